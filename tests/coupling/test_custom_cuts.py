"""A function as `method`, and a cut family in the registries."""

import json
from functools import partial
from math import inf, nan

import numpy as np
import pytest
from builders import case, solve, step, unit
from stormy import scenarios

import freqloop
from freqloop import Cut
from freqloop.coupling import plan
from freqloop.coupling.cuts.resources import inertia_cuts
from freqloop.coupling.loop import cut_until_secure

NOON = {"horizon.first_period": 12, "horizon.periods": 2}


def fleet(**overrides):
    """RoCoF is 20 * 50 / (2 * 4 * 200 * n) = 0.625 / n Hz/s, so three of the four must run."""
    units = (unit(name, 200, no_load_cost_per_h=100 * k) for k, name in enumerate("ABCD", 1))
    limits = step(20, rocof_hz_per_s=0.25, rocof_window_s=0)
    return freqloop.load(case([100, 100], *units), limits | overrides)


def one_more(failure):
    return [Cut(dict.fromkeys(failure.commitment, 1), sum(failure.commitment.values()) + 1)]


def test_the_papers_inertia_cut_as_a_function_gives_the_built_in_result():
    def inertia(failure):
        stored = {u.name: u.inertia_s * u.rating_mva for u in failure.units}
        yield Cut(stored, 1.005 * sum(stored[name] * on for name, on in failure.commitment.items()))

    own, built_in, plain = (
        solve("three-area", NOON, method=method) for method in (inertia, "inertia", "none")
    )
    assert (own.status, own.cost) == ("secure", pytest.approx(built_in.cost))
    assert own.lower_bound == pytest.approx(plain.cost) != pytest.approx(own.cost)
    assert own.algorithm == "one MILP; the cuts of `inertia (function)`"


def test_a_failure_describes_its_period_and_simulates_others():
    seen = []
    solve(fleet(), method=seen.append)
    first, second = seen
    assert (first.period, second.period, first.scenario) == (1, 2, None)
    assert first.commitment == {"A": 1, "B": 0, "C": 0, "D": 0}
    assert {(u.inertia_s, u.rating_mva, u.droop_pu) for u in first.units} == {(4, 200, 0.05)}
    assert first.limits == {"rocof_hz_per_s": 0.25, "nadir_hz": inf, "settling_hz": inf}
    assert first.metrics == pytest.approx(first.simulate(first.commitment))
    assert first.metrics["rocof_hz_per_s"] == pytest.approx(0.625)
    assert first.simulate({"B": 1, "D": 1})["rocof_hz_per_s"] == pytest.approx(0.625 / 3)
    assert first.simulate({"A": 0})["nadir_hz"] == inf


def test_a_strict_inequality_below_the_solvers_tolerance_still_cuts():
    def barely(failure):
        return Cut(dict.fromkeys("ABCD", 800), 800 * sum(failure.commitment.values()) + 1e-6)

    assert solve(fleet(), method=barely).iterations == 3


@pytest.mark.parametrize("algorithm", ["extensive", "hedging"])
@pytest.mark.parametrize("returned", [None, [], [Cut({"A": 1}, 1)]])
def test_a_function_without_an_answer_ends_at_once(algorithm, returned):
    study = fleet(scenarios=scenarios({}, {}), stochastic={"algorithm": algorithm})
    result = solve(study, method=lambda _failure: returned)
    assert (result.status, result.iterations) == ("no_solution", 1)
    assert "gave no cut that excludes" in result.reasons


@pytest.mark.parametrize("cut", [Cut({"A": 1}, 1e30), Cut({}, 1)])
def test_an_impossible_cut_proves_nothing(cut):
    result = solve(fleet(), method=lambda _failure: cut)
    assert (result.status, result.lower_bound) == ("no_solution", pytest.approx(2200))
    assert "cuts left no schedule" in result.reasons


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda _: Cut({"AA": 1}, 1), "period 1, returned a cut that names 'AA'"),
        (lambda _: Cut({"B": nan}, 1), "nan for the unit 'B'"),
        (lambda _: Cut({"B": 1}, "1"), "for at_least"),
        (lambda _: Cut(["B"], 1), "a dict by unit name"),
        (lambda _: {"B": 1}, "not a Cut"),
        (lambda _: [3], "not a Cut"),
        (lambda failure: failure.simulate({"B": 2}), "statuses of 0 or 1"),
        (lambda: None, "must take one argument"),
    ],
)
def test_a_bad_function_is_named(method, message):
    with pytest.raises(freqloop.InputError, match=message):
        solve(fleet(), method=method)


@pytest.mark.parametrize("algorithm", ["extensive", "hedging"])
def test_a_function_secures_scenarios(algorithm):
    study = fleet(scenarios=scenarios({}, {}), stochastic={"algorithm": algorithm})
    result = solve(study, method=one_more)
    assert (result.status, result.cost) == ("secure", pytest.approx(3200))
    assert result.lower_bound <= 2200.01
    assert result.algorithm.startswith("L-shaped" if algorithm == "hedging" else "extensive")


def test_a_function_resumes_and_is_reported(tmp_path):
    def stop(step):
        if step.iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(fleet(), method=one_more, out=tmp_path, progress=stop)
    with pytest.raises(freqloop.InputError, match=r"solve\.method"):
        solve(fleet(), out=tmp_path, resume=True)
    assert solve(fleet(), method=one_more, out=tmp_path, resume=True).cost == pytest.approx(3200)
    facts = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert (facts["method"], facts["algorithm"]) == ("one_more", "one MILP; the cuts of `one_more`")
    assert "one_more" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_compare_mixes_names_and_functions_in_a_parallel_sweep():
    methods = ["none", lambda _: [], lambda f: Cut(dict.fromkeys(f.commitment, 1), 4)]
    table = freqloop.compare(fleet(), methods, sweep={"limits.rocof_hz_per_s": [0.25, 1]}, jobs=2)
    assert table.method.values.tolist() == ["none", "lambda", "lambda 3"]
    assert table.status.values[:, 0].tolist() == ["insecure", "no_solution", "secure"]
    assert table.cost.values == pytest.approx(np.array([[2200, 2200], [2200, 2200], [4000, 2200]]))


@pytest.mark.parametrize(
    ("registry", "entry"),
    [
        (plan.METHODS, inertia_cuts),
        (plan.METHODS, partial(cut_until_secure, family=inertia_cuts)),
        (plan.FAMILIES, inertia_cuts),
    ],
)
def test_a_registered_family_or_search_is_a_method(monkeypatch, registry, entry):
    monkeypatch.setitem(registry, "Mine", entry)
    result = solve(fleet(), method="Mine")
    assert (result.status, result.cost) == ("secure", pytest.approx(3200))
