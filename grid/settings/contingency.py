"""Contingencies as a study states them."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from ..errors import FieldError
from ..record import AnyCase, Name, NonNegative, Real, Record

_KEYS = {
    "forecast_error": {"load", "renewables", "area", "bus"},
    "load_step": {"mw", "area", "bus"},
    "unit_trip": {"units", "largest", "together"},
    "link_trip": {"links"},
    "storm": set(),
}


class Contingency(Record):
    """One disturbance, or a family of them."""

    kind: Annotated[
        Literal["forecast_error", "load_step", "unit_trip", "link_trip", "storm"], AnyCase
    ]
    """What happens. `storm` is every split of the grid and every cut-off in the scenarios."""
    name: Name | None = None
    """Its name in results. Default: made from its kind and place."""
    load: Real = 0.0
    """`forecast_error`: share of the whole system's load. Negative for over-frequency."""
    renewables: Real = 0.0
    """`forecast_error`: share of the whole system's inverter-based forecast."""
    mw: Real = 0.0
    """`load_step`: the added load. Negative for over-frequency."""
    area: Name | None = None
    """For a step: the area whose loads take it, or `each` in turn. Default: all loads together."""
    bus: Name | None = None
    """For a step: the bus that takes it, in place of an area."""
    units: Name | tuple[Name, ...] = "all"
    """`unit_trip`: names, technologies, `thermal`, `all` or `largest`. Each unit trips in turn.
    In a list, a unit's name wins over such a word."""
    largest: bool = False
    """`unit_trip`: in each period, trip only the one of `units` that produces most."""
    together: bool = False
    """`unit_trip`: trip all of `units` at once."""
    links: Name | tuple[Name, ...] = "all"
    """`link_trip`: names, or `all`. Each link is lost in turn."""
    tripped_load_mw: NonNegative | None = None
    """The load that relays may trip in this event, in place of `limits.tripped_load_mw`."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key in sorted(
            self.model_fields_set - _KEYS[self.kind] - {"kind", "name", "tripped_load_mw"}
        ):
            if getattr(self, key) != type(self).model_fields[key].default:
                takes = ", ".join(sorted(_KEYS[self.kind])) or "name"
                raise FieldError(f"does not apply to a {self.kind}, which takes: {takes}.", key)
        if self.area and self.bus:
            raise FieldError("give an area or a bus, not both.", "bus")
        if self.largest and self.together:
            raise FieldError("give `largest` or `together`, not both.", "together")
        if self.kind == "forecast_error" and not (self.load or self.renewables):
            raise FieldError("this disturbs nothing. Give `load` or `renewables` a share.", "load")
        if self.kind == "load_step" and not self.mw:
            raise FieldError("this disturbs nothing. Give `mw` a value.", "mw")
        return self
