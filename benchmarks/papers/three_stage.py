"""Ding et al., doi:10.1109/TSG.2020.3048234: strategies S1 to S4, and a sweep over crews.

The study takes the first hours of `restoration-118`. Its whole day, also in linear AC and secured:

python benchmarks/papers/three_stage.py [RUN ...] [--study STUDY] [--out DIR]

That ends with status 1 if a plan fails its audit or its gap, or if the costs are out of order.
"""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import freqloop
from freqloop.grid.scenarios.scenario import ScenarioSet

STRATEGIES = ("s1", "s2", "s3", "s4")
RUNS: dict[str, dict[str, Any]] = {
    **{name: {"restoration.strategy": name} for name in STRATEGIES},
    **{f"crews{count}": {"restoration.crews": count} for count in (6, 10)},
    "linear_ac": {"restoration.flow": "linear_ac"},
    "auto": {"solve.method": "auto"},
}
ORDERS = [("s1", "s2", "s4"), ("s1", "s3", "s4"), ("crews10", "s1", "crews6")]
"""Runs from the cheapest to the dearest."""
_ALWAYS = ("gap, %", "not served, MWh", "lines repaired")
WHOLE_DAY = {"solve.gap": 0.01, "solve.time_limit_s": 900}
FIRST_HOURS = {"solve.gap": 0.02, "horizon.periods": 18}
_FELLED = [{"line": name, "period": 2} for name in ("Y1", "Y2", "Y3", "C1", "C2", "C3")]
SHORT = {
    "horizon.first_period": 10,
    "horizon.periods": 5,
    "contingency": [],
    "costs.load_shedding": 4830,
    "scenarios": ScenarioSet(members=[{"name": "storm", "probability": 1, "outages": _FELLED}]),
    "restoration.repair_h": 1,
    "restoration.reserve_rule": False,
}
"""A storm on the nine buses of `three-area`."""


def planned(
    source: str, overrides: dict[str, Any], jobs: int = 1, out: Path | None = None
) -> xr.Dataset:
    """One run, without frequency limits unless it says otherwise, as in the paper."""
    began, overrides = time.process_time(), {"solve.method": "none"} | overrides
    result = freqloop.solve(source, jobs=jobs, overrides=overrides, out=out)
    return result.assign_attrs(cpu_s=time.process_time() - began)


def table(results: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each run, with the parts of the cost that any of them has."""
    rows = {}
    for name, result in results.items():
        rows[name] = {"status": result.status}
        if "repairing" in result:
            repaired = result.repairing.any("period").sum("line")
            rows[name] |= {
                "cost": result.cost,
                **result.cost_by_part.to_series(),
                "gap, %": 100 * (1 - result.lower_bound / result.cost),
                "not served, MWh": float(result.energy_not_served_mwh @ result.probability),
                "lines repaired": float(repaired @ result.probability),
                "CPU s": result.cpu_s,
            }
    found = pd.DataFrame.from_dict(rows, orient="index").fillna(0)
    return found.loc[:, (found != 0).any() | found.columns.isin(_ALWAYS)]


def served_load(results: dict[str, xr.Dataset]) -> Figure:
    """The paper's Figs. 7 and 8: the share of the load that is served."""
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    for label, result in results.items():
        share = 100 * result.served_mw[0] / result.load_mw[0]
        axes.stairs(share, np.arange(len(share) + 1) + 0.5, baseline=None, label=label)
    axes.set(xlabel="Period", ylabel="Load served, %")
    axes.legend()
    return figure


def study(options: argparse.Namespace) -> Iterator[tuple[str, pd.DataFrame, Figure]]:
    source, size, crews = (
        ("three-area", SHORT, (1, 2, 3))
        if options.short
        else ("restoration-118", FIRST_HOURS, (6, 8, 10))
    )

    @cache
    def run(strategy: str, count: int) -> xr.Dataset:
        keys = {"restoration.strategy": strategy, "restoration.crews": count}
        return planned(source, size | keys, options.jobs)

    results = {name.upper(): run(name, crews[1]) for name in STRATEGIES}
    yield "strategies", table(results), served_load(results)
    results = {f"X = {count}": run("s1", count) for count in crews}
    yield "crews", table(results), served_load(results)


def faults(results: dict[str, xr.Dataset], gap: float) -> list[str]:
    found = []
    for name, result in results.items():
        if not (json.loads(result.audit) or {}).get("passed"):
            found.append(f"{name} has no audited plan")
        elif name == "auto" and result.status != "secure":
            found.append("auto is not secure")
        elif name not in ("auto", "linear_ac") and result.lower_bound < (1 - gap) * result.cost:
            found.append(f"{name} is not within the gap")
    for order in ORDERS:
        for cheap, dear in pairwise(name for name in order if name in results):
            if (1 - gap) * results[cheap].cost > results[dear].cost:
                found.append(f"{cheap} costs more than {dear}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(RUNS), help=f"any of {', '.join(RUNS)}")
    parser.add_argument("--study", default="restoration-118")
    parser.add_argument("--out", type=Path)
    arguments, results = parser.parse_args(), {}
    if unknown := set(arguments.runs) - set(RUNS):
        parser.error(f"there is no run {', '.join(sorted(unknown))}")
    freqloop.solve("three-area", overrides={"horizon.periods": 1})  # compiles the kernel
    for name in arguments.runs:
        out = arguments.out and arguments.out / name
        results[name] = planned(arguments.study, WHOLE_DAY | RUNS[name], out=out)
        print(table({name: results[name]}).round(2).to_string(), flush=True)
    sys.exit("; ".join(faults(results, WHOLE_DAY["solve.gap"])) or None)


if __name__ == "__main__":
    main()
