"""A schedule's table with a row for each scenario and period, as `solve` writes it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...grid.errors import InputError, listing
from ...grid.record import Floats
from ..io.tables import Names, read_csv
from .parts import Part


def read_by_scenario(
    path: Part, scenarios: Sequence[str], periods: int, units: Sequence[str], notes: list[str]
) -> Floats:
    """By unit, with the scenarios' periods end to end. Every value must be there, once."""
    several = len(scenarios) > 1
    sheet = read_csv(path, notes) if isinstance(path, Path) else path
    table = sheet.table({"period": (), "scenario": ()}, ["period", "scenario"][: 1 + several])
    table.refuse_strays()
    unit_names, scenario_names = Names("unit", units), Names("scenario", scenarios)
    header = table.header_row
    columns = {header.read(column, unit_names.find): column for column in table.other_columns}
    if absent := [unit for unit in units if unit not in columns]:
        raise InputError(f"{path}: has no column for {listing(absent)}. Add it.")
    if len(columns) < len(table.other_columns):
        raise InputError(f"{header.place()}: a unit has two columns. Remove one.")
    values = np.full((len(scenarios), periods, len(units)), np.nan)
    for row in table.rows:
        scenario = scenarios.index(row.read("scenario", scenario_names.find)) if several else 0
        if (period := row.number("period")) not in range(1, periods + 1):
            raise InputError(f"{row.place('period')}: must be from 1 to {periods}. Correct it.")
        if not np.isnan(values[scenario, int(period) - 1, 0]):
            raise InputError(f"{row.place('period')}: this period is given twice. Remove one.")
        values[scenario, int(period) - 1] = [row.number(columns[unit]) for unit in units]
    for scenario, period in np.argwhere(np.isnan(values[..., 0]))[:1].tolist():
        raise InputError(f"{path}: has no period {period + 1} of {scenarios[scenario]}. Add it.")
    return values.reshape(-1, len(units))
