"""Other tools' files: small invented ones worked out by hand, and the public ones."""

import gzip
import json
import shutil
import sys

import pandas as pd
import pytest
from builders import dispatch, problem, solve, step
from hypothesis import given, settings
from hypothesis import strategies as st

import freqloop

MATPOWER = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0   0 0 0 1;
    2 1 90 10 0 0 2;
    3 4 5   0 0 0 2];
mpc.gen = [
    1, 0, 0, 50, -50, 1, 100, 1, 120, 20; % COW
    2, 0, 0, 50, -50, 1, 100, 1, 80, 0; % NG
    2, 0, 0, 30, -10, 1, 100, 1, 0, 0;
    2, 0, 0, 50, -50, 1, 100, 0, 80, 0;
];
mpc.gencost = [
    2 40 0 3 0.1 10 50;
    1 0 0 3 0 0 40 2000 80 4400;
    2 0 0 2 0 0;
    2 0 0 2 1 0;
];
mpc.branch = [
    1 2 0.01 0.1 0 60 0 0 ...
        1.05 3 1;
];
mpc.dcline = [1 2 1 0 0 0 0 1 1 -10 10];
"""
PGLIB = {
    "time_periods": 2,
    "demand": [50, 90],
    "reserves": [0, 5],
    "thermal_generators": {
        "G": {
            "must_run": 0,
            "power_output_minimum": 20,
            "power_output_maximum": 100,
            "ramp_up_limit": 45,
            "ramp_down_limit": 45,
            "ramp_startup_limit": 40,
            "ramp_shutdown_limit": 40,
            "time_up_minimum": 2,
            "time_down_minimum": 1,
            "unit_on_t0": 0,
            "time_down_t0": 3,
            "startup": [{"lag": 1, "cost": 70}, {"lag": 4, "cost": 200}],
            "piecewise_production": [{"mw": 20, "cost": 300}, {"mw": 100, "cost": 1100}],
            "emissions": 3,
        }
    },
    "renewable_generators": {
        "R": {"power_output_minimum": [0, 0], "power_output_maximum": [30, 10]}
    },
}
JULIA = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 1, "Time step (min)": 30},
    "Buses": {"b1": {"Load (MW)": [40, 70]}},
    "Generators": {
        "g": {
            "Bus": "b1",
            "Production cost curve (MW)": [10, 100],
            "Production cost curve ($)": [100, 1000],
            "Ramp up limit (MW)": 20,
            "Maximum daily starts": 2,
        }
    },
    "Price-sensitive loads": {"p": {"Bus": "b1"}},
}
SAMPLES = {
    "matpower": MATPOWER,
    "pglib": json.dumps(PGLIB, indent=1),
    "julia": json.dumps(JULIA, indent=1),
}


@pytest.fixture
def sample(tmp_path):
    """Each sample under a name that does not give its format away."""

    def write(name):
        (tmp_path / "system").write_text(SAMPLES[name])
        return tmp_path / "system"

    return write


def test_matpower(sample):
    result, case = solve(sample("matpower")), freqloop.load(sample("matpower")).case
    assert (dispatch(result, "G1"), dispatch(result, "G2")) == ([70], [20])
    assert result.cost == pytest.approx(0.1 * 70**2 + 10 * 70 + 50 + 20 * 50)
    assert [u.technology for u in case.units] == ["steam", "gas_turbine", "condenser"]
    assert case.lines[0].reactance_pu == pytest.approx(0.105)
    assert case.lines[0].phase_shift_deg == 3
    for omission in ("left out: G4", "bus 3", "losses of DC1"):
        assert omission in result.assumptions


def test_matpower_code_is_refused(sample):
    path = sample("matpower")
    path.write_text(MATPOWER + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1000;\n")
    with pytest.raises(freqloop.InputError, match="row 25: this line computes"):
        freqloop.load(path)


def test_pglib_counts_reserve_against_the_ramp(sample):
    result = solve(sample("pglib"))
    assert dispatch(result, "G") == [40, 80]
    assert result.cost == pytest.approx(70 + 500 + 900)
    assert "Not modelled: 'emissions' of G" in result.assumptions


def test_unitcommitment_jl_prices_and_ramps_are_per_step(sample):
    path = sample("julia")
    path.write_bytes(gzip.compress(path.read_bytes()))
    result = solve(path)
    assert dispatch(result, "g") == [40, 60]
    assert result.cost == pytest.approx(400 + 600 + 10 * 1000)
    assert "'Maximum daily starts' of g" in result.assumptions
    assert "'Price-sensitive loads'" in result.assumptions


@settings(max_examples=250)
@given(st.data())
def test_a_damaged_file_gives_a_case_or_a_clear_error(tmp_path_factory, data):
    content = SAMPLES[data.draw(st.sampled_from(sorted(SAMPLES)))]
    at = data.draw(st.sampled_from([i for i, c in enumerate(content) if c.isdigit() or c == "\n"]))
    junk = data.draw(
        st.sampled_from(["", "-1", "0", "1e999", "NaN", "null", '"x"', "[]", "[1]", "{}", ";"])
    )
    path = tmp_path_factory.mktemp("damaged") / "system"
    path.write_text(content[:at] + junk + content[at + data.draw(st.sampled_from([1, 1, 2, 30])) :])
    try:
        assert freqloop.load(path).case.periods > 0
    except freqloop.InputError as error:
        assert str(path) in str(error)


def test_side_tables_give_dynamics_costs_and_a_day(sample, tmp_path):
    (tmp_path / "units.csv").write_text(
        "unit;technology;inertia_s;droop_pu;energy_cost_per_mwh\n;Steam;6,5;0,04;\ng1;;7;;12\n;tidal;1;;\n"
    )
    (tmp_path / "day.csv").write_text("period,factor\n1,0.5\n2,1\n")
    (tmp_path / "study.toml").write_text(
        f'case = "{sample("matpower").name}"\nunit_data = "units.csv"\nload_profile = "day.csv"'
    )
    study = problem(tmp_path / "study.toml", step(5))
    first = study.case.thermal[0]
    assert (first.inertia_s, first.droop_pu, first.cost_points) == (
        7,
        0.04,
        [(20, 240), (120, 1440)],
    )
    assert study.grid.load_mw.sum(axis=1).tolist() == [45, 90]
    notes = " ".join(study.assumptions)
    assert "no unit has: tidal" in notes
    assert "governor = first_order, inertia_s = 4, droop_pu = 0.05, governor_time_s = 1.5" in notes
    (tmp_path / "units.csv").write_text("unit,inertia_s\nG9,3\n")
    with pytest.raises(
        freqloop.InputError, match=r"units\.csv, row 2, column A 'unit': unknown unit 'G9'"
    ):
        freqloop.load(tmp_path / "study.toml")


@pytest.mark.filterwarnings("ignore")
def test_pypsa_networks_cost_what_pypsa_finds(tmp_path):
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2031-01-01", periods=4, freq="h"))
    network.add("Bus", ["a", "b", "c"], v_nom=220)
    network.add(
        "Line",
        ["ab", "bc", "ac"],
        bus0=["a", "b", "a"],
        bus1=["b", "c", "c"],
        x=[20, 30, 25],
        s_nom=[200, 200, 50],
    )
    network.add("Link", "dc", bus0="a", bus1="c", p_nom=10, p_min_pu=-1)
    network.add("Load", "town", bus="c", p_set=[60, 130, 170, 40])
    network.add(
        "Generator", "wind", bus="b", carrier="onwind", p_nom=50, p_max_pu=[0.9, 0.2, 0.1, 0.7]
    )
    for name, bus, price in (("coal", "a", 20), ("gas", "c", 60)):
        fields = {"p_min_pu": 0.3, "start_up_cost": 300, "stand_by_cost": 40, "min_up_time": 2}
        network.add(
            "Generator",
            name,
            bus=bus,
            carrier=name,
            p_nom=110,
            marginal_cost=price,
            committable=True,
            **fields,
        )
    network.add("StorageUnit", "battery", bus="c", p_nom=15, max_hours=2, efficiency_store=0.9)
    network.add("Store", "tank", bus="c")
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_csv_folder(tmp_path / "network")
    network.optimize(solver_options={"output_flag": False, "threads": 1})
    for name in ("network.nc", "network"):
        result = solve(tmp_path / name)
        assert result.cost == pytest.approx(network.objective)
        assert "the stores tank" in result.assumptions


def test_without_pypsa_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "network.nc").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(freqloop.InputError, match=r"\.\[pypsa\]"):
        freqloop.load(tmp_path / "network.nc")


def test_convert_never_replaces_a_file(run, sample, tmp_path):
    done = run("convert", sample("matpower"), "mine.toml")
    assert (done.returncode, "losses of DC1" in done.stdout) == (0, True)
    given = freqloop.load(sample("matpower")).case.model_copy(update={"output_mw": None})
    assert freqloop.load(tmp_path / "mine.toml").case == given  # all but the file's own dispatch
    assert run("convert", sample("pglib"), "mine.toml").returncode == 2


@pytest.mark.slow
def test_every_public_file_loads_and_converts_without_loss(shared, tmp_path):
    folders = ("matpower", "pglib-uc", "unitcommitment-jl", "multi-area")
    paths = [p for name in folders for p in (shared / "data" / name).iterdir() if p.suffix != ".md"]
    assert len(paths) >= 16
    for index, path in enumerate([*paths, shared / "studies/rts-gmlc-day.toml"]):
        study = freqloop.load(path)
        converted = freqloop.load(freqloop.convert(study, tmp_path / str(index))).case
        assert converted.model_dump() == problem(study).case.model_dump()
        if path.parent not in {other.parent for other in paths[:index]}:
            book = freqloop.convert(study, tmp_path / f"{index}.xlsx")
            assert freqloop.load(book).case == converted


@pytest.mark.parametrize(
    "name", ["case14", "case14-profiled", "case14-storage", "case14-sub-hourly", "case118-initcond"]
)
def test_public_unitcommitment_jl_files_solve(shared, name):
    assert solve(shared / f"data/unitcommitment-jl/{name}.json.gz", gap=0.01).status == "unchecked"


@pytest.mark.parametrize(("name", "cost"), [("case5_pjm", 17_479.9)])
def test_a_matpower_case_gives_its_known_dc_optimum(shared, name, cost):
    assert solve(shared / f"data/matpower/pglib_opf_{name}.m").cost == pytest.approx(cost, abs=0.1)


def test_rts_gmlc_units_match_the_pglib_conversion(shared):
    source = freqloop.load(shared / "studies/rts-gmlc-day.toml").case
    theirs = {
        u.name: u
        for u in freqloop.load(shared / "data/pglib-uc/rts_gmlc_2020-07-06.json").case.thermal
    }
    assert len(source.thermal) == len(theirs) == 73
    for unit in source.thermal:
        end = 0 if unit.technology == "nuclear" else -1  # theirs fills in the zero increments
        assert unit.cost_points[end] == pytest.approx(theirs[unit.name].cost_points[end], rel=1e-3)
        assert unit.startup_steps[-1].cost == pytest.approx(
            theirs[unit.name].startup_steps[-1].cost, rel=1e-3
        )


def test_a_missing_rts_gmlc_series_is_named(shared, tmp_path):
    shutil.copytree(
        shared / "data/rts-gmlc/SourceData", tmp_path / "SourceData", copy_function=shutil.copyfile
    )
    with pytest.raises(freqloop.InputError, match=r"regional_Load\.csv: no such file"):
        freqloop.load(tmp_path)
