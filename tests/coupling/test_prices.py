"""Prices against published figures, closed forms, and finite differences of fresh solves."""

import json

import numpy as np
import pytest
from builders import case, random_system, solve, step, unit
from pyomo.core import Constraint
from repair_orders import meshed
from stormy import windy

import freqloop

BARE = {"system.nominal_hz": 50, "dynamics": {"load_damping_pu": 0, "motors": False}}
MACHINE = unit("G", 30_000, rating_mva=30_000, inertia_s=5, governor="none", must_run=True)
RAMP = {"name": "ramp", "delivery_s": 10, "price_per_mw_h": 4}
DAYS = ("a", 0.9, 1), ("b", 0.1, 0.5)
TRIANGLE = {
    "buses": [{"name": name, "load_weight": 1.0 * (name == 3)} for name in (1, 2, 3)],
    "lines": [
        {"name": f"{a}-{b}", "from_bus": a, "to_bus": b, "reactance_pu": 0.1, "rating_mw": 100}
        for a, b in ((1, 2), (2, 3), (1, 3))
    ],
}


def priced(system, overrides=None, **settings):
    return solve(system, overrides, prices=True, **settings)


def flat(array):
    return array.values.ravel().tolist()


def facts(result):
    return json.loads(result.attrs["prices"])


def test_the_five_bus_prices_are_the_published_ones(shared):
    result = priced(shared / "data/matpower/pglib_opf_case5_pjm.m")
    assert result.cost == pytest.approx(17_479.90, abs=0.01)
    assert result.price_per_mwh.dims == ("scenario", "period", "bus")
    assert flat(result.price_per_mwh) == pytest.approx([16.977, 26.384, 30, 39.943, 10], abs=1e-3)
    assert facts(result)["lp_cost"] == pytest.approx(result.cost)


@pytest.mark.parametrize(("outages", "expected"), [("none", [10, 10, 10]), ("all", [10, 50, 50])])
def test_a_limit_after_an_outage_parts_the_prices(outages, expected):
    system = case([140], unit("A", 300, 10, bus=1), unit("B", 300, 50, bus=3), **TRIANGLE)
    first, second, third = flat(priced(system, {"network.outages": outages}).price_per_mwh)
    assert [first, third] == pytest.approx(expected[::2])
    assert first - 1e-6 <= second <= third + 1e-6


def test_a_full_link_parts_two_islands():
    buses = [{"name": name, "load_weight": 1.0 * (name != "c")} for name in "abc"]
    line = {"name": "ac", "from_bus": "a", "to_bus": "c", "reactance_pu": 0.1}
    link = {"name": "L", "from_bus": "a", "to_bus": "b", "max_mw": 30}
    units = unit("A", 300, 10, bus="a"), unit("B", 300, 50, bus="b")
    result = priced(case([40, 200], *units, buses=buses, lines=[line], links=[link]))
    assert flat(result.price_per_mwh) == pytest.approx([10, 10, 10, 10, 50, 10])


def test_at_a_step_of_the_merit_order_the_price_is_that_of_the_next_mw_or_else_the_last():
    units = [unit(name, 100, price, must_run=True) for name, price in (("A", 10), ("B", 30))]
    result = priced(case([50, 100, 200], *units, period_hours=0.25))
    assert flat(result.price_per_mwh) == pytest.approx([10, 30, 30])


def test_reserve_and_load_cost_what_fresh_solves_say():
    def run(load_mw=150, more_mw=0):
        cheap = unit("A", 160, 10, reserve_up_cost_per_mwh=1)
        dear = unit("B", 100, 30, must_run=True, max_reserve_share=0.1)
        rule = {"reserve.up": {"mw": 10 + more_mw, "load": 0.2}}
        return priced(case([load_mw], cheap, dear, period_hours=0.5), rule)

    result = run()
    assert result.price_per_mwh.item() == pytest.approx(30)
    assert result.reserve_price_per_mw_h.item() == pytest.approx(21)
    assert run(more_mw=1).cost - result.cost == pytest.approx(21 / 2)
    assert run(151).cost - result.cost == pytest.approx(result.demand_price_per_mwh.item() / 2)


