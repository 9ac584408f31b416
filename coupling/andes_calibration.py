"""Multiplicative calibration of the reduced model by ANDES. It steers, and proves nothing.

With the engine `andes`, `Corrections` scales each limit by the ratio of the two engines' metrics,
by period, contingency and area. With `confirm`, `Tightening` does so from the few cases that ANDES
ran, and never loosens a limit. A margin on top doubles with each rejection, so that the rounds end.
The method `none`, an approximation that only reports, and the islanding models `m2` and `m3` are
confirmed but not tightened. A given first stage is tightened by dispatch alone.
"""

import numpy as np

from ..dynamics.assessment import usage_of
from ..dynamics.engines.base import Engine
from ..dynamics.engines.registry import make_engine
from ..dynamics.metrics import RELAYS, TRIPPED_MW
from ..dynamics.trials import Trials
from ..grid.problem import Problem
from ..grid.record import Flags, Floats, Ints
from ..uc.constraint import PeriodConstraint

_FIRST_MARGIN = 0.002
_MOST_MARGIN = 0.1
_LARGE = 1.2
_TELLING_USAGE = 0.05
"""The ratio of two metrics that use less of their limit than this says nothing."""
_NEAR_USAGE = 0.5
"""Further from its limit, a metric's ratio says little about what happens at the limit."""
_AFTER_BREAKDOWN = 0.05
"""A run that broke down gives no ratio, so its case must improve by this share."""
_MOST_CARRIED = 1.05
"""A larger ratio is more likely to belong to one commitment than to the model."""
_BOLDNESS = (1.0, 0.3, 0.0)


def _compared(reduced: Floats, judged: Floats) -> tuple[Floats, Floats, Flags]:
    """Both engines' metrics by case and area, and whether both trip the same load in each case.

    If they do not, their ratios show that stage and not the models. The allowance is for all areas
    together, and either engine may find it spent in another, so each area gets the worst usage.
    """
    if reduced.shape[-1] <= RELAYS:
        return reduced, judged, np.ones((len(reduced), 1, 1), dtype=bool)
    both = np.stack([reduced, judged])
    both[..., RELAYS] = both[..., RELAYS].max(axis=-1, keepdims=True)
    return both[0], both[1], np.isclose(*both[..., TRIPPED_MW]).all(axis=1)[:, None, None]


class Corrections:
    """Factors on the reduced model's metrics, which is to say divisors of its limits."""

    def __init__(self, problem: Problem, areas: int) -> None:
        self._problem = problem
        shape = (problem.time.periods, len(problem.events))
        self.factor: Floats = np.ones((*shape, areas, len(problem.limits)))
        """By period, event, area and metric."""
        self._least_online, self._refused_count = np.zeros((2, problem.time.periods))
        self._margin = np.full(shape, _FIRST_MARGIN)
        self._has_failed = np.zeros(shape, dtype=bool)

    def learn(self, trials: Trials, reduced: Floats, judged: Floats) -> None:
        """Take in both engines' metrics of some trials.

        Once a period and event has failed, its factors only rise, and its margin doubles with each
        failure. So a schedule that ANDES refused stays refused, by a factor or by a cut.
        """
        limits, at = self._problem.limits, (trials.period, trials.event)
        reduced, judged, same_stages = _compared(reduced, judged)
        usage = usage_of(judged, limits)
        telling = np.isfinite(usage + reduced) & (usage > _TELLING_USAGE) & (reduced > 0)
        before, over = self.factor[at], usage > 1
        telling &= same_stages | over
        ratio = np.divide(judged, reduced, out=np.ones(before.shape), where=telling)
        # A metric that passed gets no more margin than it has, so that it still passes.
        spare = np.where(over, np.inf, 1 / np.maximum(usage, _TELLING_USAGE) - 1)
        ratio *= 1 + np.minimum(self._margin[at][:, None, None], spare / 2)
        ratio = np.where(self._has_failed[at][:, None, None], np.maximum(ratio, before), ratio)
        # The reduced model's relays trip at their settings whatever the factor, so none is eased.
        ratio[..., RELAYS:] = np.maximum(ratio[..., RELAYS:], 1.0)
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
    def cuts(self) -> list[PeriodConstraint]:
        """Where there is no ratio to go by, a heuristic cut asks for more units online."""
        thermal = np.arange(len(self._problem.fleet.units)) < len(self._problem.case.thermal)
        return [
            PeriodConstraint(period, min(count, float(thermal.sum())), 1.0 * thermal)
            for period, count in enumerate(self._least_online.tolist())
            if count
        ]


