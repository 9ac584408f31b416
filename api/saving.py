"""Results on disk."""

from os import PathLike
from pathlib import Path

import xarray as xr

from .formats.io.text import write_text
from .formats.results import accuracy_files
from .formats.results.folder import read_result, write_result
from .formats.results.summary import FORMAT
from .grid.errors import InputError


def save(result: xr.Dataset, folder: str | PathLike[str]) -> Path:
    """Write a result's files into a folder, and return the path of its report."""
    from .report.pages.result import render

    write_result(result, render(result), Path(folder))
    return Path(folder) / "report.html"


def rewrite_report(path: Path) -> Path:
    """Write the page of a stored result or accuracy study beside it, and return the page's path."""
    from .report.pages import accuracy
    from .report.pages import result as page

    result = read_result(path)
    pages = {FORMAT: ("report.html", page), accuracy_files.FORMAT: ("accuracy.html", accuracy)}
    if result.attrs["format"] not in pages:
        raise InputError(f"{path}: a comparison has no page. Give the folder of one of its runs.")
    name, kind = pages[result.attrs["format"]]
    write_text(file := (path if path.is_dir() else path.parent) / name, kind.render(result))
    return file


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """The result, comparison or accuracy study in a folder, or in its netCDF file."""
    return read_result(Path(path))
