"""The machine-level model, made ready for its kernel.

Machines at one bus with the same data per MVA swing as one, so they share a rotor. That is exact
unless a cap stops one of them before the others, and then it moves the metrics by under 0.1%.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ....grid.components.governors import TransferFunction
from ....grid.record import Floats, Ints
from ...model.balance import dense
from ...model.governors import Responders
from ...model.motors import MotorConstants
from ...model.rotors import RotorModel, Rotors
from . import rotor_kernel
from .lanes import Run
from .sparse_network import pattern_of
from .valves import grouped_valves, numbered

_LONGEST_STEP_S = 0.025
_LONGEST_STEP_WITH_MOTORS_S = 0.0125
_RADIANS_PER_STEP = 0.35
_MOST_RADIANS_PER_STEP = 0.65
_LEAST_SHARE = 0.001
"""The step need not resolve the swing of a rotor with less of its area's inertia."""
_DECAY_PER_STEP = 0.2
_FEEDBACK_S = 0.05
"""A governor's step response at this time counts as immediate, when the step is chosen."""


@lru_cache(maxsize=4096)
def _stepped(governor: TransferFunction, step_s: float) -> Floats:
    """The block under a first-order hold: [next states, response] from [states, valve]."""
    (carried, held, rising), (_, _, c, d) = governor.stepped(step_s), governor.state_space
    return np.block([[carried, (held + carried @ rising)[:, None]], [c, d + c @ rising]])


class Grouping:
    """The machines and the groups of responders of one problem."""

    def __init__(
        self, rotors: Rotors, units: Responders, gain: Floats, motors: MotorConstants
    ) -> None:
        """`gain` is by unit."""
        pattern, responder_of = pattern_of(rotors.network), {u: r for r, u in enumerate(units.unit)}
        self.order = np.argsort(pattern.position)
        """The buses, as the kernel numbers them."""
        traits = list(zip(units.area, units.dead_band_hz, units.governors, strict=True))
        driven = np.flatnonzero(rotors.turbines[rotors.unit] & np.isin(rotors.unit, units.unit))
        turbine = np.array([responder_of[unit] for unit in rotors.unit[driven]], dtype=np.intp)
        stiffness = rotors.tie_mw / rotors.inertia
        droop = (gain[rotors.unit] * rotors.share / rotors.inertia).round(9)
        control = {
            int(rotor): (traits[r], droop[rotor]) for rotor, r in zip(driven, turbine, strict=True)
        }
        damping, damper = rotors.damping / rotors.inertia, rotors.damper / rotors.inertia
        places = zip(rotors.bus, rotors.area, stiffness.round(9), damping.round(9), strict=True)
        machine, leaders = numbered([(place, control.get(i)) for i, place in enumerate(places)])
        self.inertia = sparse.csr_array(
            (rotors.inertia, (np.arange(len(machine)), machine)), (len(machine), len(leaders))
        )
        """By rotor and machine."""
        inverter = np.flatnonzero(~rotors.turbines[units.unit])
        spread = rotors.unit_buses[units.unit[inverter]]
        kinds = [(traits[r], shares.tobytes()) for r, shares in zip(inverter, spread, strict=True)]
        self.responder = np.append(turbine, inverter)
        self.share = np.append(rotors.share[driven], np.ones(len(inverter)))
        self.group, heads = numbered([*machine[driven].tolist(), *kinds])
        self.governors = [units.governors[r] for r in self.responder[heads]]
        sensor = np.append(machine[driven], len(leaders) + units.area[inverter])[heads]
        self.sensor: Ints = sensor.astype(np.intp)
        shafts = sparse.eye_array(len(leaders), format="csr")[machine[driven]]
        outlets = sparse.block_array(
            [[None, shafts], [sparse.csr_array(spread[:, self.order]), None]], format="csr"
        )[heads]
        self.fleet = rotor_kernel.Fleet(
            pattern=pattern,
            motors=motors,
            bus=pattern.position[rotors.bus[leaders]],
            area=rotors.area[leaders].astype(np.intp),
            stiffness=stiffness[leaders],
            damping=damping[leaders],
            damper=damper[leaders],
            island=rotors.network.island[rotors.bus[leaders]].astype(np.intp),
            bus_area=rotors.bus_area[self.order].astype(np.intp),
            bus_weight=rotors.bus_weight[self.order],
            sensor=self.sensor,
            first_outlet=outlets.indptr.astype(np.intp),
            outlet=outlets.indices.astype(np.intp),
            outlet_share=outlets.data.astype(float),
        )
        self._stepped: dict[float, rotor_kernel.Governors] = {}

    def stepped(self, step_s: float) -> rotor_kernel.Governors:
        """Every group's governor, for this step."""
        if step_s not in self._stepped:
            order = np.array([governor.order for governor in self.governors], dtype=np.intp)
            matrix = np.zeros((len(order), *(order.max(initial=0) + 1,) * 2))
            for block, governor in zip(matrix, self.governors, strict=True):
                block[: governor.order + 1, : governor.order + 1] = _stepped(governor, step_s)
            self._stepped[step_s] = rotor_kernel.Governors(order, matrix)
        return self._stepped[step_s]


