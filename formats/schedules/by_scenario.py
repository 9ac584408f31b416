"""A schedule's table with a row for each scenario and period, as `solve` writes it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...grid.errors import InputError, listing
from ...grid.record import Floats
from ..io.tables import Names, read_csv
from .parts import Part


def read_by_scenario(
    path: Part,
    scenarios: Sequence[str],
    periods: int,
    names: Names,
    notes: list[str],
    complete: bool = True,
) -> Floats:
    """By name, with the scenarios' periods end to end. Every value must be there, once.

    Unless the table must be `complete`, a name without a column gets NaN.
    """
    several = len(scenarios) > 1
    sheet = read_csv(path, notes) if isinstance(path, Path) else path
    table = sheet.table({"period": (), "scenario": ()}, ["period", "scenario"][: 1 + several])
    table.refuse_strays()
    units, scenario_names = names.known, Names("scenario", scenarios)
    header = table.header_row
    columns = {header.read(column, names.find): column for column in table.other_columns}
    if (absent := [unit for unit in units if unit not in columns]) and (complete or not columns):
        raise InputError(f"{path}: has no column for {listing(absent)}. Add it.")
    if len(columns) < len(table.other_columns):
        raise InputError(f"{header.place()}: a {names.kind} has two columns. Remove one.")
    values = np.full((len(scenarios), periods, len(units)), np.nan)
    places = [units.index(name) for name in columns]
    for row in table.rows:
        scenario = scenarios.index(row.read("scenario", scenario_names.find)) if several else 0
        if (period := row.number("period")) not in range(1, periods + 1):
            raise InputError(f"{row.place('period')}: must be from 1 to {periods}. Correct it.")
        if not np.isnan(values[scenario, int(period) - 1, places[0]]):
            raise InputError(f"{row.place('period')}: this period is given twice. Remove one.")
        values[scenario, int(period) - 1, places] = list(map(row.number, columns.values()))
    for scenario, period in np.argwhere(np.isnan(values[..., places[0]]))[:1].tolist():
        raise InputError(f"{path}: has no period {period + 1} of {scenarios[scenario]}. Add it.")
    return values.reshape(-1, len(units))
