"""The native case as one workbook: a sheet `case` of keys and values, and one for each table."""

from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.components.demand import Motors
from ...grid.errors import InputError, suggest
from ..io.cells import heading_key, name_key
from ..io.records import field_in
from ..io.tables import Names, Sheet, is_workbook, read_workbook
from .native import FORMAT, SETTINGS, TABLES, Tables, check_format


def is_native_workbook(path: Path) -> bool:
    """Whether a file is a workbook whose sheet `case` names the format."""
    sheets = read_workbook(path, only="case").values() if is_workbook(path) else ()
    return any(name_key(c) == FORMAT for s in sheets for line in s.lines for c in line.cells)


def read_native_workbook(path: Path) -> Case:
    """The case in a workbook such as `convert` writes."""
    known = {heading_key(name): name for name in ("case", *TABLES)}
    sheets, notes = dict[str, Sheet](), list[str]()
    for title, sheet in read_workbook(path).items():
        if (name := known.get(heading_key(title))) in sheets:
            raise InputError(f"{sheet.place}: another sheet is the table '{name}'. Remove one.")
        if name and sheet.lines:
            sheets[name] = sheet
        elif sheet.lines:
            notes.append(
                f"The sheet '{title}' is no table, so it is left out. {suggest(title, TABLES)}"
            )
    if "load" not in sheets:
        raise InputError(f"{path}: has no sheet 'load'. Add it, with a row for each period.")
    check_format(settings := _settings(sheets.pop("case")), path)
    return Tables(sheets).case({"name": path.stem} | settings, path).noting(notes)


def _settings(sheet: Sheet) -> dict[str, Any]:
    """Each assumption has a row, and so has each key of [motors], as `motors.share`."""
    motors = (f"motors.{key}" for key in Motors.model_fields)
    keys = Names("key", ("format", "format_version", *SETTINGS, *motors))
    settings: dict[str, Any] = {}
    seen: set[str] = set()
    for row in sheet.exact_table({"key": (), "value": ()}, ["key", "value"]).rows:
        if not row.text("value"):
            continue
        if (key := row.read("key", keys.find)) in seen - {"assumptions", "warnings"}:
            raise InputError(f"{row.place('key')}: this key is given twice. Remove one.")
        seen.add(key)
        if key in ("assumptions", "warnings"):
            settings.setdefault(key, []).append(row.text("value"))
        elif key.startswith("motors."):
            settings.setdefault("motors", {})[key.partition(".")[2]] = row.number("value")
        elif key == "motors":
            if row.flag("value"):
                settings.setdefault(key, {})
        else:
            settings[key] = (
                field_in(Case, key, row, "value") if key in SETTINGS else row.text("value")
            )
    return settings
