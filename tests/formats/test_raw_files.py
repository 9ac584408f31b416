"""PSS/E raw files: every version, spelling and kind of equipment."""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from random import Random

import numpy as np
import pytest
from pytest import approx
from raw_writer import SPELLINGS, random_system, write_raw

import freqloop
from freqloop.formats.io.unused import Unused
from freqloop.formats.psse.andes_files import installed_case
from freqloop.formats.psse.andes_system import new_system, quiet
from freqloop.formats.psse.raw.reader import read_raw

FAULTS = Path(__file__).with_name("faults")
CLEAN = (FAULTS / "raw-clean" / "grid.raw").read_text()


def fault(name):
    return freqloop.load(FAULTS / f"raw-{name}" / "study.toml").case


def load_mw(case):
    """Before losses."""
    return sum(load.demand_mw[0] for load in case.loads) / case.detailed.loss_factor


def reactances(case):
    return [line.reactance_pu * 100 / case.base_mva for line in case.lines]


def said(case):
    return " ".join(case.assumptions)


@pytest.fixture
def grid(tmp_path):
    """The clean case with further records in the sections that are named."""

    def read(text=CLEAN, **sections):
        for name, records in sections.items():
            end = f"0 / END OF {name.upper()} DATA"
            assert end in text
            text = text.replace(end, f"{records}\n{end}")
        (tmp_path / "grid.raw").write_text(text)
        return freqloop.load(tmp_path / "grid.raw").case

    return read


@pytest.mark.parametrize(
    ("name", "rocof"),
    [
        *product(["clean", "base-not-100", "version-30", "version-35"], [0.190476]),
        *product(["blank-separated", "omitted-fields", "distributed-generation"], [0.190476]),
        ("hvdc", 0.190476),
        ("wind-machine", 0.25),
    ],
)
def test_the_three_bus_system_however_it_is_written(name, rocof):
    case = fault(name)
    assert load_mw(case) == approx(300)
    assert reactances(case) == approx([0.05, 0.04, 0.06])
    assert [unit.name for unit in case.renewables] == ["G2"] * (name == "wind-machine")
    result = freqloop.solve(FAULTS / f"raw-{name}" / "study.toml", method="none", jobs=1)
    assert float(result.rocof_hz_per_s.max()) == approx(rocof, rel=1e-4)


def test_each_three_winding_transformer_has_its_own_star_bus():
    case = fault("three-winding")
    assert [bus.name for bus in case.buses] == ["1", "2", "3", "4", "5"]
    assert [line.to_bus for line in case.lines] == ["4"] * 3 + ["5"] * 3
    assert reactances(case) == approx([0.015, 0.035, 0.025, 0.18, 0.02, 0.01])


def test_a_closed_breaker_carries_its_load_and_an_open_one_is_reported(grid):
    assert load_mw(fault("breaker")) == approx(300)
    text = (FAULTS / "raw-breaker" / "grid.raw").read_text()
    case = grid(text.replace("1, 1, 1, 2, 'coupler'", "0, 1, 1, 2, 'coupler'"))
    assert load_mw(case) == approx(200)
    assert "1 load record in an island without generation or load, so left out (100 MW)" in said(
        case
    )
    assert "100 MW" in case.warnings[0]


def test_a_dc_line_is_a_link_and_its_losses_are_covered():
    case = fault("hvdc")
    (link,) = case.links
    assert (link.from_bus, link.to_bus, link.range_mw) == ("1", "3", (100, 100))
    assert 300 * (case.detailed.loss_factor - 1) > 5 * (100 / 400) ** 2


CONVERTERS = "\n1, 2, 25, 5, 0, 10, 230, 0.7\n3, 2, 25, 15, 0, 10, 230, 0.7"


