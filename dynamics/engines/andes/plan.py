"""One trial as ANDES devices and an event: plain data, which a worker process can run."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....grid.record import Floats, Ints
from .responses import Responses
from .switching import Switching

Index = str | int
"""A device's `idx` in ANDES."""


class Machine(NamedTuple):
    """A rotor that stays online, and so counts in its area's frequency."""

    idx: Index
    name: str
    unit: int
    area: int
    island: int
    bus: int
    classical: bool
    """It has no detailed model, so it gets the default damping and voltage regulator."""


class Valve(NamedTuple):
    """How far a governor may move from its starting point, in per unit."""

    model: str
    idx: Index
    room_down: float
    room_up: float


class Balance(NamedTuple):
    """An island's slack generator, its scheduled output, and the loads that include the losses."""

    slack: Index
    output_pu: float
    loads: list[Index]


@dataclass
class Plan:
    """Everything that one ANDES run needs."""

    nominal_hz: float
    base_mva: float
    duration_s: float
    step_s: float
    island: Ints
    """By area, its island after the event. It is -1 where the area is not judged."""
    follows: Floats
    """(area, unit): the weights by which an area that has no machine follows the others'."""
    responses: Responses
    step_mw: Floats
    """By bus: the constant power that the event adds to the load."""
    switching: Switching | None
    """The services and relays, if any has something to give."""
    devices: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    injections: list[Index] = field(default_factory=list)
    """By bus: the constant-power load that carries inverters, links and the event."""
    load_buses: dict[Index, int] = field(default_factory=dict)
    """By static load that a relay can trip, its bus."""
    machines: list[Machine] = field(default_factory=list)
    valves: list[Valve] = field(default_factory=list)
    """Of detailed governors, which also have limits of their own."""
    classical_valves: list[Valve] = field(default_factory=list)
    balances: list[Balance] = field(default_factory=list)
    trips: list[tuple[str, Index]] = field(default_factory=list)
    """The units, lines and ideal voltage regulators that the event switches off."""
    holds: list[tuple[str, Index]] = field(default_factory=list)
    """Idle static generators that hold their bus as it is from the event on."""
    motor_slips: dict[Index, float] = field(default_factory=dict)
    """Where the power flow starts its search for each motor's slip."""
    reset_s: dict[Index, float] = field(default_factory=dict)
    """By HYGOV of a dyr file, the time of its integrator, which ANDES would take as 1 s."""

    def add(self, model: str, **values: Any) -> Index:
        """Add a device, under a name that no user's file has unless `idx` is given."""
        values.setdefault("idx", f"freqloop {len(self.devices)}")
        self.devices.append((model, values))
        return values["idx"]


class Outcome(NamedTuple):
    """What a run gave."""

    time_s: Floats
    deviation_hz: Floats
    """By time and area."""
    settling_hz: Floats
    """By area."""
    failure: str = ""
    """Why the run cannot be trusted. The curves then end where it stopped."""
    voltages_held: bool = False
    """The network could not carry the schedule until every bus held its voltage."""
    switched: bool = False
    """A service or relay acted, so the curves may have corners."""

    @classmethod
    def undisturbed(cls, areas: int, duration_s: float) -> "Outcome":
        """The run of an island in which nothing turns and nothing is served."""
        time_s = np.linspace(0, duration_s, 8)
        return cls(time_s, np.zeros((len(time_s), areas)), np.zeros(areas))

    @classmethod
    def failed(cls, areas: int, failure: str) -> "Outcome":
        """A run that never began."""
        return cls(np.zeros(1), np.zeros((1, areas)), np.full(areas, np.inf), failure)
