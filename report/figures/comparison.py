"""The plot of a comparison."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from ...formats.results.comparisons import COLUMNS
from .drawing import Plot, as_file, drawn
from .schedule import WIDTH_IN

_PANELS = (
    "cost",
    "fresh_cost",
    "shed_mwh",
    "violation_probability",
    "fresh_violation_probability",
    "rocof_hz_per_s",
    "nadir_hz",
    "seconds",
)
_ACROSS = 3


def comparison(table: xr.Dataset) -> Figure:
    """Headline figures along the first swept key, with a line for each method and other value.

    Without a sweep, the methods stand side by side. Hollow points are runs that did not pass.
    """
    dims = [str(dim) for dim in table.status.dims]
    along = dims[min(1, len(dims) - 1)]
    others = [dim for dim in dims if dim != along]
    keys = [key for key in _PANELS if key in table and np.isfinite(table[key]).any()]
    rows = -(-len(keys) // _ACROSS)
    figure = Figure(figsize=(WIDTH_IN, 0.5 + 2.7 * rows), layout="constrained")
    ticks = table[along].values
    numeric = np.issubdtype(ticks.dtype, np.number)
    table = table.sortby(along) if numeric else table
    x = table[along].values if numeric else np.arange(len(ticks))
    labels: list[str] = []
    lines: list[Line2D] = []
    for place, key in enumerate(keys, start=1):
        axes = figure.add_subplot(rows, _ACROSS, place, title=COLUMNS[key].heading, xlabel=along)
        labels, lines = [], []
        for index in np.ndindex(*(table.sizes[dim] for dim in others)):
            run = table.isel(dict(zip(others, index, strict=True)))
            passed, y = run.status.isin(["secure", "unchecked"]).values, run[key].values
            lines += axes.plot(x, y, "o-" if numeric else "o", markerfacecolor="white")
            axes.plot(x[passed], y[passed], "o", color=lines[-1].get_color())
            labels.append(", ".join(f"{dim} = {run[dim].item()}" for dim in others))
        if not numeric:
            axes.set_xticks(x, [str(tick)[-32:] for tick in ticks], rotation=30, ha="right")
        if COLUMNS[key].spec.endswith("%"):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        elif COLUMNS[key].units == "currency":
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    if len(lines) > 1:
        figure.legend(lines, labels, loc="outside lower center", ncols=min(len(lines), 3))
    return figure


PLOTS = {"comparison": Plot("Comparison", "Hollow points did not pass.", comparison, "status")}


def pictures(table: xr.Dataset) -> dict[str, bytes]:
    """The plot as the content of a file, by file type."""
    figure = drawn(PLOTS["comparison"], table)
    return {kind: as_file(figure, kind) for kind in ("svg", "png")}
