"""A schedule in a table: wide, transposed or long."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...grid.errors import InputError, listing, suggest
from ...grid.record import Floats
from ..io.cells import as_flag, as_number, as_text, heading_key, plain_numbers
from ..io.tables import Names, Row, Sheet, Table
from ..io.times import period_number, time_stamp

Quantity = Literal["commitment", "dispatch", "transfer", "reserve", "gain", "service"]
HEADINGS: dict[Quantity, tuple[str, ...]] = {
    "commitment": ("commitment", "committed", "status", "on", "online", "ison", "state", "u"),
    "dispatch": (
        "dispatch",
        "dispatchmw",
        "generation",
        "generationmw",
        "output",
        "outputmw",
        "mw",
        "power",
        "powermw",
        "production",
        "productionmw",
        "p",
        "pmw",
    ),
    "transfer": ("transfer", "transfermw", "flow", "flowmw", "mw"),
    "reserve": ("reserve", "reservemw", "mw"),
    "gain": ("gain", "gainmwperhz", "droop"),
    "service": ("services", "servicemw", "heldmw", "held", "amount", "mw"),
}
"""How sheets and the value columns of long tables are named."""
NAME_HEADINGS = (
    "unit",
    "name",
    "generator",
    "gen",
    "genuid",
    "unitname",
    "unitid",
    "plant",
    "link",
    "service",
)
_DATE_PARTS = ("year", "month", "day")
TIME_HEADINGS = (
    *_DATE_PARTS,
    "date",
    "datetime",
    "timestamp",
    "time",
    "snapshot",
    "start",
    "starttime",
    "hour",
    "period",
    "interval",
    "t",
)


@dataclass(frozen=True, eq=False)
class Columns:
    """One quantity of a schedule, as its file gives it."""

    source: str
    labels: list[Any]
    """The time label of each row: a period number, or a cell that holds a time stamp."""
    names: list[str]
    values: Floats
    """By label and name."""


def known_names(source: str, given: Sequence[str], names: Names) -> list[str]:
    """The case's spelling of each name. An unknown or repeated one is refused."""
    if unknown := [name for name in given if names.get(name) is None]:
        raise InputError(
            f"{source}: the case has no {names.kind} named {listing(map(repr, unknown), most=20)}. "
            f"{suggest(unknown[0], names.known)} Correct the names, or remove them."
        )
    known = [names.find(name) for name in given]
    if twice := [name for name in dict.fromkeys(known) if known.count(name) > 1]:
        raise InputError(f"{source}: {listing(twice)} appears twice. Remove one.")
    return known


def as_status(cell: object, decimal: str | None) -> float:
    """0 or 1, within a solver's tolerance."""
    try:
        value = as_number(cell, decimal)
    except ValueError:
        return float(as_flag(cell))
    if min(abs(value), abs(value - 1)) > 1e-3:
        raise ValueError(f"a commitment is 0 or 1, not {value:g}. Is this the dispatch?")
    return float(value > 0.5)


