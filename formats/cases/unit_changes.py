"""Changes to a case's units: the table `unit_data`, and settings such as `unit.G1.droop_pu`.

A plain cost replaces a unit's cost curve or start-up steps. A cost curve follows changed output
limits: it is cut, or its end segments continue.
"""

from collections import defaultdict
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

from ...grid.components.case import UNIT_TABLES, Case
from ...grid.components.governors import COEFFICIENTS
from ...grid.components.thermal import ThermalUnit
from ...grid.components.units import HYDRO_KEYS, Unit
from ...grid.errors import InputError, listing, suggest
from ..io.cells import name_key
from ..io.records import Locator, at_row, build, row_fields
from ..io.tables import Names, Row, read_sheet
from .native import RECORD_TABLES, columns_of

_KEYS = ("unit", "technology")
_LEAD_LAG = ("governor_time_s", "hp_fraction")
_dynamic_data = attrgetter(
    "inertia_s",
    "governor",
    "droop_pu",
    "damping_pu",
    "damper_pu",
    *_LEAD_LAG,
    *COEFFICIENTS,
    *HYDRO_KEYS,
)
_SUPERSEDES = {
    "no_load_cost_per_h": ("cost_curve",),
    "energy_cost_per_mwh": ("cost_curve",),
    "quadratic_cost_per_mw2h": ("cost_curve",),
    "startup_cost": ("startup_costs",),
    **dict.fromkeys(COEFFICIENTS, ("governor", *_LEAD_LAG, *HYDRO_KEYS)),
    "water_time_s": ("governor", *_LEAD_LAG, *COEFFICIENTS),
    **dict.fromkeys(_LEAD_LAG, COEFFICIENTS),
}
"""For a column, the unit's earlier data that describes the same thing in another way."""


def with_unit_data(case: Case, path: Path) -> Case:
    """The case with a table's values in place of its units' own.

    A row names a unit or, with `unit` empty, a technology. A unit's row wins over its technology's.
    """
    notes: list[str] = []
    fields = [key for table in UNIT_TABLES for key in columns_of(RECORD_TABLES[table])]
    columns = {key: () for key in (*_KEYS, *fields) if key != "name"} | {"unit": ("unit", "name")}
    table = read_sheet(path, notes, lambda cell: name_key(cell) in columns).exact_table(columns, [])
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
    changed, unused = {}, set(rows)
    for unit in case.units:
        own = rows.get(("unit", unit.name))
        technology = name_key(own.cell("technology") if own else "") or unit.technology
        if keys := [k for k in (("technology", technology), ("unit", unit.name)) if k in rows]:
            changed[unit.name] = _from_rows(unit, [rows[key] for key in keys], notes)
            unused -= set(keys)
    if unused:
        listed = listing(sorted(name for _, name in unused))
        notes.append(f"{path.name} has rows for technologies that no unit has: {listed}.")
    return _with_units(case, changed, notes, str(path))


def _from_rows(unit: Unit, rows: list[Row], notes: list[str]) -> Unit:
    for row in rows:
        for key in row.table.columns.keys() - {*_KEYS, *type(unit).model_fields}:
            if row.text(key):
                raise InputError(
                    f"{row.place(key)}: does not apply to {unit.name}. Leave it empty."
                )
    layers = [row_fields(type(unit), row) for row in rows]
    source = {key: row for row, given in zip(rows, layers, strict=True) for key in given}
    return _changed(unit, layers, notes, lambda at: at_row(source.get(str(at[0]), rows[-1]))(at))


