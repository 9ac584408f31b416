"""The source tables of the RTS-GMLC test system, with their day-ahead series.

Inertia is `Inertia MJ/MW` times `PMax MW`. Hydro is a machine on a fixed profile, and CSP follows
its inflow. All reserve products apply. A line's emergency rating is `STE Rating`, else `LTE
Rating`.
"""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ...grid.components.case import Case
from ...grid.components.demand import Load, Reserve
from ...grid.components.network import Bus, Line, Link
from ...grid.components.renewables import RenewableUnit
from ...grid.components.storage import Storage
from ...grid.components.thermal import ThermalUnit
from ...grid.components.units import Condenser
from ...grid.errors import InputError
from ...grid.record import Floats
from ..io.cells import name_key
from ..io.reading import CaseReader
from ..io.records import at_row, build, cost_points, ratings
from ..io.tables import Names, Row, Table, read_csv
from ..reactive_data import bus_fields, line_fields, near_nominal
from .technologies import technology_of

_DATE = ("Year", "Month", "Day")
_STARTS = ("Hot", "Warm", "Cold")
_UNIT_COLUMNS = (
    "GEN UID",
    "Bus ID",
    "Unit Type",
    "Category",
    "PMax MW",
    "PMin MW",
    "Min Down Time Hr",
    "Min Up Time Hr",
    "Ramp Rate MW/Min",
    *(f"Start Time {kind} Hr" for kind in _STARTS),
    *(f"Start Heat {kind} MBTU" for kind in _STARTS),
    "Non Fuel Start Cost $",
    "Non Fuel Shutdown Cost $",
    "Fuel Price $/MMBTU",
    "Output_pct_0",
    "HR_avg_0",
    "VOM",
    "Inertia MJ/MW",
    "Base MVA",
    "Transformer X p.u.",
    "Unit X p.u.",
    "Pump Load MW",
    "Storage Roundtrip Efficiency",
)
_CURVE_COLUMNS = tuple(f"{kind}_{k}" for k in range(1, 12) for kind in ("Output_pct", "HR_incr"))
_BUS_AC_COLUMNS = ("MVAR Load", "MVAR Shunt B", "V Mag")
_SETPOINT = "V Setpoint p.u."
_NEVER_H = 9999


def _optional(row: Row, column: str) -> float | None:
    """A number of the AC data, which a study on DC flows can do without."""
    return None if row.text(column).upper() in ("", "NA") else row.number(column)


def _child(folder: Path, name: str) -> Path:
    """A file in a folder, in any letter case."""
    if name in (".", "..") or (folder / name).exists() or not folder.is_dir():
        return folder / name
    return next(
        (p for p in folder.iterdir() if p.name.casefold() == name.casefold()), folder / name
    )


def source_folder(path: Path) -> Path | None:
    """The folder of source tables that a path names, holds or lies in."""
    folders = (path, _child(path, "SourceData")) if path.is_dir() else (path.parent,)
    tables = ("gen.csv", "timeseries_pointers.csv")
    is_table = path.is_dir() or path.suffix.lower() == ".csv"
    return next(
        (f for f in folders if is_table and any(_child(f, t).is_file() for t in tables)), None
    )


def read_rts_gmlc(path: Path) -> Case:
    """The whole day-ahead year. A study's horizon picks from it."""
    return _Reader(source_folder(path) or path).case()


