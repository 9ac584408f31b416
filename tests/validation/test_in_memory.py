"""Schedules in DataFrames, DataArrays and results get the verdict of their files."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from builders import case, unit

import freqloop
from freqloop import InputError

STORM = Path(__file__).parents[1] / "stored" / "storm-v1"
START = datetime(2031, 3, 14)
STUDY = freqloop.load(
    case(
        [100, 150, 500],
        *(unit(name, 150, 10 + i, inertia_s=5, droop_pu=0.05) for i, name in enumerate("ABC")),
        start=START,
    ),
    {
        "contingency": [{"kind": "load_step", "mw": 5}],
        "limits": {"nadir_hz": 1},
        "costs.load_shedding": 1000,
    },
)
ON = pd.DataFrame({"A": [1, 1, 1], "B": [0, 1, 1], "C": [0, 0, 1]})
MW = pd.DataFrame({"A": [100, 140, 140], "B": [0, 10, 140], "C": [0, 0, 140.5]})
SHAPES = {
    "from 0": lambda frame: frame,
    "from 1": lambda frame: frame.set_axis([1, 2, 3]),
    "stamped": lambda frame: frame.set_axis(pd.date_range(START, periods=3, freq="h"))[::-1],
    "periods": lambda frame: frame.set_axis(pd.period_range(START, periods=3, freq="h")),
    "column": lambda frame: frame.assign(period=[1, 2, 3]),
    "turned": lambda frame: frame.T,
    "long": lambda frame: frame.assign(period=[1, 2, 3]).melt("period", var_name="unit"),
    "array": lambda frame: xr.DataArray(frame, dims=("period", "unit")).T,
}


def same(one, other):
    for key in ("commitment", "dispatch_mw", "shed_mw", "nadir_hz", "reserve_mw"):
        if key in other:
            xr.testing.assert_allclose(one[key], other[key], atol=1e-4)
    assert (one.status, one.cost) == (other.status, pytest.approx(other.cost))


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schedule")
    for name, frame in (("on.csv", ON), ("mw.csv", MW)):
        frame.to_csv(folder / name)
    return freqloop.verify(STUDY, folder / "on.csv", folder / "mw.csv")


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_table_in_memory_is_read_as_its_file(shape, from_files):
    same(freqloop.verify(STUDY, shape(ON.astype(bool)), shape(MW)), from_files)


def test_a_result_brings_its_dispatch_and_shedding(from_files):
    assert from_files.shed_mw.sum() == pytest.approx(79.5)
    same(freqloop.verify(STUDY, from_files), from_files)
    same(freqloop.verify(STUDY, 1.0 * from_files.commitment, from_files.dispatch_mw), from_files)
    assert freqloop.verify(STUDY, from_files, MW.replace(140.5, 150)).shed_mw.sum() == 70


def test_a_result_brings_its_reserves():
    capped = {"dynamics.response_cap": "reserve", "horizon.periods": 2, "limits.nadir_hz": 0.6}
    solved = freqloop.solve(STUDY, overrides=capped)
    assert solved.reserve_mw.sum() > 0
    same(freqloop.verify(STUDY, solved, overrides=capped), solved)
    parts = solved.commitment, solved.dispatch_mw
    same(freqloop.verify(STUDY, *parts, reserve=solved.reserve_mw, overrides=capped), solved)
    with pytest.raises(InputError, match="Reserve caps"):
        freqloop.verify(STUDY, *parts, overrides=capped)


def test_a_result_brings_its_scenarios():
    study, files = STORM / "study.toml", STORM / "result"
    stored = freqloop.open_result(files)
    expected = freqloop.verify(study, files / "commitment.csv", files / "dispatch.csv")
    same(freqloop.verify(study, stored), expected)
    same(freqloop.verify(study, files, stored.dispatch_mw, reserve=stored), expected)
    tried = freqloop.evaluate(study, files / "commitment.csv", method="none")
    same(freqloop.evaluate(study, stored, method="none"), tried)
    reserve = pd.read_csv(files / "drop_reserve.csv")
    same(freqloop.evaluate(study, stored.commitment, reserve=reserve, method="none"), tried)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (ON.to_numpy(), "of type ndarray"),
        (None, "no operating point"),
        (xr.Dataset(), "without a schedule"),
        (xr.DataArray([1, 0]), "periods by units"),
        (ON.assign(Q=1), "no unit named 'Q'"),
        (ON.where(ON > 0), "row 1, column C 'B'"),
        (MW, "Is this the dispatch"),
        (pd.DataFrame(), "commitment in memory"),
    ],
)
def test_anything_else_is_bad_input(given, words):
    with pytest.raises(InputError, match=words):
        freqloop.verify(STUDY, given)
