"""The accuracy study, from Python and from the command line."""

import json

import numpy as np
import pytest
import xarray as xr

import freqloop

CHOSEN = "bernstein, chosen segments"


@pytest.fixture(scope="module")
def as_in_the_paper():
    """The paper compares without a dead band, and with every time constant at 7 s."""
    study = freqloop.load("six-bus", {"dynamics.dead_band_hz": 0})
    thermal = [unit.replace(governor_time_s=7) for unit in study.case.thermal]
    return study.replace(case=study.case.replace(thermal=thermal))


@pytest.fixture(scope="module")
def sweep(as_in_the_paper):
    return freqloop.accuracy(as_in_the_paper, period=11)


def test_mean_errors_over_the_sweep_are_within_the_papers(sweep):
    mean = sweep.mean_absolute_error.to_series()
    assert sweep.sizes["point"] == 99
    assert mean["bernstein"] <= 0.000653
    assert mean["piecewise"] <= 0.005031
    assert mean[CHOSEN] <= abs(sweep.worst_error.sel(approximation=CHOSEN)) <= 0.0001
    assert 0 < sweep.optimistic_share.sel(approximation="bernstein") < 1
    assert all("units" in variable.attrs for variable in sweep.data_vars.values())


def test_the_search_finds_a_point_between_those_of_the_sweep(as_in_the_paper, sweep):
    found = sweep.sel(approximation="bernstein")
    assert found.searched_error < 1.05 * found.nadir_error.min() < 0
    inertia, droop = found.searched_inertia_factor.item(), found.searched_droop_factor.item()
    there = {"inertia_range": [inertia] * 2, "droop_range": [droop] * 2}
    overrides = {"accuracy": there | {"inertia_steps": 1, "droop_steps": 1}}
    again = freqloop.accuracy(as_in_the_paper, period=11, search=False, overrides=overrides)
    error = again.nadir_error.sel(approximation="bernstein").item()
    assert error == pytest.approx(found.searched_error.item(), rel=1e-6)


def test_chosen_segments_work_as_settings_and_a_looser_target_takes_fewer_rows():
    def at_point(overrides):
        return freqloop.accuracy("six-bus", over="point", period=11, overrides=overrides)

    tight, loose = (at_point({"accuracy.target_error": error}) for error in (1e-5, 1e-2))
    assert loose.rows.sel(approximation=CHOSEN) < tight.rows.sel(approximation=CHOSEN)
    chosen = json.loads(tight.chosen)
    keys = {f"approximation.{key}": chosen[key] for key in ("segments_s", "degree", "pieces")}
    used = at_point(keys).sel(approximation="bernstein")
    assert chosen["met"]
    assert abs(used.worst_error) <= 1e-5
    assert used.rows == tight.rows.sel(approximation=CHOSEN)


def test_along_a_schedule_the_reference_agrees_with_its_simulation(tmp_path):
    hours = {"horizon.first_period": 8, "horizon.periods": 3}
    solved = freqloop.solve("six-bus", method="piecewise", overrides=hours)
    result = freqloop.accuracy("six-bus", schedule=solved, overrides=hours, out=tmp_path)
    assert result.reference_nadir_hz.values == pytest.approx(solved.nadir_hz.values.ravel(), 1e-4)
    assert np.abs(result.nadir_error.sel(approximation="bernstein")).max() < 0.003
    with pytest.raises(freqloop.InputError, match="other units, periods"):
        freqloop.accuracy("six-bus", schedule=solved)


def test_the_command_writes_its_files_and_keeps_names_as_text(run, tmp_path):
    done = run("accuracy", "six-bus", "--over", "point", "--period", 11, "--set", "name=<b>x</b>")
    assert done.returncode == 0
    assert "0.388385 Hz" in done.stdout
    folder = tmp_path / "results/six-bus-accuracy"
    page = (folder / "accuracy.html").read_text(encoding="utf-8")
    assert "<svg" in page
    assert "<b>x" not in page
    saved = xr.load_dataset(folder / "accuracy.nc", decode_timedelta=False)
    facts = json.loads((folder / "accuracy.json").read_text())["approximations"]
    assert facts["ramp"]["worst_error"] == saved.worst_error.sel(approximation="ramp")
    assert len((folder / "accuracy.csv").read_text().splitlines()) == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"period": 25}, "no period 25"),
        ({"over": "swep"}, "Did you mean 'sweep'"),
        ({"overrides": {"contingency": []}}, "no contingency"),
        ({"overrides": {"accuracy.droop_range": [2, 1]}}, "smaller factor first"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(freqloop.InputError, match=message):
        freqloop.accuracy("six-bus", **arguments)


def test_a_users_file_is_not_replaced(tmp_path):
    (tmp_path / "accuracy.csv").write_text("mine")
    with pytest.raises(freqloop.InputError, match="choose another folder"):
        freqloop.accuracy("six-bus", out=tmp_path)
