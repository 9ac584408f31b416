"""Liu, Liu and Zhang: the four cases on 30 and 118 buses, and the sweep of wind penetration.

As in the paper there are no frequency limits. Each case's first stage is priced on the full model.
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import freqloop

STORM_30 = Path(__file__).parents[1] / "storm-30" / "study.toml"
CASES = {
    "full": "Case 1",
    "deterministic": "Case 2",
    "no_abrupt_drop": "Case 3",
    "no_cut_off": "Case 4",
}
FARM_MW = {"W1": 115.0, "W2": 172.5}
"""At a penetration of 100%."""


def four_cases(source, overrides: dict, scenarios: int, gap: float, jobs: int) -> pd.DataFrame:
    """Each case's expected cost, whole and by part."""
    table = freqloop.compare(
        source,
        ["none"],
        sweep={"stochastic.plan": list(CASES)},
        gap=gap,
        jobs=jobs,
        overrides=overrides | {"storm.scenarios": scenarios, "stochastic.fresh": 0},
    ).squeeze("method")
    parts = table.cost_by_part.to_pandas()
    parts = parts.loc[:, parts.abs().max() > 0.5]
    parts.insert(0, "total", table.cost.values)
    return parts.rename(index=CASES).rename_axis("case").assign(scenarios=scenarios, gap=gap)


def bars(table: pd.DataFrame, title: str) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    parts = table.drop(columns=["total", "scenarios", "gap"]) / 1000
    axes = parts.plot.bar(ax=figure.subplots(), stacked=True, rot=0, title=title)
    axes.set(xlabel="", ylabel="Expected cost, thousands")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def lines(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    totals = table.pivot(columns="case", values="total") / 1000
    axes = totals.plot(ax=figure.subplots(), marker="o", logy=True, title="30 buses")
    axes.set(xlabel="Wind penetration, %", ylabel="Expected cost, thousands")
    return figure


def study(options):
    small = {"case": str(options.shared / "data" / "matpower" / "pglib_opf_case30_ieee.m")}
    if options.short:
        small["horizon.periods"] = 14
    table = four_cases(STORM_30, small, 3 if options.short else 10, 0.001, options.jobs)
    yield "cases-30", table, bars(table, "30 buses")

    swept = {}
    for percent in (10,) if options.short else (10, 35, 60):
        farms = {f"unit.{name}.rating_mva": mw * percent / 100 for name, mw in FARM_MW.items()}
        count = 2 if options.short else 5
        swept[percent] = four_cases(STORM_30, small | farms, count, 0.001, options.jobs)
    table = pd.concat(swept, names=["penetration, %"]).fillna(0.0).reset_index("case")
    yield "penetration-30", table, lines(table)

    if not options.short:
        table = four_cases("typhoon-118", {"contingency": []}, 3, 0.01, options.jobs)
        yield "cases-118", table, bars(table, "118 buses")
