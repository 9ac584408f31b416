"""MATPOWER, pglib-uc and UnitCommitment.jl files mean what their own tools take them to mean."""

import json
from pathlib import Path

import pytest
from builders import problem, solve

import freqloop
from freqloop.formats.cases.matpower import read_matpower
from freqloop.formats.cases.native_writer import write_native_case
from freqloop.formats.cases.pglib_uc import read_pglib_uc

FAULTS = Path(__file__).parent / "faults"
BLOCK = (FAULTS / "matpower-block-comment/block.m").read_text()


def matpower(folder, text):
    (path := folder / "case.m").write_text(text)
    return path


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("matpower-block-comment/block.m", 2400),
        ("phase-shifter/case.m", 1500),
        ("startup-ramp/pglib.json", 9850),
        ("startup-ramp/jl_ramp.json", 9850),
        ("ucjl-startup-limit/jl_startlimit.json", 3400),
    ],
)
def test_costs_also_after_conversion(tmp_path, name, cost):
    assert solve(FAULTS / name).cost == pytest.approx(cost, rel=1e-5)
    write_native_case(problem(FAULTS / name).case, tmp_path / "native")
    assert solve(tmp_path / "native/case.toml").cost == pytest.approx(cost, rel=1e-5)


def test_a_raised_start_up_limit_is_listed():
    assert "was raised" in solve(FAULTS / "ucjl-startup-limit/jl_startlimit.json").assumptions


def test_the_ramp_before_a_stop_limits_output_but_not_reserve(tmp_path):
    """The cheap unit gives 35 MW before it stops, and must hold 65 MW of the reserve."""
    data = json.loads((FAULTS / "startup-ramp/pglib.json").read_text())
    data |= {"time_periods": 2, "demand": [50, 5], "reserves": [250, 0]}
    cheap = data["thermal_generators"]["cheap"]
    cheap |= {"unit_on_t0": 1, "time_up_t0": 5, "power_output_t0": 50, "ramp_up_limit": 80}
    (path := tmp_path / "case.json").write_text(json.dumps(data))
    assert solve(path).cost == pytest.approx(35 * 10 + 20 * 90)
    assert [unit.ramps_from_minimum for unit in read_pglib_uc(path).thermal] == [True, False]


@pytest.mark.parametrize("name", ["dusk", "night"])
def test_idle_solar_is_no_condenser(name):
    result = solve(FAULTS / f"matpower-idle-solar/{name}.toml", method="none")
    assert result.status == "insecure"
    assert float(result.rocof_hz_per_s.max()) == pytest.approx(0.719, abs=1e-3)


@pytest.mark.parametrize(
    "label",
    [
        "mpc.genfuel = {'coal'; 'ess'};",
        "mpc.genfuel = {'coal', 'import'};",
        "mpc.gentype = {'ST'; 'BA'};",
    ],
)
def test_other_sources_are_no_machines(tmp_path, label):
    text = (FAULTS / "matpower-idle-solar/night.m").read_text().partition("mpc.genfuel")[0]
    case = read_matpower(matpower(tmp_path, text + label))
    assert not case.condensers
    assert (case.thermal[1].inertia_s, case.thermal[1].governor) == (0, "none")


def test_a_dropped_dispatchable_load_is_a_warning(tmp_path):
    case = read_matpower(matpower(tmp_path, BLOCK.replace("1 120 0;", "1 120 -30;")))
    assert "30 MW" in case.warnings[0]


@pytest.mark.parametrize(
    "code",
    [
        "scale = 1.25; mpc.bus(:, 3) = mpc.bus(:, 3) * scale;",
        "mpc.version = '2'; mpc.bus(2, 3) = 5;",
        "mpc.gencost = [2 0 0 2 30 0] * 2;",
        "mpc.gencost = [2 0 0 2 30 0]; mpc = scale_load(2, mpc);",
        "mpc.gencost = other;",
        "if 0\nmpc.gencost = [2 0 0 2 5 0];\nend",
        "[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
    ],
)
def test_code_is_refused_wherever_it_stands(tmp_path, code):
    with pytest.raises(freqloop.InputError, match="row 25: this line computes"):
        read_matpower(matpower(tmp_path, BLOCK + code))


def test_assignments_may_share_a_line_and_text_may_hold_marks(tmp_path):
    code = "mpc.bus_name = {'50% [a]'; 'b'; 'c'}; mpc.gencost = [2 0 0 2 20 0];"
    assert solve(matpower(tmp_path, BLOCK + code)).cost == pytest.approx(1600)


@pytest.mark.parametrize(
    ("cells", "limits"),
    [("-360 360", (None, None)), ("0 0", (None, None)), ("-Inf 20", (None, 20)), ("0 5", (0, 5))],
)
def test_angle_limits(tmp_path, cells, limits):
    line = read_matpower(matpower(tmp_path, BLOCK.replace("-360 360", cells))).lines[0]
    assert (line.angle_min_deg, line.angle_max_deg) == limits
