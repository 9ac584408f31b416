"""The `scipy` engine: the models written plainly for `solve_ivp`. Slow, and the reference."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.integrate import solve_ivp

from ...grid.record import Floats
from ...grid.study import Limits
from ..model.areas import AreaModel
from ..model.balance import Model, damper_matrix
from ..model.rotors import RotorModel
from .base import ReducedEngine
from .scipy_schemes import SwitchedCourse

_SAMPLE_S = 0.0005
_SAMPLES_AT_ONCE = 4000
_MOST_SAMPLES = 200_000
_WORTH_A_WORKER = 16


class ScipyEngine(ReducedEngine):
    """One adaptive integration per trial."""

    def integrate(self, model: Model, duration_s: float) -> Floats:
        limits = self.problem.study.limits
        jobs = self.jobs if len(model) >= _WORTH_A_WORKER else 1
        tasks = (delayed(peaks)(model[trial], limits, duration_s) for trial in range(len(model)))
        return np.array(Parallel(n_jobs=jobs)(tasks))

    def sample(self, model: Model, time_s: Floats) -> Floats:
        return np.array([deviation(model[trial], time_s) for trial in range(len(model))])


class Equations(NamedTuple):
    """One trial as an ordinary differential equation. States may be stacked as rows."""

    derivative: Callable[[float, Floats], Floats]
    to_areas: Floats
    """By area and state: the areas' frequencies."""
    tolerance: Floats
    """By state."""
    from_schemes: Floats
    """By scheme and area, then state: what the whole of its amount adds to the derivative."""


def _area_equations(trial: AreaModel) -> Equations:
    """The state is each area's frequency, exports and motor speed, then the governors' states."""
    units, areas, motors = trial.responders, len(trial.damping), trial.motors
    members = np.flatnonzero(trial.gain)
    a, b, c, d = units.state_space(members)
    in_area = np.eye(areas)[units.area[members]]

    def derivative(_time_s: float, state: Floats) -> Floats:
        frequency, exports = state[..., :areas], state[..., areas : 2 * areas]
        rotor, lags = state[..., 2 * areas : 3 * areas], state[..., 3 * areas :]
        valve = trial.valves_mw(frequency @ in_area.T, members)
        response = (lags @ c.T + d * valve) @ in_area
        drawn = trial.motor_gain * (frequency - (1 - motors.steady_share) * rotor)
        surplus = response - trial.damping * frequency - drawn - exports - trial.disturbance_mw
        surplus = surplus - frequency @ trial.dampers
        rates = (
            surplus @ trial.inverse_inertia.T,
            2 * np.pi * frequency @ trial.stiffness.T,
            (frequency - rotor) / motors.time_s,
            lags @ a.T + valve @ b.T,
        )
        return np.concatenate(rates, axis=-1)

    tolerance = np.repeat([1e-8, 1e-5, 1e-8, 1e-5], [areas, areas, areas, len(a)])  # Hz and MW
    pushed = (trial.scheme_mw[..., None] * trial.inverse_inertia.T).reshape(-1, areas)
    to_areas = np.eye(areas, len(tolerance))
    return Equations(derivative, to_areas, tolerance, pushed @ to_areas)