@pytest.mark.parametrize(
    ("section", "records", "links"),
    [
        ("dc", "'A', 2, 5, 200, 400" + CONVERTERS, [("1", "3", 80)]),
        ("dc", "'A', 1, 5, -70, 400" + CONVERTERS, [("1", "3", 70)]),
        ("dc", "'A', 0, 5, 70, 400" + CONVERTERS, []),
        ("vsc", "'A', 1, 1\n1, 1, 1, 300\n3, 2, 1, 60", [("1", "3", 60)]),
        ("vsc", "'A', 1, 1\n1, 2, 1, -60\n3, 1, 2, 300, 0.95", [("1", "3", 60)]),
        ("vsc", "'A', 1, 1\n1, 1, 1, 300\n3, 2, 1, -60", [("3", "1", 60)]),
        ("facts", "'A', 2, 3, 1, 40", [("2", "3", 40)]),
        ("facts", "'A', 3, 0, 1", []),
        (
            "mtdc",
            "'A', 3, 1, 1, 1, 3\n1,2,,,,,230,,,,,,50\n2,2,,,,,230,,,,,,-20\n3,2,,,,,230,,,,,,500"
            "\n1, 1\n1, 2",
            [("1", "3", 50), ("3", "2", 20)],
        ),
    ],
)
def test_converters(grid, section, records, links):
    case = grid(**{section: records})
    assert [(link.from_bus, link.to_bus, link.max_mw) for link in case.links] == links
    assert load_mw(case) == approx(300)
    assert 1 < case.detailed.loss_factor < 1.01
    assert ": A" in said(case)


SECOND_ISLAND = {
    "bus": "7, 'X', 230, 2\n8, 'Y', 230\n9, 'OFF', 230, 4",
    "load": "8, '1', 1, 1, 1, 50\n9, '1', 1, 1, 1, 5",
    "generator": "7, 'A', 10,,,,,, 100,,,,,,,, 100, 0",
    "branch": "7, 8, '1', 0, 0.1\n8, 9, '1', 0, 0.1",
    "vsc": "'A', 1, 0\n1, 1, 1, 300\n8, 2, 1, 30",
}


def test_islands_balance_apart_and_part_their_area(grid):
    case = grid(**SECOND_ISLAND)
    assert case.areas == ("1", "1_2")
    assert case.loads[1].demand_mw[0] == approx(50)  # its island has no resistance
    statics = {d.units: d.values["p0"] for d in case.detailed.devices if d.model == "Slack"}
    assert statics["G7",] == approx(0.2)
    assert "Bus 7 balances its island" in said(case)
    assert "1 load record isolated (type 4), so left out (5 MW)" in said(case)


def test_an_island_that_only_a_dc_line_feeds_is_a_load_at_the_other_end(grid):
    vsc = "'A', 1, 0\n3, 1, 1, 300\n8, 2, 1, 30"
    case = grid(bus="8, 'Y', 230", load="8, '1', 1, 1, 1, 30", vsc=vsc)
    assert (len(case.buses), case.links, load_mw(case)) == (3, (), approx(330))


def test_a_generator_at_a_load_bus_counts_only_if_the_load_needs_it(grid):
    assert len(grid(generator="3, '1', 50").units) == 2
    assert len(grid(CLEAN.replace("230.0, 2,", "230.0, 1,")).units) == 2


@pytest.mark.parametrize(
    ("version", "winding", "table"),
    [
        ("clean", "1, 0, 15" + "," * 11 + "4", "4, -30, 1, 0, 1, 30, 2"),
        ("version-35", "1, 0, 15" + "," * 21 + "4", "4, -30, 1, 0, 0, 1, 0\n30, 2, 0, 0, 0, 0"),
    ],
)
def test_a_phase_shifter_with_a_correction_table(grid, version, winding, table):
    text = (FAULTS / f"raw-{version}" / "grid.raw").read_text()
    line = grid(text, transformer=f"1, 3, 0\n0, 0.2\n{winding}\n", correction=table).lines[-1]
    assert (line.reactance_pu, line.phase_shift_deg) == approx((0.3, 15))


def test_the_last_sections(grid):
    text = (FAULTS / "raw-version-35" / "grid.raw").read_text()
    rest = "3, 'M', 1,,,,,,,, 20,, 1, 12\n0\n1, 'S', 0, 0\n1, 'N', 3\n0\n0\n3, 1, 'L', '1'\n0\n0\nQ"
    case = grid(text.replace("\nQ", f"\n{rest}"), gne="'G', 'M', 1, 3, 2, 0, 0\n0, 1, 3\n0, 1")
    assert load_mw(case) == approx(312)
    for kind in ("induction machine", "GNE", "substation"):
        assert f"1 {kind} record" in said(case)


