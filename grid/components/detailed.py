"""The detailed models of a PSS/E or ANDES case, kept as data for the `andes` engine."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import Field

from ..errors import InputError
from ..record import Record
from .units import Unit


class Device(Record):
    """One row of an ANDES model."""

    model: str
    """The model's name in ANDES."""
    group: str
    """The model's group in ANDES, such as `SynGen`."""
    values: dict[str, Any]
    """Its parameters as ANDES takes them."""
    units: tuple[str, ...] = ()
    """It is in service only while these units are online."""
    in_andes: bool = True
    """If not, ANDES runs without it, and any response to frequency is stepped beside ANDES."""
    place: str = Field(default="", exclude=True)
    """The file and line that it came from."""


class DetailedModels(Record):
    """An AC network with its machines and controls."""

    devices: tuple[Device, ...]
    """Everything that is in service. Generators hold the output of the file's power flow."""
    loss_factor: float = 1.0
    """The case's positive loads are the file's times this, which covers the network's losses."""
    source: Path | None = Field(default=None, exclude=True)
    """The file that they came from."""

    def check_inertia(self, units: Iterable[Unit]) -> None:
        """Refuse an infinite bus, unless its unit has been given an inertia."""
        lacking = {unit.name for unit in units if unit.inertia_s is None}
        for device in self.devices:
            if device.group == "SynGen" and not device.values["M"] and device.units[0] in lacking:
                name = device.units[0]
                raise InputError(
                    f"{device.place or self.source}: {device.model} at bus {device.values['bus']} "
                    f"has H = 0, so {name} is an infinite bus, whose frequency never moves. Give "
                    f"it an inertia: H in that record, inertia_s in `unit_data`, or --set "
                    f"unit.{name}.inertia_s=SECONDS, on its rating of {device.values['Sn']:g} MVA."
                )


VALVE_LIMITS = {
    "TGOV1": ("LAG_y", "VMIN", "VMAX"),
    "TGOV1N": ("LAG_y", "VMIN", "VMAX"),
    "TGOV1DB": ("LAG_y", "VMIN", "VMAX"),
    "TGOV1NDB": ("LAG_y", "VMIN", "VMAX"),
    "GAST": ("LAG_y", "VMIN", "VMAX"),
    "IEEEG1": ("IAW_y", "PMIN", "PMAX"),
    "IEESGO": ("F3_y", "PMIN", "PMAX"),
    "HYGOV": ("gtpos", "GMIN", "GMAX"),
    "HYGOVDB": ("gtpos", "GMIN", "GMAX"),
}
"""By governor model: the variable that is its valve or gate, and that one's two limits."""
