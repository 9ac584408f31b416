"""ANDES as the judge of a study with services and relays."""

import csv

import numpy as np
import pytest
from builders import case, schedule, step, unit

import freqloop
from freqloop.coupling.andes_calibration import Corrections, Tightening
from freqloop.dynamics.metrics import RELAYS, SETTLING
from freqloop.dynamics.trials import trials_of
from freqloop.grid.problem import Problem

MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2, "hp_fraction": 0.5}
SERVICE = {"name": "fast", "delivery_s": 0.5, "price_per_mw_h": 5}


def island(overrides=None, reactance_pu=0.05):
    """Without the service, the step takes frequency well past the relays' setting."""
    system = case(
        [200],
        *(unit(bus.upper(), 400, bus=bus, must_run=True, **MACHINE) for bus in "ab"),
        buses=[{"name": name, "area": name, "load_weight": 1} for name in "ab"],
        lines=[{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": reactance_pu}],
    )
    settings = {
        "service": [SERVICE],
        "relay": [{"at_hz": 0.2, "share": 0.1, "delay_s": 0.1}],
        "dynamics": {"duration_s": 8, "motors": False, "response_cap": "none"},
        "andes.step_s": 0.05,
    }
    return freqloop.load(system, step(64) | settings | (overrides or {}))


def test_a_priced_service_is_bought_until_andes_trips_no_load(tmp_path):
    fast, result = freqloop.solve(island()), freqloop.solve(island(), confirm=1, out=tmp_path)
    assert (result.status, result.confirmed) == ("secure", 1)
    assert not result.andes_tripped_load_mw.any()
    assert 0.195 < result.andes_nadir_hz.max() <= 0.2
    assert fast.service_mw.item() < result.service_mw.item() < 1.05 * fast.service_mw.item()
    with open(tmp_path / "frequency.csv", encoding="utf-8") as file:
        assert [float(row["andes_tripped_load_mw"]) for row in csv.DictReader(file)] == [0, 0]


def test_a_rejection_gives_the_load_tripped_in_all_areas_against_the_allowance():
    # The valve's lag in ANDES deepens the nadir a little, and the relays' setting lies between.
    held = {"service": [SERVICE | {"held_mw": 20}], "limits.tripped_load_mw": 15}
    nadir_hz = freqloop.solve(island(held | {"relay": []})).nadir_hz.max().item()
    study = island(held | {"relay": [{"at_hz": nadir_hz * 1.0005, "share": 0.1, "delay_s": 0.5}]})
    result = freqloop.verify(study, freqloop.solve(study), confirm=1)
    assert result.status == "insecure"
    assert result.andes_tripped_load_mw.sum() == pytest.approx(20)
    words = "20 MW of load tripped by relays (15 MW allowed). The fast model has 0 MW."
    assert words in result.reasons


def test_the_engine_andes_secures_the_schedule_itself():
    result = freqloop.solve(island(), engine="andes")
    assert (result.status, result.judge) == ("secure", "ANDES on every case")
    assert not result.tripped_load_mw.any()
    assert not result.batch_tripped_load_mw.any()
    assert 0.195 < result.nadir_hz.max() <= 0.2


def test_the_cross_check_words_tripped_load_in_mw():
    settings = {
        "contingency": [{"kind": "load_step", "mw": 64, "bus": "b"}],
        "dynamics.coupling": "single_area",
    }
    result = freqloop.solve(island(settings, reactance_pu=0.5))
    assert "MW of load tripped by relays (0 MW allowed), where `single_area` has 0 MW" in (
        result.warnings
    )


def test_calibration_follows_the_allowance_across_areas_and_ignores_a_stage_s_effect():
    at = (np.array([0]), np.array([0]))
    reduced = np.array([[[0.3, 0.6, 0.5, 0.98, 0], [0.3, 0.6, 0.5, 0.0, 0]]])
    judged = np.array([[[0.3, 0.6, 0.2, 0.0, 10], [0.3, 0.6, 0.2, 1.01, 10]]])
    posed = Problem(island({"limits.settling_hz": 0.6}))
    corrections, tightening = Corrections(posed, 2), Tightening(posed, 2)
    corrections.learn(trials_of(posed, schedule(posed), *at), reduced, judged)
    tightening.learn(at, reduced, judged)
    for factor in (corrections.factor[0, 0], tightening.factor[0, 0]):
        assert factor[:, RELAYS] == pytest.approx(1.01 / 0.98, rel=0.005)
        assert factor[:, SETTLING] == pytest.approx(1)
