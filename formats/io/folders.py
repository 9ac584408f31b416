"""Replacing a set of files as one, and leaving everything else in their folder alone.

The new files are written into a hidden folder, and a list of them marks it complete. Only then do
they move into place. If that is cut off, the next reader or writer finishes it.
"""

import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...grid.errors import InputError, listing
from .text import write_text

_STAGING = ".freqloop-writing-"
_READY = ".ready.json"


def refuse_foreign(folder: Path, names: Collection[str], ours: Collection[str], what: str) -> None:
    """Refuse a folder in which one of `names` belongs to a file that is not among `ours`."""
    if blocker := next((p for p in (folder, *folder.parents) if p.is_file()), None):
        raise InputError(f"{blocker}: is a file. Give a folder for the results.")
    if taken := [name for name in names if name not in ours and os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: holds {listing(taken)}, which no earlier {what} wrote. Nothing was "
            "replaced; choose another folder."
        )


@contextmanager
def replacing_files(folder: Path, outdated: Collection[str], last: str) -> Iterator[Path]:
    """A place to write files that then enter `folder` together, where the `outdated` ones go.

    The file `last` is absent meanwhile, so whoever finds it finds a whole set.
    """
    finish_writing(folder)
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:8]}"
    try:
        for abandoned in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(abandoned)
        staging.mkdir(parents=True)
        try:
            yield staging
            names = sorted((path.name for path in staging.iterdir()), key=lambda n: n == last)
            gone = [last, *(name for name in outdated if name not in names)]
            write_text(staging / _READY, json.dumps({"new": names, "gone": gone}))
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
    except OSError as error:
        raise _unwritable(folder, error) from None
    finish_writing(folder)


def finish_writing(folder: Path) -> None:
    """Move into place any set of files that is complete."""
    for ready in folder.glob(f"{_STAGING}*/{_READY}"):
        try:
            plan = json.loads(ready.read_text(encoding="utf-8"))
            new, gone = ([Path(name).name for name in plan[key]] for key in ("new", "gone"))
        except (OSError, ValueError, KeyError, TypeError):
            continue
        waiting = [name for name in new if (ready.parent / name).exists()]
        try:
            for name in gone if waiting else ():
                (folder / name).unlink(missing_ok=True)
            for name in waiting:
                os.replace(ready.parent / name, folder / name)
            shutil.rmtree(ready.parent)
        except OSError as error:
            raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot be written ({error.strerror or error}). Make room, close any program "
        "that has its files open, or choose another folder."
    )
