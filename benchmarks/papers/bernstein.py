"""The Bernstein paper's Tables VI to X and Figures 10 and 18."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from case_table import by_period, case_table
from matplotlib.figure import Figure

import freqloop
from freqloop.grid.components.demand import Load
from freqloop.grid.study import Study

NO_DEAD_BAND = {"approximation.dead_band": False}
ONE_LAG = NO_DEAD_BAND | {f"unit.G{number}.governor_time_s": 7 for number in (1, 2, 3)}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    # The paper's Case 1 holds the disturbance in reserve, and is simulated without a cap.
    "1 no limits": ("none", {"reserve.up.load": 0.1, "dynamics.response_cap": "none"}),
    "2 bernstein": ("bernstein", {}),
    "3 no dead band": ("bernstein", NO_DEAD_BAND),
    "4 fixed droop": ("bernstein", {"wind.variable_droop": False}),
    "3 with lags of 7 s": ("bernstein", ONE_LAG),
    "5 piecewise": ("piecewise", ONE_LAG),
}
RISKS, RADII = (0.02, 0.1, 0.3), (0.001, 0.05, 0.1)
WIND_FACTOR, WIND_BUS = 10, "59"
GAP_118 = 0.02


def study(options: Namespace) -> Iterator[tuple[str, pd.DataFrame, Figure | None]]:
    keys = {"reserve.up.load": 0, "solve.jobs": options.jobs}
    if options.short:
        keys["solve.cross_check"] = False
    six_buses = freqloop.load("six-bus", keys)

    small = freqloop.load(six_buses, hours(20, 21) if options.short else {})
    results = solved(small, list(CASES))
    yield "cases-6", case_table(results), by_period(results)

    evening = hours(21, 21) if options.short else hours(19, 22)
    large = freqloop.load(on_118_buses(six_buses), evening | {"solve.gap": GAP_118})
    results = solved(large, ["1 no limits", "2 bernstein"])
    yield "cases-118", case_table(results), by_period(results)

    risks, radii = (RISKS[::2], RADII[::2]) if options.short else (RISKS, RADII)
    table = sensitivity(freqloop.load(six_buses, evening | {"solve.gap": 1e-5}), risks, radii)
    yield "risk-and-radius", table, trade_off(table)


def hours(first: int, last: int) -> dict[str, Any]:
    return {"horizon.first_period": first, "horizon.periods": last - first + 1}


def solved(system: Study, cases: list[str]) -> dict[str, xr.Dataset]:
    return {
        case: freqloop.solve(system, method=CASES[case][0], overrides=CASES[case][1])
        for case in cases
    }


def sensitivity(system: Study, risks: tuple[float, ...], radii: tuple[float, ...]) -> pd.DataFrame:
    """Case 2 without the chance constraint and with one of its keys varied."""
    wind = system.wind
    varied = {"deterministic": wind.replace(risk=None, radius=0.0)}
    varied |= {f"risk {risk}": wind.replace(risk=risk) for risk in risks}
    varied |= {f"radius {radius}": wind.replace(radius=radius) for radius in radii}
    results = {case: freqloop.solve(system.replace(wind=own)) for case, own in varied.items()}
    rows = [
        {"risk": own.risk, "radius": own.radius} | freqloop.summary(results[case])["wind"]
        for case, own in varied.items()
    ]
    table = case_table(results).filter(regex="^(status|cost)")
    return pd.DataFrame(rows, index=table.index).join(table)


def trade_off(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    columns = figure.subplots(2, 2, sharex="col", sharey="row").T
    for (above, below), key in zip(columns, ("risk", "radius"), strict=True):
        rows = table[table.index.str.startswith(key)]
        above.plot(rows[key], rows.cost, marker="o")
        below.plot(rows[key], rows.redispatch_cost, marker="o")
        below.set_xlabel(key.capitalize())
    columns[0][0].set_ylabel("Cost")
    columns[0][1].set_ylabel("Expected redispatch cost")
    return figure


def on_118_buses(six_buses: Study) -> Study:
    """The paper's 54 units, peak of 4,242 MW and tenfold wind farm, on the case of ANDES.

    The paper prints no more of this system. Each unit keeps that case's size, and its mean fuel
    cost at full output. The rest is that of the three six-bus units in turn, with minimum output
    and fixed costs in proportion to size. The day has the shape of the six-bus one.
    """
    public, small = freqloop.load("andes:matpower/case118.m").case, six_buses.case
    thermal = []
    for index, unit in enumerate(public.thermal):
        like = small.thermal[index % len(small.thermal)]
        size = unit.p_max_mw / like.p_max_mw
        thermal.append(
            like.replace(
                name=unit.name,
                bus=unit.bus,
                p_min_mw=size * like.p_min_mw,
                p_max_mw=unit.p_max_mw,
                rating_mva=unit.p_max_mw,
                no_load_cost_per_h=size * like.no_load_cost_per_h,
                energy_cost_per_mwh=unit.cost_curve[-1].cost_per_h / unit.p_max_mw,
                startup_cost=size * like.startup_cost,
                initial_state_h=None,
            )
        )
    (farm,), day = small.renewables, np.array(small.loads[0].demand_mw)
    sized = ("rating_mva", "gain_min_mw_per_hz", "gain_max_mw_per_hz", "gain_step_mw_per_hz")
    farm = farm.replace(
        bus=WIND_BUS,
        forecast_mw=[WIND_FACTOR * mw for mw in farm.forecast_mw],
        **{key: WIND_FACTOR * getattr(farm, key) for key in sized},
    )
    peak_mw = sum(load.demand_mw[0] for load in public.loads)
    case = public.replace(
        nominal_hz=small.nominal_hz,
        thermal=thermal,
        renewables=[farm],
        loads=[Load(demand_mw=(peak_mw * day / day.max()).tolist())],
        output_mw=None,
    )
    return six_buses.replace(name="118 buses", case=case)