class TableReader:
    """Finds the names in a sheet: across a header (wide), or down a column (transposed or long)."""

    def __init__(
        self, sheet: Sheet, quantity: Quantity, names: Names, period_hours: float, notes: list[str]
    ) -> None:
        self.sheet, self.quantity, self.names = sheet, quantity, names
        self.hours, self.notes = period_hours, notes
        read = as_status if quantity == "commitment" else as_number
        self.value = lambda cell: read(cell, sheet.decimal)

    def read(self) -> Columns:
        lines, is_name = self.sheet.lines, self.names.get
        if not lines:
            raise InputError(f"{self.sheet.place}: is empty. Add the {self.quantity}.")
        for line in lines[:30]:
            keys = [heading_key(cell) for cell in line.cells]
            column = next((keys.index(k) for k in NAME_HEADINGS if k in keys), None)
            if column is not None and not is_name(line[column]):
                return self._down(Table(self.sheet, line, {"name": column}))
        across = max(
            lines[:30], key=lambda line: sum(bool(is_name(cell)) for cell in line.cells[1:])
        )
        in_header = {is_name(cell) for cell in across.cells[1:]} - {None}
        width = min(max(len(line.cells) for line in lines), 6)
        column = max(range(width), key=lambda c: len({is_name(line[c]) for line in lines} - {None}))
        in_column = {is_name(line[column]) for line in lines} - {None}
        if not in_header and not in_column:
            raise InputError(
                f"{self.sheet.place}: names no {self.names.kind} of the case, such as "
                f"{listing(self.names.known, most=3)}. Head the columns, or label the "
                "rows, with them."
            )
        first = next((i for i, line in enumerate(lines) if is_name(line[column])), 0)
        timed = heading_key(across[across.filled[0]]) in TIME_HEADINGS
        if first == 0 or (in_header and (timed or len(in_header) >= len(in_column))):
            return self._wide(Table(self.sheet, across, {}))
        widest = max(len(line.filled) for line in lines[first:])
        headers = (
            line
            for line in lines[:first]
            if len(line.filled) >= max(widest - 1, min(widest, 2)) and line.filled[-1] > column
        )
        header = next(headers, lines[first - 1])
        return self._down(Table(self.sheet, header, {"name": column}))

    def _time_columns(self, table: Table) -> dict[str, int]:
        headed = {
            heading_key(table.heading(c)): c
            for c in table.other_columns
            if not self.names.get(table.heading(c))
        }
        return {key: headed[key] for key in TIME_HEADINGS if key in headed}

    def _label(self, row: Row, columns: dict[str, int]) -> Any:
        """A row's period number, or its time stamp as one cell."""
        cells = {key: row.cell(column) for key, column in columns.items()}
        day = cells.pop("date", None)
        if cells.keys() >= set(_DATE_PARTS):
            day = "-".join(as_text(cells.pop(key)) for key in _DATE_PARTS)
        within = next(iter(cells.values()), None)

        def checked(cell: object) -> Any:
            return row.read(next(iter(columns.values())), lambda _: self._checked(cell))

        if day is None or within is None:
            return checked(within if day is None else day)
        if isinstance(day, datetime):
            day = day.date()
        if isinstance(within, time) or ":" in as_text(within):
            return checked(f"{day} {within}")
        return _DayAndPeriod(checked(day), row.number(columns[next(iter(cells))]))

    def _checked(self, cell: object) -> Any:
        if (number := period_number(cell, self.hours)) is not None:
            return number
        time_stamp(cell, day_first=False)
        return cell

    def _labels(self, rows: list[Row], columns: dict[str, int]) -> list[Any]:
        """A date with a count of periods or hours within it becomes a time stamp."""
        seen: dict[tuple, Any] = {}
        for row in rows:
            if (key := tuple(row.cell(column) for column in columns.values())) not in seen:
                seen[key] = self._label(row, columns)
        counts = [label.count for label in seen.values() if isinstance(label, _DayAndPeriod)]
        for key, label in seen.items():
            if isinstance(label, _DayAndPeriod):
                into = timedelta(hours=(label.count - min(min(counts), 1)) * self.hours)
                day = label.day.date() if isinstance(label.day, datetime) else label.day
                seen[key] = (
                    f"{day} {(datetime.min + into).time()}"
                    if timedelta() <= into < timedelta(days=1)
                    else f"{day} #{label.count:g}"
                )
        return [seen[tuple(row.cell(column) for column in columns.values())] for row in rows]

    def _wide(self, table: Table) -> Columns:
        times = self._time_columns(table)
        lead = min((row.line.first_filled for row in table.rows), default=0)
        if not times and not self.names.get(table.heading(lead)):
            times = {"time": lead}
        columns = [column for column in table.other_columns if column not in times.values()]
        table.refuse_strays(spare=lead)
        names = known_names(
            f"{self.sheet.place}, row {table.header.number}",
            [table.heading(c) for c in columns],
            self.names,
        )
        if not times:
            self.notes.append(
                f"{Path(self.sheet.place).name} has no time column, so its rows are "
                "periods in order."
            )
        labels = self._labels(table.rows, times) if times else list(range(1, len(table.rows) + 1))
        values = np.empty((len(table.rows), len(columns)))
        for index, row in enumerate(table.rows):
            values[index] = self._values(row, columns)
        return self._columns(labels, names, values)

    def _values(self, row: Row, columns: list[int]) -> Floats:
        """Plain numbers are read all at once, and anything else cell by cell."""
        with suppress(IndexError, ValueError):
            numbers = plain_numbers([row.line.cells[c] for c in columns], self.sheet.decimal)
            if self.quantity != "commitment" or ((numbers == 0) | (numbers == 1)).all():
                return numbers
        return np.array([row.read(column, self.value) for column in columns])

    def _down(self, table: Table) -> Columns:
        times = self._time_columns(table)
        lead = min((row.line.first_filled for row in table.rows), default=0)
        table.refuse_strays(spare=min(lead, table.columns["name"]))
        if times:
            return self._long(table, times)
        columns = [c for c in table.other_columns if c > table.columns["name"]]
        labels = [table.header_row.read(column, self._checked) for column in columns]
        names = known_names(self.sheet.place, [row.text("name") for row in table.rows], self.names)
        values = [[row.read(column, self.value) for row in table.rows] for column in columns]
        return self._columns(labels, names, values)

    def _long(self, table: Table, times: dict[str, int]) -> Columns:
        others = {
            heading_key(table.heading(c)): c for c in table.other_columns if c not in times.values()
        }
        named = [others[key] for key in (*HEADINGS[self.quantity], "value") if key in others]
        foreign = {key for keys in HEADINGS.values() for key in keys}
        if not named and (len(others) != 1 or others.keys() & foreign):
            raise InputError(
                f"{self.sheet.place}, row {table.header.number}: there is no column "
                f"'{self.quantity}'. Add it."
            )
        column = (named or list(others.values()))[0]
        spelled = (self.names.get(row.cell("name")) or row.text("name") for row in table.rows)
        names = known_names(self.sheet.place, list(dict.fromkeys(spelled)), self.names)
        position = {name: index for index, name in enumerate(names)}
        found: dict[Any, list[float | None]] = {}
        for row, label in zip(table.rows, self._labels(table.rows, times), strict=True):
            values = found.setdefault(label, [None] * len(names))
            index = position[self.names.find(row.cell("name"))]
            if values[index] is not None:
                raise InputError(
                    f"{row.place()}: a second value for {row.text('name')} at {label}. Remove one."
                )
            values[index] = row.read(column, self.value)
        for label, values in found.items():
            if None in values:
                raise InputError(
                    f"{self.sheet.place}: {names[values.index(None)]} has no row at {label}. "
                    "Add one, with 0 if it is off."
                )
        return self._columns(list(found), names, list(found.values()))

    def _columns(self, labels: list[Any], names: list[str], values: Any) -> Columns:
        if not labels or not names:
            raise InputError(
                f"{self.sheet.place}: has no {self.quantity} below its header. Add it."
            )
        return Columns(self.sheet.place, labels, names, np.asarray(values, dtype=float))


@dataclass(frozen=True)
class _DayAndPeriod:
    day: Any
    count: float
