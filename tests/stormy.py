"""Small studies with scenarios."""

import numpy as np
from builders import case, unit

import freqloop
from freqloop.grid.scenarios.scenario import ScenarioSet


def farm(name, periods, rated_mw, **fields):
    return {"name": name, "technology": "wind", "forecast_mw": [rated_mw] * periods, **fields}


def scenarios(*members):
    """Equally likely unless they say otherwise."""
    named = [
        {"name": f"s{i + 1}", "probability": 1 / len(members)} | m for i, m in enumerate(members)
    ]
    return ScenarioSet(members=named)


def study(system, members, **overrides):
    fields = {"scenarios": scenarios(*members), "costs.load_shedding": 1000}
    return freqloop.load(system, fields | {k.replace("__", "."): v for k, v in overrides.items()})


def windy(seed, count=5, periods=6, **overrides):
    """Four units on a triangle, and a farm that cuts off at a time that differs by scenario."""
    random = np.random.default_rng(seed)
    thermal = [
        unit(
            f"G{i}",
            float(random.uniform(60, 110)),
            20 + 12 * i,
            bus=i % 3,
            p_min_mw=20,
            no_load_cost_per_h=float(random.uniform(150, 400)),
            startup_cost=300,
            min_up_h=2,
            min_down_h=2,
            ramp_up_mw_per_h=90,
            reserve_up_cost_per_mwh=3 + i,
            inertia_s=5,
            droop_pu=0.05,
        )
        for i in range(4)
    ]
    lines = [
        {"name": i, "from_bus": i, "to_bus": (i + 1) % 3, "reactance_pu": 0.1, "rating_mw": 70}
        for i in range(3)
    ]
    system = case(
        random.uniform(150, 210, periods).tolist(),
        *thermal,
        buses=[{"name": i, "load_weight": 1 + i} for i in range(3)],
        lines=lines,
        renewables=[farm("W", periods, 90, bus=0)],
    )
    members = [
        {
            "forecast_mw": {"W": random.uniform(60, 90, periods).tolist()},
            "cut_off": {"W": (np.arange(periods) >= random.integers(2, periods + 2)).tolist()},
        }
        for _ in range(count)
    ]
    settings = {"stochastic__abrupt_drop": True, "stochastic__demand_reserve_share": 0.2}
    return study(system, members, costs__wind_curtailment=30, **settings | overrides)
