"""What ANDES is given: AC data, machine controls and line failures, against hand results."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from builders import case, problem, schedule, step, unit
from stormy import farm, study

import freqloop
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.andes import controls, run
from freqloop.dynamics.engines.andes.builder import Builder
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, ROCOF, SETTLING
from freqloop.dynamics.model.coefficients import Plant
from freqloop.dynamics.trials import trials_of
from freqloop.formats.psse.andes_system import quiet
from freqloop.grid.problem import Problem

MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2, "hp_fraction": 0.5}
QUICK = {"dynamics.duration_s": 10, "dynamics.load_damping_pu": 0, "andes.step_s": 0.04}
FIRST = np.array([0])


def feeder(load_mw, line, near=(), far=(), **fields):
    """A machine that feeds a load over one line."""
    return case(
        [load_mw],
        unit("A", 400, bus="a", **MACHINE),
        buses=[{"name": "a", **dict(near)}, {"name": "b", "load_weight": 1, **dict(far)}],
        lines=[{"name": "L", "from_bus": "a", "to_bus": "b", **line}],
        **fields,
    )


def first_trial(system, **point):
    return trials_of(system, schedule(system, **point), FIRST, FIRST)


def simulated(system, **point):
    """The ANDES system at the end of the first event, and its voltages before it."""
    plan = Builder(Plant(system)).plan(first_trial(system, **point), hold_voltages=False)
    with quiet():
        andes = run._initialised(plan, 0.0)
        before = andes.Bus.v.v * np.exp(1j * andes.Bus.a.v)
        assert not run._Simulation(plan, andes).outcome().failure
    return andes, before


def test_the_power_flow_meets_kirchhoff_and_the_regulator_restores_the_voltage():
    tap, impedance, charging = 1.04, 0.02 + 0.1j, 0.06
    line = {"resistance_pu": 0.02 * tap, "reactance_pu": 0.1 * tap, "charging_pu": charging}
    far = {"load_mvar_per_mw": 0.3, "shunt_mvar": 12}
    system = feeder(100, line | {"tap_ratio": tap}, {"voltage_setpoint_pu": 1.05}, far)
    andes, (near_pu, far_pu) = simulated(problem(system, step(60) | QUICK), output_mw=100)
    current = (near_pu / tap - far_pu) / impedance
    load = far_pu * (current - 1j * (charging / 2 + 0.12) * far_pu).conjugate()
    assert abs(near_pu) == pytest.approx(1.05)
    assert (near_pu / tap * current.conjugate()).real == pytest.approx(1, abs=1e-4)
    assert load.imag == pytest.approx(0.3, abs=1e-4)
    # With a constant internal voltage, the step would take 0.02 pu off the terminal.
    assert andes.Bus.v.v[0] == pytest.approx(1.05, abs=0.002)


@pytest.mark.parametrize(("rating_mva", "holds"), [(50, True), (10, False)])
def test_only_a_large_inverter_holds_its_voltage(rating_mva, holds):
    wind = {"name": "W", "bus": "b", "forecast_mw": [10], "rating_mva": rating_mva}
    system = problem(feeder(110, {"reactance_pu": 0.2}, renewables=[wind]), step(30) | QUICK)
    andes, _ = simulated(system, output_mw=[100, 10])
    assert (andes.Bus.v.v[1] == pytest.approx(1, abs=1e-3)) == holds


def test_voltages_are_held_unasked_only_where_reactive_data_is_lacking():
    def outcome(load_mw, **far):
        system = problem(feeder(load_mw, {"reactance_pu": 0.4}, far=far), step(5) | QUICK)
        engine = make_engine("andes", system)
        return *engine.outcomes(first_trial(system, output_mw=load_mw)), engine.assumptions

    heavy, assumptions = outcome(150)
    assert heavy.voltages_held
    assert heavy.settling_hz == pytest.approx(5 / 160, rel=0.01)
    assert any("no reactive data (1 of 1 runs)" in note for note in assumptions)
    assert not outcome(50)[0].voltages_held
    assert "did not converge" in outcome(150, load_mvar_per_mw=0.2)[0].failure


def two_machines(**fields):
    buses = [{"name": name, "area": name, "load_weight": 1} for name in "ab"]
    machines = (unit(name.upper(), 400, bus=name, **MACHINE | fields) for name in "ab")
    lines = [{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.2}]
    return case([200, 200], *machines, buses=buses, lines=lines)


def test_damping_takes_the_swings_and_leaves_the_centre_of_inertia(monkeypatch):
    event = {"contingency": [{"kind": "load_step", "mw": 30, "bus": "b"}]}
    settings = step(30) | QUICK | event | {"andes.step_s": 0.02}
    curves = []
    for damping in (0.0, 0.5):
        monkeypatch.setattr(controls, "DAMPING_PER_S", damping)
        system = problem(two_machines(hp_fraction=0), settings)
        trial, time_s = first_trial(system, output_mw=100), np.linspace(0, 3, 301)
        curves += [make_engine("andes", system).trajectories(trial, time_s)[0]]
    free, damped = curves
    assert damped.mean(axis=0) == pytest.approx(free.mean(axis=0), abs=3e-4)
    swings = [np.abs(a - b)[150:250].max() for a, b in curves]
    assert swings[1] / swings[0] == pytest.approx(np.exp(-0.5 / 2 * 1.8), rel=0.15)


def test_a_valve_stays_at_its_stop_however_long_the_steps():
    settings = step(10) | {"dynamics.dead_band_hz": 0.015, "dynamics.load_damping_pu": 2}
    system = problem(feeder(394, {"reactance_pu": 0.02}), settings)
    found = make_engine("andes", system).metrics(first_trial(system, output_mw=394))
    assert found[..., SETTLING] == pytest.approx((10 - 6) / (2 * 394 / 50), rel=0.01)


def stormy(system, member, **overrides):
    settings = {"contingency": [{"kind": "storm"}], "limits": {"nadir_hz": 2}}
    given = study(system, [member], **settings | overrides)
    return Problem(freqloop.load(given, QUICK), given.scenarios.members)


def by_event(system, given):
    """In period 1, the metrics of ANDES and of `batch` for each event."""
    engine = make_engine("andes", system)
    andes, batch = (assess(one, given).metrics[0] for one in (engine, engine.reduced))
    return {event.name: (andes[i], batch[i]) for i, event in enumerate(system.events)}


def test_each_side_of_a_split_feels_its_own_imbalance():
    system = two_machines().replace(renewables=[farm("W", 2, 30, bus="b", inertia_s=0)])
    member = {"outages": [{"line": "L", "period": 2}], "cut_off": {"W": [False, True]}}
    split = stormy(system, member)
    found = by_event(split, schedule(split, output_mw=[[120, 50, 30], [100, 100, 0]]))
    for name, settling_hz in (
        ("split, island of bus a", [20 / 160, 0]),
        ("split, island of bus b", [0, 20 / 160]),
        ("split and cut-off, island of bus b", [0, 50 / 160]),
        ("cut-off", [30 / 320, 30 / 320]),
    ):
        andes, batch = found[name]
        assert andes[:, SETTLING] == pytest.approx(settling_hz, rel=0.01)
        assert andes == pytest.approx(batch, rel=0.03)


def test_an_island_that_collapses_does_not_take_the_other_with_it():
    split = stormy(two_machines(), {"outages": [{"line": "L", "period": 2}]})
    found = by_event(split, schedule(split, online=[1, 0], output_mw=[200, 0]))
    assert found["split, island of bus a"][0][0, SETTLING] == pytest.approx(100 / 160, rel=0.01)
    assert np.isinf(found["split, island of bus b"][0][1]).all()


def test_neither_an_empty_bus_nor_a_failure_in_another_island_breaks_a_run():
    towns = two_machines()
    ends = ("am", "mb", "bx", "xy")
    system = towns.replace(
        buses=[*towns.buses, *({"name": name, "area": "b"} for name in "mxy")],
        lines=[{"name": e, "from_bus": e[0], "to_bus": e[1], "reactance_pu": 0.1} for e in ends],
    )
    split = stormy(system, {"outages": [{"line": e, "period": 1 + (e != "bx")} for e in ends]})
    found = by_event(split, schedule(split, output_mw=[[120, 80], [100, 100]]))
    assert found["split, island of bus a"][0][0, SETTLING] == pytest.approx(20 / 160, rel=0.01)
    assert not found["split, island of bus m"][0].any()


def test_runs_on_other_lines_are_not_mistaken_for_each_other():
    lines = two_machines().lines
    system = two_machines().replace(lines=[*lines, lines[0].replace(name="M")])
    event = [{"kind": "load_step", "mw": 30, "bus": "b"}]
    outage = stormy(system, {"outages": [{"line": "M", "period": 2}]}, contingency=event)
    engine, given = make_engine("andes", outage), schedule(outage, output_mw=100)
    andes, batch = (assess(one, given).metrics[:, 0, 1] for one in (engine, engine.reduced))
    assert andes[1, ROCOF] != pytest.approx(andes[0, ROCOF], rel=0.03)
    assert andes == pytest.approx(batch, rel=0.03)


def test_rts_gmlc_has_its_ac_data(shared):
    rts = freqloop.load(shared / "studies/rts-gmlc-day.toml").case
    bus, line = rts.buses[5], next(line for line in rts.lines if line.name == "A7")
    assert (bus.name, bus.shunt_mvar) == ("106", -100)
    assert bus.load_mvar_per_mw == pytest.approx(28 / 136)
    assert rts.buses[0].voltage_setpoint_pu == 1.0468
    assert (rts.lines[0].resistance_pu, rts.lines[0].charging_pu) == (0.003, 0.461)
    assert (line.tap_ratio, line.reactance_pu) == pytest.approx((1.015, 0.084 * 1.015))


def test_a_sample_of_the_comparison():
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/against_andes.py"))
    found = benchmark["compare"](freqloop.load("three-area"), cases=3, pool=30)
    errors = found.errors["network"][found.usage > 0.8]
    assert len(errors) and not found.failures
    assert np.abs(errors[:, ROCOF]).max() < 0.05
    assert np.abs(errors[:, NADIR]).max() < 0.03
