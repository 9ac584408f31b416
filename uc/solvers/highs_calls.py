"""Making and running an instance of HiGHS. Every solve by HiGHS goes through `run`."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...grid.record import Floats, Ints
from .outcome import INFEASIBLE, Outcome

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_AT_A_LIMIT = (
    _Status.kTimeLimit,
    _Status.kSolutionLimit,
    _Status.kObjectiveTarget,
    _Status.kInterrupt,
)
_FOURIER_MOTZKIN = 1 << 22
"""This presolve rule can take minutes on the balance of a large fleet, past any time limit."""
_interrupted = threading.Event()


def new_instance(seed: int = 0) -> highspy.Highs:
    """A silent HiGHS on one thread."""
    highs = highspy.Highs()
    set_options(highs, output_flag=False, threads=1, random_seed=seed)
    set_options(highs, mip_allow_restart=False, presolve_rule_off=_FOURIER_MOTZKIN)
    return highs


def set_options(highs: highspy.Highs, **options: object) -> None:
    """Set options by HiGHS's own names."""
    for name, value in options.items():
        highs.setOptionValue(name, value)


def add_matrix(highs: highspy.Highs, matrix: sparse.csr_array, lhs: Floats, rhs: Floats) -> None:
    """lhs <= matrix @ x <= rhs."""
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    if highs.addRows(len(lhs), lhs, rhs, *entries) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model's constraints")


def make_integer(highs: highspy.Highs, columns: Ints) -> None:
    """Turn an LP into a MILP."""
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    highs.cbMipInterrupt.subscribe(_stop_if_interrupted)


def run(highs: highspy.Highs, seconds: float, is_lp: bool = True, proving: bool = False) -> Outcome:
    """Solve. A run that breaks down is repeated from scratch and without presolve.

    So is one that ends infeasible, if that would be `proving` something: presolve can be wrong.
    """
    deadline = time.monotonic() + seconds
    status = _attempt(highs, seconds)
    if status not in (_Status.kOptimal, *_AT_A_LIMIT) and (proving or status not in _INFEASIBLE):
        highs.clearSolver()
        set_options(highs, presolve="off")
        status = _attempt(highs, deadline - time.monotonic())
        set_options(highs, presolve="choose")
    if status in _INFEASIBLE:
        return INFEASIBLE
    solved, info = status == _Status.kOptimal, highs.getInfo()
    objective = info.objective_function_value
    bound = (objective if solved else -inf) if is_lp else info.mip_dual_bound
    if not solved and (is_lp or info.primal_solution_status != highspy.kSolutionStatusFeasible):
        return Outcome(bound=bound if status in _AT_A_LIMIT else -inf)
    return Outcome(np.array(highs.getSolution().col_value), objective, bound)


def _attempt(highs: highspy.Highs, seconds: float) -> highspy.HighsModelStatus:
    set_options(highs, time_limit=max(seconds, 0.0) + highs.getRunTime())  # it counts all runs
    with _interruptible():
        highs.run()
    return highs.getModelStatus()


def _stop_if_interrupted(event: Any) -> None:
    if _interrupted.is_set() and threading.current_thread() is threading.main_thread():
        event.interrupt()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Lets Ctrl-C stop a solve. Raised inside a callback, HiGHS would swallow it."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    _interrupted.clear()
    signal.signal(signal.SIGINT, lambda *_: _interrupted.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if _interrupted.is_set():
        raise KeyboardInterrupt
