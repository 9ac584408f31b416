"""Files of every released format version still open. Nothing in tests/stored is ever edited."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import freqloop
from freqloop.storms.files import read_track_model

STORED = Path(__file__).parents[1] / "stored" / "v1"


def test_a_version_1_study_and_case_give_the_stored_result():
    stored = freqloop.open_result(STORED / "result")
    again = freqloop.verify(
        STORED / "study.toml",
        STORED / "result/commitment.csv",
        STORED / "result/dispatch.csv",
        overrides={"dynamics.coupling": "network_areas"},
    )
    assert (again.status, again.cost) == (stored.status, pytest.approx(stored.cost))
    assert again.nadir_hz.values == pytest.approx(stored.nadir_hz.values, abs=1e-4)


def test_a_version_1_result_opens_whole(run, tmp_path):
    shutil.copytree(STORED / "result", tmp_path / "old")
    written = json.loads((tmp_path / "old/summary.json").read_text())
    facts = freqloop.summary(freqloop.open_result(tmp_path / "old"))
    written["assumptions"] = [
        note.replace("coupling = network.", "coupling = network_areas.")
        for note in written["assumptions"]
    ]
    assert {key: facts[key] for key in written} == written | {"format_version": 2}
    assert run("report", "old").returncode == 0
    page = (tmp_path / "old/report.html").read_text(encoding="utf-8")
    assert "Secure</strong> (network_areas model" in page
    assert "machine-level model)" not in page


def test_a_version_1_result_shows_the_model_that_judged_it(tmp_path):
    stored = freqloop.open_result(STORED / "result")
    assert json.loads(stored.study)["dynamics"]["coupling"] == "network_areas"
    facts = freqloop.summary(stored)
    assert (facts["coupling"], facts["confirmed"]) == ("network_areas", 0)
    assert ["one rotor per area" in warning for warning in facts["warnings"]] == [True]
    raw = xr.load_dataset(STORED / "result/result.nc", decode_timedelta=False)
    assert freqloop.summary(raw) == facts
    freqloop.save(raw, tmp_path)
    assert freqloop.summary(freqloop.open_result(tmp_path)) == facts


def test_version_1_studies_name_the_coupling_that_ran(tmp_path):
    folder = STORED.with_name("studies-v1")
    accuracy = xr.load_dataset(folder / "accuracy.nc", decode_timedelta=False)
    accuracy.attrs["study"] = accuracy.study.replace('"single_area"', '"network"')
    accuracy.to_netcdf(tmp_path / "accuracy.nc")
    study = json.loads(freqloop.open_result(tmp_path / "accuracy.nc").study)
    assert study["dynamics"]["coupling"] == "network_areas"

    table = xr.load_dataset(folder / "comparison.nc", decode_timedelta=False)
    table = table.isel({"method": [0], "scale.load": [0, 1]}).drop_encoding()
    table = table.rename({"scale.load": "dynamics.coupling"}).assign_coords(
        {
            "method": ["auto:dynamics.coupling=network"],
            "dynamics.coupling": ["network", "tie_lines"],
        }
    )
    for version, name in ((1, "network_areas"), (2, "network")):
        table.assign_attrs(format_version=version).to_netcdf(tmp_path / "comparison.nc")
        opened = freqloop.open_result(tmp_path / "comparison.nc")
        assert opened["dynamics.coupling"].values.tolist() == [name, "tie_lines"]
        assert opened.method.item() == f"auto:dynamics.coupling={name}"


def test_version_1_scenarios_and_their_result_open_whole():
    folder = STORED.with_name("storm-v1")
    stored = freqloop.open_result(folder / "result")
    written = json.loads((folder / "result/summary.json").read_text())
    assert {key: freqloop.summary(stored)[key] for key in written} == written | {
        "format_version": 2
    }
    assert stored.judge.startswith("single_area model")
    files = (folder / "result" / name for name in ("commitment.csv", "dispatch.csv"))
    again = freqloop.verify(
        folder / "study.toml", *files, overrides={"dynamics.coupling": "single_area"}
    )
    assert (again.status, again.cost) == (stored.status, pytest.approx(stored.cost))
    assert again.available_mw.equals(stored.available_mw)
    assert again.line_in.equals(stored.line_in)


def test_a_version_1_track_model_opens_whole():
    path = STORED.with_name("storm-v1") / "track-model.json"
    written, model = json.loads(path.read_text()), read_track_model(path).model_dump(mode="json")
    assert {
        key: model[key] for key in written.keys() - {"format", "format_version"}
    }.items() <= written.items()
    assert len(model["cells"]) == 2


@pytest.mark.parametrize(("name", "variable"), [("comparison", "cost"), ("accuracy", "nadir_hz")])
def test_version_1_studies_open_whole(name, variable):
    path = STORED.with_name("studies-v1") / f"{name}.nc"
    opened = freqloop.open_result(path)
    assert opened.identical(xr.load_dataset(path, decode_timedelta=False))
    assert (opened[variable] > 0).all()
