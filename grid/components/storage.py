"""Storage: an inverter whose output is negative while it charges."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import Floats, NonNegative, Positive, Share
from .units import Unit

_Efficiency = Annotated[Positive, Field(le=1)]


class Storage(Unit):
    """A store that either charges or discharges in a period. A droop gives it fast response."""

    discharge_mw: NonNegative
    """Maximum output."""
    charge_mw: NonNegative
    """Maximum intake."""
    capacity_mwh: NonNegative
    """Maximum energy stored."""
    minimum_mwh: NonNegative = 0.0
    """Minimum energy stored."""
    initial_mwh: NonNegative = 0.0
    """Energy before period 1."""
    final_min_mwh: NonNegative = 0.0
    """Minimum energy after the last period."""
    final_max_mwh: NonNegative | None = None
    """Maximum energy after the last period. Default: the capacity."""
    charge_efficiency: _Efficiency = 1.0
    """Share of the intake that is stored."""
    discharge_efficiency: _Efficiency = 1.0
    """Share of the energy drawn that is delivered."""
    loss_per_h: Share = 0.0
    """Share of the stored energy that is lost each hour."""
    charge_min_mw: NonNegative = 0.0
    """Minimum intake while charging."""
    discharge_min_mw: NonNegative = 0.0
    """Minimum output while discharging."""
    charge_cost_per_mwh: NonNegative = 0.0
    """Cost of each MWh taken."""
    discharge_cost_per_mwh: NonNegative = 0.0
    """Cost of each MWh delivered."""
    response_h: Positive = 0.25
    """Response and reserve count only as far as the state of charge can sustain them this long."""

    @property
    def is_synchronous(self) -> bool:
        return False

    @property
    def capacity_mw(self) -> float:
        return self.discharge_mw

    def energy_mwh(self, output_mw: Floats, hours: float) -> Floats:
        """The state of charge before period 1, and after each period."""
        drawn = np.maximum(output_mw, 0) / self.discharge_efficiency
        gained = hours * (np.maximum(-output_mw, 0) * self.charge_efficiency - drawn)
        energy = [self.initial_mwh]
        for change in gained.tolist():
            energy.append(energy[-1] * (1 - self.loss_per_h) ** hours + change)
        return np.array(energy)

    def sustained_mw(self, output_mw: Floats, hours: float) -> tuple[Floats, Floats]:
        """By period, the up and down response that the state of charge allows at both its ends."""
        energy = self.energy_mwh(output_mw, hours)
        spare = np.minimum(energy[:-1], energy[1:]) - self.minimum_mwh
        space = self.capacity_mwh - np.maximum(energy[:-1], energy[1:])
        up, down = spare * self.discharge_efficiency, space / self.charge_efficiency
        return np.maximum(up, 0) / self.response_h, np.maximum(down, 0) / self.response_h

    @model_validator(mode="after")
    def _check(self) -> Self:
        for low, high in (
            ("minimum_mwh", "initial_mwh"),
            ("initial_mwh", "capacity_mwh"),
            ("final_min_mwh", "capacity_mwh"),
            ("final_min_mwh", "final_max_mwh"),
            ("minimum_mwh", "final_max_mwh"),
            ("charge_min_mw", "charge_mw"),
            ("discharge_min_mw", "discharge_mw"),
        ):
            if getattr(self, high) is not None and getattr(self, low) > getattr(self, high):
                raise FieldError(f"{low} of {self.name} is above its {high}. Correct one.", low)
        return self
