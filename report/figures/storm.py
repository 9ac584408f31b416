"""The figures of a result with scenarios: a map, fans of output, and costs."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, PercentFormatter

from ...grid.record import Floats
from ...storms.sphere import distance_km, wrapped
from ...storms.wind import eyewall, reach_m_per_s
from .schedule import WIDTH_IN, shortened, whole_ticks

_BLUE, _DARK, _RED, _GREEN = "#2f6fb0", "#1d2733", "#b42318", "#1a7f37"
_MOST_TRACKS, _MOST_FANS, _MOST_NAMES = 100, 4, 12
_PIXELS = 70


def has_map(result: xr.Dataset) -> bool:
    """Whether there are tracks to draw, or line failures with places."""
    return "track_latitude_deg" in result or (
        "line_in" in result
        and {"bus_latitude_deg", "bus_longitude_deg"} <= set(result.coords)
        and bool(np.isfinite(result.bus_latitude_deg + result.bus_longitude_deg).any())
    )


def has_fans(result: xr.Dataset) -> bool:
    """Whether there are several scenarios."""
    return "available_mw" in result and result.sizes["scenario"] > 1


def has_costs(result: xr.Dataset) -> bool:
    """Whether there are several scenarios, each with a cost."""
    return has_fans(result) and "scenario_cost" in result and "cost_by_part" in result


def _places(result: xr.Dataset, kind: str, near_deg: float | None = None) -> Floats:
    """Longitude and latitude in a last axis. Longitudes run on across the date line."""
    keys = f"{kind}_longitude_deg", f"{kind}_latitude_deg"
    if not all(key in result.variables for key in keys):
        return np.empty((0, 2))
    east, north = (result[key].values for key in keys)
    if near_deg is not None:
        east = near_deg + wrapped(east - near_deg)
    return np.stack([east, north], axis=-1)


def storm_map(result: xr.Dataset) -> Figure:
    """The tracks and their wind over the grid, and the grid alone with its risks."""
    known = np.vstack([_places(result, kind).reshape(-1, 2) for kind in ("track", "bus")])
    near_deg = known[np.isfinite(known).all(axis=1)][0, 0]
    tracks, buses, units = (_places(result, kind, near_deg) for kind in ("track", "bus", "unit"))
    is_farm = (result.technology == "wind").values[: len(units)]
    farms, names = units[is_farm], result.unit.values[: len(units)][is_farm]
    grid = np.vstack([buses, farms])
    grid = grid[np.isfinite(grid).all(axis=1)]
    figure = Figure(figsize=(WIDTH_IN, 5.0), layout="constrained")
    panels = figure.subplots(1, bool(len(tracks)) + bool(len(grid)), squeeze=False)[0]
    if len(tracks):
        _frame(panels[0], np.vstack([grid, tracks.reshape(-1, 2)]), "Tracks and wind")
        _draw_tracks(panels[0], result, tracks)
    if len(grid):
        _frame(panels[-1], grid, "Grid")
    for axes in panels if len(grid) else ():
        close = axes is panels[-1]
        _draw_lines(axes, result, buses, close)
        axes.scatter(*buses.T, s=10 if close else 2, color=_DARK, zorder=4)
        axes.scatter(*farms.T, s=70, marker="^", color=_GREEN, edgecolor="white", zorder=5)
    for labels, places in ((result.bus.values, buses), (names, farms)):
        for name, place in zip(labels, places, strict=False) if len(places) <= _MOST_NAMES else ():
            panels[-1].annotate(
                shortened(name), place, (5, 4), textcoords="offset points", fontsize=8, zorder=6
            )
    return figure


def _frame(axes: Axes, points: Floats, title: str) -> None:
    """A square around the points, in which a km east is as long as a km north."""
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2
    stretch = np.array([1 / max(np.cos(np.radians(middle[1])), 0.2), 1])
    half = 0.62 * max(((high - low) / stretch).max(), 0.3) * stretch
    east, north = zip(middle - half, middle + half, strict=True)
    axes.set(title=title, xlim=east, ylim=north, aspect=stretch[0])
    for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(
            FuncFormatter(
                lambda deg, _, s=sides: f"{abs(wrapped(deg)):g}°{s[int(wrapped(deg) < 0)]}"
            )
        )


def _draw_tracks(axes: Axes, result: xr.Dataset, tracks: Floats) -> None:
    """Scenarios that differ only in their line failures share a track."""
    courses = np.dstack([tracks, result.track_deficit_hpa.values])
    courses, of_scenario = np.unique(courses, axis=0, return_inverse=True)
    chance = np.bincount(of_scenario.ravel(), result.probability.values)
    if storm := json.loads(result.attrs["study"]).get("storm"):
        boundary_km = storm["boundary_km"]
        east = np.linspace(*axes.get_xlim(), _PIXELS)
        north = np.linspace(*axes.get_ylim(), _PIXELS)
        highest = np.zeros((_PIXELS, _PIXELS))
        for course, weight in zip(courses, chance, strict=True):
            eye_east, eye_north, deficit = course.T[..., None, None]
            km = distance_km((eye_north, eye_east), (north[:, None], east))
            highest += weight * reach_m_per_s(km, *eyewall(deficit, eye_north), boundary_km).max(0)
        colours = LinearSegmentedColormap.from_list("wind", ["white", "#fde6a8", "#f29b5c"])
        levels = MaxNLocator(7).tick_values(0, max(highest.max(), 1))
        filled = axes.contourf(east, north, highest, np.asarray(levels), cmap=colours)
        axes.figure.colorbar(filled, location="bottom", shrink=0.7, label="Expected peak wind, m/s")
    shown = np.argsort(-chance, kind="stable")[:_MOST_TRACKS]
    widths = np.clip(0.8 * chance[shown] / chance[shown].mean(), 0.3, 3)
    lines = list(courses[shown, :, :2])
    axes.add_collection(LineCollection(lines, linewidths=widths, color=_BLUE, alpha=0.6))
    axes.scatter(courses[shown, -1, 0], courses[shown, -1, 1], s=7, color=_BLUE, zorder=3)


def _draw_lines(axes: Axes, result: xr.Dataset, buses: Floats, with_risk: bool) -> None:
    if "line" not in result.coords or not len(buses):
        return
    index = result.indexes["bus"].get_indexer
    ends = np.stack([buses[index(result[key].values)] for key in ("from_bus", "to_bus")], axis=1)
    lines = LineCollection(list(ends), color="#7d8896", linewidths=1.4 if with_risk else 0.6)
    axes.add_collection(lines)
    if with_risk and "line_in" in result:
        risk = result.probability.values @ (result.line_in == 0).any("period").values
        colours = LinearSegmentedColormap.from_list("risk", ["#c3cad3", "#f29b5c", _RED])
        lines.set(array=risk, cmap=colours, norm=Normalize(0, risk.max() or 1), edgecolor=None)
        lines.set_linewidth(2)
        axes.figure.colorbar(
            lines,
            ax=axes,
            location="bottom",
            shrink=0.7,
            label="Probability that the line fails",
            format=PercentFormatter(1),
        )


def fans(result: xr.Dataset) -> Figure:
    """The spread of the most uncertain units' available power, and of what makes up for it."""
    available = result.available_mw.isel(unit=~result.committable.values)
    spread = available.std("scenario").sum("period").values
    series = {
        f"{shortened(available.unit.values[index])}, available": available.isel(unit=index)
        for index in sorted(np.argsort(-spread, kind="stable")[:_MOST_FANS])
        if spread[index] > 1e-6
    }
    if not series or result.load_mw.std("scenario").max() > 1e-6:
        series["Load"] = result.load_mw
    if "dispatch_mw" in result:
        series["Thermal output"] = result.dispatch_mw[..., result.committable.values].sum("unit")
        shed = [result[key].sum("bus") for key in ("shed_mw", "drop_shed_mw") if key in result]
        if shed and (total := xr.concat(shed, "kind").sum("kind")).max() > 1e-3:
            series["Load shed"] = total
    columns = 2 if len(series) == 4 else min(len(series), 3)
    rows = -(-len(series) // columns)
    figure = Figure(figsize=(WIDTH_IN, 0.5 + 2.4 * rows), layout="constrained")
    weights = result.probability.values
    for number, (title, values) in enumerate(series.items(), start=1):
        axes, by_scenario = figure.add_subplot(rows, columns, number), values.values
        edges = np.arange(by_scenario.shape[1] + 1) + 0.5
        for tail, alpha in ((0.0, 0.15), (0.25, 0.3)):
            low, high = np.quantile(
                by_scenario, [tail, 1 - tail], axis=0, weights=weights, method="inverted_cdf"
            )
            axes.stairs(high, edges, baseline=low, fill=True, color=_BLUE, alpha=alpha)
        axes.stairs(weights @ by_scenario, edges, baseline=None, color=_DARK)
        axes.set(title=title, ylabel="MW", ylim=(0, 1.05 * max(by_scenario.max(), 1e-3)))
        whole_ticks(axes, "Period")
    figure.legend(
        [Line2D([], [], color=_DARK), *(Patch(color=_BLUE, alpha=a, lw=0) for a in (0.4, 0.15))],
        ["Expected", "Middle half of the probability", "All scenarios"],
        loc="outside lower center",
        ncols=3,
    )
    return figure


def costs(result: xr.Dataset) -> Figure:
    """The expected cost by part, and how the whole is distributed over the scenarios."""
    sets = [("Planned for", result.cost_by_part, result.scenario_cost, result.probability, _BLUE)]
    if "fresh_cost" in result:
        fresh = result.fresh_cost_by_part, result.fresh_cost, result.fresh_probability
        sets.append(("Fresh", *fresh, "#e08a3c"))
    by_part = np.nan_to_num([parts.values for _, parts, *_ in sets])
    size = np.abs(by_part).max(axis=0)
    order = [index for index in np.argsort(-size, kind="stable") if size[index] >= 0.5]
    figure = Figure(figsize=(WIDTH_IN, max(3.0, 1 + 0.36 * len(order))), layout="constrained")
    bars, steps = figure.subplots(1, 2)
    height = 0.8 / len(sets)
    for row, (label, _, totals, probability, colour) in enumerate(sets):
        at = np.arange(len(order)) - 0.4 + (row + 0.5) * height
        drawn = bars.barh(at, by_part[row, order], height, color=colour)
        bars.bar_label(drawn, fmt="{:,.0f}", padding=3, fontsize=8)
        rising = np.argsort(totals.values)
        cost, share = totals.values[rising], probability.values[rising].cumsum()
        steps.step([cost[0], *cost], [0, *share], where="post", color=colour, label=label)
        steps.axvline(by_part[row].sum(), color=colour, linestyle=":")
    bars.set_yticks(
        range(len(order)), [str(p).capitalize() for p in result.cost_part.values[order]]
    )
    bars.invert_yaxis()
    bars.margins(x=0.2)
    bars.set_title("Expected cost")
    steps.set(title="Probability of at most this cost (dotted: expected)", ylim=(0, 1.02))
    steps.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in (bars, steps):
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_major_locator(MaxNLocator(5))
    if len(sets) > 1:
        steps.legend(loc="lower right")
    return figure
