"""The three stages of a storm: brute force, closed forms, and an audit that can fail."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from builders import case, dispatch, solve, unit
from repair_orders import brute_force, meshed, secure_costs
from stormy import farm, study

import freqloop
from freqloop.formats.schedules.stored import schedule_in
from freqloop.grid.restoration.damage import ZONES
from freqloop.planning import problem_of
from freqloop.uc.master import Master
from freqloop.validation.audit.schedule import audit

STORM = [{"line": "AB", "period": 3, "clear_period": 4}, {"line": "AC", "period": 3}]
SPLITS = {"contingency": [{"kind": "storm"}], "limits": {"nadir_hz": 1.0}}


def star(*paths, **overrides):
    """A cheap unit at A feeds 40 MW at B and 10 MW at C. B has a dear unit of 30 MW."""
    system = case(
        [50] * 8,
        unit("cheap", 100, 10, bus="A"),
        unit("dear", 30, 100, bus="B", no_load_cost_per_h=1),
        buses=[
            {"name": n, "load_weight": w, "load_mvar_per_mw": 0.25}
            for n, w in zip("ABC", (0, 4, 1), strict=True)
        ],
        lines=[
            {"name": f"A{end}", "from_bus": "A", "to_bus": end, "reactance_pu": 0.1} for end in "BC"
        ],
    )
    table = {"crews": 1, "repair_h": 2, "repair_cost_per_h": 5, "reserve_rule": False}
    members = paths or [{"outages": STORM}]
    return study(system, members, restoration=table, **{"costs__spillage": 0} | overrides)


def served(result):
    return result.served_mw.values.round(5).tolist()


@pytest.mark.parametrize(("seed", "flow"), [(6, "dc"), (12, "linear_ac")])
def test_the_plan_matches_brute_force_over_repair_orders(seed, flow):
    given = meshed(seed, restoration__flow=flow)
    result, best = solve(given), brute_force(given)
    assert result.status == "unchecked"
    assert (result.cost, result.lower_bound) == pytest.approx((best, best), abs=0.05)


def test_outlines_and_cuts_lose_no_plan_with_two_paths_a_store_and_a_link():
    given = meshed(8)
    slow = {"ramp_up_mw_per_h": 25, "ramp_down_mw_per_h": 25, "min_up_h": 2, "startup_cost": 50}
    system = given.case.replace(
        thermal=[u.replace(p_min_mw=u.p_max_mw / 3, **slow) for u in given.case.thermal],
        renewables=[farm("W", 6, 15, bus="1")],
        storage=[{"name": "S", "bus": 3, "discharge_mw": 10, "charge_mw": 10, "capacity_mwh": 20}],
        links=[{"name": "DC", "from_bus": 0, "to_bus": 3, "max_mw": 8}],
    )
    failed = np.random.default_rng(8).choice(6, 4, replace=False)
    paths = [given.scenarios.members[0].outages, [{"line": f"L{k}", "period": 2} for k in failed]]
    table = given.restoration.replace(reserve_rule=True)
    given = study(system, [{"outages": path} for path in paths], restoration=table, solve__gap=0)
    result = solve(given)
    assert result.status == "unchecked"
    assert result.cost == pytest.approx(Master(problem_of(given)).propose().cost)


def test_the_dear_unit_prepares_and_the_line_that_saves_most_comes_first(tmp_path):
    result = solve(star(), out=tmp_path)
    # Either line first saves 10 MW for two hours, but AB also relieves the dear unit.
    assert dispatch(result, "dear") == [0, 30, 30, 30, 30, 0, 0, 0]
    assert served(result) == [[50, 50, 30, 30, 30, 40, 40, 50]]
    assert result.cost == pytest.approx(80 * 1000 + 120 * 100 + 220 * 10 + 4 * 1 + 4 * 5)
    zones = [ZONES[zone] for zone in result.bus_zone.sel(bus="B").values[0, :4]]
    assert zones == ["ahead", "ahead", "inside", "behind"]
    with open(tmp_path / "repairs.csv", encoding="utf-8-sig") as file:
        rows = [list(row.values())[1:] for row in csv.DictReader(file)]
    assert rows == [["AB", "A", "B", "3", "4", "6", "1"], ["AC", "A", "C", "3", "6", "8", "1"]]
    facts = json.loads((tmp_path / "summary.json").read_text())["restoration"]
    assert facts["energy_not_served_mwh"] == pytest.approx(80)
    assert facts["least_served_share"] == pytest.approx(0.6)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Under repair" in page and "80.0 MWh not served" in page
    again = freqloop.verify(star(), tmp_path / "commitment.csv", tmp_path / "dispatch.csv")
    assert json.loads(again.audit)["passed"] and again.cost == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("overrides", "lost_mwh"),
    [
        ({"restoration__strategy": "s2"}, 120),
        ({"restoration__strategy": "S3"}, 110),
        ({"restoration__strategy": "s4"}, 150),
        ({"restoration__crews": 0}, 120),
        ({"restoration__crews": 2}, 60),
        ({"restoration__repair_h": 1.2}, 80),
        ({"restoration__flow": "linear_ac", "restoration__ac_search": "from_dc"}, 80),
        ({"stochastic__abrupt_drop": True}, 80),
    ],
)
def test_switches_change_the_energy_not_served(overrides, lost_mwh):
    result = solve(star(**overrides))
    assert result.status == "unchecked"
    assert result.energy_not_served_mwh.item() == pytest.approx(lost_mwh)


def test_a_level_of_damage_spares_lines_but_not_their_buses():
    graded = [STORM[0] | {"severity": 0.5}, STORM[1] | {"severity": 0.9}]
    for level, failed in (("mild", 1), ("moderate", 2)):
        damage = problem_of(star({"outages": graded}, restoration__damage=level)).restoration.damage
        assert len(damage.failures) == failed
        assert ZONES[damage.bus_zone[2, 1]] == "inside"


def test_paths_share_the_commitment_and_have_their_own_repairs():
    late = {"outages": [{"line": "AC", "period": 5}], "probability": 0.75}
    fresh = star({"outages": [{"line": "AB", "period": 2}]}).scenarios
    result = solve(star({"outages": STORM, "probability": 0.25}, late, fresh_scenarios=fresh))
    assert result.status == "unchecked"
    assert result.energy_not_served_mwh.values == pytest.approx([80, 30])
    assert result.cost_by_part.sel(cost_part="repair") == pytest.approx(0.25 * 20 + 0.75 * 10)
    # The dear unit's start in period 2 goes ahead inside the fresh storm, so 10 MW go for 3 hours.
    assert result.fresh_cost_by_part.sel(cost_part="shedding") == pytest.approx(30 * 1000)


def test_the_reserve_rule_covers_the_largest_unit_ahead():
    result = solve(star(restoration__reserve_rule=True))
    # Both units give 130 MW, and 100 MW must be spare until the storm reaches A.
    assert served(result)[0][:2] == [30, 30]


def test_an_open_line_ties_neither_angles_nor_voltages():
    ends = {"short": ("A", "B", 0.001, 1), "long": ("A", "B", 0.5, 200), "spur": ("B", "C", 0.1, 9)}
    lines = [
        {"name": k, "from_bus": a, "to_bus": b, "reactance_pu": x, "rating_mw": mw}
        for k, (a, b, x, mw) in ends.items()
    ]
    buses = [{"name": "A"}, {"name": "B", "load_weight": 1, "load_mvar_per_mw": 0.2}, {"name": "C"}]
    system = case([100] * 3, unit("G", 100, bus="A"), buses=buses, lines=lines)
    outages = [{"line": "short", "period": 1}, {"line": "spur", "period": 1}]
    for flow in ("dc", "linear_ac"):
        table = {"repair_h": 1, "crews": 2, "flow": flow}
        result = solve(study(system, [{"outages": outages}], restoration=table))
        assert result.cost == pytest.approx(3 * 100 * 10)
    # 20 Mvar over 0.5 pu
    assert -result.voltage_pu.diff("bus").values[0, :, 0] == pytest.approx(0.1)


def test_the_loop_secures_each_split_with_the_repairs_held():
    blind, secured = (solve(star(**SPLITS), method=name, gap=0.001) for name in ("none", "auto"))
    assert (blind.status, secured.status) == ("insecure", "secure")
    assert secured.shed_mw.sel(period=2, bus="C").item() == pytest.approx(10)
    assert secured.cost >= secured.lower_bound > blind.cost + 10_000
    assert "counts only each island's inertia and steady state." in secured.assumptions


def test_a_large_plan_that_is_secure_keeps_its_commitment(monkeypatch):
    given = star(contingency=[{"kind": "storm"}], limits={"settling_hz": 0.5})
    searched = solve(given, gap=0.001)
    monkeypatch.setattr("freqloop.coupling.methods.secure_order.is_small", lambda _size: False)
    kept = solve(given, gap=0.001)
    assert kept.status == "secure" and "its commitment held" in kept.algorithm
    assert (kept.cost, kept.lower_bound) == pytest.approx((searched.cost,) * 2, rel=1e-3)


def fragile(prices=(None, None, None), **overrides):
    """The 40 MW at B can live on B's own unit, unless it trips. The 10 MW at C have no unit."""
    system = case(
        [50] * 6,
        unit("cheap", 200, 10, bus="A", inertia_s=8),
        unit("local", 50, 20, bus="B", no_load_cost_per_h=1),
        buses=[
            {"name": name, "load_weight": weight, "load_shedding_cost_per_mwh": price}
            for name, weight, price in zip("ABC", (0, 4, 1), prices, strict=True)
        ],
        lines=[
            {"name": f"L{k}", "from_bus": "A", "to_bus": end, "reactance_pu": 0.1, "repair_h": 2}
            for k, end in enumerate("BC")
        ],
    )
    outages = [{"line": f"L{k}", "period": 1} for k in range(2)]
    table = {"crews": 1, "repair_cost_per_h": 5, "reserve_rule": False}
    return study(system, [{"outages": outages}], restoration=table, solve__gap=0, **overrides)


