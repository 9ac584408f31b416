"""The figures of one simulated commitment."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...formats.results.summary import METRIC_LABELS
from .drawing import Plot
from .schedule import area_legend, limit_line, new_figure, shortened
from .thresholds import mark_thresholds

_PANELS = 6
_MOST_CONTINGENCIES = 30


def _tightest(result: xr.Dataset, count: int) -> xr.Dataset:
    """The contingencies with the least margin, and among equals the deepest nadir."""
    result = result.isel(scenario=0, period=0, missing_dims="ignore")
    order = np.lexsort((-result.nadir_hz.max("area").values, result.margin.min("area").values))
    return result.isel(contingency=order[:count])


def trajectories(result: xr.Dataset) -> Figure:
    """A panel for each contingency, with a line for each area."""
    shown = _tightest(result, _PANELS).trajectory_hz
    across, limit_hz = min(len(shown), 3), float(result.limit.sel(metric="nadir_hz"))
    down = -(-len(shown) // across)
    figure, axes = new_figure(0.8 + 2.6 * down), None
    for place, curves in enumerate(shown, start=1):
        axes = figure.add_subplot(down, across, place, sharey=axes)
        lines = axes.plot(curves.time_s, curves.T, linewidth=1)
        limit_line(axes.axhline, limit_hz if float(curves.sum()) > 0 else -limit_hz)
        axes.set(title=shortened(curves.contingency.item()), xlabel="Time, s")
        axes.set_ylabel("Deviation, Hz" * ((place - 1) % across == 0))
        if curves.isnull().all():
            axes.text(0.5, 0.5, "No trajectory: it fails", ha="center", transform=axes.transAxes)
    for number, axes in enumerate(figure.axes):
        mark_thresholds(axes, result, reach=1.0 if number else 1.3)  # the first sets the scale
    area_legend(figure, lines, result)
    return figure


def metrics(result: xr.Dataset) -> Figure:
    """Each metric by contingency and area, against its limit."""
    shown = _tightest(result, _MOST_CONTINGENCIES)
    places = np.arange(shown.sizes["contingency"])
    figure = new_figure(1.4 + 0.22 * max(len(places), 4))
    for axes, (key, (label, unit)) in zip(
        figure.subplots(1, 3, sharey=True), METRIC_LABELS.items(), strict=True
    ):
        finite = np.isfinite(shown[key].values)
        lines = axes.plot(np.where(finite, shown[key], np.nan), places, "o", markersize=4)
        for place in places[~finite.all(axis=1)]:
            axes.text(0, place, " unbounded", va="center")
        limit_line(axes.axvline, float(result.limit.sel(metric=key)))
        axes.set(title=label, xlabel=unit, xlim=(0, 1.05 * axes.get_xlim()[1]))
        axes.set_yticks(places, map(shortened, shown.contingency.values))
        axes.set_ylim(len(places) - 0.5, -0.5)
    area_legend(figure, lines, result)
    return figure


PLOTS = {
    "trajectories": Plot(
        "Trajectories",
        f"Frequency by area after up to {_PANELS} contingencies, the tightest first. The dashed "
        "line is the nadir limit, and any dotted ones are services' triggers and relay stages.",
        trajectories,
        "trajectory_hz",
    ),
    "metrics": Plot(
        "Metrics by contingency",
        f"Up to {_MOST_CONTINGENCIES} contingencies, the tightest first. Dashed lines are limits.",
        metrics,
        "secure",
    ),
}
