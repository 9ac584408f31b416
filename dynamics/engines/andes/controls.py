"""Classical machines' damping, voltage regulators and valve stops, set between ANDES's steps.

The damping makes swings between machines die away. Four times as much would take 3% off the RoCoF
of a small machine that is alone in its area. The regulator lets a machine that takes up load keep
its terminal voltage.
"""

import numpy as np

from ....formats.psse.andes_system import System
from ....grid.record import Flags, Floats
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
        self._classical = classical = np.array([machine.classical for machine in plan.machines])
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
            model.D.v[at] += self._damping
            self._torque, self._internal = model.tm0.v[at], model.vf0.v[at]
            self._setpoint = self._dae.y[model.v.a[at]]

    def prepare(self, step_s: float, turbine_pu: Floats) -> None:
        """Set both for the end of a step. `turbine_pu` is further torque, by machine."""
        if not len(at := self._at):
            return
        span_s = step_s + sum(self._steps_s[-1:])
        centre = self._centre + step_s * (self._slope + span_s * self._bend)
        self._model.tm0.v[at] = self._torque + self._damping * centre + turbine_pu[self._classical]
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


class DetailedShafts:
    """Gives detailed machines the power of the governors that are stepped beside ANDES."""

    def __init__(self, plan: Plan, system: System, driven: Flags) -> None:
        """`driven` is by machine of the plan."""
        self._shafts = []
        for number, machine in enumerate(plan.machines):
            if driven[number] and not machine.classical:
                model = system.SynGen.idx2model(machine.idx)
                at = model.idx2uid(machine.idx)
                self._shafts.append((number, model, at, model.tm0.v[at]))

    def prepare(self, turbine_pu: Floats) -> None:
        """Set each one's torque for the end of a step."""
        for number, model, at, start_pu in self._shafts:
            model.tm0.v[at] = start_pu + turbine_pu[number]


class ValveStops:
    """Holds each classical governor of one ANDES model at its limit while it asks for more.

    ANDES's own anti-windup limiter chatters when the step is far longer than the valve's lag, and
    then lets power through. So a governor at its limit gets no gain, and that limit as its order.
    """

    def __init__(self, plan: Plan, system: System, kind: str) -> None:
        valves = [valve for valve in plan.classical_valves if valve.model == kind]
        self._model, self._dae = model, _ = system.models[kind], system.dae
        self._at = at = np.array(model.idx2uid([valve.idx for valve in valves]))
        self._least, self._most = np.array([(-v.room_down, v.room_up) for v in valves]).T
        self._gain, self._order = model.gain.v[at], model.pref0.v[at]
        self._band = model.dbU.v[at] if "dbU" in model.params else 0.0
        self._speed = model.omega.a[at]

    def prepare(self, step_s: float) -> None:
        """Decide on the speeds that are expected at the end of a step."""
        dae, speed = self._dae, self._speed
        ahead = dae.x[speed] - 1 + step_s * dae.f[speed] / dae.Tf[speed]
        asked = -self._gain * (ahead - np.clip(ahead, -self._band, self._band))
        given = np.clip(asked, self._least, self._most)
        stopped = given != asked
        self._model.gain.v[self._at] = self._gain * ~stopped
        self._model.pref0.v[self._at] = self._order + given * stopped
