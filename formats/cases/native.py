"""The native case format: one TOML file that names CSV tables. docs/formats.md describes it."""

from collections import defaultdict
from math import inf
from pathlib import Path
from typing import Any

from ...grid.components.case import UNIT_TABLES, Case
from ...grid.components.demand import Load, Reserve
from ...grid.components.governors import COEFFICIENTS
from ...grid.components.network import Bus, Line, Link
from ...grid.components.renewables import RenewableUnit
from ...grid.components.storage import Storage
from ...grid.components.thermal import CostPoint, StartupCost, ThermalUnit
from ...grid.components.units import Condenser
from ...grid.doubts.ranges import case_outliers, peak_load_mw
from ...grid.errors import InputError, suggest
from ...grid.record import Record
from ..io.cells import as_text, name_key
from ..io.decimals import settle_decimal_mark
from ..io.records import FieldPath, build, build_case, dotted, from_row, plain_type
from ..io.tables import Names, Row, Sheet, Table, read_csv
from ..io.text import check_version, read_toml

FORMAT = "freqloop-case"
VERSION = 1
SETTINGS = (
    "name",
    "nominal_hz",
    "base_mva",
    "period_hours",
    "start",
    "reserve_within_ramp",
    "load_shedding_cost_per_mwh",
    "motors",
    "assumptions",
    "warnings",
)
RECORD_TABLES: dict[str, type[Record]] = {
    "buses": Bus,
    "lines": Line,
    "links": Link,
    "thermal": ThermalUnit,
    "renewables": RenewableUnit,
    "storage": Storage,
    "condensers": Condenser,
    "reserves": Reserve,
}
"""Tables with a row per record. Each is the field of `Case` with the same name."""
DETAIL_TABLES: dict[str, tuple[str, type[Record]]] = {
    "cost_curves": ("cost_curve", CostPoint),
    "startup_costs": ("startup_costs", StartupCost),
}
"""Tables with several rows per thermal unit: the unit's field, and the type of a row."""
SERIES_TABLES = {
    "forecasts": ("renewables", "forecast_mw"),
    "minimums": ("renewables", "minimum_mw"),
    "requirements": ("reserves", "requirement_mw"),
}
"""Tables with a row per period and a column per record: the records' table, and their field."""
TABLES = (*RECORD_TABLES, "load", *DETAIL_TABLES, *SERIES_TABLES, "reserve_units")


def columns_of(kind: type[Record]) -> list[str]:
    """The fields of a record that fit in one cell."""
    fields = kind.model_fields
    return [k for k in fields if k in COEFFICIENTS or plain_type(fields[k].annotation) is not tuple]


def read_native_case(path: Path) -> Case:
    """The case that a TOML file and its tables describe."""
    notes: list[str] = []
    settings = read_toml(path, notes)
    known = (*SETTINGS, "format", "format_version", "encoding", "tables")
    for key in settings.keys() - set(known):
        raise InputError(f"{path}, '{key}': unknown key. {suggest(key, known)}")
    check_format(settings, path)
    files, encoding = settings.pop("tables", None), settings.pop("encoding", None)
    if not isinstance(files, dict) or "load" not in files:
        raise InputError(f'{path}: no load table. Under [tables], add load = "load.csv".')
    sheets = {}
    for name, file in files.items():
        if name not in TABLES:
            raise InputError(f"{path}, 'tables.{name}': unknown table. {suggest(name, TABLES)}")
        if not isinstance(file, str):
            raise InputError(f"{path}, 'tables.{name}': must be a file name in quotes.")
        source = path.parent / file.replace("\\", "/")
        sheets[name] = read_csv(source, notes, str(encoding) if encoding else None)
    settings = {"name": path.resolve().parent.name} | settings

    def case() -> Case:
        return Tables(sheets).case(settings, path)

    settle_decimal_mark(
        sheets.values(), lambda: _is_plausible(case()), "the rest of the case", notes
    )
    return case().noting(notes)


def _is_plausible(case: Case) -> bool:
    """Whether no value is absurd, and the units are of a size with the load and the reserves."""
    capacity_mw = sum(unit.capacity_mw for unit in case.units)
    reserve_mw = max((max(reserve.requirement_mw) for reserve in case.reserves), default=0.0)
    return (
        capacity_mw / 50 <= peak_load_mw(case) <= 5 * capacity_mw
        and reserve_mw <= capacity_mw
        and all(unit.capacity_mw <= 2 * (unit.rating_mva or inf) for unit in case.renewables)
        and not any(outlier.is_absurd for outlier in case_outliers(case))
    )


def check_format(settings: dict[str, Any], path: Path) -> None:
    """Take the format and its version out of the settings, and refuse any other."""
    if str(settings.pop("format", FORMAT)).lower() != FORMAT:
        raise InputError(f"{path}, 'format': this is no case. Write format = \"{FORMAT}\".")
    check_version(settings.pop("format_version", None), VERSION, path)


