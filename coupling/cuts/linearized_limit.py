"""Heuristic cuts that linearise a limit: the bearable disturbance must reach the real one.

Scaling inertia, gains, headroom, damping and the disturbance together leaves frequency unchanged.
So the bearable disturbance is nearly linear in the schedule, where the metrics are not. Without
dead bands and caps it is disturbance * limit / metric. Finite differences give each unit's part.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...dynamics.assessment import usage_of
from ...dynamics.engines.base import Engine
from ...dynamics.metrics import SETTLING
from ...dynamics.trials import Trials, trials_of
from ...grid.record import Flags, Floats
from ...uc.constraint import PeriodConstraint
from ..search import Candidate
from .finite_differences import Perturbations, horizons_s, metrics_within, perturbations_of
from .gain_terms import with_perturbed_gains
from .linear_limits import left_side, less_disturbance
from .service_terms import with_allowed_stages

_EVENTS_PER_PERIOD = 3
_NEARLY_BINDING = 0.9
_SMALL_SHORTFALL = 0.02
_CELLS_AT_ONCE = 4_000_000
"""Perturbations times units. It bounds the memory that perturbing takes."""


@dataclass(frozen=True, eq=False)
class LinearizedCut:
    """An elastic constraint, and the event that it stands for."""

    constraint: PeriodConstraint
    event: int

    def admits(self, engine: Engine, candidate: Candidate) -> bool:
        """Whether a candidate meets it."""
        at = np.array([self.constraint.period]), np.array([self.event])
        trial = trials_of(engine.problem, candidate.proposal.schedule, *at)
        return left_side(self.constraint, trial) >= self.constraint.floor - 1e-6


def linearized_cuts(
    engine: Engine, candidate: Candidate, margin: Floats, from_usage: float, boldness: float
) -> list[LinearizedCut]:
    """Cuts for the events whose RoCoF, nadir or relays use more than `from_usage` of a limit.

    Each asks to bear 1 + margin times the real disturbance. `margin` is by period. With
    `boldness` below 1, a cut asks for only that share of a large shortfall.
    """
    usage = np.delete(candidate.assessment.usage, SETTLING, axis=3).max(axis=(2, 3))
    ranks = np.argsort(np.argsort(-usage, axis=1, kind="stable"), axis=1)
    periods, events = np.nonzero((usage > from_usage) & (ranks < _EVENTS_PER_PERIOD))
    if not len(periods):
        return []
    trials = trials_of(engine.problem, candidate.proposal.schedule, periods, events)
    metrics = candidate.assessment.metrics[periods, events]
    if engine.problem.study.relay:
        metrics = engine.metrics(trials := with_allowed_stages(engine, trials))
    trials, metrics = at_the_limit(engine, trials, metrics, np.full(len(trials), np.inf), 0.01, 8)
    usage = swing_usage(engine, metrics)
    usable = np.flatnonzero(np.isfinite(usage).all(axis=(1, 2)))
    if not len(usable):
        return []
    trials, metrics, usage = trials[usable], metrics[usable], usage[usable]
    wanted = usage > _NEARLY_BINDING * np.minimum(usage.max(axis=(1, 2), keepdims=True), 1.0)
    horizon_s = horizons_s(engine, trials, metrics, wanted)
    steepness = _steepness(engine, trials, usage, horizon_s)
    bearable = bearable_scale(trials, usage, steepness)

    perturbed = _perturbed(engine, trials, horizon_s, steepness)
    cuts = []
    for index, area, metric in np.argwhere(wanted).tolist():
        trial = trials[[index]]
        buses, loss_mw = disturbed_buses(engine, trial, area)
        if abs(loss_mw) < 1e-6:
            continue
        perturbations, borne = perturbed[index]
        constraint = perturbations.fitted(borne[:, area, metric])
        constraint = replace(constraint, direction="up" if loss_mw > 0 else "down")
        constraint = with_perturbed_gains(
            engine, trial, constraint, (area, metric), steepness[index, area, metric]
        )
        constraint = less_disturbance(
            engine, trial, constraint, buses, (1 + margin[constraint.period]) / loss_mw
        )
        shortfall = 1 + margin[constraint.period] - bearable[index, area, metric]
        shortfall = min(shortfall, max(boldness * shortfall, _SMALL_SHORTFALL))
        constraint = replace(constraint, floor=left_side(constraint, trial) + shortfall)
        cuts.append(LinearizedCut(constraint, int(trial.event[0])))
    return cuts


def _perturbed(
    engine: Engine, trials: Trials, horizon_s: Floats, steepness: Floats
) -> list[tuple[Perturbations, Floats]]:
    """Each trial's perturbations, and their bearable disturbances by area and metric."""
    perturbations = [perturbations_of(engine, trials[[index]]) for index in range(len(trials))]
    counts = np.array([len(each) for each in perturbations])
    share = counts.cumsum() * trials.online.shape[1] // _CELLS_AT_ONCE
    borne = []
    for chosen in (np.flatnonzero(share == number) for number in np.unique(share)):
        owner = chosen.repeat(counts[chosen])
        changed = Trials.join([perturbations[index].trials() for index in chosen])
        found = metrics_within(engine, changed, horizon_s[owner])
        changed, found = at_the_limit(engine, changed, found, horizon_s[owner], 0.15, 3)
        together = bearable_scale(changed, swing_usage(engine, found), steepness[owner])
        borne += np.split(together, counts[chosen].cumsum()[:-1])
    return list(zip(perturbations, borne, strict=True))


