"""The commands, their exit statuses, and the files that they leave."""

import json
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from builders import MIDDAY, case, edit, solve, step, unit

import freqloop
from freqloop.cli import main

SHORT = [part for key, value in MIDDAY.items() for part in ("--set", f"{key}={value}")]


def test_solve_writes_every_file(run, tmp_path):
    done = run("solve", "three-area", *SHORT)
    assert done.returncode == 0
    assert "iteration 1" in done.stderr
    assert "report.html" in done.stdout
    out = tmp_path / "results/three-area"
    facts, result = json.loads((out / "summary.json").read_text()), freqloop.open_result(out)
    assert facts == freqloop.summary(result)
    assert (facts["status"], facts["format_version"], facts["insecure_periods"]) == (
        "secure",
        2,
        [],
    )
    assert facts["lower_bound"] <= facts["cost"] == pytest.approx(sum(facts["costs"].values()))
    assert all("units" in variable.attrs for variable in result.data_vars.values())
    assert json.loads(result.study)["limits"]["nadir_hz"] == 0.6

    commitment, dispatch = (
        pd.read_csv(out / f"{n}.csv", index_col="period") for n in ("commitment", "dispatch")
    )
    assert (
        list(commitment)
        == list(dispatch)
        == [u.name for u in freqloop.load("three-area").case.units]
    )
    assert dispatch.sum(axis=1).values == pytest.approx(result.load_mw.values[0])
    frequency = pd.read_csv(out / "frequency.csv")
    assert list(frequency) == ["period", "contingency", "area", *facts["worst"], "secure", "margin"]
    assert len(frequency) == frequency.secure.sum() == 5 * 3 * 3
    assert frequency.nadir_hz.max() == pytest.approx(facts["worst"]["nadir_hz"], abs=1e-6)
    assert (out / "report.html").read_text().count("<svg") == 5


def test_exit_statuses(run, example, tmp_path):
    assert run("solve", example, "--method", "none", "--out", "out", *SHORT).returncode == 1
    assert run("solve", example / "case.toml", "--out", "out", *SHORT).returncode == 0
    done = run("solve", example, "--set", "scale.load=3", "--out", "out", *SHORT)
    assert (done.returncode, "Net load exceeds capacity" in done.stdout) == (1, True)
    assert not (tmp_path / "out/commitment.csv").exists()
    done = run("solve", example, "--method", "sensitivty")
    assert (done.returncode, "Did you mean 'sensitivity'" in done.stderr) == (2, True)
    edit(example / "lines.csv", "Quarry", "Query")
    done = run("solve", example)
    assert (done.returncode, "lines.csv, row 2" in done.stderr) == (2, True)


def test_an_internal_error_exits_3(monkeypatch, capsys):
    monkeypatch.delenv("FREQLOOP_DEBUG", raising=False)
    monkeypatch.setattr(main, "app", lambda: 1 / 0)
    with pytest.raises(SystemExit) as stop:
        main.main()
    assert stop.value.code == 3
    assert "Internal error" in capsys.readouterr().err


def test_compare_prints_one_table(run, tmp_path):
    done = run(
        "compare", "three-area", "--method", "none", "--method", "auto", "--out", "o", *SHORT
    )
    table = pd.read_csv(tmp_path / "o/comparison.csv", index_col="method")
    assert done.returncode == 0
    assert table.status.to_dict() == {"none": "insecure", "auto": "secure"}
    assert f"{table.cost['auto']:,.2f}" in done.stdout
    assert freqloop.open_result(tmp_path / "o/auto").cost == table.cost["auto"]


def test_example_lists_writes_and_never_overwrites(run, tmp_path):
    assert "three-area" in run("example").stdout
    assert run("example", "three-area", "mine").returncode == 0
    assert freqloop.load(tmp_path / "mine/study.toml") == freqloop.load("three-area")
    assert run("example", "three-area", "mine").returncode == 2


def test_help_imports_nothing_heavy():
    code = "import sys, freqloop.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "pydantic", "pyomo"} & set(loaded.stdout.split())


def test_names_stay_text(tmp_path):
    names = ["<script>alert(1)</script>", "=1+1", "$x^$"]
    system = case([50], *(unit(name, 100) for name in names), name="<b>grid</b>")
    result = solve(system, step(1) | {"contingency.name": "@cmd"}, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script>alert" not in page
    assert "<b>" not in page
    assert "$x^$" in page
    assert ",'=1+1," in (tmp_path / "dispatch.csv").read_text()
    assert ",'@cmd," in (tmp_path / "frequency.csv").read_text()
    xr.testing.assert_equal(freqloop.open_result(tmp_path), result)


def test_other_peoples_files_are_not_replaced(tmp_path):
    (tmp_path / "dispatch.csv").write_text("mine")
    with pytest.raises(freqloop.InputError, match="Nothing was replaced"):
        solve(case([50], unit("G", 100)), out=tmp_path)
    assert (tmp_path / "dispatch.csv").read_text() == "mine"
