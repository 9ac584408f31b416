"""Prices as users meet them: on the console, in the files and in the report."""

import json

import pandas as pd
import pytest
from builders import case, problem, unit

import freqloop
from freqloop.formats.results.resuming import checkpoint_of

PEAKER = unit("<B>", 100, 30, no_load_cost_per_h=200)
SYSTEM = case([80, 150], unit("A", 100, 10), PEAKER)


def test_the_command_prints_and_writes_them(run, tmp_path):
    freqloop.convert(SYSTEM, tmp_path / "day")
    done = run("solve", "day", "--prices", "--out", "out")
    assert "energy 10.00 to 30.00 per MWh" in done.stdout
    assert "make-whole payments of 200.00 to 1 unit" in done.stdout
    prices = pd.read_csv("out/prices.csv")
    assert prices[["period", "kind", "price"]].values.tolist() == [
        [1, "energy", 10],
        [2, "energy", 30],
    ]
    earnings = pd.read_csv("out/earnings.csv", index_col="unit")
    assert earnings.profit.to_dict() == {"A": 2000, "<B>": -200}
    facts = json.loads((tmp_path / "out/summary.json").read_text())["prices"]
    assert (facts["lp_cost"], facts["revenue"]["energy"]) == pytest.approx((3500, 5300))
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "duals of an LP" in page
    assert "Energy, per MWh" in page
    assert "<B>" not in page


def test_the_figure_of_earnings_fills_each_loss_with_its_make_whole_payment():
    axes = freqloop.plot(freqloop.solve(SYSTEM, prices=True), "earnings").axes[0]
    bars = {bar.get_label(): [part.get_width() for part in bar] for bar in axes.containers}
    assert bars == {"energy": [3800, 1500], "make-whole": [0, 200]}


def test_a_comparison_gains_the_payments():
    table = freqloop.compare(SYSTEM, ["none"], prices=True)
    assert (table.revenue.item(), table.make_whole.item()) == (5300, 200)


def test_a_run_may_ask_for_them_when_it_resumes(tmp_path):
    checkpoint_of(problem(SYSTEM), tmp_path, resume=False).put("0" * 32, {"values": [1.0]})
    resumed = checkpoint_of(problem(SYSTEM, {"solve.prices": True}), tmp_path, resume=True)
    assert resumed.get("0" * 32)["values"] == [1.0]
