"""Side tables that change a case's buses and lines, or add units to it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...grid.components.case import UNIT_TABLES, Case
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ...grid.components.units import Unit
from ...grid.errors import InputError, listing
from ..io.cells import name_key
from ..io.records import FieldPath, at_row, build, from_row, row_fields
from ..io.tables import Names, Row
from .native import RECORD_TABLES, columns_of
from .side_tables import read_rows

PLACE_COLUMNS = {"latitude_deg": ("latitude", "lat"), "longitude_deg": ("longitude", "lon", "long")}
"""Other headings that coordinates go by."""


def with_network_data(case: Case, path: Path, table: str, key: str) -> Case:
    """The case with a file's values in its `buses` or `lines`. The column `key` names each."""
    kind, notes = RECORD_TABLES[table], list[str]()
    columns = {name: PLACE_COLUMNS.get(name, ()) for name in columns_of(kind) if name != "name"}
    records = {record.name: record for record in getattr(case, table)}
    names, rows = Names(key, records), dict[str, Row]()
    for row in read_rows(path, notes, {key: (key, "name"), **columns}, [key]):
        if (name := row.read(key, names.find)) in rows:
            raise InputError(f"{row.place(key)}: {key} {name} has two rows. Keep one.")
        given = row_fields(kind, row) | _buses_in(row, case, {"from_bus", "to_bus"})
        rows[name], records[name] = row, build(kind, records[name].given | given, at_row(row))
    return _rebuilt(case, {table: tuple(records.values())}, rows, notes, path)


def with_farms(case: Case, path: Path) -> Case:
    """The case with a table's wind farms added. Each replaces the unit of its name, if any."""
    notes: list[str] = []
    rows = _unit_rows(path, notes, [*columns_of(RenewableUnit), "forecast_mw"], "rating_mva")
    farms = [
        from_row(
            RenewableUnit,
            row,
            **_buses_in(row, case, {"bus"}),
            technology=row.text("technology") or "wind",
            forecast_mw=[row.number("forecast_mw") if row.text("forecast_mw") else 0.0]
            * case.periods,
        )
        for row in rows
    ]
    for row in rows:
        row.number("rating_mva")  # refuses an empty cell
    if idle := [row.text("name") for row in rows if not row.text("forecast_mw")]:
        notes.append(f"Only a storm or a scenario gives power to {listing(idle)}: no forecast_mw.")
    return _with_units(case, "renewables", farms, rows, notes, path)


def with_thermal_units(case: Case, path: Path) -> Case:
    """The case with a table's thermal units added. Each replaces the unit of its name, if any."""
    notes: list[str] = []
    rows = _unit_rows(path, notes, columns_of(ThermalUnit), "p_max_mw")
    units = [from_row(ThermalUnit, row, **_buses_in(row, case, {"bus"})) for row in rows]
    return _with_units(case, "thermal", units, rows, notes, path)


def _unit_rows(path: Path, notes: list[str], fields: Sequence[str], size: str) -> list[Row]:
    columns = {key: PLACE_COLUMNS.get(key, ()) for key in fields}
    return read_rows(path, notes, columns | {"name": ("name", "unit", "farm")}, ["name", size])


def _buses_in(row: Row, case: Case, keys: set[str]) -> dict[str, str]:
    """The case's spelling of the buses that a row names."""
    given = [key for key in keys if row.text(key)]
    names = Names("bus", (bus.name for bus in case.buses) if given else ())
    return {key: row.read(key, names.find) for key in given}


def _with_units(
    case: Case, table: str, added: Sequence[Unit], rows: list[Row], notes: list[str], path: Path
) -> Case:
    keys = {name_key(unit.name) for unit in added}
    if replaced := [unit.name for unit in case.units if name_key(unit.name) in keys]:
        notes.append(f"The units in {path.name} replace the case's {listing(replaced)}.")
    changes = {
        name: tuple(unit for unit in getattr(case, name) if name_key(unit.name) not in keys)
        for name in UNIT_TABLES
    }
    changes[table] += tuple(added)
    by_name = {unit.name: row for unit, row in zip(added, rows, strict=True)}
    return _rebuilt(case, changes, by_name, notes, path)


def _rebuilt(
    case: Case, changes: dict[str, Any], rows: dict[str, Row], notes: list[str], path: Path
) -> Case:
    """The changed case. A fault across its tables is traced to the row that caused it."""

    def locate(at: FieldPath) -> str:
        row = rows.get(changes[str(at[0])][at[1]].name) if at[1:] and at[0] in changes else None
        return at_row(row)(at[2:]) if row else str(path)

    return build(Case, case.given | changes, locate).noting(notes)
