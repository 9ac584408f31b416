"""A power system over a horizon."""

from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import Field, NaiveDatetime, model_validator

from ..errors import FieldError, suggest
from ..record import NonNegative, Positive, Record
from ..sizes import check_size
from .demand import Load, Motors, Reserve
from .detailed import DetailedModels
from .network import Bus, Line, Link
from .renewables import RenewableUnit
from .storage import Storage
from .thermal import ThermalUnit
from .units import Condenser, Unit

UNIT_TABLES = ("thermal", "renewables", "storage", "condensers")
"""The fields of a case that hold units, in case order."""

SERIES_FIELDS = {
    "loads": ("demand_mw",),
    "renewables": ("forecast_mw", "minimum_mw"),
    "reserves": ("requirement_mw",),
}
"""For each table of a case, its fields that have one value per period."""


class Case(Record):
    """Units, network and forecasts. How to study them is in `Study`."""

    name: str = "case"
    """Shown in reports."""
    nominal_hz: Positive | None = None
    """Nominal frequency, unless the study gives one."""
    base_mva: Positive = 100.0
    """Base of the lines' reactances."""
    period_hours: Positive = 1.0
    """Length of a period."""
    start: NaiveDatetime | None = None
    """When period 1 begins."""
    reserve_within_ramp: bool = True
    """Output plus up reserve must respect the ramp, start-up and shut-down limits."""
    load_shedding_cost_per_mwh: NonNegative | None = None
    """Price of load that is not served, unless the study gives one."""
    buses: tuple[Bus, ...] = (Bus(name="system"),)
    lines: tuple[Line, ...] = ()
    links: tuple[Link, ...] = ()
    thermal: tuple[ThermalUnit, ...] = ()
    renewables: tuple[RenewableUnit, ...] = ()
    storage: tuple[Storage, ...] = ()
    condensers: tuple[Condenser, ...] = ()
    loads: tuple[Load, ...]
    reserves: tuple[Reserve, ...] = ()
    motors: Motors | None = None
    detailed: DetailedModels | None = None
    output_mw: dict[str, float] | None = Field(default=None, exclude=True)
    """By unit, the dispatch in a power-flow file that has no detailed models."""
    assumptions: tuple[str, ...] = ()
    """What its reader had to assume or leave out. Every result repeats them."""
    warnings: tuple[str, ...] = ()
    """Its reader's reasons to doubt a result. Each result shows them under its status."""

    @property
    def units(self) -> tuple[Unit, ...]:
        """Every unit in case order, which begins with the thermal ones."""
        return tuple(unit for table in UNIT_TABLES for unit in getattr(self, table))

    @property
    def areas(self) -> tuple[str, ...]:
        """Area names: numbers in rising order, then the others as the buses list them."""
        names = dict.fromkeys(bus.area for bus in self.buses)
        return tuple(sorted(names, key=lambda name: int(name) if name.isdecimal() else 1e99))

    @property
    def periods(self) -> int:
        """How many periods the forecasts cover."""
        return len(self.loads[0].demand_mw)

    @property
    def own_dispatch_mw(self) -> dict[str, float]:
        """By unit in service, the output in its file's power flow. Empty if there is none."""
        output_mw = dict(self.output_mw or {})
        for device in self.detailed.devices if self.detailed and not output_mw else ():
            if device.group == "StaticGen" and device.units:
                mw = device.values["p0"] * self.base_mva
                output_mw[device.units[0]] = output_mw.get(device.units[0], 0.0) + mw
        names = {unit.name for unit in self.units}
        output_mw = {name: max(mw, 0.0) for name, mw in output_mw.items() if name in names}
        return output_mw if any(output_mw.values()) else {}

    def noting(self, assumptions: Iterable[str]) -> Self:
        """The case with further assumptions."""
        return self.model_copy(update={"assumptions": (*self.assumptions, *assumptions)})

    def _rows(self, *tables: str) -> Iterator[tuple[str, int, Record]]:
        for table in tables:
            for index, row in enumerate(getattr(self, table)):
                yield table, index, row

    @model_validator(mode="after")
    def _check_contents(self) -> Self:
        if not self.loads or not self.periods:
            raise FieldError("the case has no load. Give at least one period of it.", "loads")
        if not self.units:
            raise FieldError("the case has no units. Give at least one.", "thermal")
        if not self.buses:
            raise FieldError("the case has no buses. Give at least one.", "buses")
        check_size(self.periods, len(self.units), len(self.buses))
        for table, index, row in self._rows(*SERIES_FIELDS):
            for key in SERIES_FIELDS[table]:
                count = len(getattr(row, key))
                if count != self.periods and (count or type(row).model_fields[key].is_required()):
                    message = (
                        f"has {count} periods, but the load has {self.periods}. Make them equal."
                    )
                    raise FieldError(message, table, index, key)
        return self

    @model_validator(mode="after")
    def _check_names_are_unique(self) -> Self:
        for tables in (("buses",), ("lines",), ("links",), ("reserves",), UNIT_TABLES):
            seen: set[str] = set()
            for table, index, row in self._rows(*tables):
                name = vars(row)["name"]
                if name.casefold() in seen:
                    message = f"the name '{name}' is used twice. Rename or remove one."
                    raise FieldError(message, table, index, "name")
                seen.add(name.casefold())
        return self

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        buses = dict.fromkeys(bus.name for bus in self.buses)
        known = {
            "bus": buses,
            "from_bus": buses,
            "to_bus": buses,
            "area": dict.fromkeys(self.areas),
        }
        for table, index, row in self._rows("lines", "links", "loads", *UNIT_TABLES):
            for key, names in known.items():
                name = getattr(row, key, None)
                if name is not None and name not in names:
                    message = f"unknown {key.rpartition('_')[2]} '{name}'. {suggest(name, names)}"
                    raise FieldError(message, table, index, key)
            if isinstance(row, Unit) and not (row.bus or row.area) and len(known["area"]) > 1:
                message = f"{row.name} has no place. Give it a bus or an area."
                raise FieldError(message, table, index, "bus")
        units = dict.fromkeys(unit.name for unit in self.units)
        for index, reserve in enumerate(self.reserves):
            for name in reserve.units or ():
                if name not in units:
                    message = f"unknown unit '{name}'. {suggest(name, units)}"
                    raise FieldError(message, "reserves", index, "units")
        return self
