"""Solving and verifying with ANDES as the judge."""

import csv
import json

import numpy as np
import pytest
from builders import case, problem, schedule, step, unit
from stormy import scenarios

import freqloop
from freqloop.coupling.andes_calibration import Corrections
from freqloop.dynamics.trials import trials_of

MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2, "hp_fraction": 0.5}
QUICK = {"dynamics.duration_s": 10, "andes.step_s": 0.05, "dynamics.response_cap": "none"}


def fleet(demand_mw=(100,), reactance_pu=0.05):
    """Four like machines, dearer by name, at the two ends of a line. The load is at b."""
    return case(
        demand_mw,
        *(
            unit(name, 200, bus=bus, **MACHINE) | {"no_load_cost_per_h": cost}
            for name, bus, cost in zip("ABCD", "abab", (100, 200, 300, 400), strict=True)
        ),
        buses=[{"name": "a"}, {"name": "b", "load_weight": 1}],
        lines=[{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": reactance_pu}],
    )


def online(result):
    return "".join(result.unit.values[result.commitment.values[0] > 0])


def test_the_loop_adds_what_andes_needs_beyond_the_reduced_model(tmp_path):
    # The classical governor's valve lag deepens the nadir a little, and the limit lies between.
    study = freqloop.load(fleet(), step(20) | QUICK | {"dynamics.load_damping_pu": 4})
    two = freqloop.solve(study, overrides={"limits.nadir_hz": 0.2})
    tight = {"limits.nadir_hz": float(two.nadir_hz.max()) * 1.0005}
    assert online(freqloop.solve(study, overrides=tight)) == "AB"
    result = freqloop.solve(study, engine="andes", overrides=tight, out=tmp_path)
    assert (result.status, online(result)) == ("secure", "ABC")
    verdicts = result.step_insecure_periods[result.step_stage == "andes"]
    assert verdicts.values.tolist() == [1, 0]
    assert result.lower_bound == pytest.approx(freqloop.solve(fleet()).cost)
    assert "andes" in json.loads(result.versions)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "ANDES and the reduced model" in page
    assert f"{float(result.batch_nadir_hz.max()):.4f}" in page


def test_the_reduced_model_cannot_prove_andes_infeasible():
    settings = step(20, nadir_hz=0.01) | QUICK
    assert freqloop.solve(fleet(), overrides=settings).status == "infeasible"
    assert freqloop.solve(fleet(), engine="andes", overrides=settings).status == "no_solution"


def test_a_power_flow_that_fails_brings_more_units_online(tmp_path):
    system = fleet((150,), reactance_pu=0.4)
    settings = step(5) | QUICK | {"andes.hold_voltages": False}
    plain = freqloop.solve(system, engine="andes", method="none", overrides=settings, out=tmp_path)
    assert (plain.status, online(plain)) == ("insecure", "A")
    assert "power flow did not converge: period 1" in plain.reasons
    assert "did not converge" in (tmp_path / "frequency.csv").read_text(encoding="utf-8")
    result = freqloop.solve(system, engine="andes", overrides=settings)
    assert (result.status, online(result)) == ("secure", "AB")


def test_a_refused_schedule_stays_refused_and_one_that_passed_still_passes():
    study = problem(fleet((100, 100)), step(20, nadir_hz=0.2))
    trials = trials_of(study, schedule(study), np.arange(2), np.zeros(2, dtype=int))
    corrections, reduced = Corrections(study, areas=1), np.full((2, 1, 3), 0.19)
    corrections.learn(trials, reduced, np.array([0.21, 0.1999])[:, None, None] + 0 * reduced)
    assert (0.19 * corrections.factor[:, 0, 0, 1] > 0.2).tolist() == [True, False]
    corrections.learn(trials, reduced, 0.5 * reduced)
    assert (0.19 * corrections.factor[:, 0, 0, 1] > 0.2).tolist() == [True, False]
    assert corrections.factor[1, 0, 0, 1] == pytest.approx(0.5, rel=0.01)


def test_backing_off_trades_a_large_factor_for_one_more_unit():
    study = problem(fleet((100, 100)), step(20, nadir_hz=0.2))
    given = schedule(study, online=[1, 1, 0, 0])
    trials = trials_of(study, given, np.arange(2), np.zeros(2, dtype=int))
    corrections, reduced = Corrections(study, areas=1), np.full((2, 1, 3), 0.19)
    corrections.learn(trials, reduced, reduced * np.array([1.1, 3])[:, None, None])
    assert not corrections.cuts
    assert corrections.back_off()
    assert [(row.period, row.floor, row.valid) for row in corrections.cuts] == [(1, 3, False)]
    assert corrections.factor[:, 0, 0, 1] == pytest.approx([1.1, 1], rel=0.01)
    assert not corrections.back_off()


def test_screening_says_which_engine_judged_each_case(run, tmp_path):
    freqloop.convert(fleet((100, 110)), tmp_path / "case")
    (tmp_path / "study.toml").write_text(
        'case = "case"\n[limits]\nnadir_hz = 0.25\n[[contingency]]\nkind = "load_step"\nmw = 20\n'
    )
    (tmp_path / "on.csv").write_text("period,A,B,C,D\n1,1,1,1,1\n2,1,0,0,0\n")
    done = run("verify", "study.toml", "--commitment", "on.csv", "--screen", "--out", "out")
    assert done.returncode == 1
    assert "1 of 1 simulations" in done.stderr
    with (tmp_path / "out/frequency.csv").open(encoding="utf-8") as file:
        rows = [(row["judged_by"], row["secure"].lower()) for row in csv.DictReader(file)]
    assert rows == [("batch", "true"), ("andes", "false")]
    assert freqloop.open_result(tmp_path / "out").judged_by.values.tolist() == [
        [["batch"], ["andes"]]
    ]


@pytest.mark.slow
def test_the_bundled_example_runs_the_loop():
    result = freqloop.solve("andes-39", overrides={"horizon.periods": 1}, jobs=1)
    assert (result.status, result.engine) == ("secure", "andes")
    assert (result.judged_by == "andes").all()
    assert result.cost > result.lower_bound * 1.001


def test_andes_judges_a_given_first_stage_in_the_loop(tmp_path):
    (tmp_path / "on.csv").write_text("period,A,B,C,D\n1,1,1,1,0\n")
    settings = step(20, nadir_hz=0.2) | QUICK | {"scenarios": scenarios({})}
    result = freqloop.evaluate(fleet(), tmp_path / "on.csv", engine="andes", overrides=settings)
    assert (result.status, result.step_stage.values.tolist()) == ("secure", ["andes"])
    assert result.algorithm.startswith("ANDES in the loop, on every case; a given first stage")
