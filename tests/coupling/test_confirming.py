"""`confirm`: ANDES judges the tightest cases, and the search tightens until they pass."""

import csv
import json

import numpy as np
import pytest
from builders import case, step, unit
from stormy import scenarios

import freqloop
from freqloop.coupling.methods import confirmation
from freqloop.dynamics.engines.andes.engine import AndesEngine
from freqloop.dynamics.engines.andes.plan import Outcome

MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2, "hp_fraction": 0.5}
QUICK = {"dynamics.duration_s": 10, "andes.step_s": 0.05, "dynamics.response_cap": "none"}


def fleet(demand_mw=(100,), **overrides):
    """Four like machines, dearer by name. The limit is just above the nadir of the first two."""
    system = case(
        demand_mw,
        *(
            unit(name, 200, bus=bus, no_load_cost_per_h=cost, **MACHINE)
            for name, bus, cost in zip("ABCD", "abab", (100, 200, 300, 400), strict=True)
        ),
        buses=[{"name": "a"}, {"name": "b", "load_weight": 1}],
        lines=[{"name": n, "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1} for n in "LM"],
    )
    study = freqloop.load(system, step(20, nadir_hz=0.2) | QUICK | {"dynamics.load_damping_pu": 4})
    two = freqloop.solve(study)
    assert set(online(two)) == {"AB"}
    tight = {"limits.nadir_hz": float(two.nadir_hz.max()) * 1.0005}
    return freqloop.load(study, tight | {k.replace("__", "."): v for k, v in overrides.items()})


def online(result):
    return ["".join(result.unit.values[row > 0]) for row in result.commitment.values]


def commitment(folder, *rows):
    lines = [f"{t},{','.join(str(int(u in row)) for u in 'ABCD')}" for t, row in enumerate(rows, 1)]
    (folder / "on.csv").write_text("\n".join(["period,A,B,C,D", *lines]))
    return folder / "on.csv"


@pytest.fixture
def judge(monkeypatch):
    """Puts `worse(trial)` times the fast model in place of ANDES, and lists the periods run."""

    def install(worse):
        class Run:
            def __init__(self, engine, trial):
                self.metrics = engine.reduced.metrics(trial)[0] * worse(trial)
                self.failure = ""
                asked.append(int(trial.period[0]))

        def outcomes(engine, trials):
            return [Run(engine, trials[[index]]) for index in range(len(trials))]

        asked = []
        monkeypatch.setattr(AndesEngine, "outcomes", outcomes)
        monkeypatch.setattr(confirmation, "measured", lambda run, *_: run.metrics)
        return asked

    return install


def test_solve_tightens_until_andes_passes_and_verify_agrees(tmp_path):
    # The valve's lag in ANDES deepens the nadir a little, and the limit lies between.
    study = fleet()
    fast, result = freqloop.solve(study), freqloop.solve(study, confirm=5, out=tmp_path / "out")
    assert (result.status, online(result), result.confirmed) == ("secure", ["ABC"], 1)
    assert result.judge == "machine-level model; ANDES confirmed the tightest case"
    assert result.lower_bound == fast.lower_bound < result.cost
    assert result.step_lower_bound.max() <= fast.lower_bound + 1e-6
    assert "The tightest cases in ANDES" in (tmp_path / "out/report.html").read_text("utf-8")

    given = commitment(tmp_path, "AB")
    strict = freqloop.verify(study, given, engine="andes")
    facts = freqloop.summary(freqloop.verify(study, given, confirm=1))
    assert (strict.status, strict.judge) == ("insecure", "ANDES on every case")
    assert (facts["status"], facts["confirmed"], facts["insecure_periods"]) == ("insecure", 0, [1])
    assert facts["worst"]["nadir_hz"] == pytest.approx(float(strict.nadir_hz.max()))
    for figure in (strict.nadir_hz.max(), fast.nadir_hz.max()):
        assert f"{float(figure):.4f} Hz" in facts["reasons"][0]


def test_the_cases_with_the_least_margin_are_run(judge, tmp_path):
    study, asked = fleet((100,) * 3), judge(lambda _trial: 1.0)
    given = commitment(tmp_path, "ABCD", "AB", "ABC")
    result = freqloop.verify(study, given, confirm=2, out=tmp_path / "out")
    assert (result.status, result.confirmed, asked) == ("secure", 2, [1, 2])
    with (tmp_path / "out/frequency.csv").open(encoding="utf-8") as file:
        assert [bool(row["andes_nadir_hz"]) for row in csv.DictReader(file)] == [False, True, True]


def test_one_rejection_teaches_the_other_periods(judge):
    study = fleet((100, 100.1, 100.2, 100.3))
    judge(lambda _trial: 1.02)
    result = freqloop.solve(study, confirm=1)
    assert (result.status, online(result)) == ("secure", ["ABC"] * 4)
    assert (result.step_stage == "andes").sum() == 2


def test_a_rejected_case_is_run_again_though_others_are_tighter(judge):
    study = fleet((100, 110))
    limit = study.limits.nadir_hz

    def worse(trial):
        return {2: 1.001, 3: 1.6}.get(int(trial.online.sum()), 1.0) if trial.period[0] == 0 else 1.0

    judge(worse)
    result = freqloop.solve(study, confirm=1)
    assert (result.status, online(result)[0], result.confirmed) == ("secure", "ABCD", 1)
    assert [c["period"] for c in json.loads(result.confirmation)["cases"]] == [2, 1]
    assert result.andes_nadir_hz.max() <= limit


def test_a_run_that_breaks_down_is_never_a_pass(monkeypatch):
    study, broken = fleet(), Outcome.failed(1, "the voltage collapsed")
    monkeypatch.setattr(AndesEngine, "outcomes", lambda _engine, trials: [broken] * len(trials))
    facts = freqloop.summary(freqloop.solve(study, confirm=1))
    assert (facts["status"], facts["confirmed"]) == ("no_solution", 0)
    assert facts["judge"].endswith("ANDES rejected the tightest case")
    assert "the voltage collapsed" in " ".join(facts["reasons"])


def test_confirming_clears_no_case(judge, tmp_path):
    study = fleet()
    judge(lambda _trial: 0.3)
    result = freqloop.verify(study, commitment(tmp_path, "A"), confirm=1)
    assert (result.status, result.confirmed) == ("insecure", 1)
    assert "ANDES passes 1 of the cases that the fast model fails" in result.warnings


def test_a_repair_answers_andes_too(judge, tmp_path):
    study = fleet()
    judge(lambda _trial: 1.02)
    result = freqloop.verify(study, commitment(tmp_path, "AB"), repair=True, confirm=1)
    assert (result.status, online(result), result.confirmed) == ("secure", ["ABC"], 1)
    assert json.loads(result.repair)["changed_units"] == ["C"]


OUTAGE = {"outages": [{"line": "M", "period": 1}]}


@pytest.mark.parametrize(
    "settings",
    [
        {"solve__engine": "scipy", "solve__method": "inertia"},
        {"solve__method": "bernstein", "approximation__if_insecure": "tighten"},
        {"scenarios": scenarios({}, OUTAGE)},
        {"scenarios": scenarios({}, {}), "stochastic__algorithm": "hedging"},
        {"scenarios": scenarios(OUTAGE), "restoration": {"crews": 1, "repair_h": 1}},
    ],
    ids=["cuts", "embedded", "scenarios", "hedging", "restoration"],
)
def test_every_kind_of_search_tightens(judge, settings):
    study = fleet((100, 100), costs__load_shedding=1000, **settings)
    judge(lambda _trial: 1.6)
    result = freqloop.solve(study, confirm=2, jobs=1)
    assert (result.status, online(result), result.confirmed) == ("secure", ["ABCD"] * 2, 2)
    assert result.lower_bound <= freqloop.solve(study, jobs=1).cost + 1e-6
    assert ("hedging" in result.step_stage[-3:]) == ("stochastic__algorithm" in settings)


def test_a_first_stage_that_no_dispatch_saves_is_insecure(judge, tmp_path):
    study = fleet(scenarios=scenarios({}, {}))
    judge(lambda _trial: 1.02)
    result = freqloop.evaluate(study, commitment(tmp_path, "AB"), confirm=1)
    assert (result.status, result.confirmed) == ("insecure", 0)
    assert "in period 1 of scenario s1" in result.reasons


def test_a_method_that_promises_nothing_is_judged_but_not_tightened(judge):
    study = fleet(limits__nadir_hz=1.0)
    judge(lambda _trial: 10.0)
    result = freqloop.solve(study, method="none", confirm=1)
    assert (result.status, online(result)) == ("insecure", ["A"])
    assert "were not tightened" in result.reasons


def test_confirm_may_change_on_resuming(judge, tmp_path):
    def stop(_step):
        raise KeyboardInterrupt

    study = fleet()
    judge(lambda _trial: 1.02)
    with pytest.raises(KeyboardInterrupt):
        freqloop.solve(study, out=tmp_path, progress=stop)
    assert online(freqloop.solve(study, out=tmp_path, resume=True, confirm=1)) == ["ABC"]


@pytest.mark.parametrize("count", [-1, 2.5, True, "all"])
def test_a_bad_count_is_refused(count):
    with pytest.raises(freqloop.InputError, match="confirm"):
        freqloop.solve("three-area", confirm=count)


def test_a_case_without_lines_is_refused_unless_nothing_happens():
    system = case((100,), unit("A", 200, **MACHINE))
    with pytest.raises(freqloop.InputError, match="leave out --confirm"):
        freqloop.solve(system, overrides=step(5), confirm=1)
    facts = freqloop.summary(freqloop.solve(system, confirm=1))
    assert (facts["status"], facts["judge"], facts["confirmed"]) == ("unchecked", None, 0)
    assert np.isfinite(facts["cost"])


def test_a_function_is_tightened_like_any_method(judge):
    def one_more(failure):
        return freqloop.Cut(dict.fromkeys("ABCD", 1), sum(failure.commitment.values()) + 1)

    study = fleet()
    judge(lambda _trial: 1.02)
    result = freqloop.solve(study, method=one_more, confirm=1)
    assert (result.status, online(result), result.confirmed) == ("secure", ["ABC"], 1)
    assert result.algorithm.startswith("ANDES in the loop, on the tightest cases; one MILP")
