"""The figures of a result, as matplotlib figures that need no display."""

from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from ...formats.results.summary import METRIC_LABELS
from .thresholds import mark_thresholds

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "text.parse_math": False,  # a name such as $x$ stays as written
    "svg.fonttype": "none",
    "svg.hashsalt": "freqloop",
}
WIDTH_IN = 9.5
_LIMIT = "#b42318"
_MOST_LABELS = 70
_MOST_MARKERS = 60
_MOST_LAYERS = 10


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def whole_ticks(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel(label)


def limit_line(draw: Callable[..., object], at: float) -> None:
    """A limit, if there is one, by an axes' `axhline` or `axvline`."""
    if np.isfinite(at):
        draw(at, color=_LIMIT, linestyle="--", linewidth=1)


def shade_periods(axes: Axes, periods: Iterable[int]) -> None:
    """Mark the periods that exceed a limit."""
    for period in periods:
        axes.axvspan(period - 0.5, period + 0.5, color=_LIMIT, alpha=0.1, linewidth=0)


def shortened(name: object) -> str:
    return text if len(text := str(name)) <= 32 else text[:31] + "…"


def commitment(result: xr.Dataset) -> Figure:
    """The thermal units by period, shaded by loading while they are online."""
    units = result.isel(unit=result.committable.values)
    hours = units.commitment.sum("period").values
    if len(hours) > _MOST_LABELS:
        units = units.isel(unit=np.argsort(-hours, kind="stable")[: max((hours > 0).sum(), 1)])
    count, periods = units.sizes["unit"], units.sizes["period"]
    loading = (units.dispatch_mw * units.probability).sum("scenario") / np.maximum(
        units.capacity_mw, 1e-9
    )
    shown = 100 * loading.where(units.commitment > 0).transpose("unit", "period")
    figure = new_figure(1.1 + 0.17 * min(max(count, 8), _MOST_LABELS))
    axes = figure.subplots()
    colours = LinearSegmentedColormap.from_list("loading", ["#b3d4ee", "#0b3c6f"])
    image = axes.imshow(
        shown,
        cmap=colours.with_extremes(bad="#f4f4f4"),
        vmin=0,
        vmax=100,
        aspect="auto",
        interpolation="none",
        extent=(0.5, periods + 0.5, count - 0.5, -0.5),
    )
    every = -(-count // _MOST_LABELS)
    axes.set_yticks(range(0, count, every), map(shortened, units.unit.values[::every]), fontsize=8)
    if every == 1:
        axes.hlines(np.arange(count) + 0.5, 0.5, periods + 0.5, color="white", linewidth=1.5)
    if count < len(hours):
        axes.set_title(f"{count} of {len(hours)} units run")
    whole_ticks(axes, "Period")
    figure.colorbar(
        image, label="Output, % of maximum (grey: offline)", aspect=max(20, min(count, 60))
    )
    return figure


def dispatch(result: xr.Dataset) -> Figure:
    """Expected output by technology, stacked under the load. Charging lies below zero."""
    weights, figure = result.probability.values, new_figure(3.4)
    output_mw = np.tensordot(weights, result.dispatch_mw.values, axes=1)
    unnamed = np.where(result.committable, "thermal", "other")
    kinds = np.where(result.technology == "", unnamed, result.technology)
    by_kind = {kind: output_mw[:, kinds == kind].sum(axis=1) for kind in dict.fromkeys(kinds)}
    ranked = sorted(by_kind, key=lambda kind: -np.abs(by_kind[kind]).sum())
    layers = {k: by_kind[k] for k in by_kind if k in ranked[:_MOST_LAYERS] and by_kind[k].any()}
    if rest := [by_kind[kind] for kind in ranked[_MOST_LAYERS:]]:
        layers["the rest"] = np.sum(rest, axis=0)
    axes, edges = figure.subplots(), np.arange(len(output_mw) + 1) + 0.5
    above, below, shown = np.zeros(len(output_mw)), np.zeros(len(output_mw)), []
    for colour, mw in zip(matplotlib.color_sequences["Set3"], layers.values(), strict=False):
        top, bottom = above + np.maximum(mw, 0), below + np.minimum(mw, 0)
        shown.append(axes.stairs(top, edges, baseline=above, fill=True, color=colour))
        axes.stairs(bottom, edges, baseline=below, fill=True, color=colour)
        above, below = top, bottom
    shown.append(axes.stairs(weights @ result.load_mw.values, edges, baseline=None, color="black"))
    labels = [*(shortened(kind).replace("_", " ") for kind in layers), "load"]
    figure.legend(shown[::-1], labels[::-1], loc="outside right upper")
    axes.set(ylabel="MW", xlim=edges[[0, -1]], ylim=(1.05 * below.min(), None))
    whole_ticks(axes, "Period")
    return figure


def metrics(result: xr.Dataset) -> Figure:
    """Each area's worst metrics by period, against their limits."""
    figure = new_figure(6.0)
    marker = "o" if result.sizes["period"] <= _MOST_MARKERS else None
    for axes, (key, (label, unit)) in zip(
        figure.subplots(3, sharex=True), METRIC_LABELS.items(), strict=True
    ):
        worst = result[key].max(["scenario", "contingency"]).transpose("period", "area")
        lines = axes.plot(
            worst.period, worst.where(np.isfinite(worst)), marker=marker, markersize=3
        )
        limit = float(result.limit.sel(metric=key))
        if np.isfinite(limit):
            limit_line(axes.axhline, limit)
            label = f"{label}, limit {limit:g} {unit}"
        failed = (worst > limit) | ~np.isfinite(worst.values)
        shade_periods(axes, worst.period.values[failed.any("area").values])
        axes.set(title=label, ylabel=unit, ylim=(0, 1.05 * axes.get_ylim()[1]))
    whole_ticks(axes, "Period")
    area_legend(figure, lines, result)
    return figure


def area_legend(figure: Figure, lines: list, result: xr.Dataset) -> None:
    if len(lines) > 1:
        labels = [f"Area {shortened(area)}" for area in result.area.values]
        figure.legend(lines, labels, loc="outside lower center", ncols=min(len(lines), 6))


def trajectories(result: xr.Dataset) -> Figure:
    """The first seconds of the worst RoCoF, and the whole of the worst nadir, by area."""
    figure = new_figure(3.4)
    for axes, key in zip(figure.subplots(1, 2), result.worst_of.values, strict=True):
        worst = result.trajectory_hz.sel(worst_of=key)
        limit = float(result.limit.sel(metric=key))
        if key == "rocof_hz_per_s":
            worst = worst.sel(time_s=slice(0, 2))
        elif np.isfinite(limit):
            side = 1 if float(worst.sum()) > 0 else -1
            limit_line(axes.axhline, side * limit)
        lines = axes.plot(worst.time_s, worst.transpose("time_s", "area"), linewidth=1)
        mark_thresholds(axes, result)
        title = f"period {int(worst.worst_period)}, {shortened(worst.worst_contingency.item())}"
        if result.sizes["scenario"] > 1:
            title = f"{shortened(worst.worst_scenario.item())}, {title}"
        axes.set(
            title=f"{METRIC_LABELS[key][0]}: {title}", xlabel="Time, s", ylabel="Deviation, Hz"
        )
    area_legend(figure, lines, result)
    return figure


def convergence(result: xr.Dataset) -> Figure:
    """The cost and the worst use of a limit, proposal by proposal."""
    figure = new_figure(3.0)
    cost_axes, usage_axes = figure.subplots(1, 2)
    methods = list(dict.fromkeys(result.step_method.values))
    for colour, method in enumerate(methods):
        steps = result.isel(step=(result.step_method == method).values)
        number, whole = (
            np.arange(1, steps.sizes["step"] + 1),
            (steps.step_stage != "relaxation").values,
        )
        usage = 100 * steps.step_worst_usage.where(np.isfinite(steps.step_worst_usage))
        usage = usage.where(steps.step_stage != "hedging")
        cost = steps.step_cost.where(np.isfinite(steps.step_cost))
        for axes, values in ((cost_axes, cost.values), (usage_axes, usage.values)):
            axes.plot(
                number, values, "o-", color=f"C{colour}", markerfacecolor="white", label=method
            )
            axes.plot(number[whole], values[whole], "o", color=f"C{colour}")
            whole_ticks(axes, "Proposal")
    if np.isfinite(result.attrs["lower_bound"]):
        cost_axes.axhline(result.attrs["lower_bound"], color="grey", linestyle=":")
    cost_axes.set_title("Cost (dotted: lower bound)")
    cost_axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    limit_line(usage_axes.axhline, 100)
    usage_axes.set_title("Worst metric, % of its limit")
    if len(methods) > 1:
        usage_axes.legend()
    return figure
