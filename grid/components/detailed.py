"""The detailed models of a PSS/E or ANDES case, kept as data for the `andes` engine."""

from pathlib import Path
from typing import Any

from pydantic import Field

from ..record import Record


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


class DetailedModels(Record):
    """An AC network with its machines and controls."""

    devices: tuple[Device, ...]
    """Everything that is in service. Generators hold the output of the file's power flow."""
    loss_factor: float = 1.0
    """The case's positive loads are the file's times this, which covers the network's losses."""
    source: Path | None = Field(default=None, exclude=True)
    """The file that they came from."""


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
