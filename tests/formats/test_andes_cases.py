"""PSS/E and ANDES files: what is derived from them, and running their own models."""

import json
import shutil

import numpy as np
import pytest
from builders import edit, problem, schedule

import freqloop
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, SETTLING
from freqloop.dynamics.trials import trials_of
from freqloop.formats.psse.andes_files import installed_case
from freqloop.formats.psse.andes_system import quiet


def trip(name, units, settings=None):
    """A trip from the file's own power flow: the problem and the schedule."""
    events = {"contingency": [{"kind": "unit_trip", "units": units}], "limits.nadir_hz": 5}
    quick = {"dynamics.load_damping_pu": 0, "dynamics.duration_s": 15}
    study = problem(name, events | quick | {"dynamics.coupling": "single_area"} | (settings or {}))
    statics = (d for d in study.case.detailed.devices if d.group == "StaticGen")
    output_mw = {device.units[0]: 100 * device.values["p0"] for device in statics}
    return study, schedule(study, output_mw=[output_mw[unit.name] for unit in study.fleet.units])


def both(study, given):
    """The metrics of ANDES and of `batch`, each in its worst area."""
    engine = make_engine("andes", study)
    return [assess(one, given).metrics[0, 0].max(axis=0) for one in (engine, engine.reduced)]


@pytest.fixture
def kundur(tmp_path):
    """Copies of the raw, dyr and JSON files of one system."""
    for name in ("kundur.raw", "kundur_full.dyr", "kundur_full.json"):
        shutil.copy(installed_case(f"andes:kundur/{name}"), tmp_path)
    return tmp_path


def test_the_engine_agrees_with_andes_run_on_its_own():
    import andes

    name = "andes:ieee39/ieee39_full.xlsx"
    with quiet():
        system = andes.load(
            str(installed_case(name)), setup=False, no_output=True, default_config=True
        )
        system.PQ.config.update({"p2p": 1.0, "p2z": 0.0})
        system.add("Toggle", {"model": "SynGen", "dev": "GENROU_8", "t": 0.1})
        system.setup()
        system.PFlow.run()
        system.TDS.config.update({"tf": 5, "no_tqdm": 1, "criteria": 0})
        assert system.TDS.run()
    machines = system.GENROU
    weight = machines.M.v * machines.u.v
    nadir_hz = 60 * (1 - system.dae.ts.x[:, machines.omega.a] @ weight / weight.sum()).max()
    ours, batch = both(*trip(name, "G37"))
    assert ours[NADIR] == pytest.approx(nadir_hz, rel=0.01)
    assert batch[NADIR] == pytest.approx(nadir_hz, rel=0.1)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        pytest.param("npcc/npcc.xlsx", "G21", marks=pytest.mark.slow),
        pytest.param("wecc/wecc_full.xlsx", "G42", marks=pytest.mark.slow),
        ("ieee14/ieee14_gast.xlsx", "G3"),
        ("ieee14/ieee14_hygov.xlsx", "G3"),
        ("ieee14/ieee14_ieesgo.xlsx", "G3"),
    ],
)
def test_the_derived_model_is_near_the_detailed_one(name, unit):
    andes, batch = both(*trip(f"andes:{name}", unit, {"dynamics.coupling": "network"}))
    assert batch[NADIR] == pytest.approx(andes[NADIR], rel=0.1)


def test_raw_with_dyr_json_and_xlsx_give_the_same_units(kundur):
    study = kundur / "study.toml"
    study.write_text('case = "kundur.raw"\ndyr = "kundur_full.dyr"\n')
    sources = (study, kundur / "kundur_full.json", "andes:kundur/kundur_full.xlsx")
    for case in (freqloop.load(source).case for source in sources):
        assert [unit.name for unit in case.thermal] == ["G1", "G2", "G3", "G4"]
        assert [unit.inertia_s for unit in case.thermal] == pytest.approx([6.5, 6.5, 6.175, 6.175])
        for unit in case.thermal:
            assert (unit.rating_mva, unit.droop_pu, unit.reactance_pu) == pytest.approx(
                (900, 0.05, 0.3)
            )
        assert (case.nominal_hz, case.areas, len(case.lines)) == (60, ("1", "2"), 15)
        assert sum(load.demand_mw[0] for load in case.loads) == pytest.approx(2827, abs=1)


