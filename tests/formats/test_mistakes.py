"""Mistakes in a study or a schedule never end in a quiet `secure`."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from builders import case, edit, step, unit

import freqloop
from freqloop import InputError
from freqloop.grid.problem import Problem
from freqloop.grid.scenarios.scenario import ScenarioSet

TWO_ISLANDS = {
    "buses": [{"name": name, "area": name[0]} for name in ("n", "n2", "s")],
    "lines": [{"name": "L", "from_bus": "n", "to_bus": "n2", "reactance_pu": 0.1}],
    "loads": [{"bus": "n", "demand_mw": [1000]}, {"bus": "s", "demand_mw": [20]}],
}


@pytest.fixture
def fault(tmp_path):
    def study(name):
        shutil.copytree(Path(__file__).parent / "faults" / name, tmp_path, dirs_exist_ok=True)
        return tmp_path / "study.toml"

    return study


def table(*rows, names="ABC", first=1):
    return pd.DataFrame(rows, index=range(first, first + len(rows)), columns=list(names))


def warnings(source, overrides=None):
    return " ".join(Problem(freqloop.load(source, overrides)).warnings)


def test_a_dispatch_that_does_not_serve_the_load_is_insecure(fault, run):
    done = run("verify", fault("load-not-served"), "--commitment", "on.csv", "--dispatch", "mw.csv")
    assert done.returncode == 1 and done.stdout.startswith("insecure")
    assert "not served in periods 1-3" in done.stdout and "300.0 MW short" in done.stdout


@pytest.mark.parametrize(("mw", "status"), [(193, "secure"), (191, "insecure")])
def test_two_per_cent_may_be_missing(fault, mw, status):
    dispatch = table([150, 80, 20], [mw, 150, 50], [200, 80, 20])
    result = freqloop.verify(fault("load-not-served"), dispatch * 0 + 1, dispatch)
    assert result.status == status
    assert freqloop.summary(result)["insecure_periods"] == [2] * (status == "insecure")


def test_the_first_line_gives_both_verdicts(fault, run, tmp_path):
    study = fault("load-not-served")
    table([205, 40, 5], [250, 100, 50], [200, 80, 20]).to_csv(tmp_path / "mw.csv")
    done = run("verify", study, "--commitment", "on.csv", "--dispatch", "mw.csv")
    first = done.stdout.splitlines()[0]
    assert done.returncode == 0 and first.startswith("secure") and "audit failed" in first


@pytest.mark.parametrize("with_scenarios", [False, True])
def test_a_commitment_too_small_for_the_load_is_insecure(fault, with_scenarios):
    study = freqloop.load(fault("load-not-served"), {"dynamics.response_cap": "none"})
    if with_scenarios:
        days = [{"name": name, "probability": 0.5} for name in ("one", "two")]
        study = study.replace(scenarios=ScenarioSet(members=days))
    facts = freqloop.summary(freqloop.verify(study, table([1, 1, 1], [1, 0, 0], [1, 1, 1])))
    assert (facts["status"], facts["unserved_periods"]) == ("insecure", [2])
    assert "100.0 MW short" in facts["reasons"][0]


def test_each_island_must_be_served():
    units = unit("A", 1500, bus="n"), unit("B", 50, bus="s")
    grid = case([0], *units, **TWO_ISLANDS)
    result = freqloop.verify(grid, table([1, 1], names="AB"), table([1010, 10], names="AB"))
    assert result.status == "insecure" and result.unserved_mw.item() == pytest.approx(10)


def test_rows_are_matched_to_the_horizon(fault):
    study = fault("horizon-rows")
    rows = [1, 1, 0], [1, 1, 1]
    stamped = table([1, 0, 0], *rows).set_axis(pd.date_range("2030-01-20", periods=3, freq="h"))
    for given in (study.parent / "on.csv", table(*rows), table(*rows, first=2), stamped):
        result = freqloop.verify(study, given)
        assert result.status == "secure" and result.commitment.values.tolist() == list(rows)
    with pytest.raises(InputError, match="ambiguous"):
        freqloop.verify(study, table(*rows), overrides={"horizon.periods": 1})


def tripped(name, **keys):
    grid = case([50], unit("A", 100, technology="hydro"), unit(name, 100))
    settings = {"contingency": [{"kind": "unit_trip", **keys}], "limits.nadir_hz": 1}
    return [event.units for event in Problem(freqloop.load(grid, settings)).events]


@pytest.mark.parametrize("name", ["Thermal", "all", "Largest", "HYDRO"])
def test_a_unit_named_like_a_group(name):
    with pytest.raises(InputError, match=f"both the name of the unit {name}"):
        tripped(name, units=name.lower())
    assert tripped(name, units=[name.lower()]) == [(1,)]
    assert tripped(name) == [(0,), (1,)]


def test_other_names_that_clash(fault):
    with pytest.raises(InputError, match=r"contingency\.1\.units.*Thermal"):
        freqloop.load(fault("unit-named-thermal"))
    assert tripped("B", units=["hydro", "B"]) == [(0,), (1,)]
    links = [{"name": name, "from_bus": "n", "to_bus": "s", "max_mw": 9} for name in ("x", "All")]
    grid = case([0], unit("A", 2000, bus="n"), **TWO_ISLANDS, links=links)

    def events(grid, **keys):
        return Problem(freqloop.load(grid, {"contingency": [keys], "limits.nadir_hz": 1})).events

    with pytest.raises(InputError, match="name of the link All"):
        events(grid, kind="link_trip", links="all")
    assert [event.link for event in events(grid, kind="link_trip", links=["all"])] == [1]
    grid = grid.replace(buses=[*grid.buses[:2], {"name": "s", "area": "Each"}])
    with pytest.raises(InputError, match="name of an area"):
        events(grid, kind="load_step", mw=5, area="each")


def test_inertia_in_mw_s_is_refused(fault):
    with pytest.raises(InputError, match=r"case\.toml: inertia_s of A is 1,500.*in seconds"):
        freqloop.load(fault("inertia-in-mws"))


@pytest.mark.parametrize(
    ("key", "unusual", "absurd"),
    [
        ("unit.A.inertia_s", 80, 900),
        ("unit.B.governor_time_s", 300, 8000),
        ("unit.B.reactance_pu", 5, 30),
        ("dynamics.dead_band_hz", 1, 15),
        ("dynamics.load_damping_pu", 10, 150),
        ("system.nominal_hz", 314, 50_000),
    ],
)
def test_a_value_in_the_wrong_unit(fault, key, unusual, absurd):
    study = fault("load-not-served")
    assert warnings(study) == ""
    assert f"{key.rpartition('.')[2]} is {unusual}" in warnings(study, {key: unusual})
    with pytest.raises(InputError, match=f"the setting '{key}'.*far outside"):
        freqloop.load(study, {key: absurd})


def test_machine_data_on_the_system_base_is_plausible():
    big = unit("A", 4000, rating_mva=100, inertia_s=200, droop_pu=0.00125)
    assert warnings(case([3000], big), step(10, nadir_hz=1)) == ""


def test_a_key_that_acts_on_nothing_is_named(fault):
    study = fault("scale-wind")
    (warning,) = freqloop.summary(freqloop.solve(study))["warnings"]
    assert warning.startswith("scale.wind has no effect")
    assert warnings(study, {"unit.Wind farm.technology": "wind"}) == ""
    for key in ("costs.solar_curtailment", "costs.spillage", "wind.error_std", "andes.screen_from"):
        assert key in warnings(study, {key: 0.5})
    assert "limits.nadir_hz" in warnings(study, {"contingency": []})


def test_inertia_that_is_assumed_or_dwarfs_the_load():
    settings, given = step(5, nadir_hz=1), unit("A", 100, inertia_s=4)
    assumed = unit("B", 300)
    assert "75% of the system's inertia" in warnings(case([90], given, assumed), settings)
    assert warnings(case([90], given, unit("B", 50)), settings) == ""
    assert "B (5,000 MVA) dwarfs" in warnings(case([90], unit("B", 5000, inertia_s=4)), settings)


def test_shedding_is_shown(fault, run, tmp_path):
    done = run("solve", fault("shed-load"), "--out", "out")
    facts = json.loads((tmp_path / "out/summary.json").read_text())
    served_mwh = pd.read_csv(tmp_path / "out/dispatch.csv")[list("ABC")].to_numpy().sum()
    assert facts["shed_mwh"] == pytest.approx(1450 - served_mwh, abs=0.01)
    words = f"sheds {facts['shed_mwh']:.2f} MWh"
    assert facts["shed_mwh"] > 300 and words in done.stdout.splitlines()[0]
    assert words in (tmp_path / "out/report.html").read_text()


def test_spillage_and_missing_reserve_are_shown():
    reserve = {"name": "r", "requirement_mw": [70], "shortfall_cost_per_mwh": 1}
    result = freqloop.solve(case([60], unit("A", 100), reserves=[reserve]))
    assert freqloop.summary(result)["reserve_shortfall_mwh"] == pytest.approx(30)
    study = freqloop.load(case([60], unit("A", 100, p_min_mw=80, must_run=True)))
    study = study.replace(scenarios=ScenarioSet(members=[{"name": "one"}]))
    result = freqloop.solve(study, overrides={"costs.spillage": 5})
    assert freqloop.summary(result)["spilt_mwh"] == pytest.approx(20)


def test_the_plausible_decimal_mark_is_taken(fault, tmp_path):
    study = fault("tabs-three-decimals")
    read = freqloop.load(study).case
    assert read.loads[0].demand_mw == (250.125, 400.25, 300.5)
    assert "'250.125' is read as 250.125" in " ".join(read.assumptions)
    (tmp_path / "mw.csv").write_text("period;A;B\n1;200,125;50\n2;250,250;150\n3;200,500;100\n")
    result = freqloop.verify(study, table(*[[1, 1, 0]] * 3), tmp_path / "mw.csv")
    assert result.dispatch_mw.values[0, :, 0].tolist() == [200.125, 250.25, 200.5]
    (tmp_path / "load.csv").write_text("period\tsystem\n1\t1.250\n")
    edit(tmp_path / "thermal.csv", "A,50,300", "A,50,3000")
    assert freqloop.load(study).case.loads[0].demand_mw == (1250,)
    (tmp_path / "load.csv").write_text("period\tsystem\n1\t1.250\n2\t900\n")
    with pytest.raises(InputError, match="decimal mark or a thousands separator"):
        freqloop.load(study)
