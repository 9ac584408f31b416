"""Decompositions with every kind of method, solver and repair, against the extensive form."""

import json
import shutil

import pandas as pd
import pytest
from builders import case, solve, step, unit
from stormy import farm, scenarios, study, windy
from test_restoration import STORM, star

import freqloop

DECOMPOSITIONS = {"l_shaped": "L-shaped", "progressive_hedging": "progressive hedging"}
SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(not shutil.which(file), reason=f"needs {file}"))
    for name, file in (("glpk", "glpsol"), ("cbc", "cbc"))
] + ["appsi_highs"]


def gusty(**overrides):
    """The cheapest commitment has too few units for a step of 20 MW."""
    given = windy(1, count=2, periods=2, stochastic__abrupt_drop=False)
    limits = step(20, nadir_hz=0.7) | {
        "dynamics.response_cap": "none",
        "costs.load_shedding": None,
    }
    return freqloop.load(given, limits | overrides)


def against_extensive(given, algorithm, **settings):
    whole = solve(given, {"stochastic.algorithm": "extensive"}, **settings)
    result = solve(given, {"stochastic.algorithm": algorithm}, jobs=1, **settings)
    assert DECOMPOSITIONS[algorithm] in result.algorithm and "extensive" not in result.algorithm
    assert result.status == whole.status and json.loads(result.audit)["passed"]
    assert result.cost == pytest.approx(whole.cost, rel=0.005)
    assert result.lower_bound <= whole.cost + 0.01
    return result, whole


@pytest.mark.parametrize("algorithm", DECOMPOSITIONS)
@pytest.mark.parametrize("method", ["bernstein", "piecewise", "ramp"])
def test_embedded_blocks_steer_the_first_stage_and_back_no_bound(algorithm, method):
    given = gusty(**{"stochastic.bundle": 1 + (method == "ramp")})
    result, _ = against_extensive(given, algorithm, method=method)
    assert result.status == "secure" and f"the {method} approximation" in result.algorithm
    assert result.cost > solve(given, method="none").cost + 1
    assert result.lower_bound <= solve(given, method="exact").cost + 0.01


@pytest.mark.parametrize("algorithm", DECOMPOSITIONS)
def test_enumerated_choices_back_the_bound_and_the_proof_of_infeasibility(algorithm):
    result, _ = against_extensive(gusty(), algorithm, method="exact")
    assert result.lower_bound > solve(gusty(), method="none").cost + 1
    hopeless = gusty(**{"limits.nadir_hz": 0.1, "stochastic.algorithm": algorithm})
    assert solve(hopeless, method="exact").status == "infeasible"


@pytest.mark.parametrize(
    ("cure", "status"), [("report", "insecure"), ("tighten", "secure"), ("loop", "secure")]
)
def test_an_optimistic_approximation_is_dealt_with_as_the_study_says(cure, status):
    settings = {"approximation.delivery_s": 0.5, "approximation.if_insecure": cure}
    result = solve(gusty(**settings), {"stochastic.algorithm": "l_shaped"}, method="ramp")
    assert result.status == status and "extensive" not in result.algorithm
    assert "let an insecure schedule through" in result.reasons


@pytest.mark.parametrize("solver", SOLVERS)
def test_another_solver_gives_the_benders_cuts(solver, monkeypatch):
    given = windy(2, count=2, periods=2)
    best = solve(given).cost
    monkeypatch.setattr("freqloop.uc.solvers.matrix_model.new_instance", None)
    result = solve(given, {"stochastic.algorithm": "l_shaped"}, solver=solver, gap=0.005)
    assert result.algorithm.startswith("L-shaped") and "extensive" not in result.algorithm
    assert 0.98 * best <= result.lower_bound <= best + 0.01 <= result.cost + 0.02 <= 1.01 * best


@pytest.mark.parametrize("algorithm", DECOMPOSITIONS)
def test_scenarios_decompose_once_the_repairs_are_held(algorithm):
    given = star({"outages": STORM}, {"outages": STORM[1:]}, stochastic__abrupt_drop=True)
    result, _ = against_extensive(given, algorithm)
    assert "order of repairs" in result.algorithm and "the repairs held" in result.algorithm


@pytest.mark.parametrize("algorithm", ["extensive", *DECOMPOSITIONS])
def test_a_repair_with_scenarios_makes_the_least_change_and_weighs_it(algorithm):
    """A alone has too little inertia. B would be cheaper to run, but no change is made for gain."""
    units = unit("A", 200, 30), unit("B", 200, 10, p_min_mw=20, no_load_cost_per_h=100)
    system = case([100, 100], *units, renewables=[farm("W", 2, 90)])
    winds = (
        {"forecast_mw": {"W": [mw] * 2}, "probability": p} for mw, p in ((10, 0.75), (90, 0.25))
    )
    limits = step(20, rocof_hz_per_s=0.4, rocof_window_s=0) | {"dynamics.response_cap": "none"}
    given = freqloop.load(study(system, [{}]), limits | {"scenarios": scenarios(*winds)})
    alone = pd.DataFrame({"A": [1, 1], "B": [0, 0]}, index=[1, 2])
    overrides = {"stochastic.algorithm": algorithm}
    result = freqloop.verify(given, alone, repair=True, overrides=overrides, gap=0)
    assert (
        result.status == "secure" and DECOMPOSITIONS.get(algorithm, algorithm) in result.algorithm
    )
    change = json.loads(result.repair)
    assert (change["changed_statuses"], change["changed_units"]) == (2, ["B"])
    assert change["redispatched_mwh"] == pytest.approx(2 * 20)
    # B's minimum replaces A in little wind. In much, it replaces 10 MW of A and 10 MW of wind.
    assert change["cost_change"] == pytest.approx(2 * (100 + 200 - 0.75 * 600 - 0.25 * 300))
