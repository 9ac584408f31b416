"""Tables beside a study that add to a case what its own format cannot hold."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ...grid.components.case import SERIES_FIELDS, Case
from ...grid.errors import InputError
from ..io.cells import heading_key, name_key
from ..io.tables import Row, read_sheet


def read_rows(
    path: Path, notes: list[str], columns: Mapping[str, Collection[str]], required: Sequence[str]
) -> list[Row]:
    """The rows of a CSV file or workbook that may have no columns but these."""
    telltales = {heading_key(name) for name in (required[0], *columns[required[0]])}
    sheet = read_sheet(path, notes, lambda cell: heading_key(cell) in telltales)
    return sheet.exact_table(columns, required).rows


def with_load_profile(case: Case, path: Path) -> Case:
    """A case of one period, repeated with its loads times each row's `factor`."""
    if case.periods != 1:
        raise InputError(
            f"{path}: a load profile needs a case of one period, and this one has {case.periods}. "
            "Remove `load_profile`."
        )
    notes: list[str] = []
    table = read_sheet(path, notes, lambda cell: name_key(cell) == "factor").exact_table(
        {"period": (), "factor": ()}, ["period", "factor"]
    )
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
    return case.replace(**changes).noting(notes)
