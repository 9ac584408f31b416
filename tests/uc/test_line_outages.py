"""N-1 line security, against a closed form and a model with the angles of every outage."""

import json
from itertools import product

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from builders import case, dispatch, problem, solve, step, unit
from scipy.sparse.csgraph import connected_components

import freqloop
from freqloop.grid.network import outages
from freqloop.grid.network.dc import Network
from freqloop.grid.scenarios.scenario import ScenarioSet
from freqloop.validation.audit.outages import flows_after_outages

ALL = {"network.outages": "all"}


def line(a, b, **fields):
    ends = {"name": f"L{a}{b}", "from_bus": a, "to_bus": b}
    return {**ends, "reactance_pu": 0.1, "rating_mw": 100, **fields}


def triangle(dear_mw=200, more=(), links=(), **fields):
    return case(
        [150],
        unit("cheap", 200, 10, bus=1),
        unit("dear", dear_mw, 50, bus=3),
        buses=[
            {"name": bus, "load_weight": float(bus == 3)} for bus in (1, 2, 3, 4)[: 3 + len(more)]
        ],
        lines=[*(line(*ends, **fields) for ends in ((1, 2), (2, 3), (1, 3))), *more],
        links=links,
    )


def meshed(seed):
    """A ring with a chord, a parallel line, a phase shifter, a spur and an HVDC link."""
    draw = np.random.default_rng(seed).uniform
    ends = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (1, 0), (4, 5)]
    lines = [line(a, b, reactance_pu=draw(0.05, 0.3), rating_mw=draw(70, 110)) for a, b in ends]
    for each in lines[::2]:
        each["emergency_rating_mw"] = each["rating_mw"] * draw(1, 1.3)
    lines[2]["phase_shift_deg"] = draw(-6, 6)
    lines[5]["rating_mw"], lines[5]["emergency_rating_mw"] = None, draw(50, 90)
    units = [
        unit(f"G{bus}", 300, price * draw(1, 1.3), bus=bus, p_min_mw=15, no_load_cost_per_h=200)
        for bus, price in ((0, 10), (2, 30), (3, 45), (5, 20))
    ]
    return case(
        [draw(180, 240), draw(260, 320)],
        *units,
        buses=[{"name": bus, "load_weight": draw(0.3, 1) * (bus in (1, 2, 3))} for bus in range(6)],
        lines=lines,
        links=[{"name": "DC", "from_bus": 0, "to_bus": 3, "max_mw": 15}],
    )


def pieces(system, lines):
    joined = np.zeros((len(system.buses),) * 2)
    for k in lines:
        joined[int(k.from_bus), int(k.to_bus)] = 1
    return connected_components(joined, directed=False)[0]


def brute_force(system, failed=((),)):
    """The optimum over equally likely scenarios, each given by the lines that have failed."""
    highs, cost = highspy.Highs(), 0
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("threads", 1)
    weights = np.array([bus.load_weight for bus in system.buses])
    for demand_mw in system.loads[0].demand_mw:
        on = [highs.addBinary() for _ in system.thermal]
        for out in failed:
            net = (-demand_mw * weights / weights.sum()).tolist()
            for g, is_on in zip(system.thermal, on, strict=True):
                mw = highs.addVariable()
                highs.addConstrs(mw <= g.p_max_mw * is_on, mw >= g.p_min_mw * is_on)
                net[int(g.bus)] = net[int(g.bus)] + mw
                cost = cost + (g.energy_cost_per_mwh * mw + 200 * is_on) * (1 / len(failed))
            transfer = highs.addVariable(-15, 15)
            net[0], net[3] = net[0] - transfer, net[3] + transfer
            closed = [k for k in system.lines if k.name not in out]
            for lost in (None, *closed):
                left = [k for k in closed if k is not lost]
                if pieces(system, left) > pieces(system, closed):
                    continue
                angle, surplus = [highs.addVariable(-1e4, 1e4) for _ in net], list(net)
                for k in left:
                    a, b = int(k.from_bus), int(k.to_bus)
                    most = (lost and k.emergency_rating_mw) or k.rating_mw or np.inf
                    flow = highs.addVariable(-most, most)
                    shift = 100 * np.radians(k.phase_shift_deg)
                    highs.addConstr(k.reactance_pu * flow - angle[a] + angle[b] == -shift)
                    surplus[a], surplus[b] = surplus[a] - flow, surplus[b] + flow
                highs.addConstrs(mw == 0 for mw in surplus)
    highs.minimize(cost)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize(
    ("given", "fields", "cost"),
    [
        (None, {}, 1500),
        ("all", {}, 3500),
        (["l13"], {}, 3500),
        ("all", {"emergency_rating_mw": 120}, 2700),
        ("all", {"emergency_rating_mw": 120, "rating_mw": None}, 2700),
        ("all", {"emergency_rating_mw": 1e8}, 1500),
        (None, {"contingency": True}, 3500),
        ("none", {"contingency": True}, 1500),
        ([], {"contingency": True}, 1500),
    ],
)
def test_the_triangle(given, fields, cost):
    result = solve(triangle(**fields), {"network.outages": given})
    assert result.cost == pytest.approx(cost)
    assert freqloop.summary(result)["audit"]["passed"]


