"""Primary responses that ANDES has no model for, stepped beside it.

They are the droop of inverters, and governors that are given as a transfer function. Each sees
its area's frequency. An inverter's power enters at its buses, and a governor's at its shaft.
"""

from dataclasses import dataclass

import numpy as np

from ....grid.record import Flags, Floats
from ...model.governors import Responders, dead_band


@dataclass(frozen=True, eq=False)
class Responses:
    """In MW and Hz. Arrays are by responder."""

    responders: Responders
    gain: Floats
    room_down_mw: Floats
    room_up_mw: Floats
    buses: Floats
    """By responder and bus, the share of it that lies there."""
    turbine: Flags
    """Its power drives its machines."""


class SteppedResponses:
    """Steps each block exactly, for a valve that moves evenly through a step."""

    def __init__(self, given: Responses) -> None:
        self._given, governors = given, given.responders.governors
        self._kinds = {g: np.flatnonzero([g == other for other in governors]) for g in governors}
        self._valve_mw = self._next_valve_mw = np.zeros(len(governors))
        self._states = {g: np.zeros((len(own), g.order)) for g, own in self._kinds.items()}
        self._next_states = dict(self._states)

    def prepare(self, step_s: float, area_hz: Floats) -> Floats:
        """Each one's power at the end of a step, at which the areas have these frequencies."""
        given, units = self._given, self._given.responders
        seen = dead_band(area_hz[units.area], units.dead_band_hz, units.dead_band_slope)
        valve_mw = np.clip(-given.gain * seen, -given.room_down_mw, given.room_up_mw)
        power_mw, self._next_valve_mw = np.zeros(len(valve_mw)), valve_mw
        for governor, own in self._kinds.items():
            (carried, held, rising), form = governor.stepped(step_s), governor.state_space
            states = self._states[governor] @ carried.T + np.outer(valve_mw[own], rising)
            self._next_states[governor] = states = states + np.outer(self._valve_mw[own], held)
            power_mw[own] = states @ form.c + form.d * valve_mw[own]
        return power_mw

    def accept(self) -> None:
        """Record the step that was last prepared."""
        self._valve_mw, self._states = self._next_valve_mw, dict(self._next_states)