class Tables:
    """The tables of a native case, whether they are CSV files or worksheets."""

    def __init__(self, sheets: dict[str, Sheet]) -> None:
        self.sheets = sheets
        self.rows = {name: self._rows(name, kind) for name, kind in RECORD_TABLES.items()}
        self.extra: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        """Fields that come from other tables, by the table and the name of their record."""

    def _rows(self, name: str, kind: type[Record] | None, *keys: str) -> list[Row]:
        """The rows of a table whose columns are `keys` and the fields of `kind`."""
        if name not in self.sheets:
            return []
        fields = columns_of(kind) if kind else []
        required = [*keys, *(k for k in fields if kind and kind.model_fields[k].is_required())]
        table = self.sheets[name].exact_table(dict.fromkeys((*keys, *fields), ()), required)
        for row in table.rows:
            if "name" in required and name_key(row.cell("name")) in ("", "total", "totals", "sum"):
                raise InputError(f"{row.place('name')}: give this row a name, or remove it.")
        return table.rows

    def _names(self, table: str, kind: str) -> Names:
        return Names(kind, (row.text("name") for row in self.rows[table]))

    def case(self, settings: dict[str, Any], path: Path) -> Case:
        """The case that they describe, together with the settings in the file `path`."""
        buses = self._buses()
        places = {
            "bus": Names("bus", (bus.name for bus in buses)),
            "area": Names("area", (bus.area for bus in buses)),
        }
        places |= dict.fromkeys(("from_bus", "to_bus"), places["bus"])
        loads, periods = self._loads(places)
        self._read_details()
        self._read_series(periods)
        self._read_reserve_units()
        fields = settings | {"buses": buses, "loads": loads}
        for table, kind in RECORD_TABLES.items():
            if table != "buses":
                fields[table] = [self._record(table, kind, row, places) for row in self.rows[table]]
        return build_case(fields, path, self.rows)

    def _buses(self) -> list[Bus]:
        rows = self.rows["buses"]
        areas = Names("area", (row.text("area") for row in reversed(rows)))
        for row in rows:
            if not row.text("area") and any(other.text("area") for other in rows):
                raise InputError(f"{row.place('area')}: is empty. Give every bus an area, or none.")
        buses = [from_row(Bus, row, area=areas.find(row.text("area")) or "system") for row in rows]
        return buses or list(Case.model_fields["buses"].default)

    def _record(self, table: str, kind: type[Record], row: Row, places: dict[str, Names]) -> Record:
        fields = {key: row.read(key, names.find) for key, names in places.items() if row.text(key)}
        fields |= self.extra[table, row.text("name")]
        for series, (owner, key) in SERIES_TABLES.items():
            if owner == table and key not in fields and kind.model_fields[key].is_required():
                raise InputError(
                    f"{row.place('name')}: '{row.text('name')}' has no column in the table "
                    f"'{series}'. Add one."
                )
        return from_row(kind, row, **fields)

    def _series_table(self, name: str) -> Table:
        table = self.sheets[name].table({"period": ()}, ["period"])
        table.refuse_strays()
        table.refuse_gaps("period")
        seen = set()
        for column in table.other_columns:
            if (key := name_key(table.heading(column))) in seen:
                raise InputError(f"{table.place(column)}: this column appears twice. Remove one.")
            seen.add(key)
        return table

    def _loads(self, places: dict[str, Names]) -> tuple[list[Load], int]:
        table = self._series_table("load")
        if not table.rows or not table.other_columns:
            raise InputError(
                f"{table.sheet.place}: has no load. Add a column and a row per period."
            )

        def locate(path: FieldPath) -> str:
            if path and isinstance(path[-1], int):
                return table.rows[path[-1]].place()
            return f"{table.sheet.place}, {dotted(path)}"

        loads = []
        for column in table.other_columns:
            at = table.header_row.read(column, lambda cell: _load_place(cell, places))
            loads.append(build(Load, at | {"demand_mw": table.numbers(column).tolist()}, locate))
        return loads, len(table.rows)

    def _read_series(self, periods: int) -> None:
        for name, (owner, key) in SERIES_TABLES.items():
            if name not in self.sheets:
                continue
            table = self._series_table(name)
            if len(table.rows) != periods:
                raise InputError(
                    f"{table.sheet.place}: has {len(table.rows)} periods, but the load has "
                    f"{periods}. Make them equal."
                )
            names = self._names(owner, f"name in the table '{owner}':")
            for column in table.other_columns:
                values = table.numbers(column).tolist()
                if min(values) < 0:
                    row = table.rows[values.index(min(values))]
                    raise InputError(f"{row.place(column)}: is negative. Correct it.")
                self.extra[owner, table.header_row.read(column, names.find)][key] = values

    def _read_details(self) -> None:
        units = self._names("thermal", "thermal unit")
        for name, (key, kind) in DETAIL_TABLES.items():
            order = columns_of(kind)[0]
            for row in sorted(self._rows(name, kind, "unit"), key=lambda row: row.number(order)):
                fields = self.extra["thermal", row.read("unit", units.find)]
                fields.setdefault(key, []).append(from_row(kind, row))

    def _read_reserve_units(self) -> None:
        reserves = self._names("reserves", "reserve")
        units = Names(
            "unit", (row.text("name") for table in UNIT_TABLES for row in self.rows[table])
        )
        for row in self._rows("reserve_units", None, "reserve", "unit"):
            fields = self.extra["reserves", row.read("reserve", reserves.find)]
            fields.setdefault("units", [])
            if row.text("unit"):
                fields["units"].append(row.read("unit", units.find))


def _load_place(cell: object, places: dict[str, Names]) -> dict[str, str]:
    """Where a load column belongs: 'system', 'bus NAME', 'area NAME', or an unambiguous name."""
    heading = " ".join(as_text(cell).split())
    kind, _, name = heading.partition(" ")
    if kind.lower() in ("bus", "area") and (known := places[kind.lower()].get(name)):
        return {kind.lower(): known}
    if heading.lower() == "system":
        return {}
    found = {kind: known for kind in ("bus", "area") if (known := places[kind].get(heading))}
    if len(found) != 1:
        what = "both a bus and an area" if found else "no bus or area of this case"
        raise ValueError(f"this is {what}. Head the column 'system', 'area NAME' or 'bus NAME'.")
    return found
