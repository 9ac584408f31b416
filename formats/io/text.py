"""Text files as people save them, and writing that never leaves half a file."""

import codecs
import gzip
import os
import re
import tomllib
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...grid.errors import InputError
from ...grid.sizes import MOST_BYTES, MOST_NESTING
from .unpacking import too_deep

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file_size(path: Path) -> None:
    """Refuse a file that is too large to be meant."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: holds more than {MOST_BYTES >> 20} MB. Give a smaller file.")


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped, or an error that says why it cannot be had."""
    try:
        check_file_size(path)
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = source.read(MOST_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Give a readable file.") from None
    if len(data) > MOST_BYTES:
        raise InputError(
            f"{path}: unpacks to more than {MOST_BYTES >> 20} MB. Give a smaller file."
        )
    return data


def read_text(path: Path, notes: list[str], encoding: str | None = None) -> str:
    """A file's text with plain line ends. A guess at a legacy code page is added to `notes`."""
    data = read_bytes(path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if marked is None and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = _decode(data, marked) if marked else _decode(data, "utf-8")
    if text is None and not marked:
        text = _decode(data, encoding or "cp1252")
        if encoding is None:
            notes.append(f"{path.name} is not Unicode; it was read as Windows-1252.")
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")
    # CRs before an LF belong to it. Any other CR ends a line, which may be blank.
    return re.sub(r"(?<!\r)\r+\n", "\n", text.lstrip("\ufeff").rstrip("\x1a")).replace("\r", "\n")


def _decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
    except LookupError:
        raise InputError(f"'{encoding}' is no text encoding. Use a name such as cp1250.") from None


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    """A TOML file, with its keys in lower case."""
    text = read_text(path, notes)
    try:
        return _lower_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write text in straight quotes, paths with forward "
            "slashes, decimals with a point, dates as 2030-01-31T00:00:00, and comments after #."
        ) from None
    except RecursionError:
        raise too_deep(path) from None


def _lower_keys(value: Any, path: Path, depth: int = 0) -> Any:
    if depth > MOST_NESTING:
        raise too_deep(path)
    if isinstance(value, list):
        return [_lower_keys(item, path, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f"{path}: the key '{key}' is given twice. Remove one.")
        lowered[key.lower()] = _lower_keys(item, path, depth + 1)
    return lowered


def check_version(found: object, supported: int, place: object) -> None:
    """Refuse a file whose format version this release cannot read."""
    if not re.fullmatch("[1-9][0-9]{0,5}", str(found)):
        raise InputError(
            f"{place}: format_version is {found!r}. Write format_version = {supported}."
        )
    if int(str(found)) > supported:
        raise InputError(
            f"{place}: format version {found} is newer than this freqloop reads ({supported}). "
            "Upgrade freqloop."
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file beside `path` that takes its place once it is wholly written."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # some disks report that they are full only now
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Make room, or choose another folder."
        ) from None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text in one step."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
