"""Writing a case in the native format."""

from collections.abc import Iterable, Iterator, Sequence
from os.path import lexists
from pathlib import Path
from typing import Any

import tomli_w

from ...grid.components.case import Case
from ...grid.errors import InputError, listing
from ...grid.record import Record
from ..io.cells import as_text
from ..io.folders import replacing_files
from ..io.tables import write_csv
from ..io.text import write_text
from ..io.workbook_writer import write_workbook
from . import native

_Rows = list[Sequence[Any]]


def write_native_case(case: Case, target: Path) -> Path:
    """Write a case into a folder, to a .toml file with its tables beside it, or as a workbook."""
    suffix = target.suffix.lower()
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise InputError(f"{target}: a workbook is written as .xlsx. Give a name that ends in it.")
    path = target if suffix in (".toml", ".xlsx") else target / "case.toml"
    prefix = "" if path.stem == "case" else f"{path.stem}-"
    tables = {
        name: rows for name, rows in _tables(case).items() if len(rows) > 1 and len(rows[0]) > 1
    }
    files = {name: f"{prefix}{name}.csv" for name in tables if suffix != ".xlsx"}
    if taken := [name for name in (path.name, *files.values()) if lexists(path.parent / name)]:
        raise InputError(f"{path.parent}: already holds {listing(taken)}. Choose another place.")
    settings: dict[str, Any] = {"format": native.FORMAT, "format_version": native.VERSION}
    settings |= case.model_dump(include=set(native.SETTINGS), exclude_none=True)
    if case.motors:
        settings["motors"] = case.motors.model_dump(exclude_unset=True)
    if suffix == ".xlsx":
        write_workbook(path, {"case": [("key", "value"), *_pairs(settings)]} | tables)
        return path
    with replacing_files(path.parent, (), last=path.name) as place:
        for name, rows in tables.items():
            write_csv(place / files[name], rows)
        write_text(place / path.name, tomli_w.dumps(settings | {"tables": files}))
    return path


def _pairs(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if key == "motors":
            yield from [(f"motors.{inner}", v) for inner, v in value.items()] or [(key, True)]
        elif key in ("assumptions", "warnings"):
            yield from ((key, sentence) for sentence in value)
        else:
            yield key, value.isoformat() if key == "start" else value


def _tables(case: Case) -> dict[str, _Rows]:
    tables = {
        name: _records(kind, getattr(case, name)) for name, kind in native.RECORD_TABLES.items()
    }
    for name, (key, kind) in native.DETAIL_TABLES.items():
        columns = native.columns_of(kind)
        details = [(unit.name, detail) for unit in case.thermal for detail in getattr(unit, key)]
        tables[name] = [["unit", *columns]]
        tables[name] += [[unit, *(getattr(detail, c) for c in columns)] for unit, detail in details]
    for name, (owner, key) in native.SERIES_TABLES.items():
        tables[name] = _series((row.name, getattr(row, key)) for row in getattr(case, owner))
    tables["load"] = _series(
        (
            f"bus {load.bus}" if load.bus else f"area {load.area}" if load.area else "system",
            load.demand_mw,
        )
        for load in case.loads
    )
    tables["reserve_units"] = [["reserve", "unit"]]
    for reserve in case.reserves:
        if reserve.units is not None:
            tables["reserve_units"] += [[reserve.name, unit] for unit in reserve.units or [""]]
    return tables


def _records(kind: type[Record], records: Sequence[Record]) -> _Rows:
    """Only the columns that say something, but never the names alone."""
    fields = native.columns_of(kind)
    said = [
        k for k in fields if any(getattr(r, k) != kind.model_fields[k].default for r in records)
    ]
    columns = said if len(said) > 1 else fields[:2]
    return [columns, *([_cell(getattr(record, key)) for key in columns] for record in records)]


def _cell(value: object) -> object:
    """Coefficients share one cell."""
    if isinstance(value, tuple):
        return f"[{' '.join(map(as_text, value))}]" if value else None
    return value


def _series(columns: Iterable[tuple[str, Sequence[float]]]) -> _Rows:
    """A row per period. Series under one heading add up."""
    merged: dict[str, list[float]] = {}
    for heading, values in columns:
        if values:
            before = merged.get(heading, [0.0] * len(values))
            merged[heading] = [a + b for a, b in zip(before, values, strict=True)]
    rows = enumerate(zip(*merged.values(), strict=True), start=1)
    return [["period", *merged], *([period, *values] for period, values in rows)]
