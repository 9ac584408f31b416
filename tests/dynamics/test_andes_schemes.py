"""Services and relays in the `andes` engine: against closed forms and `batch`."""

from dataclasses import replace

import numpy as np
import pytest
from builders import case, problem, schedule, step, unit
from stormy import study

import freqloop
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, RELAYS, SETTLING, TRIPPED_MW
from freqloop.dynamics.trials import Trials, trials_of
from freqloop.grid.problem import Problem

MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2, "hp_fraction": 0.5}
QUICK = {"dynamics.duration_s": 8, "dynamics.motors": False, "andes.step_s": 0.05}
SLOW = {"name": "slow", "delivery_s": 10, "held_mw": 1500}
FAST = {"name": "fast", "delivery_s": 1, "held_mw": 300}
LATE = {"name": "late", "trigger_hz": 0.3, "delay_s": 0.25, "held_mw": 400}
STORE = {"name": "S", "bus": "b", "discharge_mw": 30, "charge_mw": 30, "capacity_mwh": 60}


def two_areas(settings, demand_mw=(200,), **fields):
    """A machine and half the load at each end of a line."""
    system = case(
        demand_mw,
        *(unit(bus.upper(), 400, bus=bus, **MACHINE) for bus in "ab"),
        buses=[{"name": name, "area": name, "load_weight": 1} for name in "ab"],
        lines=[{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.05}],
        **fields,
    )
    return problem(system, step(64) | QUICK | settings)


def trial_of(posed, output_mw=100.0):
    return trials_of(posed, schedule(posed, output_mw=output_mw), np.array([0]), np.array([0]))


def both(posed, trials=None):
    """The metrics of ANDES and of `batch`, by trial, area and metric."""
    engine, trials = make_engine("andes", posed), trials or trial_of(posed)
    return engine.metrics(trials), engine.reduced.metrics(trials)


@pytest.mark.parametrize(
    ("services", "nadir_hz"), [([SLOW], 0.8), ([SLOW, FAST], 0.475), ([SLOW, LATE], 0.483918)]
)
def test_the_closed_forms(services, nadir_hz):
    machine = unit("G", 30_000, rating_mva=30_000, inertia_s=5, governor="none", bus=1)
    line = {"name": "L", "from_bus": 1, "to_bus": 2, "reactance_pu": 0.001}
    system = case([10_000], machine, buses=[{"name": 1}, {"name": 2}], lines=[line])
    settings = {"system.nominal_hz": 50, "dynamics.load_damping_pu": 0, "service": services}
    posed = problem(system, step(1200) | QUICK | settings)
    andes, batch = both(posed, trial_of(posed, 10_000))
    assert andes[..., NADIR] == pytest.approx(nadir_hz, rel=0.002)
    assert andes[..., SETTLING] == pytest.approx(batch[..., SETTLING], rel=0.03)


@pytest.mark.parametrize(("mw", "direction", "delay_s"), [(64, "up", 0.3), (-64, "down", 0)])
def test_a_proportional_service(mw, direction, delay_s):
    service = {"name": "droop", "activation": "proportional", "direction": direction}
    service |= {"trigger_hz": 0.05, "full_at_hz": 0.25, "delay_s": delay_s, "held_mw": 40}
    andes, batch = both(two_areas(step(mw) | {"service": [service], "dynamics.load_damping_pu": 0}))
    assert andes[..., SETTLING] == pytest.approx((64 + 200 * 0.05) / (320 + 200), rel=0.005)
    assert andes == pytest.approx(batch, rel=0.03)


def test_a_store_gives_what_it_holds_unless_it_trips():
    service = {"name": "fast", "providers": "S", "trigger_hz": 0.1, "delivery_s": 0.3}
    posed = two_areas({"service": [service], "dynamics.load_damping_pu": 0}, storage=[STORE])
    trials = Trials.join([trial_of(posed, [100, 100, 0])] * 3)
    trials.service_mw[:, 0, 2] = [24, 12, 24]
    trials.tripped[2, 2] = True
    andes, batch = both(posed, trials)
    assert andes[:, 0, SETTLING] == pytest.approx(np.array([40, 52, 64]) / 320, rel=0.01)
    assert andes == pytest.approx(batch, rel=0.03)


def test_a_service_backs_off_in_both_areas_without_chatter():
    service = {"name": "large", "trigger_hz": 0.1, "delay_s": 0.1, "held_mw": 200}
    andes, batch = both(two_areas({"service": [service]}))
    assert andes == pytest.approx(batch, rel=0.03)


def test_the_run_goes_on_until_a_service_has_ended():
    brief = {"name": "brief", "held_mw": 50, "sustain_s": 20}
    andes, batch = both(two_areas({"service": [brief], "dynamics.load_damping_pu": 0}))
    assert andes[..., SETTLING] == pytest.approx(64 / 320, rel=0.005)
    assert andes == pytest.approx(batch, rel=0.03)


def test_only_the_armed_relay_stages_take_load_off():
    stages = [{"at_hz": hz, "share": 0.1, "delay_s": 0.1} for hz in (0.1, 0.15, 0.5)]
    settings = {"relay": stages, "dynamics.load_damping_pu": 4}
    posed = two_areas(settings | {"limits.tripped_load_mw": 20})
    armed = np.array([[True, True, True], [True, False, False]])
    andes, batch = both(posed, replace(Trials.join([trial_of(posed)] * 2), armed=armed))
    settling_hz = [(64 - mw) / (320 + 4 * (200 - mw) / 50) for mw in (40, 20)]
    assert andes[:, 0, SETTLING] == pytest.approx(settling_hz, rel=0.01)
    assert andes[0, :, TRIPPED_MW] == pytest.approx([20, 20])
    assert (andes[..., RELAYS] > 1).all()
    assert andes == pytest.approx(batch, rel=0.03)


def test_a_stage_that_frequency_creeps_up_to_still_trips():
    settings = {"dynamics.load_damping_pu": 20, "relay": [{"at_hz": 0.0998, "share": 0.01}]}
    posed = two_areas(step(8) | settings)
    trial = trial_of(posed)
    trial.room_up_mw[:] = 0  # so frequency tends to 8 MW / 80 MW/Hz from above
    andes, batch = both(posed, trial)
    assert andes[..., TRIPPED_MW].sum() > 0
    assert andes[..., NADIR] == pytest.approx(batch[..., NADIR], rel=0.03)


def test_an_island_has_only_its_own_relays_and_its_own_part_of_a_service():
    settings = {
        "contingency": [{"kind": "storm"}],
        "service": [{"name": "fast", "delivery_s": 0.5, "held_mw": 20}],
        "relay": [{"at_hz": 0.1, "share": 0.1}],
    }
    system = two_areas({}, demand_mw=(200, 200)).case
    given = study(system, [{"outages": [{"line": "L", "period": 2}]}], **settings)
    split = Problem(
        freqloop.load(given, QUICK | {"dynamics.load_damping_pu": 0}), given.scenarios.members
    )
    event = [event.name for event in split.events].index("split, island of bus b")
    given = schedule(split, output_mw=[140, 60])
    andes, batch = both(split, trials_of(split, given, np.array([0]), np.array([event])))
    assert andes[0, :, SETTLING] == pytest.approx([0, (40 - 10 - 10) / 160], rel=0.01)
    assert andes[0, :, TRIPPED_MW] == pytest.approx([0, 10])
    assert andes == pytest.approx(batch, rel=0.03)
