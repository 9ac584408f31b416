"""The result says what ran, and nothing is left out without a word."""

import pytest
from builders import case, problem, schedule, solve, step, unit
from stormy import scenarios

import freqloop
from freqloop.coupling import plan
from freqloop.coupling.cuts.resources import inertia_cuts
from freqloop.coupling.methods import l_shaped
from freqloop.coupling.search import Candidate
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.uc.proposal import Proposal

UNITS = [unit(name, 200, no_load_cost_per_h=100 * k) for k, name in enumerate("ABC", 1)]
STEP = step(20, rocof_hz_per_s=0.4, rocof_window_s=0) | {"dynamics.response_cap": "none"}


def stormy(**overrides):
    return freqloop.load(case([100], *UNITS), STEP | {"scenarios": scenarios({}, {})} | overrides)


@pytest.fixture
def two_online(tmp_path):
    (tmp_path / "on.csv").write_text("period,A,B,C\n1,1,1,0\n")
    return tmp_path / "on.csv"


@pytest.mark.parametrize(
    ("cap", "words"), [("none", "enumeration of commitments"), ("headroom", "cuts that linearise")]
)
def test_auto_says_what_it_chose(cap, words):
    result = solve(case([100], *UNITS), STEP | {"dynamics.response_cap": cap})
    assert freqloop.summary(result)["algorithm"].startswith(f"one MILP; {words}")


def test_a_conflict_refuses_a_request_and_explains_a_choice(monkeypatch):
    monkeypatch.setitem(plan.METHODS, "own", lambda search: plan.propose_once(search))
    with pytest.raises(freqloop.InputError, match="needs the whole MILP"):
        solve(stormy(stochastic={"algorithm": "hedging"}), method="own")
    monkeypatch.setattr(plan, "_EXTENSIVE_UP_TO", 0)
    assert solve(stormy()).algorithm.startswith("L-shaped")
    result = solve(stormy(), method="own")
    assert result.algorithm.startswith("extensive form")
    assert "not by decomposition" in result.assumptions


def test_a_decomposition_that_fails_names_its_fallback(monkeypatch):
    monkeypatch.setattr(l_shaped.LShaped, "solve", lambda *_: None)
    result = solve(stormy(stochastic={"algorithm": "hedging"}))
    assert result.status == "secure"
    assert "extensive form, after the decomposition found no first stage" in result.algorithm


def test_a_given_first_stage_runs_every_direction(two_online):
    result = freqloop.evaluate(stormy(), two_online, method="multi-direction")
    assert all(f"`{name}`" in result.algorithm for name in ("inertia", "droop", "sensitivity"))


def test_a_given_first_stage_keeps_the_time_limit_and_names_the_plain_dispatch(two_online):
    result = freqloop.evaluate(stormy(solve={"time_limit_s": 1e-9}), two_online)
    assert "time limit" in result.reasons
    assert "plain dispatch" in result.algorithm
    assert "gave no dispatch for scenario s1, s2" in result.assumptions.replace(" and", ",")


def test_cuts_per_area_ask_only_the_failing_area():
    system = case(
        [100],
        unit("A", 400, bus="a"),
        unit("B", 100, bus="b"),
        unit("C", 100, bus="b"),
        buses=[{"name": name, "area": name, "load_weight": 1} for name in "ab"],
        lines=[{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 1}],
    )
    # The step hits b: 20 MW * 50 Hz / (2 * 4 s * 100 MVA) = 1.25 Hz/s there, and far less in a.
    overrides = step(20, rocof_hz_per_s=1, rocof_window_s=0)
    overrides |= {"contingency.area": "b", "dynamics.coupling": "tie_lines"}
    for per_area, asked_mva in ((True, [0, 100, 100]), (False, [400, 100, 100])):
        study = problem(system, overrides | {"cuts": {"per_area": per_area, "margin": 0.1}})
        engine, given = make_engine("batch", study), schedule(study, online=[1, 1, 0])
        proposal = Proposal(given, 0, 0, 0, None, None)
        (cut,) = inertia_cuts(engine, Candidate(proposal, assess(engine, given)))
        wanted_mva = 1.1 * sum(asked_mva[:2])
        assert cut.online / cut.floor == pytest.approx([mva / wanted_mva for mva in asked_mva])


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("typhoon-coast", {"horizon.periods": 6, "storm.tracks": 20}, "extensive form"),
        (
            "typhoon-118",
            {"horizon.periods": 2, "storm.scenarios": 2, "stochastic.algorithm": "hedging"},
            "L-shaped",
        ),
        ("restoration-118", {"horizon.periods": 5, "solve.gap": 0.05}, "one MILP"),
    ],
)
def test_a_storm_example_solves_over_its_first_hours(name, overrides, words):
    facts = freqloop.summary(freqloop.solve(name, overrides=overrides, jobs=1))
    assert (facts["status"], facts["audit"]["count"]) == ("secure", 0)
    assert facts["algorithm"].startswith(words)
    assert 0 < facts["lower_bound"] <= facts["cost"]


def test_the_restoration_example_orders_its_first_repairs():
    overrides = {"horizon.periods": 9, "restoration.repair_h": 0.5, "contingency": []}
    result = freqloop.solve("restoration-118", overrides=overrides, gap=0.1, jobs=1)
    assert (result.status, freqloop.summary(result)["audit"]["count"]) == ("unchecked", 0)
    assert result.algorithm.startswith("restoration in stages; a search for the order of repairs")
    assert 0 < result.lower_bound <= result.cost