@pytest.mark.parametrize(("seed", "solver"), [*product(range(5), ["highs"]), (5, "appsi_highs")])
def test_random_cases_match_brute_force(seed, solver):
    result = solve(system := meshed(seed), ALL, solver=solver)
    assert result.cost == pytest.approx(brute_force(system))
    assert result.outage_loading.max() == pytest.approx(1)
    assert freqloop.summary(result)["audit"]["passed"]


@pytest.mark.parametrize("algorithm", ["extensive", "l_shaped", "progressive_hedging"])
def test_each_scenario_has_its_own_factors_and_bridges(algorithm):
    members = [
        {"name": "calm", "probability": 0.5},
        {"name": "rough", "probability": 0.5, "outages": [{"line": "L34", "period": 1}]},
    ]
    overrides = {"scenarios": ScenarioSet(members=members), "stochastic.algorithm": algorithm}
    result = solve(system := meshed(1), ALL | overrides, jobs=1, gap=1e-6)
    assert result.cost == pytest.approx(brute_force(system, [(), ("L34",)]), rel=1e-5)
    facts = freqloop.summary(result)
    assert facts["audit"]["passed"]
    assert facts["outages"]["splitting"] == ["L40", "L45"]
    if algorithm == "extensive":
        again = freqloop.evaluate(system, result, overrides=ALL | overrides, jobs=1)
        assert again.cost == pytest.approx(result.cost)


def test_the_complete_model_and_the_export_hold_every_outage(tmp_path):
    cost = brute_force(system := meshed(2))
    model = freqloop.build_model(system, ALL)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(cost, rel=1e-4)
    solve(system, ALL, export=tmp_path / "n1.lp")
    assert "lines.outage_limit(L12,L13,2)" in (tmp_path / "n1.lp").read_text()
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "n1.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(cost, rel=1e-4)


def test_the_factors_agree_with_the_audits_angles_over_blocks_and_islands(monkeypatch):
    monkeypatch.setattr(outages, "_OUTAGES_AT_ONCE", 7)
    monkeypatch.setattr(outages, "_ENTRIES_AT_ONCE", 600)
    random = np.random.default_rng(0)
    ends = [at + random.choice(20, 2, replace=False) for at in (0, 20) for _ in range(26)]
    fields = random.uniform([0.02, -5], [0.3, 5], (len(ends), 2))
    lines = [
        line(int(a), int(b), name=k, reactance_pu=x, phase_shift_deg=shift)
        for k, ((a, b), (x, shift)) in enumerate(zip(ends, fields, strict=True))
    ]
    system = case([1], unit("G", 1), buses=[{"name": bus} for bus in range(40)], lines=lines)
    network = Network(system.buses, system.lines, 100, np.ones(len(lines), dtype=bool))
    injection = random.normal(0, 40, (5, 40))
    for island in np.unique(network.island):
        inside = network.island == island
        injection[:, inside] -= injection[:, inside].mean(axis=1, keepdims=True)
    after = dict(flows_after_outages(network, injection))
    assert list(after) == np.flatnonzero(network.enforced_outages).tolist()
    assert 30 < len(after) < len(lines)
    expected = np.abs(list(after.values())).max(axis=0).T
    flow = network.flows_mw(injection)
    assert outages.worst_outages([network] * 5, flow)[0] == pytest.approx(expected, abs=1e-6)
    screened = outages.worst_outages([network] * 5, flow, share=1.0)[0]
    assert screened.clip(100) == pytest.approx(expected.clip(100))


def verified(system, cheap_mw):
    output = pd.DataFrame({"cheap": [cheap_mw], "dear": [150 - cheap_mw]})
    return freqloop.verify(system, (output > 0) * 1, output, overrides={"network.outages": "L13"})


def test_the_audit_names_the_lost_line_and_the_overloaded_one():
    found = freqloop.summary(verified(triangle(), 130))["audit"]["violations"]
    assert [(v["constraint"], v["element"], round(v["amount"], 6)) for v in found] == [
        ("emergency rating", f"line {name} after the loss of line L13", 30)
        for name in ("L12", "L23")
    ]


