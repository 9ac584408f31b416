"""Verifying the operating point that a power-flow file holds."""

import pytest

import freqloop
from freqloop import InputError

CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1; 2 1 300 0 0 0 1];
mpc.gen = [1 {} 0 99 -99 1 100 1 400 0; 2 {} 0 99 -99 1 100 1 400 0; 2 {} 0 99 -99 1 100 1 400 0];
mpc.branch = [1 2 0 0.05 0 0 0 0 0 0 1];
"""
AT_ONCE = {"dynamics.coupling": "single_area", "limits.rocof_window_s": 0}


@pytest.fixture
def flow(tmp_path):
    def write(*outputs_mw):
        (tmp_path / "grid.m").write_text(CASE.format(*outputs_mw))
        return tmp_path / "grid.m"

    return write


def test_every_trip_is_measured_and_nothing_is_secure_without_limits(flow):
    result = freqloop.verify(flow(160, 100, 43), overrides=AT_ONCE)
    assert result.status == "unchecked" and freqloop.summary(result)["cost"] is None
    expected = [mw * 50 / (2 * 4 * 800) for mw in (160, 100, 43)]
    assert result.rocof_hz_per_s.values.ravel() == pytest.approx(expected, rel=1e-3)
    simulated = freqloop.simulate(flow(160, 100, 43), overrides=AT_ONCE)
    assert simulated.dispatch_mw.values.tolist() == [160, 100, 43]


def test_a_study_gives_the_limits_and_contingencies(flow):
    settings = AT_ONCE | {"limits.rocof_hz_per_s": 1}
    assert freqloop.verify(flow(160, 100, 43), overrides=settings).status == "insecure"
    settings["contingency"] = [{"kind": "unit_trip", "units": ["G2"]}]
    assert freqloop.verify(flow(160, 100, 43), overrides=settings).status == "secure"


def test_an_unbounded_response_is_insecure_without_limits(flow):
    settings = {f"unit.G{n}.governor": "none" for n in (1, 2, 3)} | {"dynamics.load_damping_pu": 0}
    assert freqloop.verify(flow(160, 100, 43), overrides=settings).status == "insecure"


def test_a_file_that_is_no_solved_power_flow(flow):
    assert freqloop.verify(flow(50, 50, 50)).status == "insecure"
    assert freqloop.simulate(flow(50, 50, 50)).dispatch_mw.values.tolist() == [100, 100, 100]
    for source in (flow(0, 0, 0), "three-area"):
        with pytest.raises(InputError, match=r"no operating point.*--commitment"):
            freqloop.verify(source)


def test_the_command_lists_the_deepest_nadir_first(flow, run):
    done = run("verify", flow(100, 160, 43))
    assert done.returncode == 0 and done.stdout.startswith(
        "unchecked (machine-level model): No lim"
    )
    assert done.stdout.index("trip of G2") < done.stdout.index("trip of G1")


def test_a_psse_case_is_verified_against_every_trip(shared):
    result = freqloop.verify(shared / "data/psse/wecc240.raw")
    assert result.sizes["contingency"] == result.sizes["unit"] and "unserved_mw" not in result
    assert result.status == "unchecked" and 0 < float(result.nadir_hz.max()) < float("inf")
    settling_hz = result.settling_hz.max("area").values.ravel()
    lost_mw = result.dispatch_mw.values.ravel()
    assert settling_hz[lost_mw.argmax()] == pytest.approx(settling_hz.max(), rel=0.2)


def test_an_andes_case_keeps_its_power_flow():
    result = freqloop.verify("andes:kundur/kundur_full.xlsx")
    assert result.dispatch_mw.values.ravel()[1:] == pytest.approx([700, 700, 700])
    assert float(result.dispatch_mw.sum()) == pytest.approx(float(result.load_mw.sum()))
