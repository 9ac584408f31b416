"""A price of shedding for each bus, against results worked out by hand."""

import json

import numpy as np
import pytest
from builders import case, problem, schedule, solve, unit
from stormy import farm, study

import freqloop
from freqloop.validation.audit.schedule import audit

PRICE = "load_shedding_cost_per_mwh"


def short(prices, p_max_mw=50, periods=1, p_min_mw=0, **fields):
    """A unit at A, and loads of 20, 30 and 40 MW at A, B and C."""
    buses = [
        {"name": name, "load_weight": weight, PRICE: price}
        for name, weight, price in zip("ABC", (2, 3, 4), prices, strict=True)
    ]
    lines = [{"name": end, "from_bus": "A", "to_bus": end, "reactance_pu": 0.1} for end in "BC"]
    thermal = unit("G", p_max_mw, 10, bus="A", p_min_mw=p_min_mw, must_run=True)
    return case([90] * periods, thermal, buses=buses, lines=lines, **fields)


@pytest.mark.parametrize(
    ("prices", "of_case", "of_study", "shed_mw", "cost"),
    [
        ((None, 100, 900), 2000, 500, [10, 30, 0], 10 * 500 + 30 * 100),
        ((None, 100, 900), 2000, None, [0, 30, 10], 30 * 100 + 10 * 900),
        ((None, 0, 900), None, None, [0, 30, 10], 10 * 900),
    ],
)
def test_the_cheapest_load_goes_first(prices, of_case, of_study, shed_mw, cost):
    given = freqloop.load(short(prices, **{PRICE: of_case}), {"costs.load_shedding": of_study})
    result = solve(given)
    assert ("No load may be shed at bus A" in result.assumptions) == (of_case is None)
    for each in (result, freqloop.verify(given, result.commitment, result.dispatch_mw)):
        assert json.loads(each.audit)["passed"]
        assert each.shed_mw.values.ravel() == pytest.approx(shed_mw)
        assert each.cost_by_part.sel(cost_part="shedding") == pytest.approx(cost)
    assert result.lower_bound == pytest.approx(cost + 50 * 10)


def test_a_load_without_a_price_is_not_shed():
    system = short((None, 100, None))
    assert solve(system).status == "infeasible"
    made = problem(system)
    plan = schedule(made, output_mw=50)
    plan = type(plan)(**vars(plan) | {"shed_mw": np.array([[0.0, 30, 10]])})
    assert [(v.constraint, v.element) for v in audit(made, plan)] == [("shedding", "bus C")]


@pytest.mark.parametrize(("own", "spillage"), [(700, 700), (None, 900)])
def test_spillage_costs_what_shedding_does_at_its_bus(own, spillage):
    outages = [{"line": end, "period": 1} for end in "BC"]
    system = short((own, 100, 900), p_min_mw=25)
    result = solve(study(system, [{"outages": outages}], costs__load_shedding=None))
    assert result.cost_by_part.sel(cost_part="spillage") == pytest.approx(5 * spillage)
    assert result.lower_bound == pytest.approx(25 * 10 + 5 * spillage + 30 * 100 + 40 * 900)


def test_an_abrupt_drop_sheds_by_the_prices_of_the_buses():
    system = short((None, 100, 900), periods=2, renewables=[farm("W", 2, 40, bus="A")])
    members = [{"cut_off": {"W": [False, True]}}]
    result = solve(study(system, members, costs__load_shedding=None, stochastic__abrupt_drop=True))
    lost = result.cost_by_part.sel(cost_part=["shedding", "real-time shedding"]).sum()
    assert lost == pytest.approx(2 * (30 * 100 + 10 * 900))
    assert result.lower_bound == pytest.approx(result.cost)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_the_prices_are_stored_and_a_side_table_overrides_them(tmp_path, name):
    freqloop.convert(short((None, 0, 900)), tmp_path / name)
    (tmp_path / "prices.csv").write_text(f"bus,{PRICE}\nC,40\n")
    (tmp_path / "study.toml").write_text(f'case = "{name}"\nbus_data = "prices.csv"\n')
    buses = freqloop.load(tmp_path / "study.toml").case.buses
    assert [getattr(bus, PRICE) for bus in buses] == [None, 0, 40]