def test_units_earn_and_are_made_whole():
    peaker = unit("B", 100, 30, no_load_cost_per_h=200, startup_cost=500, initial_state_h=-9)
    result = priced(case([80, 150], unit("A", 100, 10), peaker))
    assert flat(result.revenue.sel(market="energy")) == pytest.approx([800 + 3000, 1500])
    assert flat(result.unit_cost) == pytest.approx([1800, 1500 + 700])
    assert flat(result.make_whole) == pytest.approx([0, 700])


def test_a_store_carries_a_price_from_one_period_to_another():
    store = {"name": "S", "discharge_mw": 50, "charge_mw": 50, "capacity_mwh": 100}
    store |= {"initial_mwh": 0, "charge_efficiency": 0.8, "discharge_efficiency": 1}
    units = unit("A", 100, 10), unit("B", 100, 30, must_run=True)
    result = priced(case([50, 120], *units, storage=[store]))
    assert flat(result.price_per_mwh) == pytest.approx([10, 12.5])


def test_a_user_s_constraint_moves_the_price():
    def cap(model):
        model.cap = Constraint(expr=model.output["A", 1] <= 40)

    units = unit("A", 100, 10), unit("B", 100, 30)
    assert priced(case([50], *units), extend=cap).price_per_mwh.item() == pytest.approx(30)


def test_a_service_and_inertia_have_the_closed_form_s_prices():
    def run(inertia_s):
        settings = BARE | step(1200, nadir_hz=0.5) | {"service": [RAMP]}
        return priced(case([20_000], MACHINE | {"inertia_s": inertia_s}), settings)

    result, saving = run(5), (run(4.9).cost - run(5.1).cost) / 6000
    assert result.service_price_per_mw_h.item() == pytest.approx(4)
    assert result.inertia_price_per_mws_h.item() == pytest.approx(4 * 2400 / 150_000, rel=0.005)
    assert result.inertia_price_per_mws_h.item() == pytest.approx(saving, rel=0.02)
    assert result.revenue.sel(market="inertia").item() == pytest.approx(4 * 2400, rel=0.005)
    assert abs(facts(result)["lp_gap"]) < 1e-6


def test_a_store_is_paid_for_the_energy_that_its_service_holds_back():
    store = {"name": "B", "discharge_mw": 2000, "charge_mw": 0, "capacity_mwh": 400}
    service = RAMP | {"providers": "storage", "sustain_s": 895, "price_per_mw_h": 0.1}
    system = case([20_000], MACHINE, storage=[store | {"initial_mwh": 400}])
    result = priced(system, BARE | step(1200, nadir_hz=0.8) | {"service": [service]})
    assert result.service_price_per_mw_h.item() == pytest.approx(0.1 + 10 / 4)
    own = result.sel(unit="B")
    assert own.revenue.sel(market="services").item() == pytest.approx(2.6 * 1500, rel=0.01)
    assert own.unit_cost.item() == pytest.approx(0.1 * 1500, rel=0.01)


def infeed_study(**service):
    infeed = unit("N", 1500, 1.0, rating_mva=1500, inertia_s=0.01, governor="none", must_run=True)
    trip = {"contingency": [{"kind": "unit_trip", "units": ["N"]}], "limits": {"nadir_hz": 0.5}}
    return case([20_000], MACHINE, infeed), BARE | trip | {"service": [RAMP | service]}


def test_a_scarce_service_is_worth_the_infeed_that_it_allows():
    """The infeed is sqrt(600 * service) and saves 9 per MW."""
    result = priced(*infeed_study(max_mw=650))
    worth = 9 * np.sqrt(600 / 650) / 2
    fresh = solve(*infeed_study(held_mw=630)).cost - solve(*infeed_study(held_mw=670)).cost
    assert result.service_price_per_mw_h.item() == pytest.approx(worth, rel=0.005)
    assert fresh / 40 == pytest.approx(worth - 4, abs=0.05)
    assert result.revenue.sel(unit="N", market="inertia").item() == 0


def test_a_step_that_follows_the_load_is_in_the_price_of_demand_in_each_scenario():
    days = [{"name": n, "probability": p, "load_factor": [s]} for n, p, s in DAYS]
    settings = BARE | {
        "contingency": [{"kind": "forecast_error", "load": 0.06}],
        "limits": {"nadir_hz": 0.4},
        "service": [RAMP],
        "scenarios": {"members": days},
        "stochastic.algorithm": "l_shaped",
    }
    result = priced(case([20_000], MACHINE), settings, jobs=1)
    assert flat(result.price_per_mwh) == pytest.approx([10, 10])
    assert flat(result.service_price_per_mw_h) == pytest.approx([4, 4])
    more = [2 * 4 * 3000 / 20_000, 2 * 4 * 750 / 10_000]
    assert flat(result.demand_price_per_mwh - 10) == pytest.approx(more, rel=0.01)


