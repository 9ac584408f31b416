"""One commitment, simulated without a MILP."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from builders import case, unit

import freqloop
from freqloop import InputError

STORM = Path(__file__).parents[1] / "stored" / "storm-v1" / "study.toml"
MACHINE = {"p_min_mw": 20, "inertia_s": 5, "rating_mva": 200, "droop_pu": 0.05}
STUDY = freqloop.load(
    case(
        [100, 250, 50],
        *(unit(name, 200, **MACHINE) for name in "ABC"),
        renewables=[{"name": "W", "technology": "wind", "forecast_mw": [10, 40, 0]}],
    ),
    {
        "system.nominal_hz": 50,
        "contingency": [{"kind": "load_step", "mw": 20}, {"kind": "unit_trip", "units": "C"}],
        "limits": {"rocof_hz_per_s": 0.3, "rocof_window_s": 0},
    },
)


def said(result, key):
    return " ".join(freqloop.summary(result)[key])


def test_the_rocof_is_that_of_the_swing_equation():
    result = freqloop.simulate(STUDY, 2, ["A", "b"])
    assert result.nadir_hz.dims == ("contingency", "area")
    assert result.rocof_hz_per_s[:, 0].values == pytest.approx([20 * 50 / (2 * 5 * 400), 0], 1e-3)
    assert result.dispatch_mw.values == pytest.approx([105, 105, 0, 40])
    assert -result.trajectory_hz.min("time_s").values == pytest.approx(result.nadir_hz.values, 1e-3)
    assert (result.status, int(result.period)) == ("secure", 2)
    assert result.judge and "trip of C" in said(result, "assumptions")
    assert freqloop.summary(freqloop.simulate(STUDY, 2))["insecure_periods"] == [2]


def test_it_agrees_with_verify_on_a_network():
    result = freqloop.simulate("three-area", 12)
    on, mw = (result[key].to_pandas().to_frame(1).T for key in ("commitment", "dispatch_mw"))
    hour = {"horizon.first_period": 12, "horizon.periods": 1}
    verified = freqloop.verify("three-area", on, mw, overrides=hour)
    assert result.nadir_hz.values == pytest.approx(verified.nadir_hz.values[0, 0])
    assert float(result.dispatch_mw.sum()) == pytest.approx(float(result.load_mw))
    again = freqloop.simulate("three-area", 12, dispatch=verified.dispatch_mw)
    xr.testing.assert_allclose(again.trajectory_hz, result.trajectory_hz)


def test_the_other_units_share_what_a_dispatch_leaves():
    result = freqloop.simulate(STUDY, dispatch=pd.Series({"A": 60, "C": 0}))
    assert result.dispatch_mw.values == pytest.approx([60, 30, 0, 10])
    assert result.commitment.values.tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"online": ["A", "Q"]}, "no unit named 'Q'"),
        ({"online": [1, 0, 1]}, "list of the units' names"),
        ({"online": ["A"], "period": 2}, "10.00 MW are missing"),
        ({"online": []}, "cannot serve the load"),
        ({"period": 0}, "from 1 to 3"),
        ({"period": 1.5}, "no period 1.5"),
        ({"dispatch": [1, 2]}, "must map"),
        ({"dispatch": {"A": float("nan")}}, "dispatch of A"),
        ({"dispatch": {"B": 50}, "online": ["A"]}, "output to B"),
        ({"overrides": {"contingency": []}}, "no contingency"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        freqloop.simulate(STUDY, **arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"period": 3}, "Below the minimum output"),
        ({"dispatch": {"A": 30, "W": 10}, "online": ["A"]}, "60.00 MW short of the load"),
        ({"dispatch": {"W": 30}}, "Above the maximum output"),
        ({"overrides": {"dynamics.response_cap": "reserve"}}, "all its headroom"),
    ],
)
def test_a_doubtful_operating_point_is_warned_of(arguments, words):
    assert words in said(freqloop.simulate(STUDY, **arguments), "warnings")


def test_nothing_disturbed_is_not_secure():
    only_trip = {"contingency": [{"kind": "unit_trip", "units": "C"}]}
    result = freqloop.simulate(STUDY, online=["A"], overrides=only_trip)
    assert result.status == "unchecked" and "trip of C" in said(result, "warnings")


def test_scenarios_are_not_dropped_in_silence():
    with pytest.raises(InputError, match="need scenarios"):
        freqloop.simulate(STORM)
    step = {"contingency": [{"kind": "storm"}, {"kind": "load_step", "mw": 5}]}
    for result in (
        freqloop.simulate(STORM, overrides=step),
        freqloop.accuracy(STORM, over="point", overrides=step),
    ):
        assert "scenarios are not used" in result.attrs["warnings"]


def test_the_command_writes_a_plot_and_files_that_read_back(run):
    done = run("simulate", "three-area", "--period", 12, "--out", "out")
    result, stored = freqloop.simulate("three-area", 12), freqloop.open_result("out")
    assert done.returncode == (result.status != "secure") and "trajectories.png" in done.stdout
    xr.testing.assert_allclose(stored, result)
    assert json.loads(Path("out/summary.json").read_text())["worst_cases"][0]["period"] == 12
    curves = pd.read_csv("out/trajectories.csv", index_col=0)
    assert curves.abs().max().values == pytest.approx(result.nadir_hz.values.ravel(), 1e-2)
    assert Path("out/trajectories.png").read_bytes().startswith(b"\x89PNG")
    assert len(freqloop.plot(stored).axes) == min(result.sizes["contingency"], 6)