def test_named_buses_no_impedance_an_early_q_and_no_version(grid):
    text = CLEAN.replace("0, 100.0, 33, 0, 1, 60.0", "0, 100.0").partition("0 / END OF BRANCH")[0]
    case = grid(text + "'B1          230.00', 'B2 230', '2', 0, 0\nQ")
    assert reactances(case) == approx([0.05, 0.04, 0.06, 1e-4])
    assert "read as version 33" in said(case)
    old = (FAULTS / "raw-version-30" / "grid.raw").read_text()
    assert load_mw(grid(old.replace(", 30, 0, 1, 60.0", ""))) == approx(300)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16", "utf-8-sig"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "grid.raw"
    path.write_bytes(CLEAN.replace("B1", "Malmö").replace("\n", "\r\n").encode(encoding))
    assert read_raw(path, [], Unused()).devices[0].values["name"] == "Malmö"


@pytest.mark.parametrize("end", ["\r", "\r\n", "\r\r\n"])
def test_blank_titles_count_as_lines_with_any_line_end(tmp_path, end):
    header, _, _, *rest = CLEAN.split("\n")
    path = tmp_path / "grid.raw"
    path.write_bytes(end.join([header, "", "", *rest]).encode())
    clean = read_raw(FAULTS / "raw-clean" / "grid.raw", [], Unused())
    devices = read_raw(path, [], Unused()).devices
    assert [each.values for each in devices] == [each.values for each in clean.devices]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("300, 30.0", "3OO, 30.0", "line 8.*PL is '3OO', not a number"),
        ("3, '1', 1, 1, 1, 300", "7, '1', 1, 1, 1, 300", "line 8.*there is no bus 7"),
        ("'B2'", "'B2", "line 5: a quote is not closed"),
        ("2, 'B2'", "1, 'B2'", "line 5.*is in line 4 too"),
        ("100.0, 33", "100.0, 29", "line 1: version 29"),
        ("100.0, 33", "100.0, 30", "line 1[0-9].*version 30"),
        ("100.0, 33", "100.0, 35", "line 1[0-9].*version 35"),
        ("0 / END OF SHUNT DATA\n", "", "line 10.*STATUS is 180"),
        ("2, 3, '1', 0.001, 0.06,", "2, 3, '1', 0.001,,", "line 16.*X is missing"),
        (CLEAN[CLEAN.index("0 / END OF BRANCH") :], "", "line 16.*cut short"),
    ],
)
def test_a_fault_is_placed(grid, old, new, message):
    with pytest.raises(freqloop.InputError, match=f"grid.raw, {message}"):
        grid(CLEAN.replace(old, new))


def physical(flow):
    """Every number of a power flow, in a form that does not depend on the base."""
    scale, numbers = flow.base_mva / 100, {}
    powers = dict.fromkeys(("p0", "q0", "g", "b", "pmax", "pmin", "qmax"), scale)
    factors = powers | dict.fromkeys("rx", 1 / scale) | dict.fromkeys(("tap", "phi", "rate_a"), 1)
    for device in flow.devices:
        name = device.values["bus" if device.model == "Shunt" else "idx"]
        for key in factors.keys() & device.values.keys():
            at = device.model, name, key
            numbers[at] = numbers.get(at, 0) + device.values[key] * factors[key]
        if device.model == "Bus":
            numbers["area", name] = device.values["area"]
    return numbers | {(link.name, link.from_bus, link.to_bus): link.max_mw for link in flow.links}


@pytest.mark.parametrize("version", range(30, 36))
def test_a_random_system_reads_the_same_in_every_version_and_spelling(tmp_path, version):
    def read(*how):
        (tmp_path / "grid.raw").write_text(write_raw(system, *how))
        return read_raw(tmp_path / "grid.raw", [], Unused())

    system = random_system(version)
    plain = read()
    assert plain.solved
    drawn_mw = [100 * d.values["p0"] for d in plain.devices if d.model == "PQ"]
    assert sum(drawn_mw) == approx(sum(system.loads.values()))
    expected = [z for *_, z, _ in system.lines]
    for unit in system.transformers:
        if len(unit.buses) == 2:
            expected += [unit.legs[0] * unit.ratios[1] ** 2] * unit.status
        elif unit.status:
            out = {2: 1, 3: 2, 4: 0}.get(unit.status)
            expected += [z for winding, z in enumerate(unit.legs) if winding != out]
    lines = [d.values for d in plain.devices if d.model == "Line"]
    assert [complex(line["r"], line["x"]) for line in lines] == approx(expected)
    for seed, (spelling, base) in enumerate(product(SPELLINGS, (100.0, 1000.0)), 1):
        flow = read(version, spelling, base, seed)
        assert physical(flow) == approx(physical(plain), abs=1e-6), (spelling, base)
        assert [(g.bus, g.machine) for g in flow.generators] == system.plants
        assert flow.nominal_hz == 50