TRIP = {
    "contingency": [
        {"kind": "unit_trip", "units": ["local"]},
        {"kind": "load_step", "mw": 1, "bus": "A"},
    ],
    "limits": {"nadir_hz": 1.0},
}


def first_repaired(result):
    return result.line.values[result.repairing.values[0, 1]].tolist()


def test_valid_cuts_choose_the_first_order_and_prove_it():
    result = solve(fragile(**TRIP), {"restoration.orders": 1})
    assert (result.status, first_repaired(result)) == ("secure", ["L0"])
    assert (result.cost, result.lower_bound) == pytest.approx([170 * 1000 + 130 * 10 + 4 * 5] * 2)
    assert "not proven" not in result.algorithm


def test_a_step_in_an_island_that_no_repair_reaches_in_time_is_infeasible():
    step = [{"kind": "load_step", "mw": 1, "bus": "C"}]
    result = solve(fragile(**TRIP | {"contingency": step}))
    assert result.status == "infeasible" and "that islands need in period" in result.reasons


def test_the_order_is_chosen_by_its_secure_cost():
    trip, step = TRIP["contingency"]  # the trip of the largest unit has no valid cut
    given = fragile(**TRIP | {"contingency": [trip | {"largest": True}, step]})
    blind, secured = solve(given, method="none"), solve(given)
    held = solve(given, {"restoration.orders": 1})
    assert [first_repaired(each) for each in (blind, held, secured)] == [["L1"], ["L1"], ["L0"]]
    assert (blind.status, held.status, secured.status) == ("insecure", "secure", "secure")
    # B is dark for three hours and C for five, where the plain order has it the other way round.
    assert secured.cost == pytest.approx(170 * 1000 + 130 * 10 + 4 * 5)
    assert held.cost == pytest.approx(230 * 1000 + 70 * 10 + 4 * 5)
    assert secured.cost == pytest.approx(min(secure_costs(given)))
    assert secured.lower_bound == pytest.approx(blind.cost)
    assert "orders secured and compared" in secured.algorithm and "not proven" in secured.algorithm
    assert "limit of 1 (restoration.orders)" in held.assumptions
    assert "not the trip of the largest unit" in held.assumptions


