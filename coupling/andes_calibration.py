"""What ANDES has taught about the reduced model, and an engine that applies it."""

import numpy as np

from ..dynamics.assessment import usage_of
from ..dynamics.engines.base import Engine
from ..dynamics.engines.registry import make_engine
from ..dynamics.trials import Trials
from ..grid.problem import Problem
from ..grid.record import Flags, Floats
from ..uc.constraint import PeriodConstraint

_FIRST_MARGIN = 0.002
_MOST_MARGIN = 0.1
_LARGE = 1.2
_TELLING_USAGE = 0.05
"""The ratio of two metrics that use less of their limit than this says nothing."""


class Corrections:
    """Factors on the reduced model's metrics, which is to say divisors of its limits."""

    def __init__(self, problem: Problem, areas: int) -> None:
        self._problem = problem
        shape = (problem.time.periods, len(problem.events))
        self.factor: Floats = np.ones((*shape, areas, 3))
        """By period, event, area and metric."""
        self._least_online, self._refused_count = np.zeros((2, problem.time.periods))
        self._margin = np.full(shape, _FIRST_MARGIN)
        self._has_failed = np.zeros(shape, dtype=bool)

    def engine(self, problem: Problem, jobs: int) -> Engine:
        """`batch`, with these factors."""
        return _Corrected(make_engine("batch", problem, jobs), self.factor.copy())

    def learn(self, trials: Trials, reduced: Floats, judged: Floats) -> None:
        """Take in both engines' metrics of some trials.

        Once a period and event has failed, its factors only rise, and its margin doubles with each
        failure. So a schedule that ANDES refused stays refused, by a factor or by a row.
        """
        limits, at = self._problem.limits, (trials.period, trials.event)
        usage = usage_of(judged, limits)
        telling = np.isfinite(usage + reduced) & (usage > _TELLING_USAGE) & (reduced > 0)
        before, over = self.factor[at], usage > 1
        ratio = np.divide(judged, reduced, out=np.ones(before.shape), where=telling)
        # A metric that passed gets no more margin than it has, so that it still passes.
        spare = np.where(over, np.inf, 1 / np.maximum(usage, _TELLING_USAGE) - 1)
        ratio *= 1 + np.minimum(self._margin[at][:, None, None], spare / 2)
        ratio = np.where(self._has_failed[at][:, None, None], np.maximum(ratio, before), ratio)
        self.factor[at] = np.where(telling, ratio, before)
        failed = over.any(axis=(1, 2))
        self._has_failed[at] |= failed
        self._margin[at] = np.minimum(self._margin[at] * (1 + failed), _MOST_MARGIN)
        broken = np.isinf(judged).any(axis=(1, 2)) & np.isfinite(reduced).all(axis=(1, 2))
        counts = trials.online[:, : len(self._problem.case.thermal)].sum(axis=1).round()
        self._refused_count[trials.period[failed]] = counts[failed]
        self._least_online[trials.period[broken]] = counts[broken] + 1

    def back_off(self) -> bool:
        """Trade large factors for one more unit online. False if there are none.

        A large factor often belongs to one commitment alone, as when a small machine swings by
        itself, and it would rule out all the others too.
        """
        large = (self.factor > _LARGE) & self._has_failed[:, :, None, None]
        periods = large.any(axis=(1, 2, 3))
        self.factor[large] = 1.0
        self._least_online[periods] = self._refused_count[periods] + 1
        return bool(periods.any())

    @property
    def rows(self) -> list[PeriodConstraint]:
        """Where there is no ratio to go by, the guess is that more units must run."""
        thermal = np.arange(len(self._problem.fleet.units)) < len(self._problem.case.thermal)
        return [
            PeriodConstraint(period, min(count, float(thermal.sum())), 1.0 * thermal)
            for period, count in enumerate(self._least_online.tolist())
            if count
        ]


def steering_engine(problem: Problem, jobs: int = 1) -> Engine:
    """The engine by which a search steers: the study's, under the problem's tightening."""
    engine = make_engine(problem.study.solve.engine, problem, jobs)
    if not problem.tightening:
        return engine
    factor = np.ones((problem.time.periods, len(problem.events), len(engine.plant.areas), 3))
    for name, day in zip(problem.time.day_names, problem.time.days, strict=True):
        for index, event in enumerate(problem.events):
            factor[day, index] = problem.tightening.get((name, event.name), 1.0)
    return _Corrected(engine, factor)


class _Corrected(Engine):
    def __init__(self, reduced: Engine, factor: Floats) -> None:
        super().__init__(reduced.problem, reduced.jobs)
        self._reduced, self._factor = reduced, factor

    def limits(self, trial: Trials, areas: Flags) -> Floats:
        factor = self._factor[trial.period[0], trial.event[0], areas]
        return self.problem.limits / factor.max(axis=0)

    def metrics(self, trials: Trials, until_s: float | None = None) -> Floats:
        self.simulations += len(trials)
        return self._reduced.metrics(trials, until_s) * self._factor[trials.period, trials.event]

    def trajectories(self, trials: Trials, time_s: Floats) -> Floats:
        return self._reduced.trajectories(trials, time_s)
