"""The damping and the voltage regulator of classical machines, set between ANDES's steps."""

import numpy as np

from ....formats.andes_system import System
from ....grid.record import Floats
from .plan import Plan

DAMPING_PER_S = 0.05
"""D / 2H. It makes D = 0.5 pu where H = 5 s, and takes under 1% off a first swing."""
_GAIN, _FIELD_TIME_S, _FORCING_PU = 25.0, 8.0, 0.5

DESCRIPTION = (
    f"a damping of {2 * DAMPING_PER_S:g} H pu against their island's centre of inertia, and a "
    f"voltage regulator with a gain of {_GAIN:g} and a lag of {_FIELD_TIME_S:g} s that moves their "
    f"internal voltage by at most {_FORCING_PU:g} pu"
)


class MachineControls:
    """Adds -D (w - w_coi) to each torque, and T dE/dt = K (V0 - V) - (E - E0) to each GENCLS.

    ANDES's own D acts against nominal speed, which would pass for primary response. So each step
    gives D (w_coi - 1) back as mechanical torque, and only swings between machines are damped.
    """

    def __init__(self, plan: Plan, system: System, inertia: Floats) -> None:
        """`inertia` is 2H on the system's base, for each of the plan's machines."""
        self._model, self._dae = model, _ = system.GENCLS, system.dae
        classical = np.array([machine.classical for machine in plan.machines])
        island = np.array([machine.island for machine in plan.machines])
        names = [machine.idx for machine in plan.machines if machine.classical]
        self._at = at = np.array(model.idx2uid(names), dtype=int)
        weights = inertia * (island[classical, None] == island)
        self._to_centre = weights / weights.sum(axis=1, keepdims=True)
        self._damping = DAMPING_PER_S * inertia[classical]
        self._centre, self._slope, self._bend = np.zeros((3, len(at)))
        """By machine, the speed deviation of its island's centre, and its divided differences."""
        self._steps_s: list[float] = []
        self._field, self._next_field = np.zeros((2, len(at)))
        """E - E0 after the last step, and after the one under way."""
        if len(at):
            model.D.v[at] = self._damping
            self._torque, self._internal = model.tm0.v[at], model.vf0.v[at]
            self._setpoint = self._dae.y[model.v.a[at]]

    def prepare(self, step_s: float) -> None:
        """Set both for the end of a step."""
        if not len(at := self._at):
            return
        span_s = step_s + sum(self._steps_s[-1:])
        centre = self._centre + step_s * (self._slope + span_s * self._bend)
        self._model.tm0.v[at] = self._torque + self._damping * centre
        error = _GAIN * (self._setpoint - self._dae.y[self._model.v.a[at]]) - self._field
        # Implicit for a machine on open circuit, the tightest loop, so any step is stable.
        change = error * step_s / (_FIELD_TIME_S + (1 + _GAIN) * step_s)
        self._next_field = np.clip(self._field + change, -_FORCING_PU, _FORCING_PU)
        self._model.vf0.v[at] = self._internal + self._next_field

    def accept(self, step_s: float, deviation_pu: Floats) -> None:
        """Record a step that converged, with the speed deviations of the plan's machines."""
        centre = self._to_centre @ deviation_pu
        slope = (centre - self._centre) / step_s
        if len(self._steps_s) > 2:  # the event's own two steps have a kink
            self._bend = (slope - self._slope) / (step_s + self._steps_s[-1])
        self._centre, self._slope, self._field = centre, slope, self._next_field
        self._steps_s.append(step_s)
