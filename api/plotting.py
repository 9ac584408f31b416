"""The figures of a result, a comparison or an accuracy study."""

from os import PathLike
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from .formats.io.text import replacing
from .formats.results import accuracy_files, comparisons
from .grid.errors import InputError, suggest
from .report.figures import comparison
from .report.figures.drawing import Plot, applicable, as_file, drawn
from .report.pages import accuracy
from .report.pages import result as page

_MARK = b"freqloop figure"


def _plots(result: xr.Dataset) -> dict[str, Plot]:
    kinds = {accuracy_files.FORMAT: accuracy.PLOTS, comparisons.FORMAT: comparison.PLOTS}
    return applicable(kinds.get(result.attrs.get("format", ""), page.plots_of(result)), result)


def plot_names(result: xr.Dataset) -> list[str]:
    """The names of the figures that a result has, in the order of its report."""
    return list(_plots(result))


def plot(result: xr.Dataset, name: str | None = None) -> Figure:
    """One of a result's figures, by default the first. A notebook shows it without any set-up."""
    plots = _plots(result)
    if (name := name or next(iter(plots), "")) not in plots:
        raise InputError(f"This result has no figure '{name}'. {suggest(name, plots)}")
    return drawn(plots[name], result)


def save_figures(result: xr.Dataset, folder: str | PathLike[str]) -> list[Path]:
    """Write every figure into a folder as SVG and PNG, and return the files.

    Only files that this function wrote are ever replaced.
    """
    names = plot_names(result)
    files = [Path(folder, f"{name}.{kind}") for name in names for kind in ("svg", "png")]
    for path in files:
        if path.exists() and not (path.is_file() and _MARK in path.read_bytes()):
            raise InputError(f"{path}: is not a figure that freqloop wrote. Move it first.")
    for name in names:
        figure = plot(result, name)
        for kind in ("svg", "png"):
            with replacing(Path(folder, f"{name}.{kind}")) as draft:
                draft.write_bytes(as_file(figure, kind, description=_MARK.decode()))
    return files
