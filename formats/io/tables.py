"""Tables in CSV files and workbooks: finding the header, and naming the place of every cell."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...grid.errors import InputError, listing, suggest
from ...grid.record import Floats
from .cells import (
    as_flag,
    as_number,
    as_text,
    could_be_either,
    decimal_mark,
    heading_key,
    name_key,
    plain_numbers,
    protect,
)
from .text import read_bytes, read_text, write_text
from .unpacking import check_workbook

T = TypeVar("T")
_SEPARATORS = ",;\t|"
_HEADER_SEARCH_ROWS = 30
_SHARED_CELLS = 4096
"""A cell that repeats one of this many recent values is stored only once."""
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description")


@dataclass(frozen=True)
class Line:
    """A row that is not empty, with its number in the file."""

    number: int
    cells: Sequence[Any]

    def __getitem__(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        """The columns that hold something."""
        return [column for column, cell in enumerate(self.cells) if as_text(cell)]

    @property
    def first_filled(self) -> int:
        """The first of them."""
        return next(column for column, cell in enumerate(self.cells) if as_text(cell))


class Sheet:
    """The cells of a CSV file or a worksheet, before anything is known about their meaning."""

    def __init__(
        self, place: str, rows: Iterable[Sequence[Any]], decimal: str | None = "."
    ) -> None:
        self.place = place
        numbered = (Line(number, row) for number, row in enumerate(rows, start=1))
        self.lines = [line for line in numbered if any(map(as_text, line.cells))]
        self.usual_decimal = decimal

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, or None where it cannot be told."""
        return decimal_mark((c for line in self.lines for c in line.cells), self.usual_decimal)

    @property
    def undecided(self) -> list[str]:
        """Cells such as 1.250 that are ambiguous, as no other cell shows the decimal mark."""
        if self.decimal is not None:
            return []
        cells = [cell for line in self.lines for cell in line.cells]
        return [] if decimal_mark(cells, ".") is None else list(filter(could_be_either, cells))

    def table(self, columns: Mapping[str, Collection[str]], required: Collection[str]) -> "Table":
        """The table under the row that best matches `columns`: keys with their other spellings."""
        keys = {heading_key(name): key for key, names in columns.items() for name in (key, *names)}
        top = self.lines[:_HEADER_SEARCH_ROWS]
        if not top:
            raise InputError(
                f"{self.place}: is empty. It needs the columns: {listing(required or columns)}."
            )
        header = max(top, key=lambda line: len({heading_key(c) for c in line.cells} & keys.keys()))
        found: dict[str, int] = {}
        for column in header.filled:
            if (key := keys.get(heading_key(header[column]))) is not None:
                if key in found:
                    raise InputError(
                        f"{self.place}, row {header.number}: the column "
                        f"'{as_text(header[column])}' appears twice. Remove one."
                    )
                found[key] = column
        for key in required:
            if key not in found:
                name = next(iter(columns[key]), key)
                raise InputError(
                    f"{self.place}, row {header.number}: there is no column '{name}'. "
                    "Add it, or correct its heading."
                )
        return Table(self, header, found)

    def exact_table(
        self, columns: Mapping[str, Collection[str]], required: Collection[str]
    ) -> "Table":
        """Like `table`, but refusing any other column, which is usually a misspelt one."""
        table = self.table(columns, required)
        for column in table.other_columns:
            hint = suggest(table.heading(column), columns)
            raise InputError(f"{table.place(column)}: unknown column. {hint}")
        table.refuse_strays()
        return table


class Headings:
    """What a row knows of its table. Without the rows, no cycle keeps a large sheet in memory."""

    def __init__(self, sheet: Sheet, header: Line, columns: Mapping[str, int]) -> None:
        self.sheet, self.header, self.columns = sheet, header, columns

    def heading(self, column: int) -> str:
        """A column's heading as it is written."""
        return as_text(self.header[column])


class Table(Headings):
    """The rows below a header."""

    def __init__(self, sheet: Sheet, header: Line, columns: Mapping[str, int]) -> None:
        super().__init__(sheet, header, columns)
        headings = Headings(sheet, header, columns)
        self.header_row = Row(headings, header)
        self.rows = [Row(headings, line) for line in sheet.lines if line.number > header.number]

    @property
    def other_columns(self) -> list[int]:
        """Columns that have a heading and were not asked for, except those for remarks."""
        others = (column for column in self.header.filled if column not in self.columns.values())
        return [column for column in others if heading_key(self.header[column]) not in _REMARKS]

    def place(self, column: int) -> str:
        """Where a heading stands."""
        return self.header_row.place(column)

    def refuse_strays(self, spare: int | None = None) -> None:
        """Refuse values under no heading: they mean that a row's cells have shifted.

        The column `spare` may lack a heading, as an index often does.
        """
        headed = {*self.header.filled, *self.columns.values(), spare}
        width = max((len(row.line.cells) for row in self.rows), default=0)
        blanks = [column for column in range(width) if column not in headed]
        for row in self.rows:
            for column in blanks:
                if text := as_text(row.line[column]):
                    raise InputError(
                        f"{row.place(column)}: '{text[:40]}' stands under no heading. Remove it, "
                        "or quote a cell that holds the separator, such as a decimal comma."
                    )

    def refuse_gaps(self, key: str) -> None:
        """Refuse a column that does not count 1, 2, 3, ..."""
        for number, row in enumerate(self.rows, start=1):
            if row.number(key) != number:
                raise InputError(
                    f"{row.place(key)}: {key} {number} should be here. "
                    "Number the rows 1, 2, 3, ... without gaps or repeats."
                )

    def numbers(self, column: int) -> Floats:
        """A whole column as finite numbers."""
        with suppress(IndexError, ValueError):
            return plain_numbers([row.line.cells[column] for row in self.rows], self.sheet.decimal)
        return np.array([row.number(column) for row in self.rows])


