"""One line of a raw file: its fields, and where each version puts them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ....grid.errors import InputError

VERSIONS = range(30, 36)

_FIELD = re.compile(
    r"""\s*(?:(/|@!|$)|('.*?'(?=[\s,/]|$)|".*?"|[^\s,/'"]+|(?=,))\s*,?)""",
)
"""A comment or the line's end, or else a field, which may be empty, with its separator.

A name may hold an apostrophe, so a quote closes it only before a separator.
"""
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_LARGEST, _SMALLEST = 1e12, 1e-20

_RATES = "RATE RATEB RATEC " + "_ " * 9
_LAYOUTS = {
    "header": {30: "IC SBASE REV _ _ BASFRQ"},
    "bus": {
        30: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
        33: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {
        30: "I ID STATUS _ _ PL QL IP IQ YP YQ",
        34: "I ID STATUS _ _ PL QL IP IQ YP YQ _ _ _ DGENP DGENQ DGENF",
    },
    "fixed shunt": {30: "I ID STATUS GL BL"},
    "generator": {
        30: "I ID PG QG QT QB VS IREG MBASE ZR ZX _ XT _ STATUS _ PT PB _ _ _ _ _ _ _ _ WMOD",
        35: "I ID PG QG QT QB VS IREG _ MBASE ZR ZX _ XT _ STATUS _ PT PB _ _ _ _ _ _ _ _ _ WMOD",
    },
    "branch": {
        30: "I J CKT R X B RATE RATEB RATEC GI BI GJ BJ STATUS",
        34: f"I J CKT R X B _ {_RATES} GI BI GJ BJ STATUS",
    },
    "switching device": {30: f"I J CKT X {_RATES} STATUS"},
    "transformer": {30: "I J K CKT CW CZ CM MAG1 MAG2 _ _ STATUS _ _ _ _ _ _ _ _ _ ZCOD"},
    "impedance": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        30: "WINDV NOMV ANG RATE RATEB RATEC COD _ _ _ _ _ _ TAB",
        34: f"WINDV NOMV ANG {_RATES} COD _ _ _ _ _ _ TAB",
        35: f"WINDV NOMV ANG {_RATES} COD _ _ _ _ _ _ _ TAB",
    },
    "two-terminal DC": {30: "NAME MDC RDC SETVL VSCHD _ RCOMP"},
    "converter": {30: "I NB _ _ _ _ EBAS TR TAP"},
    "VSC DC": {30: "NAME MDC RDC"},
    "VSC converter": {30: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS"},
    "impedance correction": {30: "I"},
    "multi-terminal DC": {30: "NAME NCONV NDCBS NDCLN MDC VCONV _ VCONVN"},
    "terminal": {30: "I NB _ _ _ _ EBAS TR TAP _ _ _ SETVL _ _ CNVCOD"},
    "FACTS": {30: "NAME I J MODE PDES QDES _ SHMX _ _ _ _ _ LINX _ _ SET1 SET2"},
    "switched shunt": {
        30: "I _ _ _ _ _ _ BINIT",
        32: "I _ _ STATUS _ _ _ _ _ BINIT",
        35: "I ID _ _ STATUS _ _ _ _ _ _ BINIT",
    },
    "GNE": {30: "NAME _ NTERM"},
    "induction machine": {30: "I ID STATUS _ _ _ _ _ _ _ MBASE _ _ PSET H"},
}
"""By kind of line and the first version that has it so, its fields. Those that we skip are _."""


@cache
def _positions(kind: str, version: int) -> dict[str, int]:
    layouts = _LAYOUTS.get(kind, {30: "I"})
    names = layouts[max(first for first in layouts if first <= version)].split()
    return {name: at for at, name in enumerate(names)}


def split(text: str, place: str) -> list[str]:
    """A line's fields, with their quotes. Blanks or a comma part them, and / ends them."""
    fields: list[str] = []
    at = 0
    while match := _FIELD.match(text, at):
        if match[2] is None:
            return fields
        fields.append(match[2])
        at = match.end()
    raise InputError(f"{place}: a quote is not closed. Put one at each end of the name.")


def is_number(text: str) -> bool:
    """Whether Fortran would read it as one."""
    return bool(_NUMBER.fullmatch(text))


@dataclass(frozen=True, slots=True)
class Entry:
    """A line of data. A field that is empty or omitted has its default."""

    path: Path
    line: int
    kind: str
    version: int
    fields: list[str]

    @property
    def place(self) -> str:
        """The file and the line."""
        return f"{self.path}, line {self.line}"

    def error(self, message: str) -> InputError:
        """A fault in this line."""
        return InputError(f"{self.place} ({self.kind} data of version {self.version}): {message}")

    def text(self, name: str | int, default: str = "") -> str:
        """A field, by name or position, without its quotes."""
        at = name if isinstance(name, int) else _positions(self.kind, self.version).get(name)
        field = self.fields[at] if at is not None and at < len(self.fields) else ""
        return (field[1:-1].strip() if field.startswith(("'", '"')) else field) or default

    def number(self, name: str | int, default: float | None = 0.0) -> float:
        """A number. Without a default it must be there."""
        text, label = self.text(name), name if isinstance(name, str) else f"field {name + 1}"
        if not text:
            if default is None:
                raise self.error(f"{label} is missing, and has no default. Give it.")
            return default
        if not is_number(text):
            raise self.error(
                f"{label} is {text[:40]!r}, not a number. Correct it, or the version in line 1."
            )
        value = float(text.lower().replace("d", "e"))
        if abs(value) > _LARGEST:
            raise self.error(f"{label} is {text[:40]}, which is too large to be meant. Correct it.")
        return value if abs(value) > _SMALLEST else 0.0

    def size(self, name: str, default: float) -> float:
        """A base, ratio or voltage. Files write 0 for the default."""
        if (value := self.number(name)) < 0:
            raise self.error(f"{name} is {value:g}. Make it positive.")
        return value or default

    @property
    def emergency_mva(self) -> float:
        """The second rating, which is by custom the one for contingencies, or else the third."""
        return self.size("RATEB", 0.0) or self.size("RATEC", 0.0)

    def whole(self, name: str | int, default: int | None = 0) -> int:
        """A whole number."""
        value = self.number(name, default)
        if value != int(value):
            label = name if isinstance(name, str) else f"field {name + 1}"
            raise self.error(
                f"{label} is {value:g}, not a whole number. Correct it, or look above for a line "
                "that is missing."
            )
        return int(value)

    def code(self, name: str, allowed: Collection[int], default: int) -> int:
        """One of a few codes."""
        if (value := self.whole(name, default)) not in allowed:
            raise self.error(
                f"{name} is {value}. Make it one of {', '.join(map(str, allowed))}, or correct "
                "the version in line 1."
            )
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        """Two fields as one complex number."""
        return complex(self.number(real), self.number(imaginary))

    @property
    def is_on(self) -> bool:
        """Whether its status is in service."""
        return self.code("STATUS", (0, 1), 1) == 1

    @property
    def identifier(self) -> str:
        """The ID of a machine or load at its bus."""
        return self.text("ID", "1").upper()
