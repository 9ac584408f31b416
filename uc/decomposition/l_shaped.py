"""The L-shaped method (Van Slyke and Wets) with in-out stabilisation, started by hedging rounds.

The Benders master names a first stage. The subproblems price it, and answer with Benders cuts.
Once heuristic frequency cuts have entered, that master only steers. A second one keeps the Benders
cuts in which no heuristic cut has a dual, so its optimum stays a lower bound. Benders cuts see only
the LP relaxation of the second stage, so a gap may remain.

A large fleet's integer optimum tends to stop some unit too early, in a period where the master has
no cut near. So each is crossed with the best first stage: the master has exact cuts at both, and
takes the better of the two in every period.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from math import inf, nan

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..solvers.journal import current_journal, digest
from ..solvers.outcome import Outcome
from .benders_master import FEW_GROUPS, BendersMaster, affordable_groups
from .pool import Pool
from .relaxed_hedging import hedging_rounds
from .subproblem import Subproblem

_QUORUMS = (0.01, 0.3)
"""A unit is on where this share of the scenarios wants it."""
_STEP = 0.5
"""The master's optimum jumps about, so the point tried lies this far towards it from the best."""
_PATIENCE, _CROSSED_PATIENCE = 6, 2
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
        self.costs: Floats = np.zeros(0)
        """The same by subproblem. Empty after a checkpoint that lacks them."""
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

    def improve(self, changed: Mapping[int, Subproblem]) -> None:
        """Go on from the best first stage, with further cuts in some subproblems."""
        known = self.best
        assert known is not None
        self._pool.replace(changed)
        self._forget_plans()
        if self._resume() == "finished":
            return
        self._stop_proving()
        self._try(self._master.completed(known).values)
        self._try_integer_optima()
        self._save(finished=time.monotonic() < self._deadline)

    def raise_bound(self, seconds: float) -> None:
        """Solve the master of the valid cuts as a MILP, unless the search has done so already."""
        if not self._proving or not self._master.is_small:
            seconds = min(seconds, self._deadline - time.monotonic())
            found = (
                self._valid_master.optimum(self._gap / 25, seconds) if seconds > 0 else Outcome()
            )
            if not found.infeasible:
                self.lower_bound = max(self.lower_bound, found.bound)

    def _begin(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> bool:
        """Take the subproblems of a call. True if it is the first."""
        self._pool = Pool(subproblems, chances, jobs)
        self._forget_plans()
        is_first, self._is_first = self._is_first, False
        if is_first:
            self._new_masters(affordable_groups(subproblems[0].statuses))
        return is_first

    def _forget_plans(self) -> None:
        """The subproblems are new, so no first stage has a price any more."""
        given, self._tried = self._pool.given, set[bytes]()
        self._has_heuristic_cuts = any(len(sub.heuristic_cuts) for sub in given)
        self._key = digest("hedging", *(digest(*sub.program.arrays()) for sub in given))
        self.best, self.cost = None, inf

    def _new_masters(self, groups: int) -> None:
        """They are one and the same until heuristic cuts enter."""
        pool, periods = self._pool, self._problem.time.span
        self._master = BendersMaster(pool.subproblems, pool.chances, periods, groups)
        self._valid_master = self._master

    def _start_by_hedging(self) -> bool:
        """The first Benders cuts, centre and bound. False if a subproblem has no solution."""
        pool = self._pool
        for done, (outcomes, mean) in enumerate(hedging_rounds(self._problem, pool, self._proving)):
            if self._proving and not done:
                self.lower_bound = pool.mean([outcome.bound for outcome in outcomes])
            if mean is None:
                return False
            self._learn(outcomes)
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
            if (cost := self._mean_cost(self._price(point, self._proving))) < lowest:
                self._centre, lowest = point, cost
            self._checkpoint()

    def _stop_proving(self) -> None:
        """From here on the master steers towards secure plans, and its bounds prove nothing."""
        self._proving, self._master = False, copy(self._master)
        self._master.adopt_constraints(self._pool.subproblems, proving=False)

    def _admit_heuristic_cuts(self) -> None:
        self._stop_proving()
        self._solve_relaxation()
        if not self._problem.study.stochastic.refinements:
            self._start_by_hedging()

    def _try_integer_optima(self) -> None:
        """Price the master's integer solutions, until the gap closes or gains cease."""
        idle, patience = 0, _PATIENCE if self._master.is_small else _CROSSED_PATIENCE
        for relaxed, values in self._relaxed_optima():
            near = [values, *([] if self.best is None else [self.best])]
            found = self._bounded(self._master.optimum_near(near, self._gap / 10))
            before, bound = self.cost, max(relaxed.bound, found.bound, self.lower_bound)
            if found.values is None or self._within_gap(bound):
                return
            self._try(found.values)
            if len(near) > 1 and not self._master.is_small and not self._within_gap(bound):
                self._try(self._master.crossover([near[1], found.values], self._gap / 50).values)
            idle = 0 if self.cost < before - self._gap / 20 * abs(self.cost) else idle + 1
            if self._within_gap(bound) or (self.best is not None and idle >= patience):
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

    def _price(self, point: Floats, proving: bool) -> list[Outcome]:
        """Add a first stage's Benders cuts. Returns the subproblems' LP solutions."""
        pool = self._pool
        dearest = max(np.abs(sub.program.cost).max() for sub in pool.subproblems)
        outcomes = pool.solve(
            "pricing",
            lambda _, sub: sub.relaxation(proving).fixed(sub.first, point),
            violation_cost=_VIOLATION * max(dearest, 1.0),
        )
        self._learn(outcomes)
        return outcomes

    def _mean_cost(self, outcomes: Sequence[Outcome]) -> float:
        return self._pool.mean([outcome.objective for outcome in outcomes])

    def _learn(self, outcomes: Sequence[Outcome]) -> None:
        """Give the masters the Benders cuts of one LP solution of each subproblem."""
        found = [
            None if outcome.duals is None else sub.benders_cuts(outcome, self._problem.time.span)
            for sub, outcome in zip(self._pool.subproblems, outcomes, strict=True)
        ]
        self._valid_master.add_cuts(found, proving=True)
        if not self._proving:
            self._master.add_cuts(found, proving=False)

    def _try(self, point: Floats | None) -> None:
        """Price an integer first stage on every scenario, and keep it if it is the best so far."""
        if point is None or point.tobytes() in self._tried:
            return
        self._tried.add(point.tobytes())
        pool, sub, gap = self._pool, self._pool.subproblems[0], self._gap / 10
        first = np.append(point[: sub.statuses].round(), point[sub.statuses :])
        outcomes = self._price(first, proving=False)
        feasible = all(o.values is not None and o.violation_costs is None for o in outcomes)
        better = feasible and self._mean_cost(outcomes) < self.cost
        if better and len(sub.program.integers) > sub.statuses:
            outcomes = pool.solve("whole", lambda _, s: s.program.fixed(s.first, first), gap=gap)
        if better and (cost := self._mean_cost(outcomes)) < self.cost:
            self.best, self.cost = first[: sub.decisions], cost
            self.costs = np.array([outcome.objective for outcome in outcomes])
        self._checkpoint()

    def _checkpoint(self) -> None:
        self._save(finished=False)
        self._report(self.cost)

    def _save(self, finished: bool) -> None:
        if (journal := current_journal()) is not None:
            found = {} if self.best is None else {"best": self.best, "costs": self.costs}
            figures = [self.cost, self.lower_bound, self._proving, finished]
            found |= {"figures": np.array(figures), "centre": self._centre, "votes": self._votes}
            found |= {} if self._proving else self._valid_master.state("valid_")
            journal.put(self._key, found | self._master.state())

    def _resume(self) -> str:
        """Take up what a stopped run left of this call: `nothing`, `part` or `finished`."""
        if (journal := current_journal()) is None or (state := journal.get(self._key)) is None:
            return "nothing"
        self.cost, self.lower_bound, proving, finished = state["figures"].tolist()
        self.best, self._centre, self._votes = state.get("best"), state["centre"], state["votes"]
        self._proving, self.costs = bool(proving), state.get("costs", np.zeros(0))
        self._new_masters(int(state.get("groups", FEW_GROUPS)))
        if not self._proving:
            self._master = copy(self._master)
            self._valid_master.restore(state, "valid_")
        self._master.restore(state)
        return "finished" if finished else "part"