def test_a_bus_with_a_dear_load_is_repaired_first():
    plain = fragile((None, 100, 5000))

    dear, even = (
        solve(given.replace(case=given.case.replace(thermal=given.case.thermal[:1])))
        for given in (plain, fragile())
    )
    assert (first_repaired(dear), first_repaired(even)) == (["L1"], ["L0"])
    shedding = dear.cost_by_part.sel(cost_part="shedding")
    assert shedding == pytest.approx(3 * 10 * 5000 + 5 * 40 * 100)
    assert dear.lower_bound == pytest.approx(dear.cost)


def test_a_load_without_a_price_must_be_served_in_a_storm():
    assert solve(fragile((None, None, 700), costs__load_shedding=None)).status == "unchecked"
    stranded = solve(fragile((None, 700, None), costs__load_shedding=None))
    assert stranded.status == "infeasible" and "price of shedding to bus C" in stranded.reasons


@pytest.fixture(scope="module")
def planned():
    given = star(restoration__flow="linear_ac")
    problem = problem_of(given)
    return problem, schedule_in(solve(given), problem)


@pytest.mark.parametrize(
    ("field", "place", "value", "finding"),
    [
        ("repairing", (3, 1), True, "number of crews"),
        ("repairing", (2, 0), True, "work inside the storm or on a sound line"),
        ("repairing", (4, 0), False, "repair time"),
        ("line_in", (4, 0), True, "repair time"),
        ("line_in", (0, 0), False, "outage"),
        ("flow_mw", (3, 0), 5.0, "zero flow"),
        ("flow_mw", (0, 0), 5.0, "flow"),
        ("output_mw", (2, 1), 29.0, "frozen output"),
        ("output_mw", (3, 0), 10.0, "power balance"),
        ("online", (2, 1), 0.0, "frozen status"),
        ("voltage_pu", (0, 1), 0.85, "voltage limit"),
        ("voltage_pu", (0, slice(None)), 1.0, "voltage drop"),
        ("reactive_mvar", (0, 1), 1.0, "reactive limit"),
        ("reactive_mvar", (0, 0), 0.0, "reactive balance"),
        ("shunt_mvar", (0, 0), 1.0, "shunt range"),
    ],
)
def test_the_audit_finds_each_broken_rule(planned, field, place, value, finding):
    problem, schedule = planned
    assert not audit(problem, schedule)
    changed = getattr(schedule, field).copy()
    changed[place] = value
    found = audit(problem, replace(schedule, **{field: changed}))
    assert finding in {violation.constraint for violation in found}


