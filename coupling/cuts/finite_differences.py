"""Finite differences: a trial with one unit perturbed, to learn what that unit is worth."""

from dataclasses import dataclass, replace

import numpy as np

from ...dynamics.engines.base import Engine
from ...dynamics.metrics import NADIR
from ...dynamics.trials import Trials
from ...grid.record import Flags, Floats, Ints
from ...uc.constraint import PeriodConstraint
from .service_terms import ServiceProbes

_HORIZONS_S = (0.0, 3.0, 8.0, 16.0)
_PEAK_WITHIN = 0.7
"""A perturbation's peak may come later than that of its trial, so the horizon leaves a margin."""
_LEVELS = np.array([0.3, 0.6, 1.0])
"""Headroom is valued in segments, up to these shares of a unit's response at the nadir limit."""
_DEFAULT_DEPTH_PU = 0.02
"""Stands in for the nadir limit where there is none."""
_SMALL_SHARE = 0.01
"""A unit with less of its area's inertia and gain is worth in proportion to its rating."""


@dataclass(frozen=True, eq=False)
class Perturbations:
    """Of one trial: each `varied` unit off, then on without headroom, then with each level."""

    trial: Trials
    varied: Ints
    """The thermal units, and any others with headroom to respond, that stand for themselves."""
    stand_in: Ints
    """By unit, the one whose perturbations tell its worth."""
    size: Floats
    """By unit, its rating as a multiple of its stand-in's."""
    level_mw: Floats
    """By unit and level, rising."""
    perturbed_mw: Floats
    """The levels that are simulated. Those of a stand-in go on beyond its own span."""
    services: ServiceProbes | None
    """Where the MILP decides any, their probes come last."""

    @property
    def _distinct(self) -> Flags:
        return _widths(self.perturbed_mw) > 1e-6

    def __len__(self) -> int:
        return 2 * len(self.varied) + int(self._distinct.sum()) + len(self.services or ())

    def trials(self) -> Trials:
        """The perturbations, to be simulated."""
        varied, distinct = self.varied, self._distinct
        units = np.concatenate([varied, varied, np.nonzero(distinct)[0]])
        room_mw = np.concatenate([np.zeros(2 * len(varied)), self.perturbed_mw[distinct]])
        found = changed(self.trial, units, 1.0 * (np.arange(len(units)) >= len(varied)), room_mw)
        return Trials.join([found, self.services.trials()]) if self.services else found

    def fitted(self, bearable: Floats) -> PeriodConstraint:
        """A cut, as yet without its floor, whose weights are the finite differences."""
        counts = [len(self.varied), len(self.varied), self._distinct.sum()]
        off, bare, by_level, probed = np.split(bearable, np.cumsum(counts))
        online, start = np.zeros((2, len(self.level_mw)))
        online[self.varied], start[self.varied] = bare - off, bare
        cut = PeriodConstraint(
            int(self.trial.period[0]), 0.0, online[self.stand_in] * self.size, elastic=True
        )
        if self.services:
            cut = replace(cut, service=self.services.weights(probed))
        if not (distinct := self._distinct).any():
            return cut
        reached = np.zeros(self.level_mw.shape)
        reached[distinct] = by_level
        gain = np.diff(reached, axis=1, prepend=start[:, None])
        slope = (gain * distinct / np.maximum(_widths(self.perturbed_mw), 1e-6))[self.stand_in]
        slope = np.maximum(slope, 0.0) * (_widths(self.level_mw) > 1e-6)
        slope = np.minimum.accumulate(slope, axis=1)
        return replace(cut, response=-np.diff(slope, axis=1, append=0.0), level_mw=self.level_mw)


def _widths(level_mw: Floats) -> Floats:
    return np.diff(level_mw, axis=1, prepend=0.0)


def useful_headroom_mw(engine: Engine, trial: Trials) -> Floats:
    """By unit, its response at the deepest deviation allowed. 0 where headroom does not count."""
    problem, plant = engine.problem, engine.plant
    depth_hz = min(problem.limits[NADIR], _DEFAULT_DEPTH_PU * problem.frequency.nominal_hz)
    if trial.armed is not None:
        stages = zip(problem.study.relay, trial.armed[0], strict=True)
        depth_hz = min([depth_hz, *(relay.at_hz for relay, armed in stages if not armed)])
    return plant.asked_mw(depth_hz) * (plant.remaining(trial)[0] > 0) * plant.capped


