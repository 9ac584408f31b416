"""Small systems and shortcuts that several test modules use."""

import numpy as np
import pytest

import freqloop
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.grid.components.case import Case
from freqloop.grid.problem import Problem
from freqloop.grid.schedule import Schedule

MIDDAY = {"horizon.first_period": 10, "horizon.periods": 5}
"""Overrides for the insecure hours of the three-area example."""


def unit(name, p_max_mw, price=10.0, **fields):
    return {"name": name, "p_max_mw": p_max_mw, "energy_cost_per_mwh": price, **fields}


def case(demand_mw, *thermal, **fields):
    return Case(**{"loads": [{"demand_mw": demand_mw}], "thermal": thermal, **fields})


def problem(source, overrides=None):
    return Problem(freqloop.load(source, overrides))


def solve(source, overrides=None, **settings):
    return freqloop.solve(source, overrides=overrides, **{"gap": 0, **settings})


def dispatch(result, name):
    return result.dispatch_mw.sel(unit=name).squeeze("scenario").values.round(5).tolist()


def schedule(problem, online=1.0, output_mw=0.0, reserve_mw=0.0, transfer_mw=0.0):
    """A schedule from anything that broadcasts to (period, unit)."""
    shape = (problem.time.periods, len(problem.fleet.units))
    return Schedule(
        online=np.zeros(shape) + online,
        output_mw=np.zeros(shape) + output_mw,
        reserve_mw=np.zeros((*shape, len(problem.reserves.products))) + reserve_mw,
        shed_mw=np.zeros(problem.grid.load_mw.shape),
        transfer_mw=np.zeros((problem.time.periods, len(problem.case.links))) + transfer_mw,
    )


def metrics(problem, engine="batch", **fields):
    """By period, event, area and metric."""
    return assess(make_engine(engine, problem), schedule(problem, **fields)).metrics


def random_system(seed, units=5, periods=2):
    """Three areas on a ring of six buses, with random machines and one inverter."""
    random = np.random.default_rng(seed)
    draw = lambda low, high: float(random.uniform(low, high))  # noqa: E731
    buses = [{"name": i, "area": "ABC"[i // 2], "load_weight": draw(1, 3)} for i in range(6)]
    lines = [
        {"name": f"L{i}", "from_bus": i, "to_bus": (i + 1) % 6, "reactance_pu": draw(0.03, 0.3)}
        for i in range(6)
    ]
    thermal = [
        unit(
            f"G{i}",
            draw(100, 250),
            draw(20, 60),
            bus=(2 * i + i // 3) % 6,
            p_min_mw=draw(10, 40),
            no_load_cost_per_h=draw(300, 900),
            startup_cost=draw(0, 600),
            inertia_s=draw(2.5, 7),
            droop_pu=draw(0.03, 0.07),
            governor_time_s=draw(1, 12),
            hp_fraction=draw(0.15, 0.4) if i % 2 else None,
        )
        for i in range(units)
    ]
    wind = {
        "name": "W",
        "bus": 3,
        "technology": "wind",
        "forecast_mw": [draw(40, 90) for _ in range(periods)],
        "rating_mva": 100,
        "droop_pu": draw(0.04, 0.1),
        "inertia_s": draw(0, 2),
    }
    demand = [units * draw(50, 75) for _ in range(periods)]
    motors = {"share": draw(0.1, 0.6), "mechanical_damping_pu": draw(0, 2)}
    return case(demand, *thermal, buses=buses, lines=lines, renewables=[wind], motors=motors)


def step(mw, **limits):
    """Overrides for one load step and its limits."""
    return {"contingency": [{"kind": "load_step", "mw": mw}], "limits": limits or {"nadir_hz": 1}}


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def slow_after(count, cases):
    """A test's cases, of which `make test` runs only the first few."""
    return [
        pytest.param(*(c if isinstance(c, tuple) else [c]), marks=[pytest.mark.slow] * (k >= count))
        for k, c in enumerate(cases)
    ]
