"""A paper's numbered cases, as a table and as a figure of each period's worst frequency."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import freqloop
from freqloop.formats.results.summary import METRIC_LABELS


def case_table(results: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each case. A part of the cost that is zero in all of them is left out."""
    facts = {case: freqloop.summary(result) for case, result in results.items()}
    rows = pd.DataFrame([_row(own) for own in facts.values()], index=list(facts))
    parts = pd.DataFrame([own["costs"] or {} for own in facts.values()], index=list(facts))
    parts = parts.loc[:, parts.abs().max() > 0.005].add_prefix("cost_")
    return rows.join(parts).rename_axis("case")


def _row(facts: dict[str, Any]) -> dict[str, Any]:
    finer = facts["cross_check"]
    return {
        "status": facts["status"],
        "iterations": facts["iterations"],
        **facts["worst"],
        "machine_level_fails": f"{finer['failed']} of {finer['cases']}" if finer else "",
        "seconds": facts["seconds"]["total"],
        "lower_bound": facts["lower_bound"],
        "cost": facts["cost"],
    }


def by_period(results: Mapping[str, xr.Dataset]) -> Figure:
    """The three metrics against their limits, for each case that ended with a schedule."""
    simulated = {case: r for case, r in results.items() if r.status in ("secure", "insecure")}
    figure = Figure(figsize=(9, 8), layout="constrained")
    panels = figure.subplots(len(METRIC_LABELS), sharex=True)
    for panel, (metric, (name, unit)) in zip(panels, METRIC_LABELS.items(), strict=True):
        for (case, result), marker in zip(simulated.items(), cycle("osx+^v"), strict=False):
            worst = result[metric].max(["scenario", "contingency", "area"])
            panel.plot(result.period, worst, marker=marker, fillstyle="none", label=case)
        panel.axhline(result.limit.sel(metric=metric), color="black", linestyle=":", label="limit")
        panel.set_ylabel(f"{name}, {unit}")
    panels[-1].set_xlabel("Hour")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure
