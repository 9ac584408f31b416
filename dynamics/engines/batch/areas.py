"""The model with one rotor for each area, made ready for its kernel."""

import numpy as np

from ....grid.record import Floats, Ints
from ...model.areas import AreaModel
from ...model.balance import dense
from . import area_kernel
from .lanes import Run
from .valves import grouped_valves, numbered

_LONGEST_STEP_S = 0.025
_RADIANS_PER_STEP = 0.25
_DECAY_PER_STEP = 0.5


class AreaBatch:
    """A batch of trials. Responders with the same area, dead band and governor share its states."""

    def __init__(self, model: AreaModel) -> None:
        self._model, units, motors = model, model.responders, model.motors
        traits = zip(units.area, units.dead_band_hz, units.governors, strict=True)
        group, leaders = numbered(list(traits))
        self.valves = grouped_valves(model, np.arange(len(group)), np.ones(len(group)), group)
        coefficients = (
            model.inverse_inertia.reshape(len(model), -1),
            2 * np.pi * model.stiffness.reshape(len(model), -1),
            model.damping + model.motor_gain,
            model.motor_gain * (1 - motors.steady_share),
            model.disturbance_mw,
            model.dampers.reshape(len(model), -1)[:, : None if model.dampers.any() else 0],
            model.scheme_mw.reshape(len(model), -1),
            model.pickup_s.reshape(len(model), -1),
        )
        self.coefficients = area_kernel.Batch(*map(dense, coefficients))
        forms = [units.governors[leader].state_space for leader in leaders]
        self._fleet = area_kernel.Fleet(
            area=units.area[leaders].astype(np.intp),
            first=np.cumsum([0, *(len(form.b) for form in forms)], dtype=np.intp),
            feedback=np.concatenate([[], *(form.a[-1:].ravel() for form in forms)]),
            output=np.concatenate([[], *(form.c for form in forms)]),
            direct=np.array([form.d for form in forms], dtype=float),
            motor_rate=1 / motors.time_s,
            schemes=model.schemes,
        )

    def least_inertia(self) -> Floats:
        """By trial, the MW s per Hz against which all services together act, at the least."""
        model = self._model
        held_mw = model.scheme_mw[:, model.schemes.width_hz > 0].sum(axis=1)
        mobility = np.einsum("baa->ba", model.inverse_inertia)
        return held_mw.sum(axis=1) / np.maximum((held_mw * mobility).max(axis=1), 1e-300)

    def steps_per_s(self) -> Floats:
        """By trial, enough for the fastest decay, and for a bound on the fastest swing."""
        model, units = self._model, self._model.responders
        swing = 2 * np.pi * model.inverse_inertia @ model.stiffness
        fastest_swing = np.abs(np.einsum("bij,bji->b", swing, swing)) ** 0.25
        in_area = np.eye(model.damping.shape[1])[units.area]
        gain = model.gain * np.where(units.dead_band_hz > 0, units.dead_band_slope, 1.0)
        lag_rate = np.array([governor.rates_per_s.max(initial=0) for governor in units.governors])
        direct = np.abs([governor.state_space.d for governor in units.governors])
        mobility = np.einsum("baa->ba", model.inverse_inertia)
        at_once = model.damping + model.motor_gain + (gain * direct) @ in_area
        at_once += np.einsum("baa->ba", model.dampers)
        governor_swing = np.sqrt((mobility * ((gain * lag_rate) @ in_area)).sum(axis=1))
        fastest_decay = np.maximum(
            (mobility * at_once).sum(axis=1), lag_rate.max(initial=1 / model.motors.time_s)
        )
        swinging = np.hypot(fastest_swing, governor_swing) / _RADIANS_PER_STEP
        return np.maximum(
            np.maximum(swinging, fastest_decay / _DECAY_PER_STEP), 1 / _LONGEST_STEP_S
        )

    def integrate(self, trials: Ints, run: Run, found: Floats, record: Floats) -> None:
        """Simulate one pack of the trials."""
        area_kernel.integrate(
            self.coefficients, self._fleet, self.valves, trials, run, found, record
        )