def test_the_audit_checks_the_reserve_rule(planned):
    strict = problem_of(star(restoration__flow="linear_ac", restoration__reserve_rule=True))
    found = [(v.constraint, v.period, round(v.amount)) for v in audit(strict, planned[1])]
    assert found == [("reserve rule", 1, 50), ("reserve rule", 2, 20)]


def test_a_quadratic_cost_is_exact_at_its_corners():
    system = case([50, 60], unit("G", 100, 10, quadratic_cost_per_mw2h=0.1))
    result = solve(system)
    assert result.cost == pytest.approx(750 + (750 + 10 * (10 + 0.1 * (50 + 75))))
    assert "quadratic cost of G became 4 segments" in result.assumptions


def test_the_example_has_the_papers_size_and_the_files_reactive_data():
    problem = problem_of(freqloop.load("restoration-118", {"restoration.flow": "linear_ac"}))
    assert (problem.time.span, problem.time.hours, len(problem.restoration.damage.failures)) == (
        48,
        0.5,
        62,
    )
    assert problem.fleet.upper_mw[0].sum() == 7220
    assert problem.restoration.damage.work_periods.tolist() == [6] * 186
    data = problem.restoration.reactive
    assert data.impedance_pu[0] == pytest.approx(0.0303 + 0.0999j)
    assert data.load_mvar_per_mw[0] == pytest.approx(27 / 51)
    assert data.charging_mvar[0, :3] == pytest.approx([1.27, 1.27, 0])
    assert (*data.unit_mvar[:, 0], *data.voltage_pu[:, 0]) == (-5, 15, 0.94, 1.06)
    assert np.flatnonzero(data.shunt_mvar[0]).tolist() == [4, 36]


def test_preparing_repairing_and_more_crews_each_pay_as_in_the_paper(paper):
    tables = paper("three-stage")
    cost, by_crews = tables["strategies"]["cost"], tables["crews"]["cost"]
    assert cost["S1"] < cost["S2"] < cost["S4"] and cost["S1"] < cost["S3"] < cost["S4"]
    assert (np.diff(by_crews) < 0).all()
    parts = tables["strategies"].loc[:, "cost":"gap, %"].iloc[:, 1:-1]
    assert parts.sum(axis=1).values == pytest.approx(cost.values, abs=5)


@pytest.mark.parametrize(
    ("overrides", "cure"),
    [
        ({"costs.load_shedding": None}, "price per MWh"),
        ({"restoration.crews": -1}, "restoration.crews"),
        ({"restoration.crew": 2}, "crews"),
        ({"restoration.flow": "linear_ac", "network.model": "none"}, "Use `dc`"),
        ({"scenarios": None}, "needs a storm"),
        ({"period_hours": 0.5}, "case of one period"),
    ],
)
def test_bad_settings_name_their_cure(overrides, cure):
    with pytest.raises(freqloop.InputError, match=cure):
        solve(star(), overrides)
