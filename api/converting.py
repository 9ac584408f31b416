"""Writing any input as a native case."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from .formats.cases.native_writer import write_native_case
from .grid.problem import Problem
from .loading import Source, load


def convert(
    source: Source, out: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Path:
    """Write the case into the folder `out`, or to the .toml or .xlsx file `out`, and return it.

    A study's side tables, horizon and scale are applied first. No file is ever replaced.
    """
    case = Problem(load(source, overrides)).case
    if case.detailed:
        note = "Converted without the detailed models and AC data, so ANDES runs classical ones."
        case = case.noting([note])
    return write_native_case(case, Path(out))
