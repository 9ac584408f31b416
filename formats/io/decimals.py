"""Tables whose numbers, such as 250.125, do not show which mark is the decimal one."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ...grid.errors import InputError
from .cells import as_number
from .tables import Sheet


def settle_decimal_mark(
    sheets: Iterable[Sheet], is_plausible: Callable[[], bool], beside: str, notes: list[str]
) -> None:
    """Give such sheets the only mark with which they are plausible. Otherwise they stay refused."""
    undecided = {sheet: cells[0] for sheet in sheets if (cells := sheet.undecided)}

    def fits(mark: str) -> bool:
        for sheet in undecided:
            sheet.decimal = mark
        try:
            return is_plausible()
        except InputError:
            return False

    marks = [mark for mark in ".," if undecided and fits(mark)]
    for sheet, cell in undecided.items():
        sheet.decimal = marks[0] if len(marks) == 1 else None
        if sheet.decimal:
            notes.append(
                f"In {Path(sheet.place).name}, '{cell.strip()}' is read as "
                f"{as_number(cell, sheet.decimal):g}, and its other numbers likewise: only that "
                f"decimal mark is plausible beside {beside}."
            )
