"""The plot of a comparison."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from ...formats.results.comparisons import COLUMNS, paid_parts
from .drawing import Plot, as_file, drawn
from .schedule import WIDTH_IN

_PANELS = (
    "cost",
    "fresh_cost",
    "service_mw",
    "units_online",
    "shed_mwh",
    "violation_probability",
    "fresh_violation_probability",
    "rocof_hz_per_s",
    "nadir_hz",
    "seconds",
)
_ACROSS = 3
_MOST_NAMED = 40
"""More bars than this are numbered as the rows of the table."""


def comparison(table: xr.Dataset) -> Figure:
    """Headline figures along the first swept key, with a line for each method and other value.

    Without a sweep, the methods stand side by side. Hollow points are runs that did not pass.
    Below them, each run's cost is split into its parts.
    """
    dims = [str(dim) for dim in table.status.dims]
    along = dims[min(1, len(dims) - 1)]
    others = [dim for dim in dims if dim != along]
    keys = [key for key in _PANELS if key in table and np.isfinite(table[key]).any()]
    rows = -(-len(keys) // _ACROSS)
    heights_in = [2.7] * rows
    if parts := paid_parts(table):
        heights_in.append(max(1 + 0.25 * min(table.status.size, _MOST_NAMED), 0.25 * len(parts)))
    figure = Figure(figsize=(WIDTH_IN, 0.5 + sum(heights_in)), layout="constrained")
    top: FigureBase = figure
    if parts:
        halves = figure.add_gridspec(2, height_ratios=[sum(heights_in[:-1]), heights_in[-1]])
        top, below = (figure.add_subfigure(halves[row]) for row in range(2))
        cost_bars(below.add_subplot(), table, parts)
    ticks = table[along].values
    numeric = np.issubdtype(ticks.dtype, np.number)
    table = table.sortby(along) if numeric else table
    x = table[along].values if numeric else np.arange(len(ticks))
    labels: list[str] = []
    lines: list[Line2D] = []
    for place, key in enumerate(keys, start=1):
        axes = top.add_subplot(rows, _ACROSS, place, title=COLUMNS[key].heading, xlabel=along)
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


def cost_bars(axes: Axes, table: xr.Dataset, parts: list[str]) -> None:
    """A bar for each run, stacked from these parts of its cost. Earnings go to the left."""
    costs = np.nan_to_num(table.cost_by_part.sel(cost_part=parts).values.reshape(-1, len(parts)))
    place, ends = 1 + np.arange(len(costs)), np.zeros((2, len(costs)))
    colours = colormaps["tab10" if len(parts) <= 10 else "tab20"]
    for index, (part, cost) in enumerate(zip(parts, costs.T, strict=True)):
        left = np.where(cost < 0, *ends)
        axes.barh(place, cost, left=left, label=part.capitalize(), color=colours(index))
        ends += np.minimum(cost, 0), np.maximum(cost, 0)
    if len(costs) <= _MOST_NAMED:
        dims = [dim for dim in table.status.dims if table.sizes[dim] > 1] or ["method"]
        runs = product(*(table[dim].values for dim in dims))
        axes.set_yticks(place, [", ".join(map(str, run))[-40:] for run in runs])
    axes.set_title("Cost by part")
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


PLOTS = {"comparison": Plot("Comparison", "Hollow points did not pass.", comparison, "status")}


def pictures(table: xr.Dataset) -> dict[str, bytes]:
    """The plot as the content of a file, by file type."""
    figure = drawn(PLOTS["comparison"], table)
    return {kind: as_file(figure, kind) for kind in ("svg", "png")}