def with_unit_settings(case: Case, settings: Mapping[str, Any]) -> Case:
    """The case with the values of keys `unit.NAME.COLUMN`. None or "" restores the default."""
    units = {unit.name: unit for unit in case.units}
    known = {"bus": Names("bus", (b.name for b in case.buses)), "area": Names("area", case.areas)}
    names, given = Names("unit", units), defaultdict[str, dict[str, Any]](dict)
    for key, value in settings.items():
        try:
            name, column = _unit_and_column(key, names, units)
            value = None if isinstance(value, str) and not value else value
            is_place = column in known and value is not None
            given[name][column] = known[column].find(value) if is_place else value
        except ValueError as error:
            raise InputError(f"the setting '{key}': {error}") from None
    changed, notes = {}, list[str]()
    for name, values in given.items():
        place = "the setting " + ", ".join(f"'unit.{name}.{column}'" for column in values)

        def locate(at: tuple[Any, ...], name: str = name, place: str = place) -> str:
            return f"the setting 'unit.{name}.{at[0]}'" if at[0] in given[name] else place

        old, new = vars(units[name]), _changed(units[name], [values], notes, locate)
        changes = (
            f"{key} = {_shown(value)} (was {_shown(old[key])})"
            for key, value in vars(new).items()
            if key in values or (value != old[key] and not value)
        )
        changed[name] = new
        notes.append(f"Set for unit {name}: {', '.join(changes)}.")
    return _with_units(case, changed, notes, f"the setting {listing(map(repr, settings))}")


def _unit_and_column(key: str, names: Names, units: Mapping[str, Unit]) -> tuple[str, str]:
    """A name may hold dots, and may stand in quotes."""
    text, _, column = (part.strip() for part in key.partition(".")[2].rpartition("."))
    if not text:
        raise ValueError("write it as unit.NAME.COLUMN=value.")
    if names.get(text) is None and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1]
    name = text if text in units else names.find(text)
    columns = [field for field in type(units[name]).model_fields if field != "name"]
    if column.lower() not in columns:
        raise ValueError(f"{name} has no column '{column}' to set. {suggest(column, columns)}")
    return name, column.lower()


def _shown(value: Any) -> str:
    if isinstance(value, tuple) and value:
        is_plain = isinstance(value[0], float)
        return f"[{listing(map(_shown, value))}]" if is_plain else f"{len(value)} steps"
    if value in (None, (), ""):
        return "not given"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _changed(unit: Unit, layers: list[dict[str, Any]], notes: list[str], locate: Locator) -> Unit:
    """The unit with each layer of values in turn, less the data that they supersede."""
    fields = unit.given
    for layer in layers:
        stale = {old for k in layer if layer[k] is not None for old in _SUPERSEDES.get(k, ())}
        if str(layer.get("governor")).lower() in ("reheat", "first_order", "inverter"):
            stale.update(COEFFICIENTS, HYDRO_KEYS)
        if str(layer.get("governor")).lower() == "hydro":
            stale.update(COEFFICIENTS, _LEAD_LAG)
        if fields.get("governor") == "transfer_function" and stale >= set(COEFFICIENTS):
            stale.add("governor")
        fields = {key: value for key, value in fields.items() if key not in stale} | layer
    fields = {key: value for key, value in fields.items() if value is not None}
    curve = fields.get("cost_curve", ())
    if isinstance(unit, ThermalUnit) and curve is unit.cost_curve and len(curve) > 1:
        bare = build(ThermalUnit, fields | {"cost_curve": ()}, locate)
        if (bare.p_min_mw, bare.p_max_mw) != (unit.p_min_mw, unit.p_max_mw):
            fields["cost_curve"] = unit.cost_curve_over(bare.p_min_mw, bare.p_max_mw)
            notes.append(f"The cost curve of {unit.name} is cut or extended to its output limits.")
    return build(type(unit), fields, locate)


def _with_units(case: Case, changed: Mapping[str, Unit], notes: list[str], place: str) -> Case:
    modelled = {name for d in (case.detailed.devices if case.detailed else ()) for name in d.units}
    if names := [
        unit.name
        for unit in case.units
        if unit.name in modelled
        and _dynamic_data(changed.get(unit.name, unit)) != _dynamic_data(unit)
    ]:
        notes.append(f"ANDES keeps the detailed models of {listing(names)}, not the changed data.")
    tables = {
        table: [changed.get(unit.name, unit) for unit in getattr(case, table)]
        for table in UNIT_TABLES
    }
    return build(Case, case.given | tables, place).noting(notes)
