"""A persistent HiGHS behind the Pyomo model.

Pyomo's own adapter cannot relax or fix thousands of variables cheaply, start from a full solution,
or run in two threads at once. The loop does all three.
"""

import signal
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from math import inf
from typing import Any

import highspy
import numpy as np
from pyomo.core import Block
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from ...grid.record import Floats, Ints
from .base import Outcome, Request, Solver
from .lagrangian_warm_start import basis_from_prices
from .matrix_model import Program
from .sparse_rows import Expression, Rows, Table, collect

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_SUB_MIP_HEURISTICS = [
    f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")
]
_FOURIER_MOTZKIN = 1 << 22
"""This presolve rule can take minutes on the balance rows of a large fleet, past any time limit."""
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "presolve_rule_off": _FOURIER_MOTZKIN,
}
_SHORT_SEARCH = {
    "mip_pscost_minreliable": 0,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
}
"""What a search of a few nodes does without: each would take longer than the search."""
_SMALL = 400
_VERY_LARGE = 250_000
"""Rows, from which on the first LP starts from prices."""
_interrupted = threading.Event()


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


class Highs(Solver):
    """Keeps the relaxation and its basis on one instance. Every other solve gets a copy."""

    def __init__(self, model: Block, seed: int) -> None:
        super().__init__(model)
        self._seed = seed
        self._highs = self._new_instance()
        self._row: dict[int, int] = {}
        self._block_rows = np.empty(0, dtype=np.int32)
        self._freed: Ints = np.empty(0, dtype=np.intp)
        """Rows that were dropped, and are not yet deleted."""
        self._fixed: Ints = np.empty(0, dtype=np.intp)
        """The columns that a dive has left fixed on the lasting instance."""
        self._basis: highspy.HighsBasis | None = None
        """The relaxation's, from before that dive."""

    def _new_instance(self) -> highspy.Highs:
        highs = highspy.Highs()
        _set(highs, **_OPTIONS, random_seed=self._seed)
        return highs

    def add_variables(self, variables: Sequence[Expression]) -> None:
        first = len(self.lower)
        super().add_variables(variables)
        self._highs.addVars(len(variables), self.lower[first:], self.upper[first:])

    def add_block(self, block: Block) -> None:
        first = self._highs.getNumRow()
        super().add_block(block)
        self._block_rows = np.arange(first, self._highs.getNumRow(), dtype=np.int32)

    def last_block(self) -> tuple[Any, ...]:
        """The bounds and the entries of the rows of the block that was just added, as arrays."""
        if not len(rows := self._block_rows):
            return ()
        least, most = self._highs.getRows(len(rows), rows)[2:4]
        return least, most, *self._highs.getRowsEntries(len(rows), rows)[1:]

    def add_tables(self, lists: Sequence[Rows]) -> None:
        self._pass([rows.table for rows in lists])

    def add_rows(self, rows: Iterable[ConstraintData]) -> None:
        table, first = Table(), self._highs.getNumRow()
        for row in rows:
            least, body, most = row.to_bounded_expression(True)
            at = table.add_rows(1, -inf if least is None else least, inf if most is None else most)
            table.enter([at], 1.0, [body])
            self._row[id(row)] = first + at
        self._pass([table])

    def _pass(self, tables: Sequence[Table]) -> None:
        def joined(field: str) -> Iterator[Any]:
            return chain.from_iterable(getattr(table, field) for table in tables)

        least, most, weights = (np.fromiter(joined(f), float) for f in ("least", "most", "weights"))
        if not len(least):
            return
        firsts = np.cumsum([0] + [len(table.least) for table in tables[:-1]])
        rows = np.fromiter(joined("rows"), np.intp) + firsts.repeat([len(t.rows) for t in tables])
        entries = weights, (rows, self.columns(joined("variables")))
        matrix = sparse.csr_array(entries, shape=(len(least), len(self.lower)))
        matrix.eliminate_zeros()
        status = self._highs.addRows(
            len(least), least, most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model's rows")

    def drop_rows(self, rows: Iterable[ConstraintData]) -> None:
        """A row is freed at once, and deleted when it is slack, so that the basis survives."""
        super().drop_rows(rows := list(rows))
        if not rows:
            return
        highs, numbers = self._highs, [self._row.pop(id(row)) for row in rows]
        self._fix(self._fixed[:0], self.lower, self.upper)
        for number in numbers:
            highs.changeRowBounds(number, -inf, inf)
        freed = np.sort(np.append(self._freed, numbers))
        basis = highs.getBasis()
        status = np.array(basis.row_status)[freed] if basis.valid else None
        gone = freed if status is None else freed[status == highspy.HighsBasisStatus.kBasic]
        highs.deleteRows(len(gone), gone)
        freed = np.setdiff1d(freed, gone)
        self._freed = freed - np.searchsorted(gone, freed)
        kept = np.fromiter(self._row.values(), np.intp)
        self._row = dict(zip(self._row, (kept - np.searchsorted(gone, kept)).tolist(), strict=True))

    def minimise(self, objective: Expression) -> None:
        weights: list[float] = []
        variables: list[Expression] = []
        self._highs.changeObjectiveOffset(collect(objective, 1.0, weights, variables))
        cost = np.bincount(self.columns(variables), weights, len(self.lower))
        self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def row_number(self, row: ConstraintData) -> int:
        """Where a row stands in the solver, until rows are dropped."""
        return self._row[id(row)]

    def as_program(self) -> Program:
        """What it has been given so far, as arrays."""
        lp = self._highs.getLp()
        entries, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
        by_row = entries.format_ == highspy.MatrixFormat.kRowwise
        kind = sparse.csr_array if by_row else sparse.csc_array
        return Program(
            cost=np.array(lp.col_cost_),
            offset=lp.offset_,
            lower=self.lower,
            upper=self.upper,
            matrix=kind((entries.value_, entries.index_, entries.start_), shape).tocsr(),
            least=np.array(lp.row_lower_),
            most=np.array(lp.row_upper_),
            integers=self.integers,
        )

    def solve(self, request: Request) -> Outcome:
        lower, upper = self._bounds(request)
        if (lower > upper).any():
            return Outcome("infeasible")
        is_lp = request.relaxed or not len(self.integers)
        if is_lp and request.presolve and (request.fixed is None or request.warm):
            return self._solve_warm(request, lower, upper)
        highs = self._copy(lower, upper)
        _set(highs, presolve="choose" if request.presolve else "off")
        if not is_lp:
            self._prepare_search(highs, request)
        return _run(highs, request.seconds, is_lp)

    def _copy(self, lower: Floats, upper: Floats) -> highspy.Highs:
        highs, lp = self._new_instance(), self._highs.getLp()
        lp.col_lower_, lp.col_upper_ = lower, upper
        highs.passModel(lp)
        return highs

    def _solve_warm(self, request: Request, lower: Floats, upper: Floats) -> Outcome:
        """An LP on the lasting instance."""
        highs = self._highs
        self._fix(request.fixed[0] if request.fixed else self._fixed[:0], lower, upper)
        deadline = time.monotonic() + request.seconds
        if request.price and highs.getNumRow() > _VERY_LARGE and not highs.getBasis().valid:
            spare = self._copy(lower, upper)
            program, run = self.as_program(), partial(_run, spare)
            if basis := basis_from_prices(spare, program, request.price, request.seconds, run):
                highs.setBasis(basis)
        outcome = _run(highs, deadline - time.monotonic())
        if outcome.status == "stopped" and highs.getModelStatus() != _Status.kTimeLimit:
            highs.clearSolver()  # a basis can be too badly conditioned to go on from
            outcome = _run(highs, deadline - time.monotonic())
        return outcome

    def _fix(self, fixed: Ints, lower: Floats, upper: Floats) -> None:
        """Hold some columns and release all others. After a dive, the basis from before returns."""
        changed = np.union1d(self._fixed, fixed)
        self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        if len(fixed) and not len(self._fixed):
            self._basis = self._highs.getBasis()
        elif len(self._fixed) and not len(fixed):
            self._restore_basis()
        self._fixed = fixed

    def _restore_basis(self) -> None:
        """Newer rows begin slack, and newer columns at a bound."""
        if (basis := self._basis) is not None and basis.valid:
            rows, columns, kind = basis.row_status, basis.col_status, highspy.HighsBasisStatus
            basis.row_status = rows + [kind.kBasic] * (self._highs.getNumRow() - len(rows))
            basis.col_status = columns + [kind.kLower] * (len(self.lower) - len(columns))
            self._highs.setBasis(basis)

    def _prepare_search(self, highs: highspy.Highs, request: Request) -> None:
        kinds = np.ones(len(self.integers), dtype=np.uint8)
        highs.changeColsIntegrality(len(kinds), self.integers, kinds)
        highs.cbMipInterrupt.subscribe(_stop_if_interrupted)
        _set(highs, mip_rel_gap=request.gap, objective_target=request.good_enough)
        if request.most_nodes:
            _set(highs, mip_max_nodes=request.most_nodes, **_SHORT_SEARCH)
        # Sub-MIP heuristics pay only where plain branching cannot improve on the start quickly.
        small = request.start is not None and len(self.integers) <= _SMALL
        if small or (request.most_nodes and not request.thorough):
            _set(highs, **dict.fromkeys(_SUB_MIP_HEURISTICS, False))
        if request.start is not None:
            highs.setSolution(len(request.start), np.arange(len(request.start)), request.start)


def _set(highs: highspy.Highs, **options: object) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def _run(highs: highspy.Highs, seconds: float, is_lp: bool = True) -> Outcome:
    _set(highs, time_limit=max(seconds, 0.0) + highs.getRunTime())  # it counts all runs
    with _interruptible():
        highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _INFEASIBLE:
        return Outcome("infeasible")
    solved, objective = status == _Status.kOptimal, info.objective_function_value
    bound = (objective if solved else -inf) if is_lp else info.mip_dual_bound
    if not solved and (is_lp or info.primal_solution_status != highspy.kSolutionStatusFeasible):
        return Outcome("stopped", bound=bound)
    values = np.array(highs.getSolution().col_value)
    return Outcome("solved" if solved else "stopped", values, objective, bound)
