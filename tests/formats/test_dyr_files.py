"""Reading dyr files: their spellings, their machines, and what is said of unused records."""

import shutil
from pathlib import Path

import pytest
from builders import edit, problem

import freqloop

FAULTS = Path(__file__).parent / "faults"
SECOND = "2 'GENROU' 1 7.0 0.04 0.6 0.06 3 0 1.9 1.8 0.32 0.5 0.25 0.18 0.08 0.35 /"


@pytest.fixture
def dyr(tmp_path):
    return shutil.copytree(FAULTS / "raw-clean", tmp_path / "case") / "grid.dyr"


def rocof(folder, settings=None):
    result = freqloop.solve(folder, overrides=settings, method="none")
    return float(result.rocof_hz_per_s.max())


def said(case, *words):
    return any(all(word in note for word in words) for note in case.assumptions)


@pytest.mark.parametrize("name", ["genroe", "comments", "spare-records"])
def test_these_are_the_clean_system(name):
    case = freqloop.load(FAULTS / f"dyr-{name}").case
    assert case.units == freqloop.load(FAULTS / "raw-clean").case.units
    assert rocof(FAULTS / f"dyr-{name}") == pytest.approx(0.190476, rel=1e-5)
    assert said(case, "1 GENROU record", "no such machine", "bus 9") == (name == "spare-records")
    assert not case.warnings


def test_bus_0_is_an_inverters_own():
    assert rocof(FAULTS / "dyr-inverter-local-bus") == pytest.approx(0.25)


def test_ggov1_and_degov1_have_their_own_droop_and_order():
    gas, diesel = (problem(FAULTS / f"dyr-{name}") for name in ("ggov1", "degov1"))
    assert gas.frequency.gain_mw_per_hz[1] == pytest.approx(200 / 0.04 / 60)  # on Trate
    assert gas.case.thermal[1].p_max_mw == pytest.approx(200)
    assert diesel.frequency.responses[1].droop_pu == pytest.approx(0.04)
    assert [p.frequency.responses[1].governor.order for p in (gas, diesel)] == [4, 6]


def test_an_infinite_bus_needs_an_inertia(tmp_path):
    folder = FAULTS / "dyr-infinite-bus"
    with pytest.raises(freqloop.InputError, match=r"dyr, line 1.*infinite bus.*unit.G1.inertia_s"):
        freqloop.load(folder)
    (tmp_path / "units.csv").write_text("unit,inertia_s\nG1,6\n")
    for cure in ({"unit.G1.inertia_s": 6}, {"unit_data": str(tmp_path / "units.csv")}):
        assert rocof(folder, cure) == pytest.approx(0.190476, rel=1e-5)


@pytest.mark.parametrize(
    "record",
    [
        "2 'GENSAL' 1 7 0.04 0.06 3 0 1.9 1.8 0.32 0.25 0.18 0.08 0.35 /",
        "2,'gensae','1 ',7,0.04,0.06,0.3D+01,0,1.9,1.8,\r\n\t.32,0.25,0.18,0.08,0.35/ it's new",
        "// a note\n2 GENTPF 1 7 0.04 0.6 0.06 3 0 1.9 1.8 0.32 0.5 0.25 0.25 0.18 0.08 0.35 /",
        '2 "GENTPJ" 1 7 0.04 0 0.06 3 0 1.9 1.8 0.32 0.5 0.25 0.25 0.18 0.08 0.35 0.1 /',
        "2 'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 0 @! its counts\n"
        "7 0.04 0.6 0.06 3 0 1.9 1.8 0.32 0.5 0.25 0.25 0.18 0.08 0.35 0.1 /",
        "2 'GENCLS' 1 9 0 /\n" + SECOND,
    ],
)
def test_each_machine_and_spelling_gives_its_inertia_and_reactance(dyr, record):
    edit(dyr, SECOND, record)
    unit = freqloop.load(dyr.parent).case.thermal[1]
    assert (unit.inertia_s, unit.reactance_pu, unit.droop_pu) == pytest.approx((3, 0.32, 0.04))


def test_a_classical_machine_has_the_source_reactance_and_its_own_damping(dyr):
    edit(dyr, SECOND, "2 'GENCLS' 1 3 2 /")
    unit = freqloop.load(dyr.parent).case.thermal[1]
    assert (unit.reactance_pu, unit.damping_pu, unit.droop_pu) == pytest.approx((0.25, 2, 0.04))


@pytest.mark.parametrize(
    ("old", "new", "words", "warned"),
    [
        ("2 'TGOV1'", "2 'WEHGOV'", ("1 WEHGOV record", "5,000 MW/pu"), "governor gain"),
        ("2 'TGOV1' 1", "2 'USRMDL' 1 'MINE' 5 0 0 7 2 0", ("1 MINE record",), "governor gain"),
        ("2 'GENROU'", "2 'GENQEC'", ("1 generator record", "1,000 MW s"), "inertia"),
        (SECOND, SECOND + "\n3 'CLODBL' * 1 2 3 /", ("1 CLODBL record", "300 MW"), "load"),
        (SECOND, SECOND + "\n2 'ESST6B' 1 1 2 3 /", ("1 ESST6B record", "as SEXS"), None),
        (SECOND, f"{SECOND}\n{SECOND}", ("1 GENROU record", "later record"), None),
    ],
)
def test_a_record_that_is_not_used_is_counted(dyr, old, new, words, warned):
    edit(dyr, old, new)
    case = freqloop.load(dyr.parent).case
    assert said(case, *words)
    assert any(f"system's {warned}" in w for w in case.warnings) if warned else not case.warnings


def test_the_records_of_a_machine_out_of_service_are_listed(dyr):
    edit(dyr.with_suffix(".raw"), "0, 0, 1, 1, 100, 250", "0, 0, 1, 0, 100, 250")
    case = freqloop.load(dyr.parent).case
    assert len(case.units) == 1
    assert said(case, "1 TGOV1 record", "out of service")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SECOND, SECOND[:-1], "line 3: runs on into a TGOV1"),
        (SECOND, "the second unit\n" + SECOND, "line 3: runs on into a GENROU"),
        ("0.06 3 0", "0.06 three 0", "line 3.*H is 'THREE'"),
        ("0.06 3 0", "0.06,,0", "line 3.*H is ''"),
        ("0.06 3 0", "0.06 -3 0", "line 3.*negative"),
        ("0.06 3 0", "0.06 3", "line 3.*13 values, where the model has 14"),
        ("2 'TGOV1'", "2 'TGOV1", "line 4: a quote"),
        ("2 'TGOV1'", "B2 'TGOV1'", "line 4: is no dyr record"),
    ],
)
def test_a_fault_is_placed(dyr, old, new, message):
    edit(dyr, old, new)
    with pytest.raises(freqloop.InputError, match=f"grid.dyr, {message}"):
        freqloop.load(dyr.parent)


def test_the_inverters_of_the_240_bus_case_are_inverters(shared):
    case = freqloop.load(shared / "data" / "psse" / "wecc240.raw").case
    assert len(case.renewables) == 37
    assert not any(unit.inertia_s or unit.is_synchronous for unit in case.renewables)
