"""A raw file's text, divided into its sections and their records."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

from ....grid.errors import InputError
from ...io.text import read_text
from .fields import VERSIONS, Entry, is_number, split

Record = list[Entry]
"""The lines that describe one piece of equipment."""

_ORDER = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"),
    *("area", "two-terminal DC", "VSC DC", "impedance correction", "multi-terminal DC"),
    *("multi-section line", "zone", "inter-area transfer", "owner", "FACTS", "switched shunt"),
    *("GNE", "induction machine", "substation"),
)
_SINCE = {"fixed shunt": 31, "switching device": 34, "substation": 34}
_GNE_VALUES_PER_LINE = 10


@dataclass(frozen=True)
class Sections:
    """A raw file's header and records."""

    base_mva: float
    nominal_hz: float
    records: dict[str, list[Record]]
    """By section."""

    def entries(self, section: str) -> list[Entry]:
        """The records of a section in which each is one line."""
        return [record[0] for record in self.records[section]]


def read_sections(path: Path, notes: list[str]) -> Sections:
    """Every record of a raw file, with the line that it stands in."""
    lines = _Lines(path, read_text(path, notes))
    header = lines.header(notes)
    hz = header.size("BASFRQ", 0.0)
    if not hz:
        notes.append(f"{path.name} states no frequency, so it has PSS/E's default of 60 Hz.")
    if header.code("IC", (0, 1), 0):
        notes.append(f"{path.name} is marked as a change to another case, and is read as a whole.")
    return Sections(header.size("SBASE", 100.0), hz or 60.0, lines.sections(notes))