def test_a_damaged_file_is_read_or_refused_by_name(tmp_path):
    draw, path, refused = Random(1), tmp_path / "grid.raw", 0
    junk = ["", ",", "\n", "'", "-", "0", "\n0\n", "e999", "99999", "x", "nan", "/", " ", "1e-300"]
    texts = [write_raw(random_system(v), v, draw.choice(SPELLINGS)) for v in range(30, 36)]
    count = 10 * int(os.environ.get("FREQLOOP_FUZZ", "10"))
    for _ in range(count):
        text = draw.choice(texts)
        at, lost = draw.randrange(len(text)), draw.choice([0, 1, 1, 3, 20, 80, 10**6])
        path.write_text(text[:at] + draw.choice(junk) + text[at + lost :])
        try:
            read_raw(path, [], Unused())
        except freqloop.InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
    assert 0.1 * count < refused < 0.9 * count


def solved_by_andes(flow):
    with quiet():
        system = new_system()
        system.config.mva = flow.base_mva
        for device in flow.devices:
            system.add(device.model, dict(device.values))
        assert system.setup() and system.PFlow.run()
    return system


def test_andes_finds_the_same_losses(tmp_path):
    system = random_system(3)
    system.dc = system.vsc = []
    (tmp_path / "grid.raw").write_text(write_raw(system, base=1000.0))
    flow = read_raw(tmp_path / "grid.raw", [], Unused())
    (slack,) = (d.values["p0"] for d in flow.devices if d.model == "Slack")
    assert solved_by_andes(flow).Slack.p.v[0] == approx(slack, abs=1e-6)


@pytest.mark.parametrize("name", ["npcc/npcc", "wecc/wecc", "kundur/kundur", "ieee14/ieee14", ""])
def test_public_files_give_their_own_solved_angles(name, request):
    if name:
        path = installed_case(f"andes:{name}.raw")
    else:
        path = request.getfixturevalue("shared") / "data" / "psse" / "wecc240.raw"
    flow = read_raw(path, [], Unused())
    stated = [d.values["a0"] for d in flow.devices if d.model == "Bus"]
    assert np.degrees(solved_by_andes(flow).Bus.a.v) == approx(np.degrees(stated), abs=0.2)


def test_the_nordic_model_balances_at_its_own_voltages():
    """Only away from the generators, whose stated output falls 340 MW short of those voltages."""
    flow = read_raw(installed_case("andes:nordic44/N44_BC.raw"), [], Unused())
    rows = {m: [d.values for d in flow.devices if d.model == m] for m in ("Bus", "PQ", "Line")}
    voltage = {bus["idx"]: bus["v0"] * np.exp(1j * bus["a0"]) for bus in rows["Bus"]}
    drawn_pu = dict.fromkeys(voltage, 0.0)
    for load in rows["PQ"]:
        drawn_pu[load["bus"]] += load["p0"]
    for shunt in (d.values for d in flow.devices if d.model == "Shunt"):
        drawn_pu[shunt["bus"]] += shunt["g"] * abs(voltage[shunt["bus"]]) ** 2
    for line in rows["Line"]:
        start, end = voltage[line["bus1"]] / line["tap"], voltage[line["bus2"]]
        current = (start - end) / complex(line["r"], line["x"])
        drawn_pu[line["bus1"]] += (start * current.conjugate()).real
        drawn_pu[line["bus2"]] -= (end * current.conjugate()).real
    others = voltage.keys() - {generator.bus for generator in flow.generators}
    assert len(others) == 26
    assert max(abs(drawn_pu[bus]) for bus in others) * flow.base_mva < 1


def test_andes_carries_a_link_between_islands(grid):
    case = grid(**SECOND_ISLAND)
    study = {"contingency": [{"kind": "load_step", "mw": 2, "area": "1_2"}], "limits.nadir_hz": 2}
    study["dynamics.duration_s"] = 5
    result = freqloop.solve(case.detailed.source, method="none", engine="andes", overrides=study)
    assert result.nadir_hz.values.max() > 0.05
    assert result.nadir_hz.values == approx(result.batch_nadir_hz.values, rel=0.02)


def test_reading_does_not_import_andes(tmp_path):
    (tmp_path / "grid.raw").write_text(CLEAN)
    code = "import sys, freqloop; freqloop.load(sys.argv[1]); assert 'andes' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, tmp_path / "grid.raw"], check=True)
