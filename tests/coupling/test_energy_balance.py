"""The cuts of the energy balance exclude no secure schedule, and little else."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from builders import case, problem, random_system, schedule, solve, step, unit

import freqloop
from freqloop.coupling.cuts.energy_balance import EnergyBalance, has_energy_balance
from freqloop.coupling.cuts.linear_limits import left_side, less_disturbance
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.trials import trials_of
from freqloop.grid.study import METRICS

SERVICES = [
    {"name": "a", "trigger_hz": 0.05, "delay_s": 0.2, "delivery_s": 0.5, "sustain_s": 3},
    {"name": "b", "activation": "proportional", "full_at_hz": 0.3, "delay_s": 0.1},
    {"name": "c", "direction": "down"},
]


def spare_shares(seed):
    """By how much a random schedule meets each cut, where the limits are its own metrics."""
    random = np.random.default_rng(seed)
    pick = lambda *options: options[random.integers(len(options))]  # noqa: E731
    system = random_system(seed, periods=1)
    if pick(False, True):  # a battery quick enough to turn frequency round within the first window
        fast = {"droop_pu": pick(0.002, 0.02), "governor_time_s": pick(0.05, 0.3), "inertia_s": 0}
        system = system.replace(renewables=[system.renewables[0].replace(**fast)])
    trip = {"kind": "unit_trip", "units": ["G0"]}
    settings = {
        "contingency": [pick(trip, *({"kind": "load_step", "mw": mw} for mw in (15, 40, -30)))],
        "dynamics": {
            "coupling": pick("single_area", "single_area", "tie_lines", "network_areas"),
            "response_cap": pick("none", "headroom"),
            "dead_band_hz": pick(0, 0.03),
            "dead_band_type": pick("non_step", "step"),
            "load_damping_pu": pick(0, 1.5),
            "motors": pick(False, True),
        },
        "service": pick([], [service | {"held_mw": 6} for service in SERVICES]),
        "relay": pick([], [], [{"at_hz": 0.15, "share": 0.02, "delay_s": 0.1}]),
        "limits": {
            "nadir_hz": 1,
            "rocof_window_s": pick(0, 0.1, 0.5, 2),
            "rocof_measure": pick("sliding", "first"),
            "tripped_load_mw": 20,
        },
    }
    posed = problem(system, settings)
    online = np.append([1, 1], random.integers(2, size=4)) | np.eye(6, dtype=int)[5]
    lower, upper = posed.fleet.lower_mw[0], posed.fleet.upper_mw[0]
    output_mw = online * (lower + random.random(6) * [0.2, 1, 1, 1, 1, 1] * (upper - lower))
    point = schedule(posed, online, output_mw)
    worst = assess(make_engine("batch", posed), point).metrics.max(axis=(0, 1, 2))
    if not worst[1] < 5:
        return []
    posed = problem(system, settings | {f"limits.{METRICS[m]}": worst[m] for m in (0, 1)})
    engine, buses = make_engine("batch", posed), np.ones(6, dtype=bool)
    trial = trials_of(posed, point, *np.zeros((2, 1), dtype=int))
    areas, present = np.ones(len(engine.plant.areas), bool), engine.plant.remaining(trial)[0]
    spare = []
    for at in (trial, replace(trial, online=trial.online / 2, room_up_mw=trial.room_up_mw / 3)):
        for cut in EnergyBalance(engine).cuts(at, trial, buses, areas, present):
            whole = less_disturbance(
                engine, trial, cut, buses, 1 / engine.plant.loss_mw(trial).sum()
            )
            spare.append(left_side(whole, trial) - whole.floor)
    return spare


def test_a_schedule_that_is_just_secure_meets_every_cut_and_some_only_just():
    spare = [share for seed in range(60) for share in spare_shares(seed)]
    assert len(spare) > 120
    assert 0 <= min(spare) < 0.02


def test_the_bound_meets_a_closed_form():
    machine = unit("G", 30_000, 0.0, rating_mva=30_000, inertia_s=5, governor="none")
    settings = step(1200, nadir_hz=0.5) | {
        "system.nominal_hz": 50,
        "dynamics": {"load_damping_pu": 0, "motors": False},
        "service": [{"name": "ramp", "delivery_s": 10, "price_per_mw_h": 1}],
    }
    result = freqloop.solve(case([20_000], machine), overrides=settings)
    assert 0.985 * 2400 < result.lower_bound <= 2400


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_below_the_optimum_of_all_commitments(seed):
    system = random_system(seed, units=4, periods=1)
    system = system.replace(loads=[{"demand_mw": [200]}])
    limits = step(25, nadir_hz=0.4, rocof_hz_per_s=0.35)
    settings = limits | {"dynamics": {"coupling": "single_area", "response_cap": "headroom"}}
    result = solve(system, settings)
    costs = []
    for online in (on for on in product((0, 1), repeat=4) if sum(on)):
        fleet = [
            u.replace(must_run=True) for u, on in zip(system.thermal, online, strict=True) if on
        ]
        fixed = solve(system.replace(thermal=fleet), settings, method="none")
        costs += [fixed.cost] * (fixed.status == "secure")
    assert result.lower_bound <= min(costs) + 1e-6


@pytest.mark.parametrize(
    ("coupling", "governor", "holds"),
    [
        ("single_area", "reheat", True),
        ("single_area", "hydro", False),
        ("network", "reheat", False),
    ],
)
def test_it_is_used_only_where_it_is_proven(coupling, governor, holds):
    settings = step(20) | {"dynamics.coupling": coupling, "unit.G1.governor": governor}
    assert has_energy_balance(make_engine("batch", problem(random_system(0), settings))) == holds
