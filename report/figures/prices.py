"""Prices over the day, and what the units earn at them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ...formats.results.prices import expected, prices_in
from .drawing import Plot
from .schedule import new_figure, shortened, whole_ticks

_MOST_LINES = 8
_MOST_UNITS = 30
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}


def over_the_day(result: xr.Dataset) -> Figure:
    """A panel for each kind of price."""
    kinds = [found for found in prices_in(result) if found[0] != "demand"]
    figure = new_figure(0.6 + 1.7 * len(kinds))
    panels = figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0]
    for axes, (kind, per, prices) in zip(panels, kinds, strict=True):
        _steps(axes, expected(result, str(prices.name)))
        axes.set_title(f"{kind.capitalize()}, {per}")
    whole_ticks(panels[-1], "Period")
    return figure


def _steps(axes: Axes, prices: xr.DataArray) -> None:
    """A line for each name, or for many the median within their range."""
    dim, values = str(prices.dims[-1]), prices.values
    edges = np.append(prices.period.values, prices.period.values[-1] + 1) - 0.5
    word = f"{dim} " * (dim in ("bus", "area") and prices.sizes[dim] > 1)
    names = [f"{word}{name}" for name in prices[dim].values.tolist()]
    lines = dict(zip(names, values.T, strict=True))
    drawn = {}
    if dim == "bus" and np.ptp(values, axis=1).max() < 1e-6:
        lines = {"every bus": values[:, 0]}
    elif len(names) > _MOST_LINES:
        lines, band = {"median": np.median(values, axis=1)}, f"range of all {len(names)}"
        lowest, highest = values.min(axis=1), values.max(axis=1)
        drawn[band] = axes.stairs(highest, edges, baseline=lowest, fill=True, color="#b3d4ee")
        drawn[band].sticky_edges.y.clear()
    for index, (name, line) in enumerate(lines.items()):
        drawn[name] = axes.stairs(line, edges, baseline=None, linewidth=1.5, color=f"C{index}")
    axes.update_datalim([(edges[0], 0.0)])
    axes.set_xlim(edges[0], edges[-1])
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(drawn.values(), map(shortened, drawn), **_BESIDE)


def earnings(result: xr.Dataset) -> Figure:
    """Each unit's revenue by market and its make-whole payment, against its cost."""
    revenue, cost, paid = (expected(result, key) for key in ("revenue", "unit_cost", "make_whole"))
    size = np.maximum(np.abs(revenue.values).sum(axis=1), cost.values)
    shown = np.argsort(-size, kind="stable")[: np.clip((size > 0).sum(), 1, _MOST_UNITS)]
    parts = dict(zip(revenue.market.values.tolist(), revenue.values[shown].T, strict=True))
    parts["make-whole"] = paid.values[shown]
    figure = new_figure(1.0 + 0.2 * max(len(shown), 5))
    axes, rows = figure.subplots(), np.arange(len(shown))
    gains, losses = np.zeros((2, len(shown)))
    for (name, money), colour in zip(parts.items(), ("C0", "C2", "C4", "C1", "C3"), strict=True):
        if money.any():
            left = np.where(money < 0, losses, gains)
            axes.barh(rows, money, left=left, label=name, color=colour)
        gains, losses = gains + np.maximum(money, 0), losses + np.minimum(money, 0)
    axes.plot(cost.values[shown], rows, "k|", markersize=11, markeredgewidth=2, label="cost")
    axes.set_yticks(rows, [shortened(name) for name in result.unit.values[shown]])
    axes.use_sticky_edges = False
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_xlabel("Over the horizon")
    axes.legend(**_BESIDE)
    return figure


PLOTS = {
    "prices": Plot(
        "Prices",
        "With the commitment fixed. With several scenarios, they are the expected ones.",
        over_the_day,
        "price_per_mwh",
    ),
    "earnings": Plot(
        "Earnings",
        f"The {_MOST_UNITS} units with the most turnover, at most. The file earnings.csv has all.",
        earnings,
        "revenue",
    ),
}
