"""Result files: the folder that a run leaves, and reading its Dataset back."""

import json
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from ...grid.errors import InputError
from ..io.folders import finish_writing, refuse_foreign, replacing_files
from ..io.netcdf import describe_file, read_dataset, write_dataset
from ..io.tables import write_csv
from ..io.text import check_version, write_text
from . import accuracy_files, comparisons
from .migrations import current_comparison, current_result, current_study
from .simulation import with_all_axes
from .summary import FORMAT, summary
from .tables import TABLES, tables_of

VERSION = 2
_ALWAYS = ("summary.json", "result.nc", "report.html")
FILES = (*_ALWAYS, *TABLES)
_VERSIONS = {FORMAT: VERSION} | {m.FORMAT: m.VERSION for m in (accuracy_files, comparisons)}
_MIGRATIONS = {
    FORMAT: current_result,
    accuracy_files.FORMAT: current_study,
    comparisons.FORMAT: current_comparison,
}
_CURE = "Give the folder that a run wrote, or run the study again."


def _earlier_files(folder: Path) -> list[str]:
    """The files of the result that is in a folder, if there is one."""
    finish_writing(folder)
    try:
        attributes, variables = describe_file(folder / "result.nc", _CURE)
        if attributes.get("format") == FORMAT:
            return [*_ALWAYS, *tables_of(attributes, variables)]
    except (ValueError, KeyError):
        pass
    try:
        ours = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["format"] == FORMAT
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        ours = False
    return [*_ALWAYS, "commitment.csv", "dispatch.csv", "frequency.csv"] if ours else []


def check_folder(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder in which a result could replace files that are not an earlier result's."""
    for path in inputs:
        if path.resolve() in {(folder / name).resolve() for name in FILES}:
            raise InputError(f"{path}: the results would replace this input. Choose another --out.")
    refuse_foreign(folder, FILES, _earlier_files(folder), "result")


def write_result(result: xr.Dataset, page: str, folder: Path) -> None:
    """Write every file of a result. An earlier result stays whole until all are ready."""
    check_folder(folder)
    result = current_result(result)
    with replacing_files(folder, _earlier_files(folder), last="summary.json") as place:
        for name in tables_of(result.attrs, result.variables):
            write_csv(place / name, TABLES[name][1](with_all_axes(result)))
        write_dataset(result, place / "result.nc")
        write_text(place / "report.html", page)
        write_text(place / "summary.json", json.dumps(summary(result), indent=2) + "\n")


def read_result(path: Path) -> xr.Dataset:
    """The Dataset in the folder or file of a result, a comparison or an accuracy study."""
    finish_writing(path if path.is_dir() else path.parent)
    files = [path / f"{name}.nc" for name in ("result", "comparison", "accuracy")]
    file = next((f for f in files if f.is_file()), files[0]) if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the folder that a run wrote.")
    result = read_dataset(file, _CURE)
    if (kind := str(result.attrs.get("format"))) not in _VERSIONS:
        raise InputError(f"{file}: not a freqloop result. Give the folder that a run wrote.")
    check_version(result.attrs.get("format_version"), _VERSIONS[kind], file)
    try:
        result = _MIGRATIONS[kind](result)
        if kind == FORMAT:
            summary(result)
    except (KeyError, AttributeError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{file}: part of this result is missing ({error}). {_CURE}") from None
    if kind == comparisons.FORMAT:
        return comparisons.Comparison(result.data_vars, result.coords, result.attrs)
    return result
