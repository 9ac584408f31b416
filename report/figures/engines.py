"""The report's section on how ANDES and the reduced model differ."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...formats.results.summary import METRIC_LABELS
from . import schedule as figures

CAPTION = "The worst cases in ANDES (solid) and in the reduced model (dashed), by area."


def overlay(result: xr.Dataset) -> Figure:
    """The worst trajectories, with those of the reduced model over them."""
    figure = figures.trajectories(result)
    for axes, key in zip(figure.axes, result.worst_of.values, strict=True):
        solid = axes.lines[-result.sizes["area"] :]
        reduced = result.batch_trajectory_hz.sel(worst_of=key).transpose("area", "time_s").values
        for line, curve in zip(solid, reduced, strict=True):
            time_s = np.asarray(line.get_xdata())
            axes.plot(time_s, curve[: len(time_s)], "--", color=line.get_color(), linewidth=1)
    styles = [Line2D([], [], color="grey", linestyle=style) for style in ("-", "--")]
    figure.axes[0].legend(styles, ["andes", "batch"])
    return figure


def differences(result: xr.Dataset) -> list[dict[str, Any]]:
    """By metric and area, `batch` against ANDES over the cases in which both gave a number."""
    if "judged_by" not in result:
        return []
    rows = []
    for key, (label, unit) in METRIC_LABELS.items():
        for area in result.area.values.tolist():
            andes, batch = (result[name].sel(area=area).values for name in (key, f"batch_{key}"))
            both = (
                (result.judged_by.values == "andes") & np.isfinite(andes + batch) & (andes > 1e-4)
            )
            if both.any():
                error = batch[both] / andes[both] - 1
                rows.append(
                    {
                        "Metric": f"{label}, {unit}",
                        "Area": area,
                        "Worst in ANDES": f"{andes[both].max():.4f}",
                        "Worst in batch": f"{batch[both].max():.4f}",
                        "Mean difference": f"{error.mean():+.1%}",
                        "Lowest": f"{error.min():+.1%}",
                        "Highest": f"{error.max():+.1%}",
                    }
                )
    return rows
