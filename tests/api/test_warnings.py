"""Warnings, the judge of a status, and the machine-level model's check of a coarser coupling."""

import json

import numpy as np
import pytest
from builders import MIDDAY
from stormy import windy

import freqloop
from freqloop.grid.problem import Problem
from freqloop.validation.verification import cross_check

COARSE = MIDDAY | {"dynamics.coupling": "network_areas"}


def verified(result, folder, source, overrides):
    freqloop.save(result, folder)
    files = (folder / name for name in ("commitment.csv", "dispatch.csv"))
    return freqloop.verify(source, *files, overrides=overrides | {"dynamics.coupling": "network"})


@pytest.mark.parametrize("coupling", ["network_areas", "single_area"])
def test_a_coarse_verdict_stands_and_warns_with_both_figures(coupling, tmp_path):
    coarse = freqloop.solve("three-area", overrides=MIDDAY | {"dynamics.coupling": coupling})
    fine, facts = verified(coarse, tmp_path, "three-area", MIDDAY), freqloop.summary(coarse)
    assert (coarse.status, fine.status, fine.judge) == ("secure", "insecure", "machine-level model")
    assert json.loads(fine.warnings) == []
    assert facts["cross_check"] == {"cases": 15, "failed": int((~fine.secure.all("area")).sum())}
    assert facts["judge"].startswith(f"{coupling} model")
    worst, (warning,) = freqloop.summary(fine)["worst_cases"][0], facts["warnings"]
    there = coarse.rocof_hz_per_s.sel(period=worst["period"], contingency=worst["contingency"])
    there = there if coupling == "single_area" else there.sel(area=worst["area"])
    assert f"'{worst['contingency']}' in period {worst['period']}" in warning
    assert f"RoCoF {worst['rocof_hz_per_s']:.4f} Hz/s in area {worst['area']}" in warning
    assert f"`{coupling}` has {there.item():.4f} Hz/s" in warning


def test_a_key_turns_the_check_off():
    result = freqloop.solve("three-area", overrides=COARSE | {"solve.cross_check": False})
    facts = freqloop.summary(result)
    assert (facts["status"], facts["warnings"], facts["cross_check"]) == ("secure", [], None)


def test_a_check_that_cannot_run_is_a_warning(monkeypatch):
    def refuse(*_given):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(cross_check, "make_engine", refuse)
    result = freqloop.solve("three-area", overrides=COARSE)
    assert result.status == "secure"
    assert "could not check it: Singular matrix." in result.warnings


def test_scenarios_with_outages_are_checked(tmp_path):
    study = windy(0, count=2, periods=3, stochastic__abrupt_drop=False)
    first, second = study.scenarios.members
    members = (first, second.replace(outages=[{"line": 0, "period": 2}]))
    settings = {
        "scenarios": study.scenarios.replace(members=members),
        "contingency": [{"kind": "load_step", "mw": 20}],
        "limits.rocof_hz_per_s": 0.01,
    }
    coarse = freqloop.solve(
        study, method="none", overrides=settings | {"dynamics.coupling": "single_area"}
    )
    fine = verified(coarse, tmp_path, study, settings)
    assert json.loads(coarse.cross_check) == {"cases": 6, "failed": 6}
    assert f"RoCoF {float(fine.rocof_hz_per_s.max()):.4f} Hz/s" in coarse.warnings
    assert "of scenario s" in coarse.warnings


def test_of_too_many_cases_every_period_keeps_its_tightest():
    period = np.repeat(np.arange(20), 100)
    chosen = cross_check._worth_running(period, buses=10_000)
    assert len(chosen) == 50
    assert {*range(25), *range(0, 2000, 100)} <= set(chosen.tolist())


def test_a_problems_warning_is_shown_everywhere(run, tmp_path, monkeypatch):
    def build(problem, *given, **named):
        original(problem, *given, **named)
        vars(problem).update(warnings=("Mind <this>.",))

    original = Problem.__init__
    monkeypatch.setattr(Problem, "__init__", build)
    short = ("--set", "horizon.periods=1")
    status, warning = run("solve", "three-area", *short, "--out", "one").stdout.splitlines()[:2]
    assert status.startswith("secure (machine-level model): ")
    assert warning == "  Warning: Mind <this>."
    assert json.loads((tmp_path / "one/summary.json").read_text())["warnings"] == ["Mind <this>."]
    page = (tmp_path / "one/report.html").read_text(encoding="utf-8")
    assert page.index("Mind &lt;this&gt;.") < page.index("<dl>")
    table = run("compare", "three-area", *short, "--method", "none", "--out", "many").stdout
    assert "Judge: machine-level model\nWarning: Mind <this>." in table
    assert freqloop.open_result(tmp_path / "many").warnings.item() == "Mind <this>."
