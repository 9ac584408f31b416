"""One commitment for several scenarios: the extensive form, hedging, and the loop on both."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from builders import case, solve, unit
from stormy import farm, scenarios, study, windy

import freqloop
from freqloop.formats.schedules.stored import schedule_in
from freqloop.planning import problem_of
from freqloop.validation.audit.schedule import audit

HEDGING = {"stochastic.algorithm": "hedging"}
STEP = {"contingency": [{"kind": "load_step", "mw": 18}], "limits": {"rocof_hz_per_s": 0.36}}


def test_one_certain_scenario_is_the_deterministic_day():
    day = freqloop.load("three-area", {"horizon.periods": 4, "solve.method": "none"})
    assert solve(day, {"scenarios": scenarios({})}).cost == pytest.approx(solve(day).cost)


@pytest.mark.parametrize("seed", range(3))
def test_the_extensive_form_matches_brute_force(seed):
    random = np.random.default_rng(seed)
    sizes, prices, idle = random.uniform(40, 70, 3), [10, 25, 60], random.uniform(100, 900, 3)
    demand, wind, chance = (
        random.uniform(90, 150, 2),
        random.uniform(0, 80, (3, 2)),
        [0.5, 0.3, 0.2],
    )
    thermal = [
        unit(f"G{i}", sizes[i], prices[i], no_load_cost_per_h=idle[i], startup_cost=200)
        for i in range(3)
    ]
    members = [
        {"probability": p, "forecast_mw": {"W": w}}
        for p, w in zip(chance, wind.tolist(), strict=True)
    ]
    system = case(demand.tolist(), *thermal, renewables=[farm("W", 2, 80)])

    def expected_cost(on):
        total = (on @ idle).sum() + 200 * (on[1] > on[0]).sum()
        for (p, mw), t in itertools.product(zip(chance, wind, strict=True), range(2)):
            left = max(demand[t] - mw[t], 0)
            for size, price in zip([*(sizes * on[t]), np.inf], [*prices, 1000], strict=True):
                total, left = total + p * price * min(size, left), left - min(size, left)
        return total

    best = min(expected_cost(np.reshape(on, (2, 3))) for on in np.ndindex(*[2] * 6))
    result = solve(study(system, members))
    assert result.cost == pytest.approx(best)
    assert float(result.probability @ result.scenario_cost) == pytest.approx(best)


@pytest.mark.parametrize(
    ("chance", "unit_mw", "demand_mw"), [(0.5, 10, 20), (0.01, 10, 0), (0.001, 0, 0)]
)
def test_reserve_against_a_drop_is_bought_where_it_pays(chance, unit_mw, demand_mw):
    """A MW of the unit costs 4 + 20 p, of demand 15 + 100 p, and shed 1000 p. The drop is 40 MW."""
    machine = unit("G", 200, 20, ramp_up_mw_per_h=60, reserve_up_cost_per_mwh=4)
    system = case([100, 60], machine, renewables=[farm("W", 2, 40)])
    members = [
        {"probability": chance, "cut_off": {"W": [False, True]}},
        {"probability": 1 - chance},
    ]
    settings = {"abrupt_drop": True, "demand_reserve_share": 0.2, "demand_reserve_cost_per_mwh": 15}
    result = solve(study(system, members, stochastic=settings, costs__wind_curtailment=5000))
    assert float(result.reserve_mw.isel(scenario=0).sum()) == pytest.approx(unit_mw, abs=1e-6)
    assert float(result.demand_reserve_mw.sum()) == pytest.approx(demand_mw, abs=1e-6)
    shed_mw = result.drop_shed_mw.sum(["period", "bus"]).values
    assert shed_mw == pytest.approx([40 - unit_mw - demand_mw, 0], abs=1e-6)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    return windy(0), solve(windy(0), out=folder), folder


@pytest.mark.parametrize("bundle", [1, 2])
def test_hedging_brackets_the_optimum_closely(planned, bundle):
    stormy, optimum, _ = planned
    hedged = solve(stormy, HEDGING | {"stochastic.bundle": bundle}, gap=0.002, jobs=1)
    assert hedged.status == "unchecked"
    assert hedged.lower_bound <= optimum.cost + 1e-6 <= hedged.cost + 2e-6 <= 1.005 * optimum.cost


def test_hedging_does_not_depend_on_the_workers():
    one, two = (solve(windy(1, 3, 4), HEDGING, gap=0.01, jobs=jobs) for jobs in (1, 2))
    assert (one.cost, one.lower_bound) == (two.cost, two.lower_bound)
    assert one.dispatch_mw.equals(two.dispatch_mw)


def test_hedging_returns_a_plan_even_without_time():
    result = solve(windy(1, 3, 4), HEDGING, time_limit=1e-3)
    assert result.status == "unchecked"
    assert result.lower_bound <= result.cost


@pytest.mark.parametrize("algorithm", ["extensive", "l_shaped", "progressive_hedging"])
def test_a_scenario_that_cannot_be_served_is_named(algorithm):
    system = case([100], unit("G", 80), renewables=[farm("W", 1, 40)])
    given = {
        "scenarios": scenarios({}, {"forecast_mw": {"W": [5]}}),
        "stochastic.algorithm": algorithm,
    }
    result = solve(system, given)
    assert result.status == "infeasible"
    assert "In scenario s2: Net load exceeds capacity in period 1" in result.reasons


@pytest.mark.parametrize("algorithm", ["extensive", "hedging"])
@pytest.mark.parametrize("method", ["auto", "inertia"])
def test_the_loop_secures_every_scenario(algorithm, method):
    stormy = windy(2, 3, 4, stochastic__algorithm=algorithm, **STEP)
    if method == "auto":
        assert solve(stormy, method="none", gap=0.01).status == "insecure"
    result = solve(stormy, method=method, gap=0.01, jobs=1)
    assert result.status == "secure"
    assert result.rocof_hz_per_s.sizes["scenario"] == 3
    assert 0 < result.rocof_hz_per_s.min() <= result.rocof_hz_per_s.max() <= 0.36


@pytest.mark.parametrize("plan", ["deterministic", "no_abrupt_drop", "no_cut_off"])
def test_a_plan_that_ignores_something_costs_more_on_the_full_model(planned, plan):
    stormy, optimum, _ = planned
    result = solve(stormy, {"stochastic.plan": plan})
    assert result.cost > optimum.cost + 1
    assert np.isnan(result.lower_bound)


def test_a_stored_first_stage_evaluates_and_verifies_to_its_own_cost(planned):
    stormy, optimum, folder = planned
    files = folder / "commitment.csv", folder / "dispatch.csv"
    for result in (
        freqloop.evaluate(stormy, files[0]),
        freqloop.verify(stormy, files[0]),
        freqloop.verify(stormy, *files),
    ):
        assert result.cost == pytest.approx(optimum.cost, rel=1e-6)
        assert json.loads(result.audit)["passed"]
    assert freqloop.open_result(folder).dispatch_mw.equals(optimum.dispatch_mw)


def test_fresh_scenarios_price_the_first_stage_as_evaluate_does(planned):
    stormy, _, folder = planned
    stormy = stormy.replace(fresh_scenarios=windy(5, count=2).scenarios)
    fresh = freqloop.summary(solve(stormy))["fresh"]
    assert fresh["scenarios"] == 2
    assert fresh["cost"] == pytest.approx(freqloop.evaluate(stormy, folder / "commitment.csv").cost)


@pytest.mark.parametrize(
    ("field", "place", "constraint"),
    [
        ("reserve_mw", (7, 0, 0), "common first stage"),
        ("demand_reserve_mw", (7, 1), "common first stage"),
        ("drop_change_mw", (0, 0), "real-time output"),
        ("drop_response_mw", (0, 1), "real-time relief"),
        ("drop_shed_mw", (0, 1), "real-time power balance"),
        ("spilt_mw", (0, 1), "power balance"),
    ],
)
def test_the_audit_checks_both_stages(planned, field, place, constraint):
    problem = problem_of(planned[0])
    schedule = schedule_in(planned[1], problem)
    assert not audit(problem, schedule)
    changed = getattr(schedule, field).copy()
    changed[place] += 30
    assert constraint in {
        v.constraint for v in audit(problem, replace(schedule, **{field: changed}))
    }


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ({"forecast_mw": {"X": [1]}}, "no renewable unit 'X'"),
        ({"forecast_mw": {"W": [1, 2]}}, "has 2 periods, but the study has 1"),
        ({"outages": [{"line": "L", "period": 1}]}, "no line 'L'"),
    ],
)
def test_scenarios_that_do_not_fit_the_case_are_refused(member, message):
    system = case([50], unit("G", 80), renewables=[farm("W", 1, 40)])
    with pytest.raises(freqloop.InputError, match=message):
        solve(study(system, [member]))