class _Series:
    """The day-ahead series that the pointer table names, read once per file."""

    def __init__(self, folder: Path, pointers: list[Row], notes: list[str]) -> None:
        self._folder, self._notes = folder, notes
        self._pointers = {
            (name_key(row.cell("Object")), name_key(row.cell("Parameter"))): row
            for row in pointers
            if name_key(row.cell("Simulation")) == "day_ahead"
        }
        self._tables: dict[Path, Table] = {}
        self.unused = {
            key: f"{r.text('Parameter')} of {r.text('Object')}" for key, r in self._pointers.items()
        }
        self.span: tuple[datetime, float, int] | None = None
        """The start, the hours in a period, and the number of periods."""

    def get(self, name: str, parameter: str, column: str | None = None) -> Floats | None:
        """An object's series in MW, from the column of its name unless another is given."""
        if (pointer := self._pointers.get(key := (name_key(name), name_key(parameter)))) is None:
            return None
        self.unused.pop(key, None)
        path = self._folder
        for part in re.split(r"[\\/]", pointer.text("Data File")):
            path = _child(path, part)
        if path not in self._tables:
            sheet = read_csv(path, self._notes)
            self._tables[path] = sheet.table(dict.fromkeys((*_DATE, "Period"), ()), _DATE)
            self._check_span(self._tables[path])
        table = self._tables[path]
        if "Period" not in table.columns:  # a row per day, and a column per period
            return np.transpose([table.numbers(c) for c in table.other_columns]).ravel()
        for position in table.other_columns:
            if name_key(table.heading(position)) == name_key(column or name):
                return table.numbers(position)
        raise InputError(f"{path}: there is no column '{column or name}'. Add it.")

    def _check_span(self, table: Table) -> None:
        if not table.rows:
            raise InputError(f"{table.sheet.place}: has no rows. Add the series.")
        year, month, day = (table.numbers(table.columns[key]).astype(int) for key in _DATE)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = (months.astype("datetime64[D]") + (day - 1)).astype(float)
        by_row = "Period" in table.columns
        period = table.numbers(table.columns["Period"]) if by_row else np.ones(len(days))
        steps = (days - days[0]) * period.max() + period - 1
        for index in np.flatnonzero(
            (steps != np.arange(len(steps))) | (year < 1900) | (year > 2200)
        ):
            raise InputError(
                f"{table.rows[index].place()}: is out of sequence. Rows must have no gaps."
            )
        width = 1 if by_row else len(table.other_columns)
        start = datetime(1970, 1, 1) + timedelta(days=days[0])
        span = (start, 24 / max(period.max() * width, 1), len(steps) * width)
        if span != (self.span or span):
            raise InputError(
                f"{table.sheet.place}: covers other periods than the load. Make them equal."
            )
        self.span = span


