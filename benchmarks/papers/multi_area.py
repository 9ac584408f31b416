"""The multi-area paper's Tables I to IV and Figures 6, 8 and 13, from its own workbooks."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr
from case_table import by_period, case_table
from matplotlib.figure import Figure

import freqloop
from freqloop.grid.study import Study

Cases = dict[str, tuple[str, dict[str, Any]]]
"""By the paper's number: a method, and the study keys that differ."""

SEARCH = {"solve.gap": 0.002, "solve.max_iterations": 50}
"""The paper's slowest case takes 50 iterations."""
CUTS: Cases = {
    "1 none": ("none", {}),
    "2 inertia": ("inertia", {}),
    "3 droop": ("droop", {}),
    "4 sensitivity": ("sensitivity", {}),
    "5 inertia by area": ("inertia", {"cuts.per_area": True}),
    "6 droop by area": ("droop", {"cuts.per_area": True}),
    "auto": ("auto", {}),
}
ONE_FREQUENCY, BY_AREA = "7 one frequency", "8 that schedule by area"
MODELS: Cases = {
    ONE_FREQUENCY: ("sensitivity", {"dynamics.coupling": "single_area"}),
    "11 motor share 0.3": ("sensitivity", {"dynamics.motor_share": 0.3}),
}
ON_118_BUSES: Cases = {
    "12 none": ("none", {}),
    "13 inertia": ("inertia", {}),
    "14 droop": ("droop", {}),
    "15 sensitivity": ("sensitivity", {}),
    "16 no motors": ("sensitivity", {"dynamics.motors": False, "solve.time_limit_s": 60}),
    "auto": ("auto", {}),
}
SHORT = {"horizon.first_period": 9, "horizon.periods": 1, "solve.cross_check": False}


def study(options: Namespace) -> Iterator[tuple[str, pd.DataFrame, Figure | None]]:
    keys = SEARCH | {"solve.jobs": options.jobs} | (SHORT if options.short else {})
    small, large = (
        freqloop.load(options.shared / "studies" / f"ieee{buses}.toml", keys) for buses in (39, 118)
    )
    cuts = solved(small, CUTS)
    yield "cuts-39", case_table(cuts), by_period(cuts)

    models = {"4 sensitivity": cuts["4 sensitivity"]} | solved(small, MODELS)
    models[BY_AREA] = freqloop.verify(small, models[ONE_FREQUENCY])
    models = dict(sorted(models.items(), key=lambda item: int(item[0].split()[0])))
    yield "models-39", case_table(models), by_period(models)

    cuts = solved(large, ON_118_BUSES)
    yield "cuts-118", case_table(cuts), by_period(cuts)


def solved(system: Study, cases: Cases) -> dict[str, xr.Dataset]:
    return {
        case: freqloop.solve(system, method=method, overrides=keys)
        for case, (method, keys) in cases.items()
    }
