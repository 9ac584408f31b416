"""A rolling horizon against the audit of the whole, and against the optimum in one piece."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import case, dispatch, problem, solve, unit
from test_confirming import fleet, judge, online  # noqa: F401

import freqloop
from freqloop.coupling.plan import find_schedule, plan_for
from freqloop.coupling.rolling import horizon
from freqloop.grid.windows import state_after, window_of
from freqloop.validation.audit.costs import costs


def windows(length, look_ahead=None, **others):
    ahead = {} if look_ahead is None else {"horizon.look_ahead": look_ahead}
    return {"horizon.window": length, **ahead, **others}


def said(result, key):
    return " ".join(json.loads(result.attrs[key]))


def sluggish(seed, periods=10):
    """Long minimum times, slow ramps, reserve within them, a lossy store and a ramped farm."""
    random = np.random.default_rng(seed)
    draw = lambda low, high: float(random.uniform(low, high))  # noqa: E731
    thermal = [
        unit(
            f"G{i}",
            draw(70, 110),
            draw(10, 50),
            p_min_mw=20,
            no_load_cost_per_h=draw(100, 400),
            min_up_h=int(random.integers(0, 6)),
            min_down_h=int(random.integers(0, 5)),
            ramp_up_mw_per_h=draw(20, 45),
            ramp_down_mw_per_h=draw(20, 45),
            ramps_from_minimum=bool(i % 2),
            shutdown_cost=draw(0, 30),
            startup_costs=[{"offline_h": h, "cost": 40 * h} for h in (1, 3, 6)],
            initial_state_h=[None, 2, -1][i],
        )
        for i in range(3)
    ]
    store = {"name": "S", "charge_mw": 6, "discharge_mw": 12, "capacity_mwh": 50}
    store |= {"initial_mwh": 20, "final_min_mwh": 35, "loss_per_h": 0.01, "charge_efficiency": 0.9}
    farm = {"name": "W", "forecast_mw": random.uniform(5, 40, periods).tolist()}
    farm |= {"ramp_up_mw_per_h": 6, "ramp_down_mw_per_h": 9}
    demand = 110 + 55 * np.sin(np.arange(periods) * 0.8 + draw(0, 6))
    reserves = [{"name": "up", "requirement_mw": [12] * periods, "shortfall_cost_per_mwh": 90}]
    others = {"storage": [store], "renewables": [farm], "reserves": reserves}
    return case(demand.tolist(), *thermal, load_shedding_cost_per_mwh=500, **others)


@pytest.mark.parametrize(("seed", "length", "look_ahead"), [(0, 1, 0), (1, 3, 0), (2, 4, 1)])
def test_the_joined_schedule_passes_the_audit_as_one(seed, length, look_ahead):
    result = solve(sluggish(seed), windows(length, look_ahead))
    assert result.status == "unchecked", result.reasons
    assert json.loads(result.audit)["passed"]
    assert f"windows of {length}" in result.algorithm
    assert result.cost >= solve(sluggish(seed)).cost - 1e-6


@pytest.mark.parametrize("seed", [3, 4])
def test_every_join_of_the_optimum_leaves_the_rest_of_the_optimum(seed):
    """Bellman's principle: a join that carried too little or too much would change the cost."""
    whole = problem(sluggish(seed, 7), {"solve.gap": 0})
    best = find_schedule(whole).best.proposal
    for join in (2, 3, 5):
        head = window_of(whole, 0, join)
        rest = window_of(whole, join, 7, state_after(whole, head, best.schedule[:join]))
        paid = sum(costs(head, best.schedule[:join]).values())
        assert paid + find_schedule(rest).best.proposal.cost == pytest.approx(best.cost)
    rolled = solve(sluggish(seed, 7), windows(2, 5))
    assert (rolled.cost, rolled.lower_bound) == pytest.approx((best.cost, best.cost))


def test_reserve_above_the_shut_down_limit_keeps_a_unit_on_across_a_join():
    dear = unit("B", 100, 50, p_min_mw=10, shutdown_mw=20)
    reserves = [{"name": "up", "requirement_mw": [40, 0, 0], "units": ["B"]}]
    result = solve(case([50] * 3, unit("A", 100), dear, reserves=reserves), windows(1, 0))
    assert dispatch(result, "B") == [10, 10, 0]


