"""Checks that come before a parser sees a file, so that a small one cannot fill the memory."""

import io
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ...grid.errors import InputError
from ...grid.sizes import MOST_BYTES, MOST_CELLS, MOST_NESTING

_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*+"')
_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?r="([A-Z]{1,3})(\d{1,9})"')


def check_nesting(text: str, path: Path) -> None:
    """Refuse JSON whose brackets nest too deeply."""
    marks = np.frombuffer(_QUOTED.sub("", text).encode(errors="replace"), dtype=np.uint8) | 0x20
    opens, closes = marks == ord("{"), marks == ord("}")  # the bit makes square brackets curly
    if np.cumsum(np.where(opens[opens | closes], 1, -1)).max(initial=0) > MOST_NESTING:
        raise too_deep(path)


def too_deep(path: Path) -> InputError:
    """The error for a file that nests too deeply."""
    return InputError(f"{path}: is nested more than {MOST_NESTING} levels deep. Flatten it.")


def check_workbook(data: bytes, path: Path) -> None:
    """Refuse a zipped workbook that unpacks to too much, or has a cell far out in a corner."""
    if not data.startswith(b"PK"):
        return
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than {MOST_BYTES >> 20} MB. Give a smaller file."
                )
            sheets = [archive.read(n) for n in archive.namelist() if n.startswith("xl/worksheets/")]
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: not a readable workbook ({error}). Save it as .xlsx, without a password."
        ) from None
    for sheet in sheets:
        letters, row = b"A", 1
        for cell in _CELL.finditer(sheet):
            letters = max(letters, cell[1], key=lambda name: (len(name), name))
            row = max(row, int(cell[2]))
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        if row * columns > MOST_CELLS:
            raise InputError(
                f"{path}: a sheet reaches column {letters.decode()} and row {row:,}, which spans "
                f"more than {MOST_CELLS:,} cells. Delete the stray cells."
            )