def test_a_raw_file_alone_gets_classical_machines_and_says_so(kundur):
    step = {"contingency": [{"kind": "load_step", "mw": 20}], "dynamics.response_cap": "none"}
    study, given = trip(kundur / "kundur.raw", "G1", step)
    assert any("has no dynamic data" in note for note in study.assumptions)
    andes, batch = both(study, given)
    assert andes[SETTLING] == pytest.approx(batch[SETTLING], rel=0.15)  # losses rise with load


def test_an_offline_unit_takes_its_controls_with_it():
    study, given = trip("andes:ieee39/ieee39_full.xlsx", "G37")
    online, output_mw = given.online.copy(), given.output_mw.copy()
    output_mw[0, study.fleet.index["G30"]] += 200
    output_mw[0, study.fleet.index["G38"]] += output_mw[0, study.fleet.index["G34"]] - 200
    online[0, study.fleet.index["G34"]] = output_mw[0, study.fleet.index["G34"]] = 0
    andes, batch = both(study, schedule(study, online=online, output_mw=output_mw))
    all_on = assess(make_engine("batch", study), given).metrics[..., SETTLING].max()
    assert andes[SETTLING] > 1.08 * all_on
    assert andes[SETTLING] == pytest.approx(batch[SETTLING], rel=0.1)


def test_a_detailed_inverter_trips():
    source = "andes:ieee14/ieee14_pvd1.xlsx"
    (inverter,) = freqloop.load(source).case.renewables
    andes, batch = both(*trip(source, inverter.name))
    assert andes[SETTLING] == pytest.approx(batch[SETTLING], rel=0.15)


def test_output_beyond_the_turbine_fails_the_initialisation():
    study, given = trip("andes:ieee39/ieee39_full.xlsx", "G37")
    output_mw = given.output_mw.copy()
    output_mw[0, [study.fleet.index["G32"], study.fleet.index["G38"]]] += [300, -300]
    given, engine = schedule(study, output_mw=output_mw), make_engine("andes", study)
    (outcome,) = engine.outcomes(trials_of(study, given, np.array([0]), np.array([0])))
    assert "initialisation failed" in outcome.failure
    assert not assess(engine, given).secure


@pytest.mark.parametrize(
    ("model", "key", "value", "message"),
    [
        ("GENROU", "M", "heavy", "GENROU 1, M: 'heavy' is not a number"),
        ("GENROU", "gen", 77, "GENROU 1: there is no StaticGen '77'"),
        ("GENROU", "fn", 50, "different `fn`"),
        ("TGOV1", "R", 0, "droop of 0"),
    ],
)
def test_a_fault_in_a_device_is_placed(kundur, model, key, value, message):
    path = kundur / "kundur_full.json"
    tables = json.loads(path.read_text())
    tables[model][0][key] = value
    path.write_text(json.dumps(tables))
    with pytest.raises(freqloop.InputError, match=f"kundur_full.json.*{message}"):
        freqloop.load(path)


def test_headings_in_another_case_and_numbers_as_text_are_read(kundur):
    path = kundur / "kundur_full.json"
    edit(path, '"M": 13.0', '"m ": "9.0"')
    assert freqloop.load(path).case.thermal[0].inertia_s == pytest.approx(4.5)


def test_damaged_and_misplaced_files_are_refused(kundur):
    raw, dyr = kundur / "kundur.raw", kundur / "kundur_full.dyr"
    for source, settings, message in [
        (dyr, {}, "dynamic data only"),
        ("three-area", {"dyr": str(dyr)}, "goes with a PSS/E raw file"),
        ("andes:ieee39/ieee39_ful.xlsx", {}, "Did you mean 'ieee39/ieee39_full.xlsx'"),
    ]:
        with pytest.raises(freqloop.InputError, match=message):
            freqloop.load(source, settings)
    dyr.write_text(dyr.read_text()[:250])
    with pytest.raises(freqloop.InputError, match=r"dyr.*cut short"):
        freqloop.load(raw, {"dyr": str(dyr)})
    edit(raw, "32,", "29,")
    with pytest.raises(freqloop.InputError, match=r"line 1.*version 33"):
        freqloop.load(raw)
    raw.write_text(raw.read_text().replace("29,", "32,", 1)[:2000])
    with pytest.raises(freqloop.InputError, match=r"raw.*cut short"):
        freqloop.load(raw)