class Row:
    """One row of a table. A column is given by its key or its position."""

    def __init__(self, table: Headings, line: Line) -> None:
        self.table, self.line = table, line

    def _position(self, column: str | int) -> int | None:
        return column if isinstance(column, int) else self.table.columns.get(column)

    def cell(self, column: str | int) -> Any:
        """The raw cell; empty text where the table has no such column."""
        position = self._position(column)
        return "" if position is None else self.line[position]

    def place(self, column: str | int | None = None) -> str:
        """The file, row and column, for a message."""
        place = f"{self.table.sheet.place}, row {self.line.number}"
        if column is None:
            return place
        if (position := self._position(column)) is None:
            return f"{place}, '{column}'"
        heading = self.table.heading(position)
        return f"{place}, column {_letters(position)}" + (f" '{heading}'" if heading else "")

    def text(self, column: str | int) -> str:
        """The cell as trimmed text."""
        return as_text(self.cell(column))

    def read(self, column: str | int, convert: Callable[[Any], T]) -> T:
        """The converted cell. A ValueError from `convert` gets the cell's place."""
        try:
            return convert(self.cell(column))
        except ValueError as error:
            raise InputError(f"{self.place(column)}: {error}") from None

    def number(self, column: str | int) -> float:
        """The cell as a finite number."""
        return self.read(column, lambda cell: as_number(cell, self.table.sheet.decimal))

    def listed(self, column: str | int) -> str:
        """A cell that lists numbers. Where commas may be decimal marks, "8,1" is ambiguous."""
        text = self.text(column)
        if self.table.sheet.usual_decimal is None and re.fullmatch(r"-?\d+,\d+", text):
            raise InputError(
                f"{self.place(column)}: '{text}' could be one number or two. Write "
                f"{text.replace(',', '.')} or {text.replace(',', ' ')}."
            )
        return text

    def flag(self, column: str | int) -> bool:
        """The cell as true or false."""
        return self.read(column, as_flag)


class Names:
    """Known names, found again whatever their letter case."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self.kind = kind
        self.known = list(names)
        self._by_key = {name_key(name): name for name in self.known}

    def get(self, cell: object) -> str | None:
        """The known spelling of a name, if it is known."""
        return self._by_key.get(name_key(cell))

    def find(self, cell: object) -> str:
        """The known spelling of a name. Raises ValueError with the nearest one."""
        if (name := self.get(cell)) is None:
            text = as_text(cell)
            raise ValueError(
                f"unknown {self.kind} '{text}'. {suggest(text, self._by_key.values())}"
            )
        return name


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_csv(path: Path, notes: list[str], encoding: str | None = None) -> Sheet:
    """A delimited text file, whatever its encoding and separator."""
    text = read_text(path, notes, encoding)
    try:
        if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
            separator, text = hint[1], text[hint.end() - 1 :]
        else:
            separator = _separator(text)
        lines = (line[0] for line in re.finditer(r".*\n|.+", text))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        shared = lru_cache(_SHARED_CELLS)(str)
        rows = [list(map(shared, row)) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error}). Check its quotes.") from None
    return Sheet(str(path), rows, decimal="." if separator == "," else None)


def _separator(text: str) -> str:
    """The separator that splits most rows into equally many cells. A comma may be a decimal."""
    sample = [line for line in text.split("\n", 400)[:400] if line.strip()]

    def merit(separator: str) -> tuple[int, bool, int]:
        widths = Counter(
            len(row) for row in csv.reader(sample, delimiter=separator) if len(row) > 1
        )
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        return count, (separator != ",") == (count > 0), width

    return max(_SEPARATORS, key=merit)


def read_workbook(path: Path, only: str | None = None) -> dict[str, Sheet]:
    """Every worksheet of an .xls, .xlsx or .ods file, or `only` one, by name."""
    from python_calamine import CalamineWorkbook

    check_workbook(data := read_bytes(path), path)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        cells = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
            if only in (None, heading_key(name))
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the library's panics on damaged files are not Exceptions
        raise InputError(
            f"{path}: not a readable workbook ({error}). Save it as .xlsx, without a password."
        ) from None
    return {name: Sheet(f"{path}, sheet '{name}'", rows) for name, rows in cells.items()}


def is_workbook(path: Path) -> bool:
    """Whether a file begins like a zipped or a binary spreadsheet."""
    return path.is_file() and read_bytes(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(path: Path, notes: list[str], telltale: Callable[[object], object]) -> Sheet:
    """A CSV file, or the one sheet of a workbook that has a telltale cell."""
    if not is_workbook(path):
        return read_csv(path, notes)
    return pick_sheet(path, list(read_workbook(path).values()), telltale, "Keep one")


def pick_sheet(
    path: Path, sheets: list[Sheet], telltale: Callable[[object], object], cure: str
) -> Sheet:
    """The only sheet with content, or else the only one with a heading that `telltale` accepts."""
    found = [sheet for sheet in sheets if sheet.lines]
    if len(found) > 1:
        found = [
            s
            for s in found
            if any(telltale(c) for line in s.lines[:_HEADER_SEARCH_ROWS] for c in line.cells)
        ]
    if len(found) != 1:
        raise InputError(f"{path}: {len(found)} of its sheets could be meant, not one. {cure}.")
    return found[0]


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as UTF-8. Text is protected from spreadsheets, and None is left empty."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([_written(cell) for cell in row] for row in rows)
    write_text(path, buffer.getvalue())


def _written(cell: object) -> object:
    if isinstance(cell, str):
        return protect(cell)
    return as_text(cell + 0.0) if isinstance(cell, float) else cell
