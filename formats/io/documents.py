"""JSON documents, read value by value, so that errors have a place and unread keys are known."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ...grid.errors import InputError
from ...grid.sizes import MOST_PERIODS
from .cells import as_flag, as_number, as_text, name_key
from .records import R, build
from .text import read_text
from .unpacking import check_nesting

_REQUIRED: Any = object()


def read_json(path: Path, notes: list[str]) -> "Node":
    """The root of a JSON file, which may be gzipped."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key in table if keys.count(key) > 1)
            raise InputError(f"{path}: the key '{twice}' appears twice in one object. Remove one.")
        return table

    check_nesting(text := read_text(path, notes), path)
    try:
        return Node(json.loads(text, object_pairs_hook=unique), str(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid JSON ({error}). Correct it, or export it again."
        ) from None


class Node:
    """A value with its place. Keys match in any letter case, and null counts as absent."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place
        self._asked: set[str] = set()

    def fault(self, message: str) -> InputError:
        """An error at this place."""
        return InputError(f"{self.place}: {message}")

    def _below(self, key: object, value: Any) -> "Node":
        return Node(value, f"{self.place} > {key}")

    def items(self) -> Iterator[tuple[str, "Node"]]:
        """The members of an object. An absent one has none."""
        if not isinstance(self.value, dict | None):
            raise self.fault("must be an object, in braces. Correct it.")
        return ((key, self._below(key, value)) for key, value in (self.value or {}).items())

    def elements(self) -> list["Node"]:
        """The elements of a list. An absent one has none."""
        if not isinstance(self.value, list | None):
            raise self.fault("must be a list, in brackets. Correct it.")
        return [
            self._below(f"item {i}", value) for i, value in enumerate(self.value or [], start=1)
        ]

    def get(self, *spellings: str) -> "Node":
        """A member under any of its spellings. Its value is None if it is absent."""
        wanted = {name_key(spelling) for spelling in spellings}
        self._asked |= wanted
        if isinstance(self.value, dict) and spellings[0] in self.value:
            return self._below(spellings[0], self.value[spellings[0]])
        found = (node for key, node in self.items() if name_key(key) in wanted)
        return next(found, self._below(spellings[0], None))

    def unread(self) -> list[str]:
        """The members that hold something and were never asked for."""
        members = self.items()
        return [
            k
            for k, node in members
            if name_key(k) not in self._asked and node.value not in (None, {}, [])
        ]

    def _convert(self, default: Any, convert: Callable[[Any], Any]) -> Any:
        if self.value is None:
            if default is _REQUIRED:
                raise self.fault("is missing. Add it.")
            return default
        try:
            if isinstance(self.value, list | dict):
                raise ValueError("must be a single value. Correct it.")
            return convert(self.value)
        except (ValueError, OverflowError) as error:
            raise self.fault(str(error)) from None

    def read(self, convert: Callable[[Any], Any]) -> Any:
        """The converted value. A ValueError from `convert` gets this place."""
        return self._convert(_REQUIRED, convert)

    def number(self, default: Any = _REQUIRED) -> Any:
        """A finite number, or the default if it is absent."""
        return self._convert(default, lambda value: as_number(value, "."))

    def text(self, default: Any = _REQUIRED) -> Any:
        """Text, or the default if it is absent."""
        return self._convert(default, as_text)

    def flag(self, default: Any = _REQUIRED) -> Any:
        """True or false, or the default if it is absent."""
        return self._convert(default, as_flag)

    def series(self, periods: int, default: Any = _REQUIRED) -> list[float]:
        """A number for each period. One number stands for all."""
        if not isinstance(self.value, list):
            return [self.number(default)] * periods
        if len(self.value) != periods:
            raise self.fault(
                f"has {len(self.value)} values for {periods} periods. Make them equal."
            )
        return [element.number() for element in self.elements()]

    def periods(self, count: float) -> int:
        """A count of periods that this value gave, checked."""
        if not 1 <= count <= MOST_PERIODS or abs(count - round(count)) > 1e-9:
            raise self.fault(
                f"gives {count:g} periods. It must give a whole number from 1 to {MOST_PERIODS:,}."
            )
        return round(count)

    def record(self, kind: type[R], **fields: Any) -> R:
        """A record made from this value. Fields that are None keep their defaults."""
        given = {key: value for key, value in fields.items() if value is not None}
        return build(kind, given, lambda _path: self.place + "".join(f" ({p})" for p in _path[:1]))
