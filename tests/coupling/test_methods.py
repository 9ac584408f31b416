"""What each method promises: security, a valid bound, an end, and honest statuses."""

import numpy as np
import pytest
from builders import MIDDAY, case, problem, random_system, solve, step, unit

import freqloop
from freqloop.coupling import plan
from freqloop.dynamics.engines.batch.engine import BatchEngine
from freqloop.uc.master import Master

PAPER = ["inertia", "droop", "sensitivity", "multi-direction"]


@pytest.fixture(scope="module")
def optimum():
    return solve("three-area", MIDDAY, method="exact")


@pytest.fixture
def without_enumeration(monkeypatch):
    monkeypatch.setattr(plan, "_ENUMERATE_UP_TO", 0)


def test_the_cheapest_schedule_is_insecure(optimum):
    plain = solve("three-area", MIDDAY, method="none")
    assert (plain.status, optimum.status) == ("insecure", "secure")
    assert plain.cost < optimum.cost == pytest.approx(optimum.lower_bound)


@pytest.mark.parametrize("method", [*PAPER, "auto"])
def test_every_method_ends_secure_and_bounds_the_optimum(optimum, method):
    result = solve("three-area", MIDDAY, method=method)
    assert result.status == "secure"
    assert result.lower_bound - 0.01 <= optimum.cost <= result.cost + 0.01


def test_linearized_cuts_come_close_to_the_optimum(optimum, without_enumeration):
    result = solve("three-area", MIDDAY)
    assert result.status == "secure"
    assert result.lower_bound <= optimum.cost <= result.cost + 0.01 <= 1.005 * optimum.cost


@pytest.mark.parametrize("cap", ["headroom", "reserve"])
@pytest.mark.parametrize("sign", [1, -1])
def test_auto_secures_capped_responses_in_both_directions(cap, sign):
    overrides = MIDDAY | {
        "dynamics.response_cap": cap,
        "contingency.load": sign * 0.03,
        "contingency.renewables": sign * 0.06,
        "limits.nadir_hz": 0.5,
    }
    assert solve("three-area", overrides, method="none").status == "insecure"
    assert solve("three-area", overrides, gap=0.005).status == "secure"


@pytest.mark.slow
def test_the_scipy_engine_drives_the_loop():
    overrides = MIDDAY | {"horizon.periods": 1, "horizon.first_period": 12}
    slow, fast = (
        solve("three-area", overrides, method="droop", engine=e) for e in ("scipy", "batch")
    )
    assert (slow.status, slow.cost) == ("secure", pytest.approx(fast.cost))


@pytest.mark.parametrize("method", PAPER[:3])
def test_heuristic_cuts_never_prove_infeasibility(method):
    result = solve(
        "three-area", MIDDAY | {"limits.nadir_hz": 0.05, "cuts.margin": 0.3}, method=method
    )
    assert result.status == "no_solution"
    assert not result.secure.all()


def test_enumeration_proves_infeasibility():
    result = solve("three-area", MIDDAY | {"limits.nadir_hz": 0.05}, method="exact")
    assert result.status == "infeasible"
    assert "is secure in periods 1-5" in result.reasons


def test_auto_claims_infeasibility_only_from_linear_limits(without_enumeration):
    assert solve("three-area", MIDDAY | {"limits.settling_hz": 0.02}).status == "infeasible"
    assert solve("three-area", MIDDAY | {"limits.rocof_hz_per_s": 0.05}).status == "no_solution"


def test_a_day_that_needs_no_machine_still_gets_one():
    wind = {"name": "W", "forecast_mw": [100]}
    system = case([50], unit("G", 100, no_load_cost_per_h=5), renewables=[wind])
    assert solve(system, step(2), method="none").status == "insecure"
    for method in ("auto", "inertia", "sensitivity"):
        assert solve(system, step(2), method=method).status == "secure"


def test_exact_refuses_what_it_cannot_enumerate():
    large = case([50], *(unit(f"G{i}", 100) for i in range(15)))
    with pytest.raises(freqloop.InputError, match="Its limit is 14 units"):
        solve(large, step(5) | {"dynamics.response_cap": "none"}, method="exact")
    with pytest.raises(freqloop.InputError, match="depend on dispatch"):
        solve("three-area", {"dynamics.response_cap": "headroom"}, method="exact")


def test_the_best_secure_schedule_survives_the_time_limit(monkeypatch, without_enumeration):
    steps = []

    def found_one(_master):
        return any(s.stage == "milp" and not s.insecure_periods for s in steps)

    monkeypatch.setattr(Master, "out_of_time", property(found_one))
    result = solve("three-area", MIDDAY, progress=steps.append)
    assert (result.status, result.cost) == ("secure", pytest.approx(steps[-1].cost))
    assert "time limit" in result.reasons


@pytest.mark.parametrize("method", ["auto", "sensitivity"])
def test_no_time_gives_no_solution(method):
    assert solve("three-area", method=method, time_limit=1e-6).status == "no_solution"


def test_the_iteration_limit_ends_the_loop():
    result = solve("three-area", MIDDAY | {"solve.max_iterations": 1}, method="inertia")
    assert (result.status, result.iterations) == ("no_solution", 1)


@pytest.mark.parametrize("method", ["none", "auto", "sensitivity"])
def test_a_diverged_simulation_is_never_a_pass(monkeypatch, method):
    def diverged(_engine, model, _duration_s):
        return np.full((*model.damping.shape, 3), np.nan)

    monkeypatch.setattr(BatchEngine, "integrate", diverged)
    result = solve(case([50], unit("G", 100)), step(1), method=method)
    assert result.status in ("insecure", "no_solution")


def test_dynamic_data_that_is_assumed_is_listed():
    notes = " ".join(problem(case([50], unit("G", 100, inertia_s=3)), step(1)).assumptions)
    assert "droop_pu = 0.05" in notes
    assert "system.nominal_hz = 50" in notes
    assert "inertia_s" not in notes


@pytest.mark.parametrize("seed", [0, 4])
def test_auto_costs_no_more_than_the_papers_methods_above_the_enumeration_limit(seed):
    system = random_system(seed, units=13, periods=4)
    overrides = step(65) | {"contingency.area": "each", "dynamics.response_cap": "none"}
    plain = solve(system, overrides, method="none")
    overrides["limits"] = {
        key: 0.85 * float(plain[key].max()) for key in ("rocof_hz_per_s", "nadir_hz")
    }
    results = [solve(system, overrides, method=method) for method in ("auto", *PAPER[:3])]
    assert results[0].status == "secure"
    assert results[0].cost <= min(r.cost for r in results[1:] if r.status == "secure") + 0.01
