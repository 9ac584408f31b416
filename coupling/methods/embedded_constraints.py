"""The disturbances of a schedule, and the embedded constraints that cover them.

Steps in either direction, unit trips and link trips are covered, and a trip's size is a variable. A
unit that is once the `largest` must bear its trip in that period from then on. Line losses depend
on the dispatch, so a disturbance is enlarged by those of the latest proposal that broke a limit,
and a tenth more.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import quicksum

from ...dynamics.approximations.bernstein import Bernstein
from ...dynamics.approximations.piecewise import Piecewise
from ...dynamics.approximations.ramp import Ramp
from ...dynamics.approximations.swing import Approximation, Swing, swing_of
from ...dynamics.assessment import happens
from ...dynamics.metrics import NADIR
from ...dynamics.model.coefficients import Plant
from ...dynamics.trials import Trials, trials_of
from ...grid.problem import Problem
from ...grid.record import Floats, Ints
from ...grid.schedule import Schedule
from ...grid.settings.approximation import ApproximationSettings
from ...uc.formulation.frequency.bernstein import add_bernstein_nadir
from ...uc.formulation.frequency.exposure import (
    ConstraintBlock,
    Exposure,
    add_rocof_limit,
    add_settling_limit,
)
from ...uc.formulation.frequency.piecewise import add_piecewise_nadir
from ...uc.formulation.frequency.ramp import add_ramp_nadir
from ...uc.formulation.model import UnitCommitment

APPROXIMATIONS: dict[str, Callable[[ApproximationSettings, Callable[[], Swing]], Approximation]] = {
    "bernstein": lambda s, _: Bernstein(s.segments_s, s.degree, s.pieces),
    "piecewise": lambda s, points: Piecewise(
        points(), s.planes, s.fit == "conservative", s.governor_time_s
    ),
    "ramp": lambda s, _: Ramp(s.delivery_s, s.chords),
}
"""Each from the study's settings, and a source of points in case it has to be fitted."""

_ADD_NADIR: dict[type, Callable[[ConstraintBlock, Exposure, Any, float], Any]] = {
    Bernstein: add_bernstein_nadir,
    Piecewise: add_piecewise_nadir,
    Ramp: add_ramp_nadir,
}


@dataclass(frozen=True, eq=False)
class Disturbance:
    """What one trial takes from one island."""

    trial: Trials
    island: int
    sign: float
    """1 for a deficit, -1 for a surplus."""
    swing: Swing
    """Its one point, as the nadir constraints see it."""
    damping: float
    """MW per Hz, of served load and online machines."""
    growth: float
    """The factor by which rising line losses enlarge it."""

    @property
    def served(self) -> Swing:
        """Its point as the linear limits see it, with its true damping and its line losses."""
        loss_mw = self.growth * self.swing.loss_mw
        return replace(self.swing, loss_mw=loss_mw, damping=np.array([self.damping]))

    @property
    def period(self) -> int:
        """Its index."""
        return int(self.trial.period[0])


def _unshed(problem: Problem, trials: Trials) -> Trials:
    load_mw = problem.grid.load_mw[trials.period] * (True if trials.buses is None else trials.buses)
    return replace(trials, load_mw=load_mw @ np.eye(len(problem.grid.areas))[problem.grid.bus_area])


def _as_embedded(plant: Plant, trials: Trials, island: int) -> tuple[Swing, Floats]:
    """The MILP may be told of no dead band. On a whole grid all load damps, shed or not."""
    problem = plant.problem
    swing, sign = swing_of(
        plant, _unshed(problem, trials) if trials.buses is None else trials, island
    )
    return (swing if problem.study.approximation.dead_band else swing.without_dead_band()), sign


def all_losses(plant: Plant, schedule: Schedule) -> Iterator[Disturbance]:
    """Every event of every period, once for each island whose balance it upsets."""
    possible = happens(plant.problem, schedule)
    for period in np.flatnonzero(possible.any(axis=1)).tolist():
        yield from _losses(plant, schedule, period, np.flatnonzero(possible[period]))


def losses_in(plant: Plant, schedule: Schedule, period: int) -> Iterator[Disturbance]:
    """The same for one period."""
    return _losses(
        plant, schedule, period, np.flatnonzero(happens(plant.problem, schedule)[period])
    )


def _losses(plant: Plant, schedule: Schedule, period: int, events: Ints) -> Iterator[Disturbance]:
    trials = trials_of(plant.problem, schedule, np.full(len(events), period), events)
    for island in np.unique(plant.coupling.island).tolist() if len(trials) else ():
        swing, sign = _as_embedded(plant, trials, island)
        areas, buses = plant.coupling.island == island, plant.problem.grid.network.island == island
        damping = (plant.load_damping(trials) + plant.machine_damping(trials)) @ areas
        growth = plant.loss_factors(trials)[:, buses].max(axis=1, initial=1.0)
        motor_gain = plant.motor_gain(trials) @ areas
        for i in np.flatnonzero(swing.loss_mw > 1e-6).tolist():
            point = replace(swing[[i]], motor_gain=float(motor_gain[i]))
            yield Disturbance(
                trials[[i]], island, float(sign[i]), point, float(damping[i]), float(growth[i])
            )


def identity(plant: Plant, loss: Disturbance) -> tuple[object, ...]:
    """Equal for disturbances with the same constraints, such as one step in several areas."""
    event = plant.problem.events[loss.trial.event[0]]
    step_mw = None if event.step_mw is None else round(float(loss.swing.loss_mw[0]), 6)
    place = loss.island, None if loss.trial.buses is None else loss.trial.buses.tobytes()
    cause = step_mw, event.link, event.splits, loss.trial.tripped.tobytes()
    return loss.period, loss.sign, *place, *cause


