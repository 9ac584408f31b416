"""The figures of frequency services and of the load that relays trip."""

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...formats.results.services import ALLOWED, excess_tripped_mw, settings_of, tripped_mw
from .drawing import Plot
from .schedule import limit_line, new_figure, shade_periods, shortened, whole_ticks

_MOST_PANELS = 6
_ROUNDING_MW = 1e-4


def held(result: xr.Dataset) -> Figure:
    """A panel for each service, with its expected amount stacked by the providers' technology."""
    weights, services = result.probability.values, settings_of(result, "service")
    total_mw = np.tensordot(weights, result.service_mw.values, axes=1)
    by_unit_mw = np.tensordot(weights, result.service_by_unit_mw.values, axes=1)
    kinds = np.where(result.technology == "", "other units", result.technology)
    shown = np.sort(np.argsort(-total_mw.sum(axis=0), kind="stable")[:_MOST_PANELS])
    figure, edges = new_figure(0.7 + 1.7 * len(shown)), np.arange(len(total_mw) + 1) + 0.5
    palette, colours, legend = matplotlib.color_sequences["Set2"], dict[str, int](), {}
    for axes, k in zip(
        figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0], shown, strict=True
    ):
        layers = {
            kind: by_unit_mw[:, kinds == kind, k].sum(axis=1) for kind in dict.fromkeys(kinds)
        }
        rest = "without a provider" if services[k]["providers"] else "from outside"
        layers[rest], below = total_mw[:, k] - by_unit_mw[..., k].sum(axis=1), 0 * edges[1:]
        for kind, mw in layers.items():
            if mw.max() > _ROUNDING_MW:
                colour = palette[colours.setdefault(kind, len(colours)) % len(palette)]
                legend[kind] = axes.stairs(below + mw, edges, baseline=below, fill=True, fc=colour)
                below = below + mw
        title, most_mw = shortened(services[k]["name"]), services[k]["max_mw"]
        if most_mw is not None:
            title += f", at most {most_mw:g} MW"
            limit_line(axes.axhline, most_mw if most_mw <= 2 * below.max() else np.inf)
        axes.set(title=title, ylabel="MW", xlim=edges[[0, -1]], ylim=(0, 1.05 * axes.get_ylim()[1]))
    whole_ticks(axes, "Period")
    labels = [shortened(kind).replace("_", " ") for kind in legend]
    if legend:
        figure.legend(legend.values(), labels, loc="outside right upper")
    return figure


def tripped(result: xr.Dataset) -> Figure:
    """The most load that any contingency trips in each period."""
    figure, others = new_figure(2.2), ["scenario", "contingency"]
    axes, mw = figure.subplots(), tripped_mw(result)
    most_mw = mw.where(np.isfinite(mw), 0.0).max(others)
    edges = np.append(result.period, result.period[-1] + 1) - 0.5
    axes.stairs(most_mw, edges, fill=True)
    for allowed_mw in set(result[ALLOWED].values) - {0.0}:
        limit_line(axes.axhline, allowed_mw)
    shade_periods(axes, result.period.values[excess_tripped_mw(result).any(others).values])
    axes.set(ylabel="MW", xlim=edges[[0, -1]], ylim=(0, 1.1 * axes.get_ylim()[1]))
    whole_ticks(axes, "Period")
    return figure


def _trips_load(result: xr.Dataset) -> bool:
    return bool(((result.tripped_load_mw > 0) & np.isfinite(result.tripped_load_mw)).any())


PLOTS = {
    "tripped-load": Plot(
        "Load tripped by relays",
        "The worst contingency, over all areas. Dashed lines are what contingencies may trip, and "
        "in shaded periods one trips more.",
        tripped,
        "tripped_load_mw",
        _trips_load,
    ),
    "services": Plot(
        "Services held",
        f"Up to {_MOST_PANELS} services, by their providers' technology. With several scenarios, "
        "the amounts are the expected ones.",
        held,
        "service_mw",
    ),
}
