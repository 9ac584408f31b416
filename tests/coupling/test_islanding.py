"""Splits and cut-offs as contingencies, island by island."""

from dataclasses import replace

import numpy as np
import pytest
from builders import case, solve, unit
from scipy.integrate import solve_ivp
from stormy import farm, study

import freqloop
from freqloop.dynamics.approximations.ramp import Ramp
from freqloop.formats.schedules.stored import schedule_in
from freqloop.planning import problem_of
from freqloop.validation.audit.schedule import audit

LIMITS = {"rocof_hz_per_s": 0.5, "rocof_window_s": 0, "nadir_hz": 0.8, "settling_hz": 0.4}
SPLIT = {"outages": [{"line": "tie", "period": 2}]}
CUT_OFF = {"cut_off": {"W": [False, True]}}


def two_towns(*members, east=True, wind=False, **overrides):
    """Power is cheap in the west. Each machine has 2 H S / f0 = 40 MW s/Hz."""
    machine = {"rating_mva": 200, "inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2}
    thermal = [unit("west", 200, 10, bus="W", **machine)]
    thermal += [unit("east", 200, 50, bus="E", no_load_cost_per_h=100, **machine)] * east
    system = case(
        [160, 160],
        *thermal,
        buses=[{"name": "W", "load_weight": 5}, {"name": "E", "load_weight": 3}],
        lines=[{"name": "tie", "from_bus": "W", "to_bus": "E", "reactance_pu": 0.1}],
        renewables=[farm("W", 2, 30, bus="E", inertia_s=0)] * wind,
    )
    settings = {"contingency": [{"kind": "storm"}], "limits": LIMITS}
    return study(system, members, **settings | overrides)


def first_period(result, key, contingency):
    return result[key].sel(contingency=contingency, period=1).isel(scenario=0).item()


def test_each_island_feels_its_own_imbalance_with_its_own_sign():
    stormy = two_towns(SPLIT)
    thermal = [machine.replace(must_run=True) for machine in stormy.case.thermal]
    result = solve(stormy.replace(case=stormy.case.replace(thermal=thermal)), method="none")
    for bus, disturbance_mw, load_mw in (("W", -60, 100), ("E", 60, 60)):
        name = f"split, island of bus {bus}"
        assert first_period(result, "disturbance_mw", name) == pytest.approx(disturbance_mw)
        assert first_period(result, "rocof_hz_per_s", name) == pytest.approx(60 / 40, rel=1e-4)
        settling_hz = 60 / (200 / 0.05 / 50 + load_mw / 50)
        assert first_period(result, "settling_hz", name) == pytest.approx(settling_hz, rel=1e-4)
    assert not result.happens.sel(period=2).any()


def test_a_split_and_a_cut_off_are_checked_alone_and_together():
    result = solve(two_towns(SPLIT | CUT_OFF, wind=True), method="none")
    for name, mw in (
        ("cut-off", 30),
        ("split, island of bus E", 30),
        ("split and cut-off, island of bus E", 60),
    ):
        assert first_period(result, "disturbance_mw", name) == pytest.approx(mw)


@pytest.mark.parametrize("engine", ["batch", "scipy"])
def test_an_island_without_a_machine_is_lost(engine, tmp_path):
    result = solve(two_towns(SPLIT, east=False), method="none", engine=engine, out=tmp_path)
    assert result.status == "insecure"
    assert first_period(result, "lost", "split, island of bus E")
    assert not first_period(result, "lost", "split, island of bus W")
    assert not result.nadir_hz.isnull().any()
    assert freqloop.summary(result)["scenarios"]["lost_probability"] == 1
    assert "nan" not in (tmp_path / "frequency.csv").read_text().lower()


@pytest.mark.parametrize("algorithm", ["extensive", "hedging"])
def test_auto_limits_the_transfer_to_what_the_islands_can_bear(algorithm):
    result = solve(two_towns(SPLIT, {}, stochastic__algorithm=algorithm), gap=1e-4, jobs=1)
    assert result.status == "secure"
    flow_mw = result.flow_mw.sel(period=1, line="tie").values
    assert flow_mw == pytest.approx([0.5 * 40, 60], rel=5e-3)


def test_auto_shuts_a_doomed_island_down_in_time():
    result = solve(two_towns(SPLIT, east=False))
    assert result.status == "secure"
    assert result.shed_mw.sel(bus="E").values.ravel() == pytest.approx([60, 60])


def test_an_event_that_no_schedule_survives_is_named():
    stormy = two_towns(SPLIT, costs__load_shedding=None, limits=LIMITS | {"rocof_hz_per_s": 0.1})
    west, east = stormy.case.thermal
    thermal = west, east.replace(p_max_mw=30)
    loads = [{"bus": "W", "demand_mw": [100, 100]}, {"bus": "E", "demand_mw": [60, 20]}]
    result = solve(stormy.replace(case=stormy.case.replace(thermal=thermal, loads=loads)))
    assert result.status == "infeasible"
    assert "'split, island of bus E' in period 1 of scenario s1" in result.reasons


def test_only_a_running_unit_can_spill_and_the_result_says_so():
    stormy = two_towns({"outages": [{"line": "tie", "period": 1}]}, contingency=[])
    west, east = stormy.case.thermal
    stranded = stormy.case.replace(thermal=[west.replace(p_min_mw=130, must_run=True), east])
    result = solve(stormy.replace(case=stranded))
    assert result.spilt_mw.sel(bus="W").values.ravel() == pytest.approx([30, 30])
    assert "Up to 30 MW of output has no load" in result.reasons

    problem = problem_of(stormy.replace(case=stranded))
    schedule = schedule_in(result, problem)
    at_idle_bus = replace(schedule, spilt_mw=schedule.spilt_mw + np.array([0, 61]))
    assert "spillage" in {violation.constraint for violation in audit(problem, at_idle_bus)}


def test_other_contingencies_stay_inside_their_island():
    contingency = [{"kind": "load_step", "mw": 8}]
    result = solve(two_towns(SPLIT, contingency=contingency), method="none")
    after = result.disturbance_mw.sel(period=2).isel(scenario=0).to_series().to_dict()
    assert after == pytest.approx(
        {"load step, island of bus W": 5, "load step, island of bus E": 3}
    )


def test_ramp_rows_hold_for_either_sign_and_slack_shows_as_a_violation():
    firm = solve(two_towns(SPLIT), method="ramp")
    assert firm.status == "secure"
    assert "uncovered_mw" not in firm
    assert 0 < first_period(firm, "disturbance_mw", "split, island of bus E") <= 20
    cheap = solve(two_towns(SPLIT, islanding__slack_cost_per_mw=1), method="ramp")
    assert cheap.status == "insecure"
    assert cheap.cost < firm.cost
    assert cheap.uncovered_mw.max() >= 40 - 1e-3
    assert "priced slack" in cheap.reasons


@pytest.mark.parametrize("seed", range(6))
def test_the_ramp_formula_matches_its_ode_and_chords_never_understate_it(seed):
    random = np.random.default_rng(seed)
    inertia, damping, excess_mw = random.uniform([20, 0.2, 5], [200, 10, 60])
    ramp, reserve_mw = Ramp(10.0), excess_mw * random.uniform(1.05, 3)

    def slope(t, depth):
        return (excess_mw - damping * depth[0] - reserve_mw * t / 10) / inertia

    turn = solve_ivp(
        lambda t, y: [slope(t, y)], (0, 10), [0.0], events=slope, rtol=1e-10, atol=1e-12
    )
    formula = ramp.turning_depth_hz(np.array(inertia * reserve_mw), excess_mw, damping)
    assert formula == pytest.approx(turn.y_events[0][0, 0], abs=1e-4)

    knots, between = (np.linspace(damping * 0.5, damping * 0.5 + 80, n) for n in (9, 400))
    chords = np.interp(between, knots, ramp.least_product(knots, np.array([damping]), 0.5))
    assert (ramp.turning_depth_hz(chords, between, damping) <= 0.5 + 1e-9).all()


def test_the_papers_findings_on_five_buses(paper):
    table = paper("typhoon-islanding")["5-bus"]
    cost, often = table.cost, table["% violating"]
    assert cost["M3"] < cost["M2"] < cost["M1"] < cost["M4"] < cost["M5"]
    assert min(often["M2"], often["M3"]) >= often["M1"] + 30
    assert table.status.tolist() == ["secure", *["insecure"] * 2, *["secure"] * 2]
    assert table.shedding["M3"] < table.shedding["M1"] < table.shedding["M5"]
    assert 0.99 * cost["M1"] < table.lower_bound["M1"] <= cost["M1"]
