"""The meaning of one cell: a name, a number in any usual spelling, or a flag."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...grid.record import Floats

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_DIGITS = re.compile(r"[0-9.eE+-]*")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d*)?")
_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "t", "on", "online"), True),
    **dict.fromkeys(("0", "false", "no", "n", "f", "off", "offline"), False),
}


def as_text(cell: object) -> str:
    """A cell as trimmed text. A whole number has no '.0', and `protect` is undone."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if cell is None else unicodedata.normalize("NFC", str(cell)).strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def protect(text: str) -> str:
    """Text that a spreadsheet shows as text, never running it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def heading_key(cell: object) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", as_text(cell)).casefold())


def name_key(cell: object) -> str:
    """A name without its letter case, or the zeros that a spreadsheet adds to a whole number."""
    text = " ".join(as_text(cell).casefold().split())
    whole = re.fullmatch(r"(\d+)[.,]0+", text)
    return whole[1] if whole else text


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().lstrip("'").replace("\u2212", "-")
    return re.sub("[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _read(text: str, decimal: str) -> float | None:
    other = "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace(other, "")
    if other in text or not _PLAIN.fullmatch(text := text.replace(",", ".")):
        return None
    return float(text)


def decimal_mark(cells: Iterable[object], default: str | None) -> str | None:
    """The decimal mark that a table's cells reveal. None if they show both."""
    marks: set[str] = set()
    for text in {cell for cell in cells if isinstance(cell, str)}:
        if "," in text or ("." not in marks and "." in text):
            fits = [mark for mark in ".," if _read(_tidy(text), mark) is not None]
            marks.update(fits if len(fits) == 1 else ())
    return default if not marks else marks.pop() if len(marks) == 1 else None


def could_be_either(cell: object) -> bool:
    """Whether a cell's one mark may be a decimal mark or a thousands separator, as in 1.250."""
    return isinstance(cell, str) and bool(_EITHER.fullmatch(_tidy(cell)))


def as_number(cell: object, decimal: str | None) -> float:
    """A cell as a finite number. Raises ValueError with the cause and the cure."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        number: float | None = float(cell)
    elif decimal == "." and _PLAIN.fullmatch(text := str(cell)):
        number = float(text)
    else:
        text = _tidy(as_text(cell))
        if not text:
            raise ValueError("is empty. Enter a number.")
        if _EITHER.fullmatch(text):
            if decimal is None:
                raise ValueError(
                    f"'{text}' could have a decimal mark or a thousands separator. Use one kind of "
                    "decimal mark and no separators; if this is a decimal, add a fourth digit."
                )
            number = _read(text, decimal)
        else:
            number = next((n for mark in ".," if (n := _read(text, mark)) is not None), None)
    if number is None or not math.isfinite(number):
        raise ValueError(
            f"'{as_text(cell)[:40]}' is not a number. Enter a finite one, without a unit."
        )
    return number


def plain_numbers(cells: list[Any], decimal: str | None) -> Floats:
    """Many cells at once, if all are numbers or plainly written ones. Else raises ValueError."""
    kinds = set(map(type, cells))
    if kinds <= {float, int} or (
        kinds == {str} and decimal == "." and _DIGITS.fullmatch("".join(cells))
    ):
        numbers = np.array(list(map(float, cells)))
        if np.isfinite(numbers).all():
            return numbers
    raise ValueError("needs reading cell by cell")


def as_flag(cell: object) -> bool:
    """A cell as true or false. Raises ValueError with the cure."""
    if (key := name_key(cell)) not in _FLAGS:
        raise ValueError(f"'{as_text(cell)[:40]}' is neither true nor false. Enter 1 or 0.")
    return _FLAGS[key]
