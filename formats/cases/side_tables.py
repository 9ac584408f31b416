"""Tables beside a study that add to a case what its own format cannot hold."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...grid.components.case import SERIES_FIELDS, UNIT_TABLES, Case
from ...grid.components.governors import COEFFICIENTS
from ...grid.components.units import Unit
from ...grid.errors import InputError, listing
from ..io.cells import heading_key, name_key
from ..io.records import at_row, build, row_fields
from ..io.tables import Names, Row, read_sheet
from .native import RECORD_TABLES, columns_of

_KEYS = ("unit", "technology")
_LEAD_LAG = ("governor_time_s", "hp_fraction")
_SUPERSEDES = {
    "no_load_cost_per_h": ("cost_curve",),
    "energy_cost_per_mwh": ("cost_curve",),
    "quadratic_cost_per_mw2h": ("cost_curve",),
    "startup_cost": ("startup_costs",),
    **dict.fromkeys(COEFFICIENTS, ("governor", *_LEAD_LAG)),
    **dict.fromkeys(_LEAD_LAG, COEFFICIENTS),
}
"""For a column, the unit's earlier data that describes the same thing in another way."""


def read_rows(
    path: Path, notes: list[str], columns: Mapping[str, Collection[str]], required: Sequence[str]
) -> list[Row]:
    """The rows of a CSV file or workbook that may have no columns but these."""
    telltales = {heading_key(name) for name in (required[0], *columns[required[0]])}
    sheet = read_sheet(path, notes, lambda cell: heading_key(cell) in telltales)
    table = sheet.table(columns, required)
    table.refuse_others(columns)
    table.refuse_strays()
    return table.rows


def with_unit_data(case: Case, path: Path) -> Case:
    """The case with a table's values in place of its units' own.

    A row names a unit or, with `unit` empty, a technology. A unit's row wins over its technology's.
    """
    notes: list[str] = []
    fields = [key for table in UNIT_TABLES for key in columns_of(RECORD_TABLES[table])]
    columns = {key: () for key in (*_KEYS, *fields) if key != "name"} | {"unit": ("unit", "name")}
    table = read_sheet(path, notes, lambda cell: name_key(cell) in columns).table(columns, [])
    table.refuse_others(columns)
    table.refuse_strays()
    names = Names("unit", (unit.name for unit in case.units))
    rows: dict[tuple[str, str], Row] = {}
    for row in table.rows:
        key = (
            ("unit", row.read("unit", names.find))
            if row.text("unit")
            else ("technology", name_key(row.cell("technology")))
        )
        if not key[1] or key in rows:
            raise InputError(f"{row.place()}: each row needs a unit or a technology of its own.")
        rows[key] = row
    used: set[tuple[str, str]] = set()

    def completed(unit: Unit) -> Unit:
        own = rows.get(("unit", unit.name))
        technology = name_key(own.cell("technology") if own else "") or unit.technology
        keys = [key for key in (("technology", technology), ("unit", unit.name)) if key in rows]
        used.update(keys)
        return _changed(unit, [rows[key] for key in keys]) if keys else unit

    changes = {name: tuple(map(completed, getattr(case, name))) for name in UNIT_TABLES}
    if unused := [name for _, name in rows.keys() - used]:
        notes.append(
            f"{path.name} has rows for technologies that no unit has: {listing(sorted(unused))}."
        )
    fields_set = {key: getattr(case, key) for key in case.model_fields_set}
    return build(
        Case,
        fields_set | changes | {"assumptions": (*case.assumptions, *notes)},
        lambda _: str(path),
    )


def _changed(unit: Unit, rows: list[Row]) -> Unit:
    kind = type(unit)
    fields = {key: getattr(unit, key) for key in unit.model_fields_set}
    source: dict[str, Row] = {}
    for row in rows:
        for key in row.table.columns.keys() - {*_KEYS, *kind.model_fields}:
            if row.text(key):
                raise InputError(
                    f"{row.place(key)}: does not apply to {unit.name}. Leave it empty."
                )
        given = row_fields(kind, row)
        fields = _merged(fields, given)
        source |= dict.fromkeys(given, row)
    return build(kind, fields, lambda path: at_row(source.get(str(path[0]), rows[-1]))(path))


def _merged(fields: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A unit's fields with the given ones, less those that they supersede."""
    stale = {old for key in given for old in _SUPERSEDES.get(key, ())}
    if str(given.get("governor")).lower() in ("reheat", "first_order", "inverter"):
        stale.update(COEFFICIENTS)
    if fields.get("governor") == "transfer_function" and stale >= set(COEFFICIENTS):
        stale.add("governor")
    return {key: value for key, value in fields.items() if key not in stale} | dict(given)


def with_load_profile(case: Case, path: Path) -> Case:
    """A case of one period, repeated with its loads times each row's `factor`."""
    if case.periods != 1:
        raise InputError(
            f"{path}: a load profile needs a case of one period, and this one has {case.periods}. "
            "Remove `load_profile`."
        )
    notes: list[str] = []
    table = read_sheet(path, notes, lambda cell: name_key(cell) == "factor").table(
        {"period": (), "factor": ()}, ["period", "factor"]
    )
    table.refuse_others(["period", "factor"])
    table.refuse_strays()
    table.refuse_gaps("period")
    factors = [row.number("factor") for row in table.rows]
    for row, factor in zip(table.rows, factors, strict=True):
        if not 0 <= factor <= 10:
            raise InputError(f"{row.place('factor')}: must be from 0 to 10, as 0.8 for 80%.")
    if not factors:
        raise InputError(f"{path}: has no rows. Add one for each period.")
    changes = {
        name: tuple(
            record.replace(**{key: getattr(record, key) * len(factors) for key in keys})
            for record in getattr(case, name)
        )
        for name, keys in SERIES_FIELDS.items()
    }
    changes["loads"] = tuple(
        load.replace(demand_mw=[load.demand_mw[0] * factor for factor in factors])
        for load in case.loads
    )
    return case.replace(**changes, assumptions=(*case.assumptions, *notes))
