"""The frequency cuts with which each scenario enters a decomposition.

They are those that its own LP relaxation needs. That takes several solves, so where the scenarios
are many and share their load, grid and events, only a sample is solved. Any other scenario borrows
the heuristic cuts of the sampled one that is most like it. Valid cuts are never borrowed: they are
derived on the scenario's own data, at the operating points that the sampled one went through.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal

import numpy as np

from ...dynamics.workers import run_all
from ...grid.problem import Problem
from ...uc.constraint import PeriodConstraint
from ...uc.master import Proposal
from ...uc.solvers.sparse_rows import without_garbage_collection
from ..andes_calibration import steering_engine
from ..cuts.linear_limits import broken_limits
from ..search import Candidate, Search
from .auto import cut_the_relaxation

SAMPLE = 5


@dataclass(frozen=True)
class _Relaxed:
    """One scenario's cuts, and the relaxations that were solved under valid cuts alone."""

    cuts: list[PeriodConstraint]
    points: list[Candidate]


class _RecordingSearch(Search):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, "auto", inf)
        self.points: list[Candidate] = []

    def simulate(
        self, proposal: Proposal, stage: Literal["relaxation", "milp"] = "milp"
    ) -> Candidate:
        candidate = super().simulate(proposal, stage)
        if all(cut.valid for cut in self.master.rows):
            self.points.append(replace(candidate, proposal=replace(proposal, values=np.empty(0))))
        return candidate


def first_cuts(problem: Problem, workers: int, sampling: bool) -> list[list[PeriodConstraint]]:
    """By scenario, its valid and heuristic cuts. Without `sampling`, every scenario is solved."""
    parts, count = problem.parts, len(problem.parts)
    if not sampling or count <= SAMPLE or not _differ_only_in_supply(problem):
        return [each.cuts for each in run_all(_relaxed, parts, workers, in_python=True)]
    supply_mw = problem.fleet.upper_mw.sum(axis=1).reshape(count, -1)
    ranks = (2 * np.arange(SAMPLE) + 1) * count // (2 * SAMPLE)
    sample = np.argsort(supply_mw.sum(axis=1), kind="stable")[ranks].tolist()
    solved = run_all(_relaxed, [parts[index] for index in sample], workers, in_python=True)
    nearest = np.abs(supply_mw[:, None] - supply_mw[sample]).sum(axis=2).argmin(axis=1)
    return [
        solved[sample.index(index)].cuts if index in sample else _borrowed(part, solved[like])
        for index, (part, like) in enumerate(zip(parts, nearest, strict=True))
    ]


def _differ_only_in_supply(problem: Problem) -> bool:
    load_mw, days = problem.grid.load_mw, problem.time.days
    return (
        not problem.grid.has_outages
        and not any(event.from_scenario for event in problem.events)
        and all(np.array_equal(load_mw[day], load_mw[days[0]]) for day in days)
    )


@without_garbage_collection()
def _relaxed(problem: Problem) -> _Relaxed:
    cut_the_relaxation(search := _RecordingSearch(problem))
    return _Relaxed(search.master.rows, search.points)


def _borrowed(problem: Problem, like: _Relaxed) -> list[PeriodConstraint]:
    engine = steering_engine(problem)
    own = [cut for point in like.points for cut in broken_limits(engine, point)]
    return [cut for cut in own if cut.valid] + [cut for cut in like.cuts if not cut.valid]
