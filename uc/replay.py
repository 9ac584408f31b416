"""Answers from the journal of a stopped run, in place of solving again."""

import time
from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Block

from .proposal import Proposal
from .solvers.base import Solver
from .solvers.highs import Highs
from .solvers.journal import current_journal, digest
from .solvers.line_limits import LineLimits
from .solvers.matrix_model import Job, solve_job
from .solvers.outcome import Outcome


class Replay:
    """A digest of a model and of every change to it, but for the line limits, which always hold.

    Without a journal, or a solver that gives its arrays, it keeps nothing.
    """

    def __init__(self, solver: Solver) -> None:
        self._journal = current_journal()
        self._highs = solver if isinstance(solver, Highs) and self._journal is not None else None
        self._key = digest(*self._highs.as_program().arrays()) if self._highs else ""

    def note(self, *changes: Any) -> None:
        """Take in a change."""
        if self._highs:
            self._key = digest(self._key, *map(_plain, changes))

    def note_block(self, block: Block, valid: bool) -> None:
        """Take in the block that the solver has just been given."""
        if highs := self._highs:
            self.note(block.local_name, valid, highs.lower, highs.upper, *highs.last_block())

    def answer(
        self, question: tuple[Any, ...], solve: Callable[[], Outcome], cut_short: Callable[[], bool]
    ) -> Outcome:
        """The recorded answer, or else that of `solve`, which is recorded unless `cut_short`."""
        if not self._highs or self._journal is None:
            return solve()
        key = digest(self._key, *map(_plain, question))
        if (entry := self._journal.get(key)) is not None:
            objective, bound, infeasible = entry["figures"].tolist()
            return Outcome(entry.get("values"), objective, np.inf if infeasible else bound)
        found = solve()
        if not cut_short():
            figures = np.array([found.objective, found.bound, found.infeasible])
            values = {} if found.values is None else {"values": found.values}
            self._journal.put(key, {"figures": figures, **values})
        return found


def _plain(part: Any) -> Any:
    if isinstance(part, Proposal):
        return part.values
    if not is_dataclass(part):
        return part
    # A cut without services keeps the digest that released checkpoints have.
    return digest(*(v for key, v in vars(part).items() if key != "service" or v is not None))


def solve_once(job: Job) -> Outcome:
    """The answer to a job without its lazy limits: from the journal, or solved and recorded."""
    job = replace(job, program=replace(job.program, limits=LineLimits()))
    if (journal := current_journal()) is None:
        return solve_job(job)
    key = digest(*job.program.arrays(), job.gap, job.most_nodes)
    if (entry := journal.get(key)) is not None:
        objective, bound = entry["figures"].tolist()
        return Outcome(entry["values"], objective, bound, entry.get("duals"))
    began, found = time.monotonic(), solve_job(job)
    if found.values is not None and time.monotonic() - began < job.seconds:
        duals = {} if found.duals is None else {"duals": found.duals}
        figures = np.array([found.objective, found.bound])
        journal.put(key, {"figures": figures, "values": found.values, **duals})
    return found
