"""The L-shaped method (Van Slyke and Wets) with in-out stabilisation, started by hedging rounds.

The Benders master names a first stage. The subproblems price it, and answer with Benders cuts.
Until a heuristic frequency cut has entered, the master's optimum is a lower bound. Benders cuts see
only the LP relaxation of the second stage, so a gap may remain.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from math import inf, nan

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..solvers.journal import current_journal, digest
from ..solvers.outcome import Outcome
from .benders_master import BendersMaster
from .pool import Pool
from .relaxed_hedging import hedging_rounds
from .subproblem import Subproblem

_QUORUMS = (0.01, 0.3)
"""A unit is on where this share of the scenarios wants it."""
_STEP = 0.5
"""The master's optimum jumps about, so the point tried lies this far towards it from the best."""
_PATIENCE = 6
_GAP_SHARE = 0.3
"""With heuristic cuts, the rest of the gap covers the price of security, which no bound proves."""
_VIOLATION = 1e3
"""A first stage that leaves no dispatch pays this many times the dearest price for its slack."""


class LShaped:
    """The best first stage and the best bound, and the search for better ones."""

    def __init__(self, problem: Problem, deadline: float, report: Callable[[float], None]) -> None:
        self._problem, self._deadline, self._report = problem, deadline, report
        self._gap = problem.study.solve.gap
        self.best: Floats | None = None
        """Its statuses and reserves."""
        self.cost = inf
        """Its expected cost, with the price of any heuristic cut that it violates."""
        self.lower_bound = -inf
        """An infinite bound proves that there is no schedule."""
        self.disagreement = nan
        self.assumptions: list[str] = []
        self._master: BendersMaster
        self._is_first, self._proving = True, True
        self._centre: Floats = np.zeros(0)
        """The best fractional first stage."""
        self._votes: Floats = np.zeros(0)

    def solve(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> None:
        """Find a first stage. A later call may have further cuts, and builds on this one."""
        is_first = self._begin(subproblems, chances, jobs)
        saved = self._resume()
        if saved == "finished":
            return
        if is_first and saved == "nothing" and not self._start_by_hedging():
            return
        if is_first and self._proving:
            self._solve_relaxation()
        if self._has_heuristic_cuts:
            self._admit_heuristic_cuts()
        self._try_integer_optima()
        if self.best is None:
            self._try_rounded_votes()
        self._save(finished=time.monotonic() < self._deadline)

    def _begin(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> bool:
        """Take the subproblems of a call. True if it is the first."""
        self._pool, self._tried = Pool(subproblems, chances, jobs), set[bytes]()
        self._has_heuristic_cuts = any(len(sub.heuristic_cuts) for sub in subproblems)
        self._key = digest("hedging", *(digest(*sub.program.arrays()) for sub in subproblems))
        self.best, self.cost = None, inf
        is_first, self._is_first = self._is_first, False
        if is_first:
            self._master = BendersMaster(subproblems, chances, self._problem.time.span)
        return is_first

    def _start_by_hedging(self) -> bool:
        """The first Benders cuts, centre and bound. False if a subproblem has no solution."""
        pool = self._pool
        for done, (outcomes, mean) in enumerate(hedging_rounds(self._problem, pool, self._proving)):
            if self._proving and not done:
                self.lower_bound = pool.mean([outcome.bound for outcome in outcomes])
            if mean is None:
                return False
            self._master.add_cuts(pool.subproblems, outcomes)
            self._centre, self._votes = mean, mean[: pool.subproblems[0].statuses]
            self._checkpoint()
            if time.monotonic() >= self._deadline:
                break
        return True

    def _solve_relaxation(self) -> None:
        """Add Benders cuts until the master is right near the best fractional first stage."""
        lowest = inf
        for optimum, values in self._relaxed_optima():
            if lowest - optimum.objective <= self._gap / 6 * abs(optimum.objective):
                return
            point = self._centre + _STEP * (values - self._centre)
            if (cost := self._price(point, self._proving)[0]) < lowest:
                self._centre, lowest = point, cost
            self._checkpoint()

    def _admit_heuristic_cuts(self) -> None:
        """From here on the master steers towards secure plans, and its bounds prove nothing."""
        self._proving = False
        self._master.adopt_constraints(self._pool.subproblems, proving=False)
        self._solve_relaxation()
        if not self._problem.study.stochastic.refinements:
            self._start_by_hedging()

    def _try_integer_optima(self) -> None:
        """Price the master's integer solutions, until the gap closes or gains cease."""
        idle = 0
        for relaxed, values in self._relaxed_optima():
            near = [values, *([] if self.best is None else [self.best])]
            found = self._bounded(self._master.optimum_near(near, self._gap / 10))
            before, bound = self.cost, max(relaxed.bound, found.bound, self.lower_bound)
            if found.values is None or self._within_gap(bound):
                return
            self._try(found.values)
            idle = 0 if self.cost < before - self._gap / 20 * abs(self.cost) else idle + 1
            if self._within_gap(bound) or (self.best is not None and idle >= _PATIENCE):
                return

    def _try_rounded_votes(self) -> None:
        """The last resort: run each unit that enough scenarios ran when they were hedged."""
        for quorum in _QUORUMS:
            if (nearest := self._master.nearest(self._votes, quorum).values) is not None:
                self._try(self._master.completed(nearest[: len(self._votes)].round()).values)

    def _relaxed_optima(self) -> Iterator[tuple[Outcome, Floats]]:
        """The master's LP optimum at each iteration that time and the study allow."""
        for _ in range(self._problem.study.stochastic.refinements):
            if time.monotonic() >= self._deadline:
                return
            if (optimum := self._bounded(self._master.relaxed_optimum())).values is None:
                return
            yield optimum, optimum.values

    def _bounded(self, outcome: Outcome) -> Outcome:
        if self._proving:
            self.lower_bound = max(self.lower_bound, outcome.bound)
        return outcome

    def _within_gap(self, bound: float) -> bool:
        gap = self._gap * (_GAP_SHARE if self._has_heuristic_cuts else 1.0)
        return self.cost < inf and self.cost - bound <= gap * abs(self.cost)

    def _price(self, point: Floats, proving: bool) -> tuple[float, bool]:
        """Add a first stage's Benders cuts. Returns its LP cost, and whether it is feasible."""
        pool = self._pool
        dearest = max(np.abs(sub.program.cost).max() for sub in pool.subproblems)
        outcomes = pool.solve(
            "pricing",
            lambda _, sub: sub.relaxation(proving).fixed(sub.first, point),
            violation_cost=_VIOLATION * max(dearest, 1.0),
        )
        self._master.add_cuts(pool.subproblems, outcomes)
        feasible = all(o.values is not None and o.violation_costs is None for o in outcomes)
        return pool.mean([outcome.objective for outcome in outcomes]), feasible

    def _try(self, point: Floats | None) -> None:
        """Price an integer first stage on every scenario, and keep it if it is the best so far."""
        if point is None or point.tobytes() in self._tried:
            return
        self._tried.add(point.tobytes())
        pool, sub, gap = self._pool, self._pool.subproblems[0], self._gap / 10
        first = np.append(point[: sub.statuses].round(), point[sub.statuses :])
        cost, feasible = self._price(first, proving=False)
        if feasible and cost < self.cost and len(sub.program.integers) > sub.statuses:
            outcomes = pool.solve("whole", lambda _, s: s.program.fixed(s.first, first), gap=gap)
            cost = pool.mean([outcome.objective for outcome in outcomes])
        if feasible and cost < self.cost:
            self.best, self.cost = first[: sub.decisions], cost
        self._checkpoint()

    def _checkpoint(self) -> None:
        self._save(finished=False)
        self._report(self.cost)

    def _save(self, finished: bool) -> None:
        if (journal := current_journal()) is not None:
            found = {} if self.best is None else {"best": self.best}
            figures = [self.cost, self.lower_bound, self._proving, finished]
            found |= {"figures": np.array(figures), "centre": self._centre, "votes": self._votes}
            journal.put(self._key, found | self._master.state())

    def _resume(self) -> str:
        """Take up what a stopped run left of this call: `nothing`, `part` or `finished`."""
        if (journal := current_journal()) is None or (state := journal.get(self._key)) is None:
            return "nothing"
        self._master.restore(state)
        self.cost, self.lower_bound, proving, finished = state["figures"].tolist()
        self.best, self._centre, self._votes = state.get("best"), state["centre"], state["votes"]
        self._proving = bool(proving)
        return "finished" if finished else "part"