class _Reader(CaseReader):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        pointers = self._rows(
            "timeseries_pointers", "Simulation", "Object", "Parameter", "Data File"
        )
        self.series = _Series(folder, pointers, self.notes)
        self.rows = {
            "buses": self._rows("bus", "Bus ID", "MW Load", "Area", optional=_BUS_AC_COLUMNS)
        }
        self.buses = Names("bus", (row.text("Bus ID") for row in self.rows["buses"]))
        self.units = self._rows("gen", *_UNIT_COLUMNS, optional=(*_CURVE_COLUMNS, _SETPOINT))
        self.stores = self._rows(
            "storage",
            "GEN UID",
            "Storage",
            "Max Volume GWh",
            "Initial Volume GWh",
            "position",
            needed=False,
        )

    def _rows(
        self, name: str, *columns: str, optional: tuple[str, ...] = (), needed: bool = True
    ) -> list[Row]:
        path = _child(self.path, f"{name}.csv")
        if not needed and not path.exists():
            return []
        table = read_csv(path, self.notes).table(dict.fromkeys(columns + optional, ()), columns)
        table.refuse_strays()
        return table.rows

    def case(self) -> Case:
        buses = self._buses()
        fields: dict[str, Any] = {"buses": buses, "loads": self._loads(buses)}
        assert self.series.span is not None
        start, hours, periods = self.series.span
        for row in self.units:
            table, unit = self._unit(row, periods)
            fields.setdefault(table, []).append(unit)
            self.rows.setdefault(table, []).append(row)
        fields |= {
            "name": "RTS-GMLC",
            "nominal_hz": 60,
            "start": start,
            "period_hours": hours,
            "reserve_within_ramp": False,
            "reserves": self._reserves(buses, periods),
            **self._branches(),
        }
        for series in self.series.unused.values():
            self.omitted.add("Not modelled: the series {}.", series)
        self.notes += [
            "RTS-GMLC: the day-ahead series are used, in MW as they stand, and inertia is "
            "'Inertia MJ/MW' times 'PMax MW'. Hydro follows its profile, so it has no headroom.",
            "Not modelled from RTS-GMLC: real-time series, hydro reservoirs, reactive "
            "limits, emergency ratings, outage rates, emissions and machine damping.",
        ]
        return self.finish(fields, self.rows)

    def _buses(self) -> list[Bus]:
        """A bus holds the set point of its machines, or else its voltage in the published flow."""
        setpoints = {
            row.read("Bus ID", self.buses.find): near_nominal(_optional(row, _SETPOINT))
            for row in self.units
            if row.number("Inertia MJ/MW") > 0 or row.text("Unit Type").upper() == "SYNC_COND"
        }
        buses = []
        for row in self.rows["buses"]:
            name, load_mw = row.text("Bus ID"), row.number("MW Load")
            load_mvar, shunt_mvar, voltage_pu = (_optional(row, c) for c in _BUS_AC_COLUMNS)
            fields = {"name": name, "area": row.text("Area"), "load_weight": load_mw}
            fields |= bus_fields(complex(load_mw, load_mvar or 0.0), shunt_mvar or 0.0, None, None)
            if load_mvar is None:
                del fields["load_mvar_per_mw"]
            fields["voltage_setpoint_pu"] = setpoints.get(name) or near_nominal(voltage_pu)
            buses.append(build(Bus, fields, at_row(row)))
        return buses

    def _loads(self, buses: list[Bus]) -> list[Load]:
        loads = []
        for area in dict.fromkeys(bus.area for bus in buses) or ["any"]:
            if (demand := self.series.get(area, "MW Load")) is None:
                raise InputError(
                    f"{self.path}: timeseries_pointers.csv has no DAY_AHEAD 'MW Load' for area "
                    f"{area}. Add a row for it."
                )
            fields = {"area": area, "demand_mw": demand.tolist()}
            loads.append(build(Load, fields, f"{self.path}, load"))
        return loads

    def _unit(self, row: Row, periods: int) -> tuple[str, Any]:
        name, kind = row.text("GEN UID"), row.text("Unit Type").upper()
        p_max = row.number("PMax MW")
        fields: dict[str, Any] = {
            "name": name,
            "bus": row.read("Bus ID", self.buses.find),
            "technology": technology_of(kind) or kind,
            "inertia_s": row.number("Inertia MJ/MW"),
            "rating_mva": p_max,
        }
        reactance = row.number("Unit X p.u.") + row.number("Transformer X p.u.")
        if reactance * row.number("Base MVA") * p_max > 0:
            fields["reactance_pu"] = reactance * p_max / row.number("Base MVA")
        own = [s for s in self.stores if name_key(s.cell("GEN UID")) == name_key(name)]
        head = next((s for s in own if name_key(s.cell("position")) == "head"), None)
        if kind == "SYNC_COND":
            return "condensers", build(Condenser, fields, at_row(row))
        if kind == "STORAGE":
            return "storage", build(Storage, fields | self._storage(row, head), at_row(row))
        forecast = self.series.get(name, "PMax MW")
        if kind == "CSP" and head is not None:
            inflow = self.series.get(head.text("Storage"), "Natural_Inflow", name)
            forecast = None if inflow is None else np.minimum(inflow, p_max)
            fate = "made to follow the solar inflow, without heat store or minimum output"
            self.unused.add("CSP", fate, name, mw=p_max)
        if forecast is None and fields["technology"] not in ("wind", "solar"):
            return "thermal", build(ThermalUnit, fields | self._thermal(row), at_row(row))
        if forecast is None:
            self.omitted.add("No series, so always available at 'PMax MW': {}.", name)
        minimum = self.series.get(name, "PMin MW")
        fields |= {
            "forecast_mw": [p_max] * periods if forecast is None else forecast.tolist(),
            "minimum_mw": [] if minimum is None else minimum.tolist(),
            "energy_cost_per_mwh": row.number("VOM"),
            "synchronous": fields["technology"] not in ("wind", "solar"),
        }
        return "renewables", build(RenewableUnit, fields, at_row(row))

    def _thermal(self, row: Row) -> dict[str, Any]:
        """Heat rates are in BTU/kWh: the first an average, the others increments."""
        fuel, p_min, p_max = (
            row.number(key) for key in ("Fuel Price $/MMBTU", "PMin MW", "PMax MW")
        )
        rates = [row.number("HR_avg_0")]
        outputs = [p_min]
        for k in range(1, 12):
            if row.text(f"Output_pct_{k}").upper() not in ("", "NA"):
                outputs.append(row.number(f"Output_pct_{k}") * p_max)
                rates.append(row.number(f"HR_incr_{k}"))
        prices = np.array(rates) * fuel / 1000 + row.number("VOM")
        costs = np.cumsum(np.diff(outputs, prepend=0) * prices).tolist()
        down_h, starts = row.number("Min Down Time Hr"), dict[float, float]()
        for kind in _STARTS:  # a colder start replaces a warmer one that the down time rules out
            if (after_h := row.number(f"Start Time {kind} Hr")) < _NEVER_H or kind == "Cold":
                cost = row.number(f"Start Heat {kind} MBTU") * fuel + row.number(
                    "Non Fuel Start Cost $"
                )
                starts[max(after_h, down_h) if after_h < _NEVER_H or starts else down_h] = cost
        return {
            "p_min_mw": p_min,
            "p_max_mw": p_max,
            "cost_curve": cost_points(zip(outputs, costs, strict=True)),
            "startup_costs": [{"offline_h": h, "cost": cost} for h, cost in starts.items()],
            "shutdown_cost": row.number("Non Fuel Shutdown Cost $"),
            "min_up_h": row.number("Min Up Time Hr"),
            "min_down_h": down_h,
            "ramp_up_mw_per_h": 60 * row.number("Ramp Rate MW/Min"),
            "ramp_down_mw_per_h": 60 * row.number("Ramp Rate MW/Min"),
        }

    def _storage(self, row: Row, head: Row | None) -> dict[str, Any]:
        if head is None:
            raise InputError(
                f"{row.place('GEN UID')}: storage.csv has no 'head' row for it. Add one."
            )
        one_way = max(row.number("Storage Roundtrip Efficiency") / 100, 0) ** 0.5
        self.omitted.add("{} must end at least as full as it begins.", row.text("GEN UID"))
        return {
            "discharge_mw": row.number("PMax MW"),
            "charge_mw": row.number("Pump Load MW"),
            "capacity_mwh": 1000 * head.number("Max Volume GWh"),
            **dict.fromkeys(
                ("initial_mwh", "final_min_mwh"), 1000 * head.number("Initial Volume GWh")
            ),
            **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), one_way),
        }

    def _branches(self) -> dict[str, list[Any]]:
        def ends(row: Row) -> dict[str, Any]:
            from_bus, to_bus = (row.read(key, self.buses.find) for key in ("From Bus", "To Bus"))
            return {"name": row.text("UID"), "from_bus": from_bus, "to_bus": to_bus}

        shared = ("UID", "From Bus", "To Bus")
        optional = ("R", "B", "STE Rating", "LTE Rating")
        self.rows["lines"] = self._rows(
            "branch", *shared, "X", "Cont Rating", "Tr Ratio", optional=optional
        )
        self.rows["links"] = self._rows("dc_branch", *shared, "MW Load", needed=False)
        lines, links = [], []
        for row in self.rows["lines"]:
            impedance_pu = complex(_optional(row, "R") or 0.0, row.number("X"))
            fields = line_fields(impedance_pu, _optional(row, "B") or 0.0, row.number("Tr Ratio"))
            emergency_mw = _optional(row, "STE Rating") or _optional(row, "LTE Rating")
            fields |= ratings(row.number("Cont Rating"), emergency_mw)
            lines.append(build(Line, ends(row) | fields, at_row(row)))
        for row in self.rows["links"]:
            self.omitted.add(
                "{} is lossless, and carries up to its 'MW Load' either way.", row.text("UID")
            )
            links.append(
                build(Link, ends(row) | {"max_mw": abs(row.number("MW Load"))}, at_row(row))
            )
        return {"lines": lines, "links": links}

    def _reserves(self, buses: list[Bus], periods: int) -> list[Reserve]:
        area_of, reserves = {bus.name: name_key(bus.area) for bus in buses}, []
        lists = ("Eligible Regions", "Eligible Device SubCategories")
        columns = ("Reserve Product", "Timeframe (sec)", "Requirement (MW)", "Direction", *lists)
        self.rows["reserves"] = self._rows("reserves", *columns, needed=False)
        for row in self.rows["reserves"]:
            areas, kinds = (
                {name_key(p) for p in re.split("[,;]", row.text(k).strip("()"))} for k in lists
            )
            amount = self.series.get(row.text("Reserve Product"), "Requirement")
            fields = {
                "name": row.text("Reserve Product"),
                "direction": row.text("Direction"),
                "delivery_min": row.number("Timeframe (sec)") / 60,
                "requirement_mw": [row.number("Requirement (MW)")] * periods
                if amount is None
                else amount.tolist(),
                "units": [
                    unit.text("GEN UID")
                    for unit in self.units
                    if name_key(unit.cell("Category")) in kinds
                    and area_of[unit.read("Bus ID", self.buses.find)] in areas
                ],
            }
            reserves.append(build(Reserve, fields, at_row(row)))
        return reserves
