"""Checkpoints: a folder with a description of the run, and a file for each finished solve.

A file's name is a digest of the question and of the MILP, with every added constraint and whether
it may back a bound. No verdict is stored. So a checkpoint of version 1, or one made with another
frequency model, resumes safely: an entry is used only where today's search poses the same MILP.
"""

import hashlib
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...grid.errors import InputError, listing
from ...grid.sizes import MOST_ARRAY_BYTES
from ..io.text import check_version, read_bytes, replacing, write_text

FORMAT = "freqloop-checkpoint"
VERSION = 2
FOLDER = "checkpoint"
_INDEX = "checkpoint.json"
_OURS = re.compile(r"[0-9a-f]{32}\.npz|\..*\.tmp")


class Checkpoint:
    """Arrays by key. Each is written in one step, so a kill loses at most the solve under way."""

    def __init__(
        self,
        folder: Path,
        question: Mapping[str, Any],
        resume: bool,
        same_in_version_1: Callable[[str, Any], bool] = lambda _key, _then: False,
        lazy: str | None = None,
    ) -> None:
        """`question` describes the input. A run that does not `resume` replaces an earlier one.

        `same_in_version_1` tells whether a dotted key had this other value for the same input.
        `lazy` describes constraints that the keys do not cover. Answers under others are not used.
        """
        self.folder, self._question, self._begun = folder, json.loads(json.dumps(question)), False
        self._stored, self._lazy = set[str](), lazy
        if (earlier := self._earlier()) is None:
            if resume:
                raise InputError(
                    f"{folder}: there is no checkpoint here. Give the --out of the run that was "
                    "stopped, or leave out --resume."
                )
        elif resume:
            check_version(earlier.get("format_version"), VERSION, folder / _INDEX)
            differing = _changed(earlier.get("question"), self._question)
            if int(earlier["format_version"]) == 1:
                differing = [pair for pair in differing if not same_in_version_1(*pair)]
            if changed := [key for key, _ in differing]:
                raise InputError(
                    f"{folder}: the input has changed since this checkpoint ({listing(changed)}). "
                    "Undo that, or leave out --resume to start again."
                )
            self._stored, self._begun = {path.stem for path in folder.glob("*.npz")}, True

    def _earlier(self) -> dict[str, Any] | None:
        if not self.folder.exists():
            return None
        try:
            index = json.loads(read_bytes(self.folder / _INDEX))
            if index["format"] == FORMAT:
                return index
        except (ValueError, KeyError, TypeError, RecursionError):
            if self.folder.is_dir() and all(_OURS.fullmatch(p.name) for p in self.folder.iterdir()):
                return None
        raise InputError(
            f"{self.folder}: is not a checkpoint of freqloop. Nothing was replaced; move it, or "
            "choose another --out."
        )

    def _name(self, key: str) -> str:
        return hashlib.sha256((key + self._lazy).encode()).hexdigest()[:32] if self._lazy else key

    def get(self, key: str) -> dict[str, Any] | None:
        """What the stopped run left under a key. A damaged file counts as missing."""
        if (key := self._name(key)) not in self._stored:
            return None
        try:
            with np.load(self.folder / f"{key}.npz", allow_pickle=False) as arrays:
                if sum(entry.file_size for entry in arrays.zip.infolist()) > MOST_ARRAY_BYTES:
                    return None
                return dict(arrays)
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
            return None

    def put(self, key: str, arrays: Mapping[str, Any]) -> None:
        """Store arrays under a key of 32 hexadecimal digits."""
        if not self._begun:
            self._begun = True
            self._clear()
            index = {"format": FORMAT, "format_version": VERSION, "question": self._question}
            write_text(self.folder / _INDEX, json.dumps(index, indent=2) + "\n")
        with replacing(self.folder / f"{self._name(key)}.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **arrays)

    def _clear(self) -> None:
        for path in self.folder.iterdir() if self.folder.is_dir() else ():
            if _OURS.fullmatch(path.name):
                path.unlink(missing_ok=True)

    def remove(self) -> None:
        """Delete its files, and its folder if nothing else is in it."""
        self._clear()
        (self.folder / _INDEX).unlink(missing_ok=True)
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()


def _changed(then: Any, now: Any, path: str = "") -> list[tuple[str, Any]]:
    """The keys that differ, with their stored values. One that was not stored does not count."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [
            change
            for name, value in then.items()
            for change in _changed(value, now.get(name), f"{path}.{name}".lstrip("."))
        ]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [(path, then)] * any(map(_changed, then, now))
    return [] if then == now else [(path or "all of it", then)]