def disturbed_buses(engine: Engine, trial: Trials, area: int) -> tuple[Flags, float]:
    """The buses whose disturbance drives an area's frequency, and its true size.

    They are the area's island. A link inside one island loses nothing in total, so there it is the
    end in the area, or else the receiving end.
    """
    problem, coupling = engine.problem, engine.plant.coupling
    loss_mw = engine.plant.loss_mw(trial.scaled(np.ones(1)))[0]
    island = problem.grid.network.island == coupling.island[area]
    seats = (island, coupling.area_of[problem.grid.bus_area] == area, island & (loss_mw > 0))
    buses = next((seat for seat in seats if abs(loss_mw @ seat) > 1e-6), island)
    return buses, float(loss_mw @ buses)


def swing_usage(engine: Engine, metrics: Floats) -> Floats:
    """The usage of the limits. Settling has exact cuts, so here it counts as nothing."""
    usage = usage_of(metrics, engine.problem.limits)
    usage[..., SETTLING] = 0.0
    return usage


def bearable_scale(trials: Trials, usage: Floats, steepness: Floats) -> Floats:
    """The scale of the disturbance at which each metric would reach its limit."""
    return trials.scale[:, None, None] * np.maximum(usage, 1e-3) ** (-1 / steepness)


def _steepness(engine: Engine, trials: Trials, usage: Floats, horizon_s: Floats) -> Floats:
    """d log(metric) / d log(disturbance): 1 in a linear model, and more as responses saturate."""
    if engine.plant.is_linear:
        return np.ones(usage.shape)
    step = 0.97
    smaller = swing_usage(
        engine, metrics_within(engine, trials.scaled(step * trials.scale), horizon_s)
    )
    ratio = np.maximum(smaller, 1e-9) / np.maximum(usage, 1e-9)
    return np.clip(np.log(ratio) / np.log(step), 0.7, 10.0)


def at_the_limit(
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
        return np.log(np.clip(swing_usage(engine, metrics).max(axis=(1, 2)), 0.05, 4.0))

    for _ in range(rounds):
        before = error(metrics)
        if not len(off := np.flatnonzero(np.abs(before) > tolerance)):
            break
        step = -before[off] / slope[off]
        scale[off] *= np.exp(step)
        metrics[off] = metrics_within(engine, trials[off].scaled(scale[off]), horizon_s[off])
        slope[off] = np.clip((error(metrics[off]) - before[off]) / step, 1.0, 30.0)
    return trials.scaled(scale), metrics