def test_a_store_is_not_emptied_for_nothing_at_the_end_of_a_window():
    store = {"name": "S", "charge_mw": 0, "discharge_mw": 20, "capacity_mwh": 20, "initial_mwh": 20}
    source = case([60, 60, 60, 120], unit("A", 100), unit("B", 100, 90), storage=[store])
    assert dispatch(solve(source, windows(2, 0)), "S") == [0, 0, 0, 20]


def stranded(**dear):
    """B is not needed in periods 2-5, but once off it stays off for the peak of period 6."""
    slow = unit("B", 100, 50, p_min_mw=10, min_down_h=6, initial_state_h=9, **dear)
    return case([150, 50, 50, 50, 50, 150, 50, 50], unit("A", 100), slow)


def test_a_join_that_leaves_no_schedule_is_undone():
    result = solve(stranded(), windows(2, 0))
    assert dispatch(result, "B") == [50, 10, 10, 10, 10, 50, 0, 0]
    assert "periods 1-6 were solved together" in said(result, "assumptions")
    assert not np.isfinite(result.lower_bound)


def light(demand_mw, **slow):
    """The step is 10% of the load. Above 100 MW of load, RoCoF needs the inertia of B too."""
    machine = {"inertia_s": 5, "droop_pu": 0.05}
    dear = unit("B", 200, 50, p_min_mw=10, **machine, **slow)
    return case(demand_mw, unit("A", 200, **machine), dear)


ROCOF = {"contingency": [{"kind": "forecast_error", "load": 0.1}], "limits.rocof_hz_per_s": 0.25}


def test_a_join_that_leaves_no_secure_schedule_is_undone():
    source = light([150, 50, 50, 50, 150, 50], min_down_h=5, initial_state_h=9)
    result = solve(source, windows(2, 0, **ROCOF))
    assert (result.status, dispatch(result, "B")) == ("secure", [10] * 5 + [0])


@pytest.mark.parametrize(
    ("source", "study", "reason"),
    [
        (case([50, 50, 50, 50, 170, 50], unit("A", 100)), {}, "exceeds capacity in period 5"),
        (light([50, 50, 50, 50, 390, 50]), ROCOF | {"dynamics.response_cap": "none"}, "period 5"),
    ],
)
def test_infeasibility_is_proven_and_placed_in_the_horizon(source, study, reason):
    result = solve(source, windows(2, 0, **study))
    assert result.status == "infeasible"
    assert reason in said(result, "reasons")


def test_a_join_proves_nothing_where_going_back_is_too_large(monkeypatch):
    monkeypatch.setattr("freqloop.coupling.plan._MOST_UNIT_PERIODS", 8)
    result = solve(stranded(), windows(2, 0))
    assert result.status == "no_solution"
    assert "does not prove" in said(result, "reasons")
    with pytest.raises(freqloop.InputError, match=r"too many.*horizon\.window"):
        plan_for(problem(stranded()))


def test_a_window_longer_than_the_horizon_is_one_milp():
    assert solve(stranded(), windows(24)).algorithm.startswith("one MILP")


def test_a_stopped_run_solves_no_finished_window_again(tmp_path, monkeypatch):
    source, study = light([150, 50, 50, 150, 50, 50, 150, 50], min_up_h=2), windows(2, 1, **ROCOF)
    whole, seen = solve(source, study), []

    def stop(step):
        if step.window == "3/4":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(source, study, out=tmp_path, progress=stop)
    monkeypatch.setattr("freqloop.solving.save", lambda *_: None)
    study["solve.baseline"] = False
    result = solve(source, study, out=tmp_path, resume=True, progress=seen.append)
    assert [(s.window, s.stage) for s in seen[:2]] == [("1/4", "resumed"), ("2/4", "resumed")]
    assert {s.window for s in seen[2:]} == {"3/4", "4/4"}
    assert (result.status, result.cost) == ("secure", pytest.approx(whole.cost))


