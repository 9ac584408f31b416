"""The frequency limits of a trial as tangents: without a margin, and by small finite differences.

Each says that the bearable disturbance reaches the real one, as the search's cuts do. The
commitment is fixed, so only headroom, services, shedding and the disturbance itself have weights.
Headroom is valued in segments that meet at the unit's own, so that a kink there is kept. The
settling limit is linear as it stands.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...dynamics.engines.base import Engine
from ...dynamics.engines.registry import make_engine
from ...dynamics.trials import Trials
from ...grid.problem import Problem
from ...grid.record import Floats
from ...uc.constraint import PeriodConstraint
from .finite_differences import changed, horizons_s, metrics_within, useful_headroom_mw
from .linear_limits import lasting_limits, left_side, less_disturbance
from .linearized_limit import at_the_limit, bearable_scale, disturbed_buses, swing_usage
from .service_terms import ServiceProbes, with_allowed_stages

_STEP = 0.01
"""Of a central difference in the disturbance, the inertia or a headroom, as a share of it."""
_SERVICE_STEP = 0.002
"""As a share of the disturbance."""
_LOAD_STEP = 0.02
_WORTH_A_TANGENT = 0.5
"""A metric that uses less of its limit, while the worst one is at its own, gets none."""
_MOST_USAGE = 4.0
"""Stands in for that of a perturbation after which frequency never settles."""
_AT_ONCE = 32
"""Trials whose perturbations are simulated together. It bounds the memory."""


@dataclass(frozen=True, eq=False)
class Tangent:
    """A limit as a constraint, and what data that are no variables add to its left side."""

    constraint: PeriodConstraint
    per_load_mw: Floats
    """By bus, through load damping and through a step that is a share of the load."""
    per_inertia_mws: Floats
    """By area of the frequency model."""
    remaining: Floats
    """By unit, the share whose inertia counts in this event."""


def stored_mws(problem: Problem) -> Floats:
    """By unit, its kinetic energy at nominal frequency: the inertia constant times the rating."""
    return np.array([unit.inertia_s * unit.rating_mva for unit in problem.frequency.responses])


class Tangents:
    """Makes them for one problem, on the `batch` engine."""

    def __init__(self, problem: Problem) -> None:
        self.engine = make_engine("batch", problem)
        plant = self.engine.plant
        self._in_area = np.eye(len(plant.areas))[plant.unit_area]
        self._heavier, self._lighter = (
            [
                make_engine("batch", problem.with_inertia(1 + step * units))
                for units in self._in_area.T
            ]
            for step in (_STEP, -_STEP)
        )

    @property
    def simulations(self) -> int:
        """How many trials they have taken."""
        return sum(each.simulations for each in (self.engine, *self._heavier, *self._lighter))

    def of(self, trials: Trials) -> list[Tangent]:
        """Those of every limit that matters in some trials."""
        engine, found = self.engine, list[Tangent]()
        for index, seen in enumerate(metrics := engine.metrics(trials)):
            found += self._lasting(trials[[index]], seen)
        if engine.problem.study.relay:
            metrics = engine.metrics(trials := with_allowed_stages(engine, trials))
        moved, there = at_the_limit(engine, trials, metrics, np.full(len(trials), np.inf), 0.01, 8)
        finite = np.isfinite(swing_usage(engine, there).max(axis=(1, 2)))
        trials = trials.scaled(np.where(finite, moved.scale, trials.scale))
        metrics = np.where(finite[:, None, None], there, metrics)
        worst = swing_usage(engine, metrics).max(axis=(1, 2))
        usable = np.flatnonzero(np.isfinite(worst) & (worst > 1e-3))
        for first in range(0, len(usable), _AT_ONCE):
            some = usable[first : first + _AT_ONCE]
            found += self._swinging(trials[some], metrics[some])
        return found

    def _lasting(self, trial: Trials, seen: Floats) -> Iterator[Tangent]:
        """The steady state, in which inertia plays no part."""
        none: Floats = np.zeros(self.engine.problem.grid.network.size)
        if trial.shed_mw is None:  # the weights of shedding are those of less load
            trial = replace(trial, shed_mw=none[None])
        for cut in lasting_limits(self.engine, trial, seen):
            per_load_mw = none
            if cut.output is not None:
                per_load_mw = self._per_step(trial) - (none if cut.shed is None else cut.shed)
            yield Tangent(cut, per_load_mw, np.zeros(len(seen)), np.zeros(len(cut.online)))

    def _per_step(self, trial: Trials) -> float:
        """What a MW of load takes from the left side, where the step is a share of the load."""
        event = self.engine.problem.events[trial.event[0]]
        step_mw = 0.0 if event.step_mw is None else float(event.step_mw[trial.period[0]])
        return -event.load_share / step_mw if step_mw else 0.0

    def _swinging(self, trials: Trials, metrics: Floats) -> Iterator[Tangent]:
        """RoCoF, the nadir and the relays."""
        engine, usage = self.engine, swing_usage(self.engine, metrics)
        wanted = usage > _WORTH_A_TANGENT * usage.max(axis=(1, 2), keepdims=True)
        horizon_s = horizons_s(engine, trials, metrics, wanted)
        steepness = self._steepness(trials, horizon_s)

        def bearable(on: Engine, some: Trials, owner: slice | np.ndarray = slice(None)) -> Floats:
            used = swing_usage(on, metrics_within(on, some, horizon_s[owner]))
            return bearable_scale(some, np.minimum(used, _MOST_USAGE), steepness[owner])

        pairs = zip(self._heavier, self._lighter, strict=True)
        gained = np.array([bearable(more, trials) - bearable(less, trials) for more, less in pairs])
        probes = [_Probes(engine, trials[[index]]) for index in range(len(trials))]
        batches = [each.trials() for each in probes]
        counts = [len(batch) for batch in batches]
        borne = bearable(engine, Trials.join(batches), np.arange(len(trials)).repeat(counts))
        for index, own in enumerate(np.split(borne, np.cumsum(counts)[:-1])):
            trial = trials[[index]]
            remaining = engine.plant.remaining(trial)[0] * trial.online[0]
            for area, metric in np.argwhere(wanted[index]).tolist():
                if fitted := probes[index].fitted(own[:, area, metric], area):
                    cut, per_load_mw = fitted
                    per_mws = self._per_mws(gained[:, index, area, metric], remaining)
                    yield Tangent(cut, per_load_mw + self._per_step(trial), per_mws, remaining)

    def _steepness(self, trials: Trials, horizon_s: Floats) -> Floats:
        """d log(metric) / d log(disturbance). One-sided where more would never settle."""
        engine = self.engine
        less, same, more = (
            np.log(np.maximum(swing_usage(engine, metrics_within(engine, each, horizon_s)), 1e-9))
            for each in (trials.scaled(trials.scale * np.exp(step)) for step in (-_STEP, 0, _STEP))
        )
        with np.errstate(invalid="ignore"):
            slope = np.where(np.isfinite(more), (more - less) / 2, same - less) / _STEP
        return np.clip(np.nan_to_num(slope, nan=1.0), 0.2, 30.0)

    def _per_mws(self, gained: Floats, remaining: Floats) -> Floats:
        """By area. One that has no inertia in this event takes the mean of its island."""
        plant = self.engine.plant
        step_mws = 2 * _STEP * (remaining * stored_mws(plant.problem)) @ self._in_area
        together = plant.coupling.island[:, None] == plant.coupling.island
        mean = (together @ gained) / np.maximum(together @ step_mws, 1e-9)
        return np.where(step_mws > 1e-9, gained / np.maximum(step_mws, 1e-9), mean)


class _Probes:
    """Of one trial: itself, more load in each area, other headroom, and more of each service."""

    def __init__(self, engine: Engine, trial: Trials) -> None:
        self._engine, self._trial = engine, trial
        problem, plant, period = engine.problem, engine.plant, trial.period[0]
        self._disturbed = [disturbed_buses(engine, trial, area) for area in range(len(plant.areas))]
        self._rises = np.array([loss_mw > 0 for _, loss_mw in self._disturbed])[plant.unit_area]
        span_mw = problem.fleet.upper_mw[period] - problem.fleet.lower_mw[period]
        top_mw = np.minimum(useful_headroom_mw(engine, trial), span_mw) * (trial.online[0] > 0)
        room_mw = np.where(self._rises, trial.room_up_mw[0], trial.room_down_mw[0])
        own_mw = np.minimum(room_mw, top_mw).round(4)
        step_mw = _STEP * np.maximum(own_mw, top_mw / 4) * (own_mw < top_mw - 1e-3)
        points_mw = [0 * own_mw, own_mw / 2, own_mw - step_mw, own_mw, own_mw + step_mw, top_mw]
        self._point_mw = np.sort(np.clip(points_mw, 0, top_mw).T, axis=1)
        """By unit, the ends of its segments of headroom."""
        self._wide = np.diff(self._point_mw, axis=1) > 1e-3
        self._probed = np.column_stack([self._wide.any(axis=1), self._wide])
        self._load_step_mw = _LOAD_STEP * np.maximum(trial.load_mw[0], 1.0)
        self._services = ServiceProbes(engine, trial, _SERVICE_STEP) if problem.services else None

    def trials(self) -> Trials:
        """To be simulated."""
        trial, units = self._trial, np.nonzero(self._probed)[0]
        loaded = trial[np.zeros(1 + len(self._load_step_mw), dtype=np.intp)]
        loaded.load_mw[1:] += np.diag(self._load_step_mw)
        roomy = changed(trial, units, trial.online[0, units], self._point_mw[self._probed])
        return Trials.join([loaded, roomy, *([self._services.trials()] if self._services else [])])

    def fitted(self, bearable: Floats, area: int) -> tuple[PeriodConstraint, Floats] | None:
        """An area's constraint, and by bus its slope in the load. None if it is not disturbed."""
        engine, trial, (buses, loss_mw) = self._engine, self._trial, self._disturbed[area]
        if abs(loss_mw) < 1e-6:
            return None
        counts = [1, len(self._load_step_mw), self._probed.sum()]
        own, loaded, roomy, serviced = np.split(bearable, np.cumsum(counts))
        per_load_mw = ((loaded - own) / self._load_step_mw)[engine.problem.grid.bus_area]
        per_load_mw = per_load_mw * (True if trial.buses is None else trial.buses[0])
        cut = PeriodConstraint(
            int(trial.period[0]),
            0.0,
            np.zeros(len(self._rises)),
            response=self._response(roomy) * (self._rises == (loss_mw > 0))[:, None],
            level_mw=self._point_mw[:, 1:],
            direction="up" if loss_mw > 0 else "down",
            shed=-per_load_mw,
            service=self._services.weights(serviced) if self._services else None,
        )
        cut = less_disturbance(engine, trial, cut, buses, 1 / loss_mw)
        return replace(cut, floor=left_side(cut, trial) + 1 - float(own[0])), per_load_mw

    def _response(self, bearable: Floats) -> Floats:
        """By unit and level, the weights of a concave function through the probes."""
        reached = np.zeros(self._probed.shape)
        reached[self._probed] = bearable
        last = np.maximum.accumulate(self._probed * np.arange(len(reached.T)), axis=1)
        gained = np.diff(np.take_along_axis(reached, last, axis=1), axis=1)
        slope = np.maximum(gained, 0) / np.maximum(np.diff(self._point_mw, axis=1), 1e-3)
        slope = np.maximum.accumulate(slope[:, ::-1], axis=1)[:, ::-1]
        weights = -np.diff(slope, axis=1, append=0.0)
        return weights * (weights > 1e-8)
