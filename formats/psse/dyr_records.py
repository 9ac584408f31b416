"""The text of a dyr file as records: a bus, a model, an identifier, values and a slash."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...grid.errors import InputError
from ..io.text import read_text
from .dyr_models import LAYOUTS, SPELLINGS, USER_GROUPS, group_of

_COMMENT = re.compile(r"\s*(@!|//|[!#%]|COM\b)", re.IGNORECASE)
_WORD = re.compile(r"""'[^']*'|"[^"]*"|@!|/|,(?=\s*,)|(?:(?!@!)[^\s,/'"])+|['"]""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?")
_TEXTS = ("id2", "_circuit")
_USER_COUNTS = 6
"""IC, IT, NI, NC, NS and NV stand before a user-written model's values."""


@dataclass(frozen=True)
class DyrRecord:
    """One record. Its words are in capitals, without quotes."""

    place: str
    """The file, and the line on which it begins."""
    bus: int | None
    model: str
    machine: str
    group: str
    words: tuple[str, ...]

    @property
    def name(self) -> str:
        """How a list of records names it."""
        if self.bus is None:
            return self.place.rpartition(", ")[2]
        return f"bus {self.bus} '{self.machine}'"

    def fault(self, message: str) -> InputError:
        """An error in this record."""
        return InputError(f"{self.place}, {self.model} at {self.name}: {message}")

    def values(self) -> dict[str, Any]:
        """The values that are used, by name."""
        names, values = LAYOUTS[self.model].names, {}
        if len(self.words) != len(names):
            raise self.fault(
                f"has {len(self.words)} values, where the model has {len(names)}. Correct the "
                "record, and end it with '/'."
            )
        for name, word in zip(names, self.words, strict=True):
            value = word if name in _TEXTS else _number(word)
            if value is None:
                raise self.fault(f"{name.lstrip('_')} is '{word[:40]}'. Write a number.")
            values[name] = value
        return {name: value for name, value in values.items() if not name.startswith("_")}


def _number(word: str) -> float | None:
    value = float(word.replace("D", "E")) if _NUMBER.fullmatch(word) else math.nan
    return value if abs(value) < 1e30 else None


def dyr_records(path: Path, notes: list[str]) -> Iterator[DyrRecord]:
    """The file's records. What follows a slash on its line is a comment."""
    words: list[str] = []
    place = ""
    for number, line in enumerate(read_text(path, notes).replace("\x1a", "").split("\n"), start=1):
        if _COMMENT.match(line):
            continue
        for word in _WORD.findall(line):
            if word in ("'", '"'):
                raise InputError(f"{path}, line {number}: a quote is not closed. Close it.")
            if word == "/" and words:
                yield _record(place, words)
                words = []
            if word in ("/", "@!"):
                break
            place = place if words else f"{path}, line {number}"
            words.append(word.strip("'\",").strip().upper())
    if words not in ([], ["Q"], ["END"]):
        raise InputError(
            f"{place}: the last record does not end with '/'. The file is cut short: save it again."
        )


def _record(place: str, words: list[str]) -> DyrRecord:
    first, model, machine, *rest = words + [""] * (3 - len(words))
    while rest and not rest[-1]:
        rest.pop()
    code = None
    if model.startswith("USR") and rest:
        counts, is_plant = rest[1 : 1 + _USER_COUNTS], model == "USRMDL"
        code = _number(counts[0]) if counts and is_plant else None
        model, rest = rest[0] if is_plant or model == "USRLOD" else model, rest[1 + _USER_COUNTS :]
    model = SPELLINGS.get(model, model)
    bus = int(first) if re.fullmatch(r"-?\d{1,9}", first) else None
    group = USER_GROUPS.get(int(code or 0), "") if model not in LAYOUTS else ""
    record = DyrRecord(place, bus, model, machine or "1", group or group_of(model), tuple(rest))
    if inner := next((w for w in words[2:] if w in LAYOUTS and w != model), None):
        raise InputError(
            f"{place}: runs on into a {inner} record. End each record with '/', and begin a "
            "comment with '@!'."
        )
    if not re.fullmatch(r"[A-Z]\w*", model) or (bus is None and model in LAYOUTS):
        raise InputError(
            f"{place}: is no dyr record. Write a bus number, a model such as 'GENROU', an "
            "identifier, the values and '/'."
        )
    return record
