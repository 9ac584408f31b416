"""Cuts aimed at the limit: the loss that a schedule can bear must reach the loss that it faces.

Scaling inertia, gains, room, damping and the disturbance together leaves frequency unchanged. So
the bearable loss is nearly linear in the schedule, where the metrics themselves are not. Without
dead bands and caps it is simply loss * limit / metric. Probes measure what each unit adds to it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...dynamics.assessment import usage_of
from ...dynamics.engines.base import SETTLING, Engine
from ...dynamics.trials import Trials, trials_of
from ...grid.record import Flags, Floats
from ...uc.constraint import PeriodConstraint
from ..search import Candidate
from .finite_differences import Probes, horizons_s, metrics_within, probes_of
from .gain_terms import with_probed_gains
from .linear_limits import facing_the_loss, left_side

_EVENTS_PER_PERIOD = 3
_NEARLY_BINDING = 0.9
_SMALL_SHORTFALL = 0.02
_CELLS_AT_ONCE = 4_000_000
"""Probes times units. It bounds the memory that probing takes."""


@dataclass(frozen=True, eq=False)
class AimedCut:
    """An elastic row, and the metric that it stands for."""

    row: PeriodConstraint
    event: int
    area: int
    metric: int
    steepness: float
    margin: float
    fixed_loss: float
    """The part of the loss that no decision changes, on the row's scale."""

    def _trial(self, engine: Engine, candidate: Candidate) -> Trials:
        period, event = np.array([self.row.period]), np.array([self.event])
        return trials_of(engine.problem, candidate.proposal.schedule, period, event)

    def admits(self, engine: Engine, candidate: Candidate) -> bool:
        """Whether a candidate meets it."""
        return left_side(self.row, self._trial(engine, candidate)) >= self.row.floor - 1e-6

    def pessimism(self, engine: Engine, candidate: Candidate) -> float:
        """How far it understates the loss that a simulated candidate can bear, as a share of it."""
        trial = self._trial(engine, candidate)
        faced = replace(self.row, online=0 * self.row.online, response=None, gain=None)
        loss = self.fixed_loss - left_side(faced, trial)
        loss = loss if loss > 1e-9 else 1 + self.margin
        predicted = (left_side(self.row, trial) - self.row.floor + loss) * (1 + self.margin) / loss
        metric = candidate.assessment.metrics[self.row.period, self.event, self.area, self.metric]
        usage = max(metric / engine.problem.limits[self.metric], 1e-3)
        return min(usage ** (-1 / self.steepness), 1.05) - predicted


def aimed_cuts(
    engine: Engine, candidate: Candidate, margin: Floats, from_usage: float, boldness: float
) -> list[AimedCut]:
    """Cuts for the events whose RoCoF or nadir uses more than `from_usage` of its limit.

    Each asks for a bearable loss of 1 + margin times the real one. `margin` is by period. With
    `boldness` below 1, a cut asks for only that share of a large shortfall.
    """
    usage = candidate.assessment.usage[..., :SETTLING].max(axis=(2, 3))
    ranks = np.argsort(np.argsort(-usage, axis=1, kind="stable"), axis=1)
    periods, events = np.nonzero((usage > from_usage) & (ranks < _EVENTS_PER_PERIOD))
    if not len(periods):
        return []
    trials = trials_of(engine.problem, candidate.proposal.schedule, periods, events)
    metrics = candidate.assessment.metrics[periods, events]
    trials, metrics = _at_the_limit(engine, trials, metrics, np.full(len(trials), np.inf), 0.01, 8)
    usage = _swing_usage(engine, metrics)
    usable = np.flatnonzero(np.isfinite(usage).all(axis=(1, 2)))
    if not len(usable):
        return []
    trials, metrics, usage = trials[usable], metrics[usable], usage[usable]
    wanted = usage > _NEARLY_BINDING * np.minimum(usage.max(axis=(1, 2), keepdims=True), 1.0)
    horizon_s = horizons_s(engine, trials, metrics, wanted)
    steepness = _steepness(engine, trials, usage, horizon_s)
    bearable = _bearable(trials, usage, steepness)

    probed = _probed(engine, trials, horizon_s, steepness)
    cuts = []
    for index, area, metric in np.argwhere(wanted).tolist():
        trial = trials[[index]]
        buses, loss_mw = _seat_of_the_loss(engine, trial, area)
        if abs(loss_mw) < 1e-6:
            continue
        probes, borne = probed[index]
        row = probes.fitted(borne[:, area, metric])
        row = replace(row, direction="up" if loss_mw > 0 else "down")
        row = with_probed_gains(engine, trial, row, (area, metric), steepness[index, area, metric])
        row = facing_the_loss(engine, trial, row, buses, (1 + margin[row.period]) / loss_mw)
        shortfall = 1 + margin[row.period] - bearable[index, area, metric]
        shortfall = min(shortfall, max(boldness * shortfall, _SMALL_SHORTFALL))
        fixed_loss, row = row.floor, replace(row, floor=left_side(row, trial) + shortfall)
        slope = steepness[index, area, metric]
        cuts.append(
            AimedCut(row, int(trial.event[0]), area, metric, slope, margin[row.period], fixed_loss)
        )
    return cuts


