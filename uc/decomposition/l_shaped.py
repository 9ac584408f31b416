"""Progressive hedging: each bundle of scenarios plans alone, and prices draw the plans together.

Prices that follow the disagreement learn slowly what a rare scenario needs. So every solve also
leaves tangent planes in a model of the expected cost, and after the rounds of hedging that model
takes the place of the mean: it names the next first stage to try, and bounds the optimum.
"""

import time
from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..solvers.journal import current_journal, digest
from ..solvers.matrix_model import Program
from ..solvers.outcome import Outcome
from .benders_master import CostModel
from .pool import Pool
from .subproblem import Subproblem

_QUORUMS = (0.01, 0.3)
"""A unit is on where this share of the scenarios wants it."""
_AGREED = 1e-3
_PULL = 0.5
"""The model's optimum jumps about, so the point tried lies this far towards it from the best."""
_PATIENCE = 6
_GAP_SHARE = 0.3
_BROKEN_ROW = 1e3
"""A first stage that leaves no dispatch pays this many times the dearest price for broken rows."""


class Hedging:
    """The best implementable first stage and the best bound, and the search for better ones."""

    def __init__(self, problem: Problem, deadline: float, report: Callable[[float], None]) -> None:
        self._problem, self._deadline, self._report = problem, deadline, report
        self.best: Floats | None = None
        """Its statuses and reserves."""
        self.cost = inf
        """Its expected cost over all scenarios, with the price of any guess that it breaks."""
        self.lower_bound = -inf
        """An infinite bound proves that there is no schedule."""
        self._known: CostModel | None = None
        self._centre: Floats = np.zeros(0)
        """The best fractional first stage."""
        self._votes: Floats = np.zeros(0)
        self._sound = True
        """Nothing in the model rests on a guess yet, so it bounds the optimum."""

    def solve(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> None:
        """Find a first stage. A later call may have further rows, and builds on this one."""
        self._pool, self._tried = Pool(subproblems, chances, jobs), set[bytes]()
        self._guessing = any(len(sub.guesses) for sub in subproblems)
        self._key = digest("hedging", *(digest(*sub.program.arrays()) for sub in subproblems))
        self.best, self.cost, is_first = None, inf, self._known is None
        self._known = self._known or CostModel(subproblems, chances, self._problem.time.span)
        self._model = self._known
        if (finished := self._resume()) or (
            finished is None and is_first and not self._hedge(proving=True)
        ):
            return
        if self._sound and is_first:
            self._approach(proving=True)
        if self._guessing:
            self._sound = False
            self._model.adopt_rules(self._pool.subproblems, proving=False)
            self._approach(proving=False)
            if not self._problem.study.stochastic.refinements:
                self._hedge(proving=False)
        self._round()
        for quorum in _QUORUMS if self.best is None else ():
            if (nearest := self._model.nearest(self._votes, quorum).values) is not None:
                self._try(self._model.completed(nearest[: len(self._votes)].round()).values)
        self._save(finished=not self._out_of_time)

    @property
    def _out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def _save(self, finished: bool = False) -> None:
        if (journal := current_journal()) is not None:
            found = {} if self.best is None else {"best": self.best}
            figures = [self.cost, self.lower_bound, self._sound, finished]
            found |= {"figures": np.array(figures), "centre": self._centre, "votes": self._votes}
            journal.put(self._key, found | self._model.state())

    def _resume(self) -> bool | None:
        """Take up what a stopped run left of this call: None if nothing, True if it finished."""
        if (journal := current_journal()) is None or (state := journal.get(self._key)) is None:
            return None
        self._model.restore(state)
        self.cost, self.lower_bound, sound, finished = state["figures"].tolist()
        self.best, self._centre, self._votes = state.get("best"), state["centre"], state["votes"]
        self._sound = bool(sound)
        return bool(finished)

    def _hedge(self, proving: bool) -> bool:
        """The rounds of hedging, on LP relaxations. False if a subproblem has no solution."""
        pool, settings = self._pool, self._problem.study.stochastic
        statuses, count = pool.subproblems[0].statuses, pool.subproblems[0].decisions
        penalty, seen = settings.rho * self._weights(), set[bytes]()
        prices = np.zeros((len(pool.chances), count))

        def drawn(index: int, sub: Subproblem) -> Program:
            program = (sub.proving() if proving else sub.program).relaxed()
            program = program.priced(sub.first[:count], prices[index])
            return sub.drawn_to(program, self._centre[:count], penalty / 2) if seen else program

        for round_ in range(settings.rounds + 1):
            answers = pool.solve("hedging", drawn)
            if proving and not round_:
                self.lower_bound = pool.mean([answer.bound for answer in answers])
            pairs = zip(answers, pool.subproblems, strict=True)
            found = [a.values[sub.first] for a, sub in pairs if a.values is not None]
            if len(found) < len(answers):
                return False
            self._model.learn(pool.subproblems, answers)
            self._centre = pool.chances @ found
            self._votes, plans = self._centre[:statuses], np.array(found)[:, :count]
            away = plans - self._centre[:count]
            apart = np.abs(away).max(axis=0)
            self._save()
            self._report(self.cost)
            if apart.max(initial=0.0) < _AGREED or self._out_of_time:
                break
            if (pattern := plans[:, :statuses].round(2).tobytes()) in seen:
                penalty = np.where(apart > _AGREED, 2 * penalty, penalty)  # a cycle, or a stall
            seen.add(pattern)
            prices += penalty * away / np.where(np.arange(count) < statuses, 1.0, apart + 1e-6)
        return True

    def _weights(self) -> Floats:
        """Each decision's cost: an hour at minimum output, or a MW of reserve."""
        problem, sub = self._problem, self._pool.subproblems[0]
        ends = [np.abs([unit.cost_points[i][1] for i in (0, -1)]) for unit in problem.case.thermal]
        running = [problem.time.hours * max(least, 0.05 * most, 1.0) for least, most in ends]
        held = np.maximum(
            sub.program.cost[sub.first[sub.statuses : sub.decisions]], problem.time.hours
        )
        return np.append(np.repeat(running, problem.time.span), held)

    def _price(self, point: Floats, proving: bool) -> tuple[float, bool]:
        """The expected cost of the relaxed recourse at a first stage, and whether it has any."""
        pool = self._pool
        dearest = max(np.abs(sub.program.cost).max() for sub in pool.subproblems)

        def held(_index: int, sub: Subproblem) -> Program:
            return (sub.proving() if proving else sub.program).relaxed().fixed(sub.first, point)

        answers = pool.solve("pricing", held, violation_cost=_BROKEN_ROW * max(dearest, 1.0))
        self._model.learn(pool.subproblems, answers)
        whole = all(
            answer.values is not None and answer.violation_costs is None for answer in answers
        )
        return pool.mean([answer.objective for answer in answers]), whole

    def _bounded(self, answer: Outcome) -> Outcome:
        if self._sound:
            self.lower_bound = max(self.lower_bound, answer.bound)
        return answer

    def _approach(self, proving: bool) -> None:
        """Improve the model until it is right near the best fractional first stage."""
        study, least = self._problem.study, inf
        for _ in range(study.stochastic.refinements):
            if self._out_of_time:
                return
            optimum = self._bounded(self._model.relaxed_optimum())
            close = least - optimum.objective <= study.solve.gap / 6 * abs(optimum.objective)
            if optimum.values is None or close:
                return
            point = self._centre + _PULL * (optimum.values - self._centre)
            if (cost := self._price(point, proving)[0]) < least:
                self._centre, least = point, cost
            self._save()
            self._report(self.cost)

    def _round(self) -> None:
        """Try the whole first stages that the model likes, until the gap closes or gains cease."""
        study, idle, gap = self._problem.study, 0, self._problem.study.solve.gap
        for _ in range(study.stochastic.refinements):
            if self._out_of_time:
                return
            if (relaxed := self._bounded(self._model.relaxed_optimum())).values is None:
                return
            near = [relaxed.values, *([] if self.best is None else [self.best])]
            found = self._bounded(self._model.optimum_near(near, gap / 10))
            before, floor = self.cost, max(relaxed.bound, found.bound, self.lower_bound)
            if found.values is None or self._within_gap(floor):
                return
            self._try(found.values)
            idle = 0 if self.cost < before - gap / 20 * abs(self.cost) else idle + 1
            if self._within_gap(floor) or (self.best is not None and idle >= _PATIENCE):
                return

    def _within_gap(self, bound: float) -> bool:
        """Whether the best plan is well within the gap of the model's own `bound`.

        A try costs little beside building the subproblems, and the rest of the gap must cover the
        price of security, which no bound proves.
        """
        gap = self._problem.study.solve.gap * (_GAP_SHARE if self._guessing else 1.0)
        return self.cost < inf and self.cost - bound <= gap * abs(self.cost)

    def _try(self, point: Floats | None) -> None:
        """Price a whole first stage on every scenario, and keep it if it is the best so far."""
        if point is None or point.tobytes() in self._tried:
            return
        self._tried.add(point.tobytes())
        pool, sub = self._pool, self._pool.subproblems[0]
        first = np.append(point[: sub.statuses].round(), point[sub.statuses :])
        cost, whole = self._price(first, proving=False)
        if whole and cost < self.cost and len(sub.program.integers) > sub.statuses:
            gap = self._problem.study.solve.gap / 10
            answers = pool.solve("whole", lambda _, s: s.program.fixed(s.first, first), gap=gap)
            cost = pool.mean([answer.objective for answer in answers])
        if whole and cost < self.cost:
            self.best, self.cost = first[: sub.decisions], cost
        self._save()
        self._report(self.cost)