def two_areas(more_mws=(0, 0), more_mw=0):
    machine = {"rating_mva": 1000, "must_run": True, "droop_pu": 0.05, "governor_time_s": 6}
    units = [
        unit(name, 900, price, bus=name, inertia_s=inertia_s + more / 1000, **machine)
        for name, price, inertia_s, more in zip("ab", (20, 30), (6, 3), more_mws, strict=True)
    ]
    infeed = unit("N", 400, 5, bus="b", inertia_s=0.1, governor="none", must_run=True)
    system = case(
        [900 + more_mw],
        *units,
        infeed,
        buses=[{"name": name, "area": name, "load_weight": 1} for name in "ab"],
        lines=[{"name": "tie", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.3}],
    )
    limits = {"rocof_hz_per_s": 0.8, "rocof_window_s": 0.2}
    return system, {"contingency": [{"kind": "unit_trip", "units": ["N"]}], "limits": limits}


def test_inertia_is_worth_most_in_the_area_of_the_loss():
    result = priced(*two_areas())
    savings = [(result.cost - solve(*two_areas(change)).cost) / 200 for change in 200 * np.eye(2)]
    assert savings[1] > 3 * savings[0]
    assert flat(result.inertia_price_per_mws_h) == pytest.approx(savings, rel=0.03, abs=0.003)


def test_the_same_schedule_has_the_same_prices_however_it_was_reached():
    system, settings = two_areas()
    solved = priced(system, settings)
    given = freqloop.verify(system, solved, overrides=settings, prices=True)
    for key in ("price_per_mwh", "inertia_price_per_mws_h", "make_whole"):
        assert flat(given[key]) == pytest.approx(flat(solved[key]), rel=1e-6)


@pytest.mark.parametrize("cap", ["headroom", "reserve"])
def test_withheld_headroom_is_in_the_prices(cap):
    def run(load_mw):
        slow = unit("A", 500, 10, must_run=True, inertia_s=5, droop_pu=0.02, governor_time_s=4)
        dear = unit("B", 800, 40, must_run=True, inertia_s=5, governor="none")
        settings = step(50, nadir_hz=0.6) | {"dynamics.response_cap": cap}
        return priced(case([load_mw], slow, dear), settings)

    result = run(700)
    fresh = (run(800).cost - run(600).cost) / 200
    assert result.price_per_mwh.item() == pytest.approx(40)
    assert 40 - result.demand_price_per_mwh.item() == pytest.approx(40 - fresh, rel=0.05)
    if cap == "reserve":
        up = result.reserve_price_per_mw_h.sel(product="primary response up")
        assert up.item() == pytest.approx(30)


def test_limits_that_are_not_met_or_not_asked_for_are_in_no_price():
    system, settings = two_areas()
    plain = priced(system, settings, method="none")
    assert plain.status == "insecure"
    assert not plain.inertia_price_per_mws_h.any()
    assert "enforces no frequency limit" in facts(plain)["method"][1]
    given = freqloop.verify(system, plain, overrides=settings, prices=True)
    assert flat(given.price_per_mwh) == pytest.approx([20, 20])
    assert "leave out the frequency limits" in given.attrs["warnings"]


def test_a_schedule_outlives_its_pricing(monkeypatch):
    system = case([50], unit("A", 100, 10))
    monkeypatch.setattr("freqloop.results.prices.price", lambda *_: 1 / 0)
    result = priced(system)
    assert result.cost == 500
    assert "price_per_mwh" not in result
    assert "There are no prices" in result.attrs["warnings"]


def test_windows_are_priced_one_by_one():
    units = unit("A", 100, 10), unit("B", 100, 30, no_load_cost_per_h=5, startup_cost=50)
    store = {"name": "S", "discharge_mw": 10, "charge_mw": 10, "capacity_mwh": 30}
    system = case([50, 60, 150, 160, 50], *units, storage=[store | {"initial_mwh": 0}])
    result = priced(system, {"horizon.window": 2, "horizon.look_ahead": 2})
    assert flat(result.price_per_mwh) == pytest.approx([10, 10, 30, 30, 10])
    assert facts(result)["lp_cost"] == pytest.approx(result.cost)
    assert result.unit_cost.sum() == pytest.approx(result.cost)


