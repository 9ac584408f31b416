"""Schedule files of any tool: tables, and the solutions of UnitCommitment.jl."""

from pathlib import Path

import numpy as np

from ...grid.components.case import Case
from ...grid.doubts.ranges import peak_load_mw
from ...grid.record import Floats
from ..io.cells import heading_key
from ..io.decimals import settle_decimal_mark
from ..io.documents import Node, read_json
from ..io.tables import Names, Sheet, is_workbook, pick_sheet, read_csv, read_workbook
from ..io.text import read_text
from .parts import Frame, Part
from .tables import HEADINGS, NAME_HEADINGS, Columns, Quantity, TableReader, as_status, known_names

_SOLUTION_KEYS: dict[Quantity, dict[str, int]] = {
    "commitment": {"Is on": 1},
    "dispatch": {
        "Thermal production (MW)": 1,
        "Production (MW)": 1,
        "Profiled production (MW)": 1,
        "Storage discharging rates (MW)": 1,
        "Storage charging rates (MW)": -1,
    },
}


def holds(path: Part, quantity: Quantity, names: Names) -> bool:
    """Whether a file that was given for the commitment names another quantity too."""
    if isinstance(path, Path) and _is_json(path):
        scenario = _scenario(read_json(path, []))
        return any(scenario.get(key).value for key in _SOLUTION_KEYS[quantity])
    sheets = read_workbook(path) if isinstance(path, Path) and is_workbook(path) else {}
    if any(heading_key(name) in HEADINGS[quantity] for name in sheets):
        return True
    top = _sheet(path, "commitment", names, []).lines[:30]
    headings = ({heading_key(cell) for cell in line.cells} for line in top)
    return any(keys & set(NAME_HEADINGS) and keys & set(HEADINGS[quantity]) for keys in headings)


def read_columns(
    path: Part, quantity: Quantity, names: Names, case: Case, notes: list[str]
) -> Columns:
    """One quantity from a file, under the case's spelling of each name."""
    if isinstance(path, Path) and _is_json(path):
        return _solution(read_json(path, notes), quantity, names)
    sheet = _sheet(path, quantity, names, notes)

    def is_plausible() -> bool:
        mw = np.abs(TableReader(sheet, quantity, names, case.period_hours, []).read().values)
        capacity_mw = sum(unit.capacity_mw for unit in case.units)
        least_mw = peak_load_mw(case) / 100 if names.kind == "unit" else 0.0
        return bool(least_mw <= mw.sum(axis=1).max() <= 5 * capacity_mw)

    if quantity in ("dispatch", "reserve", "transfer", "service"):
        settle_decimal_mark([sheet], is_plausible, "the case's units and load", notes)
    return TableReader(sheet, quantity, names, case.period_hours, notes).read()


def _sheet(path: Part, quantity: Quantity, names: Names, notes: list[str]) -> Sheet:
    """In a workbook: the sheet named for the quantity, else one that is named for no other."""
    if isinstance(path, Frame):
        return path
    if not is_workbook(path):
        return read_csv(path, notes)
    sheets = {heading_key(name): sheet for name, sheet in read_workbook(path).items()}
    named = [sheet for key, sheet in sheets.items() if key in HEADINGS[quantity]]
    taken = {key for keys in HEADINGS.values() for key in keys}
    unnamed = [sheet for key, sheet in sheets.items() if key not in taken]
    return pick_sheet(path, named or unnamed, names.get, f"Name the right one '{quantity}'")


def _is_json(path: Path) -> bool:
    return not is_workbook(path) and read_text(path, []).lstrip().startswith("{")


def _scenario(root: Node) -> Node:
    inner = [
        node for _, node in root.items() if isinstance(node.value, dict) and node.get("Is on").value
    ]
    if len(inner) > 1:
        raise root.fault(f"has {len(inner)} scenarios. Keep the one to verify.")
    return inner[0] if inner else root


def _solution(root: Node, quantity: Quantity, names: Names) -> Columns:
    scenario, series = _scenario(root), dict[str, Floats]()
    keys, periods = _SOLUTION_KEYS.get(quantity, {}), 0
    for key, sign in keys.items():
        for name, node in scenario.get(key).items():
            periods = periods or len(node.elements())
            values = node.series(periods)
            if quantity == "commitment":
                values = [
                    element.read(lambda cell: as_status(cell, ".")) for element in node.elements()
                ]
            series[name] = series.get(name, 0.0) + sign * np.array(values)
    if not periods:
        raise root.fault(
            f"has no {quantity}. A UnitCommitment.jl solution has it under "
            f"'{next(iter(keys), '')}'."
        )
    known = known_names(root.place, list(series), names)
    return Columns(
        root.place, list(range(1, periods + 1)), known, np.transpose(list(series.values()))
    )
