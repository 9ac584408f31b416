"""`compare` over the values of study keys."""

import csv

import pandas as pd
import pytest
import xarray as xr
from builders import case, unit

import freqloop
from freqloop.cli.display import show_comparison

SYSTEM = case([100, 50], unit("cheap", 100, 10), unit("dear", 200, 30))


def test_a_sweep_gives_one_dataset_one_table_and_one_plot(tmp_path):
    sweep = {"scale.load": [1, 2], "scale.thermal": [0.5, 1.0]}
    table = freqloop.compare(SYSTEM, sweep=sweep, out=tmp_path, jobs=1)
    assert table.cost.dims == ("method", "scale.load", "scale.thermal")
    by_hand = [[100 * 10 + 50 * 30, 150 * 10], [float("nan"), 200 * 10 + 100 * 30]]
    assert table.cost.values[0].ravel() == pytest.approx([*by_hand[0], *by_hand[1]], nan_ok=True)
    assert table.status.values[0, 1, 0] == "infeasible"
    assert table.cost_by_part[0, 1, 0].isnull().all()
    assert xr.load_dataset(tmp_path / "comparison.nc").cost.equals(table.cost)
    with (tmp_path / "comparison.csv").open(encoding="utf-8-sig") as file:
        assert [row["cost"] for row in csv.DictReader(file)] == ["2500", "1500", "", "5000"]
    assert "scale.thermal = 0.5" in (tmp_path / "comparison.svg").read_text(encoding="utf-8")


def test_a_comparison_splits_each_cost_into_its_parts(tmp_path, capsys):
    sweep, priced = {"scale.load": [1, 4]}, {"costs.load_shedding": 1000}
    table = freqloop.compare(SYSTEM, sweep=sweep, overrides=priced, out=tmp_path, jobs=1)
    shedding = [0, 100 * 1000]
    assert table.cost_by_part.sel(cost_part="shedding").values[0] == pytest.approx(shedding)
    assert table.cost_by_part.sum("cost_part").values == pytest.approx(table.cost.values)
    opened = freqloop.open_result(tmp_path)
    for frame in (
        table.to_dataframe(),
        opened.to_pandas(),
        pd.read_csv(tmp_path / "comparison.csv"),
    ):
        assert frame.cost_shedding.tolist() == pytest.approx(shedding)
    assert "Shedding" in (tmp_path / "comparison.svg").read_text(encoding="utf-8")
    show_comparison(opened, tmp_path)
    assert "100,000.00" in capsys.readouterr().out.partition("Cost by part")[2]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"scale.lod": [1]}, "Did you mean 'load'"),
        ({"scale.load": [1, -1]}, "greater than 0"),
        ({"scale.load": []}, "distinct values"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(sweep, message, tmp_path):
    with pytest.raises(freqloop.InputError, match=message):
        freqloop.compare(SYSTEM, sweep=sweep, out=tmp_path)
    assert not list(tmp_path.iterdir())