class _Lines:
    def __init__(self, path: Path, text: str) -> None:
        numbered = enumerate(text.rstrip().split("\n"), 1)
        self.lines = [(n, line) for n, line in numbered if not line.lstrip().startswith("@!")]
        self.path, self.at, self.version = path, 0, VERSIONS[0]

    def _peek(self, kind: str, skip_blanks: bool = True) -> Entry | None:
        while self.at < len(self.lines):
            number, text = self.lines[self.at]
            fields = split(text, f"{self.path}, line {number}")
            if fields or not skip_blanks:
                return Entry(self.path, number, kind, self.version, fields)
            self.at += 1
        return None

    def _take(self, kind: str, skip_blanks: bool = True) -> Entry:
        if (entry := self._peek(kind, skip_blanks)) is None:
            raise InputError(
                f"{self.path}, line {self.lines[-1][0] if self.lines else 1}: ends within its "
                f"{kind} data. The file is cut short: save it again."
            )
        self.at += 1
        return entry

    def header(self, notes: list[str]) -> Entry:
        """Read the first line and the two titles, and settle the version."""
        header = self._take("header")
        if header.text("IC", "0") not in ("0", "1"):
            raise InputError(
                f"{header.place}: is not the header of a PSS/E raw file, such as "
                "'0, 100.0, 33, 0, 1, 60.0'. Save the case as version 33."
            )
        comment = self.lines[self.at - 1][1]
        self.at += 2
        version = header.whole("REV")
        if not version:
            version = self._unstated_version(comment)
            notes.append(f"{self.path.name} states no version, and is read as version {version}.")
        if version not in VERSIONS:
            raise InputError(
                f"{header.place}: version {version} is not one of {VERSIONS[0]} to "
                f"{VERSIONS[-1]}. Save the case as version 33."
            )
        self.version = version
        return replace(header, version=version)

    def _unstated_version(self, comment: str) -> int:
        """Up to version 30 it stands only in a comment, and a bus has its shunt among 11 fields."""
        if named := re.search(r"PSS\S{0,4}E[- ]?(\d\d)\b", comment, re.IGNORECASE):
            return int(named[1])
        first = self._peek("bus")
        return 30 if first and len(first.fields) in (10, 11) and first.number(8) > 0.5 else 33

    def sections(self, notes: list[str]) -> dict[str, list[Record]]:
        """Read up to the Q, which may come early."""
        found: dict[str, list[Record]] = defaultdict(list)
        pending = [name for name in _ORDER if _SINCE.get(name, 0) <= self.version]
        if self.version >= 34:
            self._skip_system_wide_data()
        while pending:
            section = self._next_section(pending)
            if self._peek(section) is None and "transformer" not in (section, *pending):
                if "FACTS" in (section, *pending):
                    notes.append(f"{self.path.name} ends, without a Q, before its {section} data.")
                return found
            while not _ends(first := self._take(section)):
                if _quits(first):
                    return found
                found[section].append(self._record(first))
        while (extra := self._peek("last")) and _ends(extra):
            self.at += 1
        if extra and not _quits(extra):
            raise InputError(
                f"{extra.place}: follows the last section of version {self.version}. Look above "
                "for a 0 too many, or end the file with Q."
            )
        return found

    def _skip_system_wide_data(self) -> None:
        """Solver settings and the names of ratings. Each begins with a word."""
        while (entry := self._peek("system-wide")) and not _quits(entry):
            if is_number(entry.text(0)) and not _ends(entry):
                return
            self.at += 1
            if _ends(entry):
                return

    def _next_section(self, pending: list[str]) -> str:
        """Where writers of a version differ, the comment that announces a section decides."""
        announced = self.lines[min(self.at, len(self.lines)) - 1][1].lower().partition("begin")[2]
        if pending[0] == "switching device" and "transformer" in announced:
            pending.pop(0)
        early = self.version == 30 or (self.version == 31 and "switched" in announced)
        if pending[0] == "impedance correction" and early and "switched shunt" in pending:
            return pending.pop(pending.index("switched shunt"))
        return pending.pop(0)

    def _record(self, first: Entry) -> Record:
        match first.kind:
            case "transformer":
                return self._transformer(first)
            case "two-terminal DC":
                return [first, self._take("converter"), self._take("converter")]
            case "VSC DC":
                return [first, self._take("VSC converter"), self._take("VSC converter")]
            case "multi-terminal DC":
                terminals = [self._take("terminal") for _ in range(first.whole("NCONV"))]
                self._skip(first.kind, first.whole("NDCBS") + first.whole("NDCLN"))
                return [first, *terminals]
            case "impedance correction" if self.version >= 34:
                return self._table(first)
            case "GNE":
                counts = [first.whole(3 + abs(first.whole("NTERM", 1)) + k) for k in range(3)]
                self._skip(first.kind, 1 + sum(ceil(n / _GNE_VALUES_PER_LINE) for n in counts))
            case "substation":
                for _ in ("nodes", "switching devices", "terminals"):
                    while not _ends(self._take(first.kind)):
                        pass
            case "area" | "zone" | "owner" | "inter-area transfer":
                first.whole("I")  # other equipment here would show a 0 too many above
                if len(first.fields) > 8:
                    raise first.error("has too many fields. Look above for a 0 too many or few.")
        return [first]

    def _skip(self, kind: str, count: int) -> None:
        for _ in range(count):
            self._take(kind)

    def _transformer(self, first: Entry) -> Record:
        """A blank line is a winding with all its defaults, unless the file is double-spaced."""
        before = self.at
        impedance = self._take("impedance")
        spaced = self.at > before + 1
        windings = 2 if first.text("K", "0").strip("+-0.") == "" else 3
        return [first, impedance, *(self._take("winding", spaced) for _ in range(windings))]

    def _table(self, first: Entry) -> Record:
        """Its points, of three numbers each, run on over further lines up to one of zeros."""
        record = [first]
        while any(record[-1].number(at) for at in range(len(record[-1].fields))[-3:]):
            following = self._peek(first.kind)
            if following is None or len(following.fields) % 3:
                break
            record.append(self._take(first.kind))
        return record


def _ends(entry: Entry) -> bool:
    return entry.fields[0] == "0"


def _quits(entry: Entry) -> bool:
    return entry.fields[0] in ("Q", "q") and len(entry.fields) == 1
