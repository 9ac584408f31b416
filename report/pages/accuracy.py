"""The self-contained HTML page of an accuracy study."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...formats.results.accuracy_files import summary
from .. import accuracy_wording
from ..figures.drawing import Plot
from ..figures.schedule import WIDTH_IN, whole_ticks
from .frame import fill


def render(result: xr.Dataset) -> str:
    """The page. It loads nothing, and escapes every name."""
    at = result.isel(point=_deepest(result))
    caption = (
        f"The deepest point: {at.contingency.item()} in period {at.period.item()}, with a true "
        f"nadir of {at.reference_nadir_hz:.6f} Hz after {at.reference_nadir_s:.2f} s. "
    )
    own = PLOTS["trajectories"]
    plots = PLOTS | {"trajectories": own._replace(caption=caption + own.caption)}
    facts = summary(result)
    return fill("accuracy.html.jinja", plots, result, facts=facts, wording=accuracy_wording)


def _deepest(result: xr.Dataset) -> int:
    return int(result.reference_nadir_hz.values.argmax())


def _panels(result: xr.Dataset) -> tuple[Figure, list]:
    figure, names = (
        Figure(figsize=(WIDTH_IN, 6), layout="constrained"),
        result.approximation.values,
    )
    grid = figure.subplots(-(-len(names) // 2), 2, squeeze=False).ravel()
    for axes, name in zip(grid, names, strict=False):
        axes.set_title(name)
    return figure, [(a, result.sel(approximation=n)) for a, n in zip(grid, names, strict=False)]


def error_maps(result: xr.Dataset) -> Figure:
    """Each approximation's error over the sweep, on a scale of its own."""
    figure, panels = _panels(result)
    for axes, one in panels:
        percent = 100 * one.nadir_error.values
        reach = max(np.abs(percent).max(), 1e-6)
        cells = axes.scatter(
            one.inertia_factor,
            one.droop_factor,
            c=percent,
            s=min(20_000 / len(percent), 260),
            marker="s",
            cmap="RdBu",
            vmin=-reach,
            vmax=reach,
        )
        if "searched_error" in one:
            place = one.searched_inertia_factor, one.searched_droop_factor
            axes.plot(*place, "*", color="gold", markeredgecolor="black", markersize=12)
        axes.set(xlabel="Factor on inertia", ylabel="Factor on governor gain")
        axes.margins(0.07)
        figure.colorbar(cells, label="%")
    return figure


def errors_by_period(result: xr.Dataset) -> Figure:
    """Each approximation's error along a schedule."""
    figure, panels = _panels(result)
    for axes, one in panels:
        percent = 100 * one.nadir_error.values
        axes.bar(one.period, percent, color=np.where(percent < 0, "#b42318", "#2166ac"))
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_ylabel("%")
        whole_ticks(axes, "Period")
    return figure


def trajectories(result: xr.Dataset) -> Figure:
    """At the deepest point: every curve, and each one's distance from the reference."""
    at = result.isel(point=_deepest(result))
    figure = Figure(figsize=(WIDTH_IN, 3.6), layout="constrained")
    curves, errors = figure.subplots(1, 2)
    curves.plot(at.time_s, at.reference_trajectory_hz, color="#c5cbd3", lw=5, label="reference")
    for name in at.approximation.values:
        curve = at.trajectory_hz.sel(approximation=name)
        curves.plot(at.time_s, curve, linewidth=1.2, label=name)
        errors.plot(at.time_s, curve - at.reference_trajectory_hz, linewidth=1.2)
    curves.set(xlabel="Time, s", ylabel="Size of the deviation, Hz")
    errors.set_yscale("symlog", linthresh=1e-3)
    errors.yaxis.set_major_formatter("{x:g}")
    errors.set(xlabel="Time, s", ylabel="Error, Hz")
    figure.legend(loc="outside upper center", ncols=5)
    return figure


PLOTS = {
    "error-maps": Plot(
        "Error in the nadir",
        "Red is optimistic. A star marks the most optimistic point that the search found.",
        error_maps,
        "inertia_factor",
    ),
    "errors": Plot(
        "Error in the nadir",
        "Below zero is optimistic.",
        errors_by_period,
        "nadir_error",
        lambda result: "inertia_factor" not in result and result.sizes["point"] > 1,
    ),
    "trajectories": Plot(
        "Trajectories",
        "For piecewise, the curve is the model to which its planes are fitted. "
        "The ramp is drawn up to its nadir.",
        trajectories,
        "trajectory_hz",
    ),
}
