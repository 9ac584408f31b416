"""The constraints that are called exact or valid, against the simulator on random cases.

FREQLOOP_LINEAR_CASES sets how many.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from builders import case, metrics, problem, schedule, solve, step, unit
from stormy import farm, study

import freqloop
from freqloop.coupling.cuts.linear_limits import broken_limits, left_side
from freqloop.coupling.search import Candidate
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.trials import trials_of
from freqloop.planning import problem_of
from freqloop.uc.proposal import Proposal

SEEDS = range(int(os.environ.get("FREQLOOP_LINEAR_CASES", "8")))
LIMITS = ("settling_hz", "rocof_hz_per_s")


def random_study(seed, limit):
    """Four machines and a farm on a chain of three buses. Odd seeds have a storm that splits it."""
    random = np.random.default_rng(seed)
    draw = lambda low, high: float(random.uniform(low, high))  # noqa: E731
    pick = lambda *options: options[random.integers(len(options))]  # noqa: E731
    damping_pu, resistance_pu = pick(0, 8), pick(0, 0.04)
    thermal = [
        unit(
            f"G{i}",
            draw(80, 140),
            15 + 10 * i,
            bus=i % 3,
            p_min_mw=draw(0, 15),
            no_load_cost_per_h=draw(100, 400),
            reserve_up_cost_per_mwh=draw(1, 5),
            reserve_down_cost_per_mwh=draw(1, 5),
            inertia_s=draw(3, 7),
            droop_pu=draw(0.04, 0.08),
            governor_time_s=draw(1, 6),
            damping_pu=damping_pu * draw(0, 1),
        )
        for i in range(4)
    ]
    line = {"reactance_pu": 0.1, "resistance_pu": resistance_pu}
    system = case(
        [draw(120, 220)] * 2,
        *thermal,
        buses=[{"name": i, "load_weight": w} for i, w in enumerate([pick(0, 1), 2, pick(0, 3)])],
        lines=[{"name": i, "from_bus": i, "to_bus": i + 1, **line} for i in range(2)],
        renewables=[farm("W", 2, draw(15, 50), bus=2, inertia_s=pick(0, 3), droop_pu=0.05)],
        motors={"share": draw(0.2, 0.6), "mechanical_damping_pu": 2},
    )
    limits = {
        "settling_hz": {"settling_hz": draw(0.15, 0.4)},
        "rocof_hz_per_s": {"rocof_hz_per_s": draw(0.3, 0.6), "rocof_window_s": pick(0, 0, 0.2)},
    }
    settings = {
        "limits": limits[limit],
        "costs.load_shedding": pick(32, 1000),
        "islanding.slack_cost_per_mw": 1e5,
        "dynamics.response_cap": pick("none", "headroom", "reserve", "reserve"),
        "dynamics.dead_band_hz": pick(0, 0.03),
        "dynamics.dead_band_type": pick("step", "non_step"),
        "dynamics.load_damping_pu": pick(0, 1, 2),
        "dynamics.motors": pick(True, False),
        "dynamics.coupling": pick("network", "network", "single_area"),
        "approximation.if_insecure": "report",
        "solve.baseline": False,
    }
    if seed % 2:
        storm = {"outages": [{"line": pick(0, 1), "period": 2}], "cut_off": {"W": [False, True]}}
        return study(system, [storm], contingency=[{"kind": "storm"}], **settings)
    steps = [{"kind": "load_step", "mw": mw} for mw in (draw(12, 20), -draw(10, 18))]
    trips = [{"kind": "unit_trip", "units": ["G0"]}]
    return freqloop.load(system, settings | {"contingency": pick(steps, trips)})


def test_what_the_embedded_linear_limits_admit_is_secure():
    usage = {}
    for seed in (*SEEDS, 29):  # that one limits only RoCoF, in an island without damping
        limit = LIMITS[seed % 3 == 2]
        drawn = random_study(seed, limit)
        result = solve(drawn, method="ramp", gap=1e-4, jobs=1)
        if result.status in ("secure", "insecure") and "uncovered_mw" not in result:
            usage[seed] = float(result[limit].max()) / getattr(drawn.limits, limit)
            assert np.isfinite(result.settling_hz).all(), seed
    assert {seed: used for seed, used in usage.items() if used > 1} == {}
    assert sum(used > 0.99 for used in usage.values()) >= len(SEEDS) / 4


def random_schedule(drawn, random):
    """Any operating point, balanced or not, with some units off and some load shed."""
    fleet, load_mw = drawn.fleet, drawn.grid.load_mw
    online = (random.random(fleet.upper_mw.shape) < 0.7) * fleet.available
    span_mw = fleet.upper_mw - fleet.lower_mw
    output_mw = online * (fleet.lower_mw + span_mw * random.random(online.shape) ** 3)
    reserve_mw = (online * random.uniform(0, 25, online.shape))[..., None]
    shed_mw = load_mw * random.choice([0, 0.5, 1], load_mw.shape)
    return replace(schedule(drawn, online, output_mw, reserve_mw), shed_mw=shed_mw)


@pytest.mark.parametrize("limit", LIMITS)
def test_a_valid_constraint_excludes_nothing_secure(limit):
    checked = 0
    for seed in SEEDS:
        drawn, random = problem_of(random_study(seed, limit)), np.random.default_rng(seed)
        engine, cuts, secure = make_engine("batch", drawn), [], []
        for _ in range(24):
            point = random_schedule(drawn, random)
            verdict = assess(engine, point)
            proposal = Proposal(point, 0.0, 0.0, 0.0, np.zeros(2, bool), np.zeros(0))
            cuts += [c for c in broken_limits(engine, Candidate(proposal, verdict)) if c.valid]
            if not verdict.insecure[0]:  # later islands would have to balance
                secure.append(trials_of(drawn, point, np.array([0]), np.array([0])))
        for trial in secure:
            spare = [left_side(c, trial) - c.floor for c in cuts if c.period == 0]
            assert min(spare, default=0) >= -1e-6, seed
            checked += len(spare)
    assert checked > 10 * len(SEEDS)


@pytest.mark.parametrize("engine", ["batch", "scipy"])
def test_without_damping_or_spare_headroom_frequency_stays_at_its_nadir(engine):
    """The valve opens at once to its limit, so the lag T leaves a deficit of 10 MW x T."""
    machine = unit("G", 100, rating_mva=100, inertia_s=5, droop_pu=1e-4, governor_time_s=2)
    undamped = problem(case([90], machine), step(10) | {"dynamics.load_damping_pu": 0})
    settling_hz = lambda mw: metrics(undamped, engine, output_mw=mw)[0, 0, 0, 2]  # noqa: E731
    for rounding_mw in (-2e-14, 0, 2e-14):
        assert settling_hz(90 + rounding_mw) == pytest.approx(10 * 2 / 20, rel=0.01)
    assert settling_hz(90.01) == np.inf
    assert settling_hz(89.9) == pytest.approx(10 / (100 / 1e-4 / 50))


def test_an_island_is_not_left_without_inertia_where_only_settling_is_limited():
    machine = {"inertia_s": 5, "droop_pu": 0.05}
    system = case(
        [80, 80],
        unit("west", 200, 10, bus="W", **machine),
        unit("east", 200, 50, bus="E", no_load_cost_per_h=100, **machine),
        buses=[{"name": "W", "load_weight": 1}, {"name": "E", "load_weight": 1}],
        lines=[{"name": "tie", "from_bus": "W", "to_bus": "E", "reactance_pu": 0.1}],
        renewables=[farm("wind", 2, 60, bus="E", inertia_s=0, droop_pu=0.05)],
    )
    storm = [{"outages": [{"line": "tie", "period": 2}]}]
    stormy = study(system, storm, contingency=[{"kind": "storm"}], limits={"settling_hz": 0.4})
    result = solve(stormy, method="ramp")
    assert result.status == "secure"
    assert result.commitment.sel(unit="east").all()
    assert result.lower_bound == pytest.approx(result.cost, rel=1e-4)
