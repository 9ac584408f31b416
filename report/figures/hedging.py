"""The course of progressive hedging."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from .schedule import new_figure, whole_ticks


def has_rounds(result: xr.Dataset) -> bool:
    """Whether progressive hedging has made a round."""
    return "step_disagreement" in result and bool(np.isfinite(result.step_disagreement).any())


def rounds(result: xr.Dataset) -> Figure:
    """Round by round: the scenarios' disagreement, the best cost and the Lagrangian bound."""
    figure = new_figure(3.0)
    apart_axes, cost_axes = figure.subplots(1, 2)
    steps = result.isel(step=np.isfinite(result.step_disagreement.values))
    methods = list(dict.fromkeys(steps.step_method.values))
    for colour, method in enumerate(methods):
        own = steps.isel(step=(steps.step_method == method).values)
        number, of = np.arange(own.sizes["step"]), f", {method}" * (len(methods) > 1)
        for axes, values, style, label in (
            (apart_axes, own.step_disagreement, "o-", None),
            (cost_axes, own.step_cost, "o-", f"best first stage{of}"),
            (cost_axes, own.step_lower_bound, "s:", f"Lagrangian bound{of}"),
        ):
            shown = values.where(np.isfinite(values))
            axes.plot(number, shown, style, color=f"C{colour}", markersize=4, label=label)
            whole_ticks(axes, "Round")
        for start in np.flatnonzero(np.diff(own.step_iteration.values)):
            for axes in (apart_axes, cost_axes):
                axes.axvline(start + 0.5, color="lightgrey", linewidth=1)
    if np.isfinite(result.attrs["cost"]):
        cost_axes.axhline(result.attrs["cost"], color="grey", linestyle="--", label="final cost")
    apart_axes.set_title("Disagreement: expected L1 distance from the mean plan")
    apart_axes.set_ylim(bottom=0)
    cost_axes.set_title("Expected cost")
    cost_axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    cost_axes.legend()
    return figure