class RotorBatch:
    """A batch of trials."""

    def __init__(self, model: RotorModel, grouping: Grouping) -> None:
        self._model, self._grouping, order = model, grouping, grouping.order
        share = grouping.share / model.inside_share[:, grouping.responder]
        self.valves = grouped_valves(model, grouping.responder, share, grouping.group)
        by_bus = model.bus_damping, model.motor_mva, model.bus_disturbance_mw
        coefficients: tuple[Any, ...] = (
            model.status @ grouping.inertia,
            model.own_share,
            *((values * model.energised)[:, order] for values in by_bus),
            ~model.energised[:, order],
            model.line_in,
            (model.bus_scheme_mw * model.energised[:, None])[..., order].reshape(len(model), -1),
            model.pickup_s.reshape(len(model), -1),
        )
        self.coefficients = rotor_kernel.Batch(*map(dense, coefficients))

    def least_inertia(self) -> Floats:
        """By trial, the MW s per Hz against which all services together act, at the least."""
        model, inertia = self._model, self.coefficients.inertia
        held_mw = model.scheme_mw[:, model.schemes.width_hz > 0].sum(axis=1)
        by_area = inertia @ np.eye(held_mw.shape[1])[self._grouping.fleet.area]
        whole = np.where(inertia.any(axis=1), inertia.sum(axis=1), np.inf)[:, None]
        mobility = model.own_share / np.maximum(by_area, 1e-300) + (1 - model.own_share) / whole
        return held_mw.sum(axis=1) / np.maximum((held_mw * mobility).max(axis=1), 1e-300)

    def steps_per_s(self) -> Floats:
        """By trial, enough for each area's typical machine, and for the fastest feedback."""
        model, grouping, fleet = self._model, self._grouping, self._grouping.fleet
        inertia, valves = self.coefficients.inertia, self.valves
        in_area = np.eye(model.own_share.shape[1])[fleet.area]
        area_inertia = np.maximum(inertia @ in_area, 1e-300)
        swing = np.sqrt(2 * np.pi * (inertia * fleet.stiffness) @ in_area / area_inertia)
        counts = inertia > _LEAST_SHARE * area_inertia[:, fleet.area]
        quickest = (np.sqrt(2 * np.pi * fleet.stiffness) * counts).max(axis=1, initial=0)
        rates = [swing.max(axis=1) / _RADIANS_PER_STEP, quickest / _MOST_RADIANS_PER_STEP]
        rates.append(np.where(model.motor_mva.any(axis=1), 1 / _LONGEST_STEP_WITH_MOTORS_S, 0))
        braking = (fleet.damping + fleet.damper) * (inertia > 0)
        rates.append(braking.max(axis=1, initial=0) / _DECAY_PER_STEP)
        if grouping.governors:
            whole = np.where(inertia.any(axis=1), inertia.sum(axis=1), np.inf)[:, None]
            by_area = model.own_share / area_inertia + (1 - model.own_share) / whole
            mobility = np.hstack([(inertia > 0) / np.maximum(inertia, 1e-300), by_area])
            slope = np.where(valves.dead_band_hz > 0, valves.dead_band_slope, 1.0)
            quick = np.abs([_stepped(g, _FEEDBACK_S)[-1, -1] for g in grouping.governors]) * slope
            gain = np.add.reduceat(valves.gain, valves.first[:-1], axis=1)
            decay = gain * quick * mobility[:, grouping.sensor]
            on_area = grouping.sensor >= inertia.shape[1]
            fastest = decay[:, ~on_area].max(axis=1, initial=0) + decay[:, on_area].sum(axis=1)
            rates.append(fastest / _DECAY_PER_STEP)
        return np.maximum(np.max(rates, axis=0), 1 / _LONGEST_STEP_S)

    def integrate(self, trials: Ints, run: Run, found: Floats, record: Floats) -> None:
        """Simulate one pack of the trials."""
        fleet, governors = self._grouping.fleet, self._grouping.stepped(run.step_s)
        given = self.coefficients, fleet, governors, self.valves, self._model.schemes
        rotor_kernel.integrate(*given, trials, run, found, record)