class Tightening:
    """Factors, none below 1, from a few cases. A case that ANDES has run takes its own ratio of the
    two models. The others take the largest ratio of their contingency, or else the median."""

    cuts = ()

    def __init__(self, problem: Problem, areas: int) -> None:
        self._limits = problem.limits
        shape = (problem.time.periods, len(problem.events), areas, len(problem.limits))
        self._ratio: Floats = np.full(shape, np.nan)
        """The largest that each case has shown near a limit."""
        self._own: Floats = np.ones(shape)
        self._refusing: Floats = np.ones(shape)
        """The least factors under which every schedule that ANDES rejected is insecure."""
        self._margin, self._retreats = _FIRST_MARGIN / 2, 0

    def learn(self, at: tuple[Ints, Ints], reduced: Floats, judged: Floats) -> None:
        """Take in a round in which ANDES rejected a case. The margin doubles with each."""
        self._margin = min(2 * self._margin, _MOST_MARGIN)
        reduced, judged, same_stages = _compared(reduced, judged)
        fast, andes = (usage_of(metrics, self._limits) for metrics in (reduced, judged))
        usable: Flags = np.isfinite(fast) & (fast > 0)
        to_limit = np.divide(1.0, fast, out=np.ones(fast.shape), where=usable)
        telling = usable & np.isfinite(andes) & (andes > np.where(same_stages, _NEAR_USAGE, 1))
        ratio = np.where(telling, andes, np.nan) * to_limit
        broken = usable & np.isinf(andes) & (fast == fast.max(axis=(1, 2), keepdims=True))
        over, more = telling & (andes > 1), 1 + self._margin
        refusing = to_limit * more * (1 + _AFTER_BREAKDOWN * broken)
        self._refusing[at] = np.maximum(self._refusing[at], np.where(over | broken, refusing, 1))
        # A metric that passed gets no more margin than it has, so that it still passes.
        own = np.where(over, ratio * more, np.minimum(ratio * more, (ratio + to_limit) / 2))
        self._own[at] = np.fmax(self._own[at], own)
        self._ratio[at] = np.fmax(self._ratio[at], ratio)

    def back_off(self) -> bool:
        """Ask for less, where the factors leave no schedule. False if they are at their least."""
        self._retreats += 1
        return self._retreats < len(_BOLDNESS)

    @property
    def factor(self) -> Floats:
        """By period, event, area and metric."""
        known, more = np.isfinite(self._ratio), 1 + self._margin
        typical = [
            np.median(self._ratio[..., metric][known[..., metric]])
            if known[..., metric].any()
            else np.nan
            for metric in range(len(self._limits))
        ]
        alike = np.fmax.reduce(self._ratio, axis=0)
        carried = np.where(np.isnan(alike), np.array(typical), alike) * more
        carried = np.nan_to_num(carried, nan=1.0).clip(1.0, _MOST_CARRIED * more)
        wanted = np.maximum(np.where(known, self._own, carried), self._refusing)
        return self._refusing * (wanted / self._refusing) ** _BOLDNESS[self._retreats]


def steering_engine(problem: Problem, jobs: int = 1) -> Engine:
    """The engine by which a search steers: a reduced model, under the problem's tightening."""
    name = problem.study.solve.engine
    engine = make_engine("batch" if name == "andes" else name, problem, jobs)
    if not problem.tightening:
        return engine
    places = problem.time.periods, len(problem.events), len(engine.plant.areas)
    factor = np.ones((*places, len(problem.limits)))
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
