"""The figures and the sentence of a restoration plan."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...formats.results.repair_tables import repairs
from ...grid.restoration.damage import INSIDE
from .schedule import WIDTH_IN, whole_ticks

_STATES = {
    "In service": "#eef2f6",
    "Out, inside the storm": "#b42318",
    "Out, waiting": "#f3b8b1",
    "Under repair": "#1f6fb2",
}
_MOST_PATHS = 8
_MOST_LABELS = 70


def sentence(facts: dict[str, Any]) -> str:
    """The summary's `restoration`, in words."""
    return (
        f"{facts['energy_not_served_mwh']:,.1f} MWh not served, at worst "
        f"{1 - facts['least_served_share']:.1%} of the load; {facts['repaired_lines']:.4g} of "
        f"{facts['failed_lines']:.4g} failed lines repaired"
    )


def served_load(result: xr.Dataset) -> Figure:
    """The served load in MW, and as a share of demand, on each path."""
    figure = Figure(figsize=(WIDTH_IN, 4.6), layout="constrained")
    power, share = figure.subplots(2, sharex=True)
    edges, few = (
        np.arange(result.sizes["period"] + 1) + 0.5,
        result.sizes["scenario"] <= _MOST_PATHS,
    )
    demand_mw = result.probability.values @ result.load_mw.values
    shown = [power.stairs(demand_mw, edges, baseline=None, color="grey", linestyle="--")]
    for index, (served, load) in enumerate(zip(result.served_mw, result.load_mw, strict=True)):
        style = {"color": f"C{index}"} if few else {"color": "C0", "alpha": 0.3}
        shown.append(power.stairs(served, edges, baseline=None, **style))
        share.stairs(
            (100 * served / load.where(load > 0)).fillna(100), edges, baseline=None, **style
        )
    names = [f"Served: {name}" for name in result.scenario.values]
    labels = ["Demand", *(names if few and len(names) > 1 else ["Served"])]
    figure.legend(shown[: len(labels)], labels, loc="outside lower center", ncols=5)
    power.set_ylabel("MW")
    share.set_ylabel("% of demand")
    whole_ticks(share, "Period")
    return figure


def repair_chart(result: xr.Dataset) -> Figure:
    """The state of each failed line by period, on the likeliest path on which any fails."""
    weight = result.probability * ~result.line_in.all(["period", "line"])
    day = result.isel(scenario=[int(weight.values.argmax())])
    lines = [repair.line for repair in repairs(day)]
    figure = Figure(
        figsize=(WIDTH_IN, 1.6 + 0.14 * min(len(lines), _MOST_LABELS)), layout="constrained"
    )
    axes, day = figure.subplots(), day.isel(scenario=0).sel(line=lines)
    path = f"Path: {day.scenario.item()}" * (result.sizes["scenario"] > 1)
    axes.set_title(path if lines else "No line fails")
    if lines:
        state = np.select([day.line_in, day.repairing, day.line_zone == INSIDE], [0, 3, 1], 2)
        axes.imshow(
            state.T,
            cmap=ListedColormap(list(_STATES.values())),
            vmin=-0.5,
            vmax=3.5,
            aspect="auto",
            interpolation="none",
            extent=(0.5, len(state) + 0.5, len(lines) - 0.5, -0.5),
        )
        every = -(-len(lines) // _MOST_LABELS)
        axes.set_yticks(range(0, len(lines), every), [k[:32] for k in lines[::every]], fontsize=7)
        if every == 1:
            axes.hlines(np.arange(len(lines)) + 0.5, 0.5, len(state) + 0.5, color="white")
    whole_ticks(axes, "Period")
    patches = [Patch(color=colour, label=label) for label, colour in _STATES.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))
    return figure