def test_verify_chooses_transfers_that_survive_the_outages():
    link = {"name": "DC", "from_bus": 1, "to_bus": 3, "min_mw": 0, "max_mw": 50}
    result = verified(triangle(links=[link]), 150)
    assert freqloop.summary(result)["audit"]["passed"]
    assert result.transfer_mw.item() == pytest.approx(50)


@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize(("settings", "status"), [({}, "unchecked"), (step(1), "secure")])
def test_a_repair_mends_an_overload_after_an_outage(settings, status, window):
    system = triangle().replace(loads=[{"demand_mw": [90, 140]}])
    on, mw = (pd.DataFrame(rows, [1, 2], ["cheap", "dear"]) for rows in (1, [[80, 10], [130, 10]]))
    overrides = ALL | settings | {"horizon.window": window}
    given = freqloop.verify(system, on, mw, overrides=overrides)
    assert (given.status, freqloop.summary(given)["audit"]["passed"]) == (status, False)
    result = freqloop.verify(system, on, mw, overrides=overrides, repair=True)
    facts = freqloop.summary(result)
    assert (result.status, facts["audit"]["passed"]) == (status, True)
    assert dispatch(result, "cheap") == [80, 100]
    assert facts["repair"]["cost_change"] == pytest.approx(30 * (50 - 10))


def test_windows_keep_outage_limits_while_they_buy_a_service():
    machine = {"must_run": True, "inertia_s": 5, "governor": "none"}
    units = unit("cheap", 200, 10, bus=1, **machine), unit("dear", 60, 50, bus=3, **machine)
    system = triangle().replace(loads=[{"demand_mw": [90, 130, 95, 125]}], thermal=units)
    service = {"name": "fast", "delivery_s": 1, "price_per_mw_h": 4, "providers": ["dear"]}
    settings = ALL | step(15, nadir_hz=0.8) | {"service": [service]}
    whole, rolled = (solve(system, settings | {"horizon.window": length}) for length in (4, 2))
    assert (rolled.status, freqloop.summary(rolled)["audit"]["passed"]) == ("secure", True)
    assert dispatch(rolled, "cheap") == [90, 100, 95, 100]
    assert rolled.outage_loading.max() == pytest.approx(1)
    assert rolled.service_mw.min() > 5
    assert rolled.cost == pytest.approx(whole.cost, rel=1e-3)


def test_infeasibility_names_the_outage_and_the_line():
    result = solve(triangle(dear_mw=20), {"network.outages": ["L12"]})
    assert result.status == "infeasible"
    assert "Line outages force up to 30 MW of shedding in period 1" in result.reasons
    assert "L13 (100 MW) after the loss of L12" in result.reasons


def test_infeasibility_names_a_flow_that_phase_shifters_drive():
    shifter = line(3, 1, phase_shift_deg=40, rating_mw=None)
    system = triangle(rating_mw=1000, emergency_rating_mw=5, more=[shifter])
    assert "L13 (5 MW) after the loss of L12" in solve(system, {"network.outages": "L12"}).reasons


def test_the_result_lists_bridges_and_the_worst_loading(tmp_path):
    result = solve(triangle(more=[line(3, 4)], emergency_rating_mw=200), ALL, out=tmp_path)
    assert dispatch(result, "cheap") == [150]
    assert "splits the grid: the loss of L34." in result.assumptions
    table = pd.read_csv(tmp_path / "line_outages.csv", index_col=0)
    assert table.loading.tolist() == [0.75, 0.75, 0.75, 0]
    assert table.lost_line["L12"] == "L13"
    facts = json.loads((tmp_path / "summary.json").read_text())["outages"]
    assert (facts["enforced"], facts["splitting"]) == (3, ["L34"])
    assert "reaches 75.0% of its emergency rating" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["L12", "L133"], r"network.outages.*unknown line 'L133'. Did you mean 'L13'"),
        ("al", "Did you mean 'all'"),
        (["all"], "alone"),
        ("DC", "link_trip"),
        ([1.5], "'network.outages': must be .* a list of names"),
    ],
)
def test_a_bad_name_gets_a_cure(given, message):
    with pytest.raises(freqloop.InputError, match=message):
        problem(meshed(0) if given == "DC" else triangle(), {"network.outages": given})


def test_what_cannot_enforce_outages_says_so():
    assert (
        "No line outage is enforced" in solve(triangle(), ALL | {"network.model": "none"}).warnings
    )
    days = ScenarioSet(members=[{"name": "storm"}])
    storm = {"scenarios": days, "restoration": {}, "costs.load_shedding": 1000}
    with pytest.raises(freqloop.InputError, match=r"cannot be combined with \[restoration\]"):
        solve(triangle(), ALL | storm)
    assert "No line outage is enforced" in solve(triangle(contingency=True), storm).warnings