def _rotor_equations(trial: RotorModel) -> Equations:
    """The state is each rotor's speed and K delta, machines first, then the governors' states."""
    rotors, units, motors = trial.rotors, trial.responders, trial.motors
    on, loads = np.flatnonzero(trial.status), np.flatnonzero(trial.motor_mva * trial.energised)
    mva, none, count = trial.motor_mva[loads], np.zeros(len(on)), len(on) + len(loads)
    bus = np.append(rotors.bus[on], loads)
    tie_mw = np.append((rotors.tie_mw * trial.status)[on], mva / motors.reactance_pu)
    inertia = np.append((rotors.inertia * trial.status)[on], mva * motors.inertia)
    friction = np.append((rotors.damping * trial.status)[on], mva * motors.damping)
    island = rotors.network.island[rotors.bus[on]]
    dampers = damper_matrix((rotors.damper * trial.status)[on], inertia[: len(on)], island)
    braking = np.diag(friction) + np.pad(dampers, (0, len(loads)))
    slip = np.append(none, motors.slip_hz / mva)
    w = trial.bus_angles(bus, tie_mw)
    stiffness = np.diag(tie_mw) - tie_mw[:, None] * w[bus]
    damping = w.T @ (trial.bus_damping[:, None] * w)
    with_slip = np.linalg.inv(np.eye(count) + damping * slip)  # the slip depends on the power
    weights = np.pad(trial.frequency_weights()[:, on], ((0, 0), (0, len(loads))))

    active = np.flatnonzero(trial.gain)
    turbine, rotor = np.nonzero(
        (units.unit[active, None] == rotors.unit[on]) & rotors.turbines[rotors.unit[on]]
    )
    inverters = active[~rotors.turbines[units.unit[active]]]
    members = np.append(active[turbine], inverters)
    a, b, c, d = units.state_space(members)
    sees = np.vstack([np.eye(count)[rotor], weights[units.area[inverters]]])
    present = np.bincount(rotors.unit[on], rotors.share[on], len(rotors.turbines))
    share = rotors.share[on][rotor] / present[rotors.unit[on][rotor]]
    to_shafts = np.pad(share[:, None] * np.eye(count)[rotor], ((0, len(inverters)), (0, 0)))
    spread = rotors.unit_buses[units.unit[inverters]] * trial.energised
    spread /= np.maximum(spread.sum(axis=1, keepdims=True), 1e-300)
    to_network = np.pad(spread @ w, ((len(rotor), 0), (0, 0)))
    felt_mw = trial.bus_disturbance_mw @ w

    def derivative(_time_s: float, state: Floats) -> Floats:
        speed, pull_mw = state[..., :count], state[..., count : 2 * count]
        lags, valve = state[..., 2 * count :], trial.valves_mw(speed @ sees.T, members)
        response = lags @ c.T + d * valve
        power = (pull_mw + felt_mw - response @ to_network + speed @ damping) @ with_slip.T
        rates = (
            (response @ to_shafts - power - speed @ braking) / inertia,
            2 * np.pi * (speed - slip * power) @ stiffness,
            lags @ a.T + valve @ b.T,
        )
        return np.concatenate(rates, axis=-1)

    tolerance = np.concatenate([np.full(count, 1e-8), 1e-7 * inertia, np.full(len(a), 1e-5)])
    in_area = (rotors.bus_area == np.arange(len(weights))[:, None]) & trial.energised
    given_mw = (trial.bus_scheme_mw[:, None] * in_area).reshape(-1, len(w)) @ w @ with_slip.T
    pushed = np.hstack([given_mw / inertia, 2 * np.pi * slip * given_mw @ stiffness])
    to_areas = np.pad(weights, ((0, 0), (0, count + len(a))))
    return Equations(derivative, to_areas, tolerance, np.pad(pushed, ((0, 0), (0, len(a)))))


def _course(trial: Model, time_s: Floats, with_rates: bool = False) -> tuple[Floats, ...]:
    """The deviation by time and area, its rate if wanted, and the schemes' pickups.

    The first two are NaN if the integration fails.
    """
    assert isinstance(trial, AreaModel | RotorModel)
    derivative, to_areas, tolerance, from_schemes = (
        _area_equations(trial) if isinstance(trial, AreaModel) else _rotor_equations(trial)
    )
    course = np.zeros((2, len(time_s), len(to_areas)))
    switched = SwitchedCourse(trial, to_areas, from_schemes)
    if not len(tolerance):
        return *course, switched.pickup_s
    if trial.schemes.size:
        solution = switched.solve(derivative, time_s[-1], tolerance)
    else:
        start, span_s = np.zeros(len(tolerance)), (0.0, time_s[-1])
        found = solve_ivp(
            derivative, span_s, start, "LSODA", dense_output=True, rtol=1e-7, atol=tolerance
        )
        solution = found.sol if found.success else None
    if solution is None:
        return *(course + np.nan), switched.pickup_s
    for first in range(0, len(time_s), _SAMPLES_AT_ONCE):
        part = slice(first, first + _SAMPLES_AT_ONCE)
        states = solution(time_s[part]).T
        course[0, part] = states @ to_areas.T
        if with_rates:
            pushed = switched.rates(time_s[part], states) if trial.schemes.size else 0.0
            course[1, part] = (derivative(0.0, states) + pushed) @ to_areas.T
    return *course, switched.pickup_s


def deviation(trial: Model, time_s: Floats) -> Floats:
    """One trial's signed deviation by area and time."""
    return _course(trial, time_s)[0].T


def peaks(trial: Model, limits: Limits, duration_s: float) -> Floats:
    """One trial's part of `ReducedEngine.integrate`."""
    window_s = limits.rocof_window_s
    step_s = max(_SAMPLE_S, duration_s / _MOST_SAMPLES)
    per_window = int(np.ceil(window_s / step_s))
    step_s = window_s / per_window if window_s else step_s
    time_s = step_s * np.arange(max(round(duration_s / step_s), per_window, 1) + 1)
    frequency, rocof, pickup_s = _course(trial, time_s, with_rates=not window_s)
    if window_s:
        rocof = (frequency[per_window:] - frequency[:-per_window]) / window_s
    worst = np.abs(rocof[0]) if limits.rocof_measure == "first" else np.abs(rocof).max(axis=0)
    found = [worst, np.abs(frequency).max(axis=0), np.abs(frequency[-1])]
    return np.stack(found + [-frequency.min(axis=0), *pickup_s] * bool(len(pickup_s)), axis=-1)
