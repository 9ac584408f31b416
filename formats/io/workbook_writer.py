"""Writing a workbook in which text stays text and numbers keep every digit."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...grid.errors import InputError
from .cells import protect
from .text import replacing


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and some need 17 to be read back the same."""

    def __format__(self, spec: str) -> str:
        return repr(self)


def write_workbook(path: Path, sheets: Mapping[str, Sequence[Sequence[object]]]) -> None:
    """Write an .xlsx file from the rows of each sheet. The first row is the heading."""
    from xlsxwriter import Workbook

    with Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        as_typed = book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, len(rows[0]) - 1, 22)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        text = protect(cell) if cell.startswith("'") else cell
                        failed = sheet.write_string(row, column, text, as_typed)
                    else:
                        failed = sheet.write(
                            row, column, _Exact(cell) if isinstance(cell, float) else cell
                        )
                    if failed:
                        raise InputError(
                            f"{path}: the table '{name}' is too large for a worksheet. Give a "
                            "folder, for CSV tables."
                        )
    with replacing(path) as draft:
        draft.write_bytes(buffer.getvalue())
