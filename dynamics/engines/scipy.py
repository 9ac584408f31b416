"""The `scipy` engine: the model written plainly for `solve_ivp`. Slow, and the reference."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from scipy.integrate import solve_ivp

from ...grid.record import Floats
from ...grid.study import Limits
from ..model.areas import Model
from .base import ReducedEngine

_SAMPLE_S = 0.0005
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


def equations(trial: Model) -> Callable[[float, Floats], Floats]:
    """The right-hand side for one trial. It takes one state, or several as rows.

    The state is each area's frequency, exports and filtered motor frequency, then each
    responder's lag.
    """
    units = trial.responders
    areas = len(trial.damping)
    in_area = np.eye(areas)[units.area]
    lag_rate = np.divide(1, units.time_s, out=np.zeros_like(units.time_s), where=units.time_s > 0)

    def derivative(_time_s: float, state: Floats) -> Floats:
        frequency, exports = state[..., :areas], state[..., areas : 2 * areas]
        rotor, lag = state[..., 2 * areas : 3 * areas], state[..., 3 * areas :]
        valve = trial.valves_mw(frequency)
        response = (units.fast_share * valve + (1 - units.fast_share) * lag) @ in_area
        motors = trial.motor_gain * (frequency - (1 - trial.motor_steady_share) * rotor)
        surplus = response - trial.damping * frequency - motors - exports - trial.disturbance_mw
        rates = (
            surplus @ trial.inverse_inertia.T,
            2 * np.pi * frequency @ trial.stiffness.T,
            (frequency - rotor) / trial.motor_time_s,
            (valve - lag) * lag_rate,
        )
        return np.concatenate(rates, axis=-1)

    return derivative


def _states(trial: Model, time_s: Floats) -> Floats:
    """The state at each time, as rows. NaN if the integration fails."""
    areas, lags = len(trial.damping), len(trial.gain)
    tolerance = np.repeat([1e-8, 1e-5, 1e-8, 1e-5], [areas, areas, areas, lags])  # Hz and MW
    solution = solve_ivp(
        equations(trial),
        (0.0, time_s[-1]),
        np.zeros(len(tolerance)),
        method="LSODA",
        t_eval=time_s,
        rtol=1e-7,
        atol=tolerance,
    )
    return solution.y.T if solution.success else np.full((len(time_s), len(tolerance)), np.nan)


def deviation(trial: Model, time_s: Floats) -> Floats:
    """One trial's signed deviation by area and time."""
    return _states(trial, time_s)[:, : len(trial.damping)].T


def peaks(trial: Model, limits: Limits, duration_s: float) -> Floats:
    """By area: one trial's worst RoCoF, its largest deviation, and its last one."""
    areas, window_s = len(trial.damping), limits.rocof_window_s
    step_s = max(_SAMPLE_S, duration_s / _MOST_SAMPLES)
    per_window = int(np.ceil(window_s / step_s))
    step_s = window_s / per_window if window_s else step_s
    states = _states(trial, step_s * np.arange(max(round(duration_s / step_s), per_window, 1) + 1))
    frequency = states[:, :areas]
    rocof: Floats
    if window_s:
        rocof = (frequency[per_window:] - frequency[:-per_window]) / window_s
    else:
        rocof = equations(trial)(0.0, states)[:, :areas]
    worst = np.abs(rocof[0]) if limits.rocof_measure == "first" else np.abs(rocof).max(axis=0)
    return np.stack([worst, np.abs(frequency).max(axis=0), np.abs(frequency[-1])], axis=-1)