def test_windows_that_were_solved_together_resume_together(tmp_path, monkeypatch):
    def stop(step):
        if step.window == "4/4":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(stranded(), windows(2, 0), out=tmp_path, progress=stop)
    monkeypatch.setattr("freqloop.solving.save", lambda *_: None)
    result = solve(stranded(), windows(2, 0), out=tmp_path, resume=True)
    assert (result.iterations, dispatch(result, "B")) == (1, [50, 10, 10, 10, 10, 50, 0, 0])


def test_a_time_limit_says_which_periods_are_left(monkeypatch):
    monkeypatch.setattr(horizon._Rolling, "_out_of_time", property(lambda self: self.done >= 4))
    result = solve(stranded(), windows(2, 0), time_limit=600)
    assert result.status == "no_solution"
    assert "time limit ended the search. It left periods 5-8" in said(result, "reasons")


def test_users_functions_see_the_periods_of_the_horizon(tmp_path):
    failed = []

    def cut(failure):
        failed.append(failure.period)
        return freqloop.Cut({"B": 1}, 1)

    def extend(model):
        if 6 in model.periods:
            model.status["B", 6].fix(1)

    hooks = {"method": cut, "extend": extend, "export": tmp_path / "last.lp"}
    result = solve(light([50, 50, 150, 50, 50, 50]), windows(2, 0, **ROCOF), **hooks)
    assert (failed, dispatch(result, "B")) == ([3], [0, 0, 10, 0, 0, 10])
    assert "output(B,6)" in (tmp_path / "last.lp").read_text()


@pytest.mark.parametrize("algorithm", ["extensive", "l_shaped"])
def test_each_scenario_carries_its_own_output_and_energy(algorithm):
    members = [
        {"name": name, "probability": 0.5, "load_factor": factors}
        for name, factors in (("low", [0.7, 0.7, 1, 1, 0.8, 1]), ("high", [1.1, 1.3, 1, 1.3, 1, 1]))
    ]
    study = freqloop.load(sluggish(5, 6), windows(2, 0, **{"stochastic.algorithm": algorithm}))
    result = solve(study.replace(scenarios={"members": members}), gap=0.01, jobs=1)
    assert result.status == "unchecked", result.reasons
    assert np.ptp(result.energy_mwh.sel(period=2).values) > 1
    assert np.ptp(result.dispatch_mw.sel(period=2).values, axis=0).max() > 1


def test_each_window_holds_its_own_part_of_a_service():
    held_mw = [1, 2, 3, 4, 5]
    service = [{"name": "fast", "held_mw": held_mw, "price_per_mw_h": 2, "providers": ["A"]}]
    result = solve(case([50] * 5, unit("A", 100)), windows(2, 0, service=service))
    assert (result.status, result.cost) == ("unchecked", pytest.approx(2500 + 2 * sum(held_mw)))


def test_restoration_is_refused():
    study = windows(2, **{"restoration.crews": 1, "costs.load_shedding": 1000})
    with pytest.raises(freqloop.InputError, match=r"Remove horizon\.window"):
        solve(stranded(), study)


def test_a_long_repair_goes_by_days_and_leaves_secure_ones_alone():
    source = light([50, 50, 50, 150, 50, 50]).replace(period_hours=12)
    wasteful = [[30, 20]] * 2 + [[50, 0], [150, 0]] + [[25, 25]] * 2
    given = pd.DataFrame(wasteful, index=range(1, 7), columns=["A", "B"])
    result = freqloop.verify(source, (given > 0) * 1, given, repair=True, overrides=ROCOF)
    assert (result.status, dispatch(result, "B")) == ("secure", [20, 20, 0, 10, 25, 25])
    assert "a day at a time" in said(result, "assumptions")
    assert "kept as it was in periods 1-2, 5-6" in said(result, "assumptions")


def test_a_rejection_by_andes_tightens_the_window_that_it_falls_in(judge):  # noqa: F811
    judge(lambda trial: 1.1 if trial.period[0] == 2 else 1.0)
    study = fleet([100] * 4, horizon__window=2, horizon__look_ahead=1)
    result = freqloop.solve(study, confirm=4, jobs=1)
    assert (result.status, online(result)) == ("secure", ["AB", "AB", "ABC", "AB"])
    assert "rolling horizon" in result.algorithm
