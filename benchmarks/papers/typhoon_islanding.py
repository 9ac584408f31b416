"""Liu, Xie and Zhang's models M1 to M5: cost by part, and how often fresh storms break a limit."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import freqloop

MODELS = ("M1", "M2", "M3", "M4", "M5")
THIRTY_BUSES = Path(__file__).resolve().parents[1] / "islanding-30" / "study.toml"
SHORT = {"storm.scenarios": 3, "storm.topologies": 1, "stochastic.fresh": 4}
METRICS = {"rocof_hz_per_s": "RoCoF", "settling_hz": "settling", "nadir_hz": "nadir"}


def five_models(source, overrides, jobs):
    """A row for each model. The shares are of fresh scenarios, in percent."""
    rows, costs = {}, {}
    for model in MODELS:
        own = overrides | {"islanding.model": model, "solve.baseline": False}
        facts = freqloop.summary(freqloop.solve(source, overrides=own, jobs=jobs))
        fresh, costs[model] = facts["fresh"], facts["costs"]
        rows[model] = {key: facts[key] for key in ("status", "cost", "lower_bound")} | {
            "fresh scenarios": fresh["scenarios"],
            "% violating": 100 * fresh["violation_probability"],
            **{f"% {word}": 100 * fresh["probability_by_metric"][k] for k, word in METRICS.items()},
        }
    table, parts = (pd.DataFrame.from_dict(each, orient="index") for each in (rows, costs))
    parts = parts.loc[:, parts.abs().max() > 0.005]
    return table.join(parts).rename_axis("model"), drawn(table, parts)


def drawn(table, parts):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    (parts / 1000).plot.bar(ax=left, stacked=True, rot=0, title="Expected cost, thousands")
    shares = table[[f"% {word}" for word in METRICS.values()]]
    shares.plot.bar(ax=right, rot=0, ylim=(0, 100), title="Fresh scenarios that break a limit")
    left.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def study(options):
    if not options.short:
        network = options.shared / "data" / "matpower" / "pglib_opf_case30_ieee.m"
        yield "30-bus", *five_models(THIRTY_BUSES, {"case": str(network.resolve())}, options.jobs)
    yield "5-bus", *five_models("islanding-5bus", SHORT if options.short else {}, options.jobs)