def perturbations_of(engine: Engine, trial: Trials) -> Perturbations:
    """The perturbations that show what each unit adds to a trial's bearable disturbance."""
    problem, period = engine.problem, trial.period[0]
    asked_mw = useful_headroom_mw(engine, trial)[:, None] * _LEVELS
    level_mw = np.minimum(
        asked_mw, (problem.fleet.upper_mw[period] - problem.fleet.lower_mw[period])[:, None]
    )
    stand_in, size = _stand_ins(engine, trial)
    units, served = np.arange(len(size)), np.bincount(stand_in, minlength=len(size))
    perturbed_mw = np.where(served[:, None] > 1, asked_mw, level_mw * served[:, None])
    varied = (served > 0) & ((units < len(problem.case.thermal)) | (perturbed_mw[:, 0] > 1e-6))
    probes = ServiceProbes(engine, trial) if problem.services.are_decided else None
    return Perturbations(trial, units[varied], stand_in, size, level_mw, perturbed_mw, probes)


def _stand_ins(engine: Engine, trial: Trials) -> tuple[Ints, Floats]:
    """Small thermal units that differ only in rating share the perturbations of the middle one."""
    problem, plant = engine.problem, engine.plant
    rating = np.array([response.rating_mva for response in problem.frequency.responses])
    remaining, area = plant.remaining(trial)[0], plant.unit_area
    small = (np.arange(len(rating)) < len(problem.case.thermal)) & (rating > 0)
    for amount in (plant.inertia, plant.gain):
        in_area = np.bincount(area, amount * remaining * trial.online[0])
        small &= amount <= _SMALL_SHARE * in_area[area]
    by_bus = problem.frequency.coupling.startswith("network") and len(plant.areas) > 1
    kinds: dict[tuple, list[int]] = {}
    for unit in sorted(np.flatnonzero(small).tolist(), key=rating.__getitem__):
        data = problem.frequency.responses[unit]
        traits = data.inertia_s, data.droop_pu, data.governor, data.damping_pu, data.damper_pu
        place = (problem.fleet.buses[unit].argmax(), data.reactance_pu) if by_bus else area[unit]
        kind = traits, place, problem.fleet.units[unit].dead_band_hz, remaining[unit]
        kinds.setdefault(kind, []).append(unit)
    stand_in, size = np.arange(len(rating)), np.ones(len(rating))
    for units in kinds.values():
        stand_in[units] = middle = units[len(units) // 2]
        size[units] = rating[units] / rating[middle]
    return stand_in, size


def changed(trial: Trials, units: Ints, online: Floats, room_mw: Floats) -> Trials:
    """Copies of one trial, each with one unit's status and headroom (both ways) replaced."""
    perturbations, each = trial[np.zeros(len(units), dtype=np.intp)], np.arange(len(units))
    perturbations.online[each, units] = online
    perturbations.room_up_mw[each, units] = perturbations.room_down_mw[each, units] = room_mw
    return perturbations


def horizons_s(engine: Engine, trials: Trials, metrics: Floats, wanted: Flags) -> Floats:
    """By trial, a short simulation that shows the `wanted` ones of its `metrics`; else infinity."""
    horizon = np.full(len(trials), np.inf)
    for seconds in _HORIZONS_S:
        if not len(open_ := np.flatnonzero(np.isinf(horizon))):
            break
        early = engine.metrics(trials[open_], until_s=_PEAK_WITHIN * seconds)
        shown = (early >= metrics[open_] * (1 - 1e-4)) | ~wanted[open_]
        horizon[open_[shown.all(axis=(1, 2))]] = seconds
    return horizon


def metrics_within(engine: Engine, trials: Trials, horizon_s: Floats) -> Floats:
    """The metrics of trials that each run to their own horizon."""
    metrics = np.empty((len(trials), len(engine.plant.areas), len(engine.problem.limits)))
    for seconds in np.unique(horizon_s).tolist():
        alike = horizon_s == seconds
        metrics[alike] = engine.metrics(trials[alike], seconds if np.isfinite(seconds) else None)
    return metrics