def _probed(
    engine: Engine, trials: Trials, horizon_s: Floats, steepness: Floats
) -> list[tuple[Probes, Floats]]:
    """Each trial's probes, and the loss that they can bear by probe, area and metric."""
    probes = [probes_of(engine, trials[[index]]) for index in range(len(trials))]
    counts = np.array([len(each) for each in probes])
    share = counts.cumsum() * trials.online.shape[1] // _CELLS_AT_ONCE
    borne = []
    for chosen in (np.flatnonzero(share == number) for number in np.unique(share)):
        owner = chosen.repeat(counts[chosen])
        changed = Trials.join([probes[index].trials() for index in chosen])
        found = metrics_within(engine, changed, horizon_s[owner])
        changed, found = _at_the_limit(engine, changed, found, horizon_s[owner], 0.15, 3)
        together = _bearable(changed, _swing_usage(engine, found), steepness[owner])
        borne += np.split(together, counts[chosen].cumsum()[:-1])
    return list(zip(probes, borne, strict=True))


def _seat_of_the_loss(engine: Engine, trial: Trials, area: int) -> tuple[Flags, float]:
    """The buses whose loss drives an area's frequency, and that loss at its true size.

    They are the area's island. A link inside one island loses nothing in total, so there it is the
    end in the area, or else the receiving end.
    """
    problem, coupling = engine.problem, engine.plant.coupling
    loss_mw = engine.plant.loss_mw(trial.scaled(np.ones(1)))[0]
    island = problem.grid.network.island == coupling.island[area]
    seats = (island, coupling.area_of[problem.grid.bus_area] == area, island & (loss_mw > 0))
    buses = next((seat for seat in seats if abs(loss_mw @ seat) > 1e-6), island)
    return buses, float(loss_mw @ buses)


def _swing_usage(engine: Engine, metrics: Floats) -> Floats:
    """The usage of RoCoF and nadir. Settling has exact rows, so here it counts as nothing."""
    usage = usage_of(metrics, engine.problem.limits)
    usage[..., SETTLING] = 0.0
    return usage


def _bearable(trials: Trials, usage: Floats, steepness: Floats) -> Floats:
    """The scale of the disturbance at which each metric would reach its limit."""
    return trials.scale[:, None, None] * np.maximum(usage, 1e-3) ** (-1 / steepness)


def _steepness(engine: Engine, trials: Trials, usage: Floats, horizon_s: Floats) -> Floats:
    """d log(metric) / d log(loss): 1 in a linear model, and more as responses saturate."""
    if engine.plant.is_linear:
        return np.ones(usage.shape)
    step = 0.97
    smaller = _swing_usage(
        engine, metrics_within(engine, trials.scaled(step * trials.scale), horizon_s)
    )
    ratio = np.maximum(smaller, 1e-9) / np.maximum(usage, 1e-9)
    return np.clip(np.log(ratio) / np.log(step), 0.7, 10.0)


def _at_the_limit(
    engine: Engine,
    trials: Trials,
    metrics: Floats,
    horizon_s: Floats,
    tolerance: float,
    rounds: int,
) -> tuple[Trials, Floats]:
    """Rescale each disturbance until its worst metric is at the limit, by secants in logarithms."""
    if engine.plant.is_linear:
        return trials, metrics
    scale, metrics = trials.scale.copy(), metrics.copy()
    slope = np.full(len(trials), 1.5)

    def error(metrics: Floats) -> Floats:
        return np.log(np.clip(_swing_usage(engine, metrics).max(axis=(1, 2)), 0.05, 4.0))

    for _ in range(rounds):
        before = error(metrics)
        if not len(off := np.flatnonzero(np.abs(before) > tolerance)):
            break
        step = -before[off] / slope[off]
        scale[off] *= np.exp(step)
        metrics[off] = metrics_within(engine, trials[off].scaled(scale[off]), horizon_s[off])
        slope[off] = np.clip((error(metrics[off]) - before[off]) / step, 1.0, 30.0)
    return trials.scaled(scale), metrics
