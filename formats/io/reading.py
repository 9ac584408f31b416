"""What the reader of another tool's case must tell its user: assumptions and warnings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.errors import listing
from .documents import Node
from .records import build_case
from .tables import Row
from .unused import Unused


class Remarks:
    """Sentences about a file's elements. Those with the same wording merge into one."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, what: str, name: object) -> None:
        """Note one element, under a sentence with {} for the names."""
        self._names.setdefault(what, {})[str(name)] = None

    def unread(self, node: Node, name: str) -> None:
        """Note the members of a JSON object that were never asked for."""
        for key in node.unread():
            self.add(f"Not modelled: '{key}' of {{}}.", name)

    def sentences(self) -> list[str]:
        """One sentence for each wording."""
        return [what.replace("{}", listing(names, most=5)) for what, names in self._names.items()]


class CaseReader:
    """`notes` and `omitted` become assumptions, `doubts` warnings, and `unused` adds to both."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()
        self.omitted, self.doubts, self.unused = Remarks(), Remarks(), Unused()

    def finish(
        self, fields: dict[str, Any], rows: Mapping[str, Sequence[Row]] | None = None
    ) -> Case:
        """The validated case, with its assumptions and warnings. `rows` locate its errors."""
        assumptions, warnings = self.notes + self.omitted.sentences(), self.doubts.sentences()
        fields = fields | {"assumptions": assumptions, "warnings": warnings}
        return self.unused.noted_on(build_case(fields, self.path, rows or {}))