def test_bus_prices_on_a_ring_with_outages_are_the_slopes_of_fresh_solves():
    ring = random_system(3, 5, 1)
    lines = [line.replace(rating_mw=80, emergency_rating_mw=110) for line in ring.lines]
    thermal = [each.replace(must_run=True) for each in ring.thermal]
    settings = {"network.outages": "all", "costs.load_shedding": 300}

    def run(bus=0, more_mw=0.0):
        loads = [*ring.loads, {"bus": bus, "demand_mw": [more_mw]}]
        return priced(ring.replace(lines=lines, thermal=thermal, loads=loads), settings)

    result = run()
    slopes = [(run(bus, 0.1).cost - result.cost) / 0.1 for bus in range(6)]
    assert np.ptp(slopes) > 5
    assert flat(result.price_per_mwh) == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize("window", [2, 1])
def test_a_bus_behind_a_line_that_will_fail_has_the_price_of_its_own_unit(window):
    """The island can bear only so much import, so its own dear unit serves the next MW."""
    machine = {"must_run": True, "inertia_s": 5, "droop_pu": 0.05}
    system = case(
        [200, 200],
        unit("A", 2000, 10, bus="a", **machine),
        unit("B", 300, 50, bus="b", **machine),
        buses=[{"name": name, "load_weight": 1} for name in "ab"],
        lines=[{"name": "tie", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1}],
    )
    settings = {
        "scenarios": {"members": [{"name": "storm", "outages": [{"line": "tie", "period": 2}]}]},
        "contingency": [{"kind": "storm"}],
        "limits": {"rocof_hz_per_s": 0.5},
        "horizon.window": window,
    }
    result = priced(system, settings)
    assert 5 < result.flow_mw[0, 0].item() < 95
    assert flat(result.price_per_mwh) == pytest.approx([10, 50, 10, 50])


@pytest.mark.parametrize(
    "fear",
    [
        {"contingency": [{"kind": "storm"}], "limits.rocof_hz_per_s": 0.5},
        {"stochastic.abrupt_drop": True},
    ],
)
def test_a_window_s_last_prices_know_that_the_wind_is_about_to_stop(fear):
    machine = {"must_run": True, "inertia_s": 5, "droop_pu": 0.05, "reserve_up_cost_per_mwh": 3}
    wind = {"name": "W", "technology": "wind", "forecast_mw": [150, 150]}
    system = case([100, 100], unit("A", 500, 10, **machine), renewables=[wind])
    storm = {"name": "storm", "probability": 0.5, "cut_off": {"W": [False, True]}}
    members = [{"name": "calm", "probability": 0.5}, storm]
    settings = {"scenarios": {"members": members}, **fear}
    whole, rolled = (priced(system, settings | {"horizon.window": length}) for length in (2, 1))
    assert whole.price_per_mwh[1, 0].item() > 5
    assert flat(rolled.price_per_mwh) == pytest.approx(flat(whole.price_per_mwh))
    assert facts(rolled)["lp_cost"] == pytest.approx(facts(whole)["lp_cost"], rel=1e-3)


def test_scenarios_that_share_a_reserve_have_the_expected_price_of_a_fresh_solve():
    study = windy(1, 2, 3)
    thermal = [each.replace(must_run=True) for each in study.case.thermal]

    def run(more_mw):
        loads = [*study.case.loads, {"bus": 2, "demand_mw": [more_mw, 0, 0]}]
        return priced(study.replace(case=study.case.replace(thermal=thermal, loads=loads)))

    result = run(0.0)
    expected = result.price_per_mwh[:, 0, 2] @ result.probability
    assert (run(0.1).cost - result.cost) / 0.1 == pytest.approx(expected.item(), abs=1e-3)
    assert result.reserve_price_per_mw_h.max() >= 3


def test_a_price_that_nothing_sets_is_called_arbitrary():
    result = priced(case([100], unit("A", 100, 10, p_min_mw=100)))
    assert "arbitrary in period 1" in result.attrs["warnings"]


def test_a_plan_of_repairs_says_why_it_has_no_prices():
    result = priced(meshed(1), gap=0.2)
    assert "dispatch_mw" in result
    assert "a plan of repairs is not priced" in result.attrs["warnings"]
