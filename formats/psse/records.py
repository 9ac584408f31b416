"""What a raw file hands to the reader of its dynamic data."""

from dataclasses import dataclass, field
from typing import Any

from ...grid.components.detailed import Device
from ...grid.components.network import Link

NO_REACTANCE_PU, JUMPER_PU = 1e-7, 1e-4
"""A branch without reactance gets a small one, on 100 MVA."""


@dataclass(frozen=True)
class Generator:
    """A generator record of a raw file."""

    bus: int
    machine: str
    """Its identifier at the bus, in capitals, without quotes or blanks around it."""
    in_service: bool
    """False also where its bus is isolated. It then has no static device."""
    output_mw: float
    p_max_mw: float
    p_min_mw: float
    rating_mva: float
    """MBASE."""
    source_impedance_pu: complex
    """ZSORCE, on the rating."""
    wind_mode: int
    """WMOD. Above 0, it is a wind or other renewable machine."""
    idx: int
    """Of its `PV` or `Slack` device: its place among the generator records, from 1."""
    bus_kv: float
    """The `Vn` of its bus."""


@dataclass
class PowerFlow:
    """The part of a raw file that is in service."""

    base_mva: float
    nominal_hz: float
    devices: list[Device] = field(default_factory=list)
    """`Bus`, `PQ`, `Shunt`, `Line`, `PV` and `Slack`, in per unit of `base_mva`."""
    generators: list[Generator] = field(default_factory=list)
    """Every generator record, in service or not."""
    links: list[Link] = field(default_factory=list)
    """Each is held at the transfer that the file schedules."""
    loads: dict[tuple[int, str], Any] = field(default_factory=dict)
    """By bus and identifier, the idx of a load's `PQ` device."""
    emergency_mva: dict[Any, float] = field(default_factory=dict)
    """By the idx of a `Line` device, its emergency rating or 0."""
    solved: bool = False
    """Whether its AC power flow converges. Each `Slack` then holds its solved output."""