def exposure_to(model: UnitCommitment, plant: Plant, loss: Disturbance) -> Exposure:
    """The disturbance in terms of the model's variables."""
    problem, t, trial = model.problem, loss.period, loss.trial
    event, buses = problem.events[trial.event[0]], problem.grid.network.island == loss.island
    buses = buses if trial.buses is None else buses & trial.buses[0]
    lost = (problem.fleet.buses @ buses) * (1.0 * trial.tripped[0] - event.splits)
    sources = [
        (
            lost[i],
            model.output[i][t],
            min(problem.fleet.lower_mw[t, i], 0),
            problem.fleet.upper_mw[t, i],
        )
        for i in np.flatnonzero(lost).tolist()
    ]
    for index, link in enumerate(problem.case.links):
        if weight := (problem.grid.link_buses[index] @ buses) * (
            (index == event.link) - event.splits
        ):
            sources.append((weight, model.grid.transfer[index][t], *link.range_mw))
    shed = [series[t] for bus, series in model.grid.shed.items() if buses[bus]]
    if event.splits:
        load_mw = float(problem.grid.load_mw[t] @ buses)
        spilt = [series[t] for bus, series in model.grid.spilt.items() if buses[bus]]
        served_mw = load_mw - quicksum(shed) + quicksum(spilt)
        most_mw = max(load_mw, 0.0) + problem.most_spilt_mw[t] @ buses
        sources.append((1.0, served_mw, min(load_mw, 0.0), most_mw))
    terms, most_mw = [], 0.0 if sources else float(loss.swing.loss_mw[0])
    for share, flow_mw, low_mw, high_mw in sources:
        weight = loss.sign * float(share)
        terms.append(weight * flow_mw)
        most_mw += max(weight * low_mw, weight * high_mw, 0.0)
    everything = replace(
        _unshed(problem, trial),
        online=1.0 * problem.fleet.available[[t]],
        gain_mw_per_hz=plant.gain[None],
    )
    fleet = _as_embedded(plant, everything, loss.island)[0]
    if event.from_scenario:
        most_mw = min(most_mw, _most_bearable_mw(problem, fleet))
    direction: Any = "up" if loss.sign > 0 else "down"
    machines = plant.damping * plant.remaining(everything)[0] * (problem.fleet.buses @ buses)
    idle = quicksum(
        float(machines[i]) * (float(everything.online[0, i]) - model.is_online(i, t))
        for i in np.flatnonzero(machines).tolist()
    )
    unserved = plant.damping_per_mw * quicksum(shed)
    return Exposure(
        model,
        t,
        direction,
        quicksum(terms) if sources else most_mw,
        replace(fleet, loss_mw=np.array([most_mw])),
        lost_damping=0.0 if trial.buses is None else unserved,
        idle_damping=idle + (unserved if trial.buses is None else 0.0),
        lost_motor_gain=quicksum(
            float(gain) * model.grid.shed[bus][t]
            for bus, gain in enumerate(plant.motor_gain_per_mw(trial) * buses)
            if gain and bus in model.grid.shed
        ),
    )


def _most_bearable_mw(problem: Problem, fleet: Swing) -> float:
    """No larger disturbance meets the linear constraints, so chords need reach no further."""
    rocof_hz_per_s, nadir_hz = problem.limits[:2]
    if not np.isfinite(nadir_hz):
        return np.inf
    inertia = fleet.inertia.sum() + fleet.window_inertia(problem.study.limits.rocof_window_s)[0]
    steady_mw = fleet.uncapped().relief_mw(np.array([nadir_hz]))[0]
    by_rocof_mw = rocof_hz_per_s * max(inertia, 1e-9)
    return float(min(steady_mw, by_rocof_mw + fleet.steady_damping[0] * nadir_hz))


def approximation_for(name: str, exposure: Exposure) -> Approximation:
    """An approximation as the MILP uses it for one disturbance."""
    settings = exposure.model.problem.study.approximation
    return APPROXIMATIONS[name](settings, lambda: _fitting_points(exposure))


def _fitting_points(exposure: Exposure) -> Swing:
    """The choices on which planes are fitted: those whose steady state meets the nadir limit."""
    points = exposure.choices()[0].uncapped()
    limit_hz = min(
        exposure.model.problem.limits[NADIR], exposure.model.problem.frequency.nominal_hz
    )
    relief_mw = points.relief_mw(np.full(len(points), limit_hz))
    useful = (points.inertia.sum(axis=1) > 0) & (relief_mw >= points.loss_mw * exposure.is_fixed)
    return points[useful] if useful.any() else exposure.fleet


def linear_constraints(exposure: Exposure, limits: Floats, growth: float) -> ConstraintBlock:
    """A block with the RoCoF and settling limits. Settling is never deeper than the nadir."""
    largest = replace(exposure.fleet, loss_mw=growth * exposure.fleet.loss_mw)
    exposure = replace(exposure, loss_mw=growth * exposure.loss_mw, fleet=largest)
    constraints = ConstraintBlock(exposure.model)
    rocof_hz_per_s = float(limits[0])
    settling_hz = float(min(limits[1:]))
    if np.isfinite(rocof_hz_per_s):
        add_rocof_limit(constraints, exposure, rocof_hz_per_s)
    if np.isfinite(settling_hz):
        add_settling_limit(constraints, exposure, settling_hz)
    return constraints


def nadir_constraints(
    exposure: Exposure, approximation: Approximation, limit_hz: float
) -> ConstraintBlock:
    """A block with an approximation's nadir limit."""
    constraints = ConstraintBlock(exposure.model)
    _ADD_NADIR[type(approximation)](constraints, exposure.at(limit_hz), approximation, limit_hz)
    return constraints
