"""The machine-level model against closed forms, and its two engines against each other."""

from dataclasses import replace

import numpy as np
import pytest
import stormy
from builders import case, metrics, problem, random_system, schedule, step, unit
from scipy import signal

import freqloop
from freqloop.dynamics.assessment import assess, happens
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.trials import trials_of
from freqloop.grid.components.governors import TransferFunction
from freqloop.planning import problem_of

ENGINES = ["batch", "scipy"]
FIRST = np.zeros(1, dtype=int)
BARE = {"dynamics.load_damping_pu": 0, "dynamics.response_cap": "none"}


def line(a, b, reactance_pu):
    return {"name": f"{a}{b}", "from_bus": a, "to_bus": b, "reactance_pu": reactance_pu}


def two_machines(areas="AB", **fields):
    """M = 80 and 12 MW s/Hz. Behind 0.06, 0.1 and 0.2 pu, the stiffness is 100 / 0.36 MW/rad."""
    machines = (
        unit("Big", 500, bus="a", inertia_s=4, reactance_pu=0.3, governor="none"),
        unit("Small", 100, bus="b", inertia_s=3, reactance_pu=0.2, governor="none"),
    )
    buses = [{"name": name, "area": area} for name, area in zip("ab", areas, strict=True)]
    return case([200], *machines, **{"buses": buses, "lines": [line("a", "b", 0.1)]} | fields)


def swings_hz(time_s, felt_mw, inertia=(80, 12), stiffness=100 / 0.36):
    """Two undamped rotors that each feel a step: their centre falls evenly, and they swing."""
    m, felt_mw = np.array(inertia), np.array(felt_mw)
    rate = np.sqrt(2 * np.pi * stiffness * (1 / m).sum())
    centre = felt_mw.sum() / m.sum()
    return -centre * time_s - np.outer(felt_mw / m - centre, np.sin(rate * time_s) / rate)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("status", [1.0, 0.5])
def test_two_machines_match_the_closed_form(engine, status):
    contingency = {"contingency": [{"kind": "load_step", "mw": 10, "bus": "b"}]}
    study = problem(two_machines(), step(10) | BARE | contingency)
    trial = trials_of(study, schedule(study, online=[1, status]), FIRST, FIRST)
    time_s, small_pu = np.linspace(0, 5, 1001), 0.2 / status
    felt_mw = np.array([small_pu, 0.16]) * 10 / (0.16 + small_pu)
    exact = swings_hz(time_s, felt_mw, (80, 12 * status), 100 / (0.16 + small_pu))
    exact[1] = status * exact[1] + (1 - status) * felt_mw / 10 @ exact  # partly it follows bus b
    simulator = make_engine(engine, study)
    assert simulator.trajectories(trial, time_s)[0] == pytest.approx(exact, abs=2e-5)
    rocof = np.abs(exact[:, 40:] - exact[:, :-40]).max(axis=1) / 0.2
    assert simulator.metrics(trial, until_s=5)[0, :, 0] == pytest.approx(rocof, rel=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_one_area_reports_the_centre_of_inertia(engine):
    study = problem(two_machines("AA"), step(10) | BARE)
    trial, time_s = trials_of(study, schedule(study), FIRST, FIRST), np.linspace(0, 3, 50)
    found = make_engine(engine, study).trajectories(trial, time_s)[0, 0]
    assert found == pytest.approx(-10 / 92 * time_s, abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_area_without_a_machine_follows_its_buses(engine):
    buses = [{"name": name, "area": name} for name in "abc"]
    system = two_machines(buses=buses, lines=[line("a", "c", 0.07), line("c", "b", 0.03)])
    contingency = {"contingency": [{"kind": "load_step", "mw": 10, "bus": "c"}]}
    study, time_s = problem(system, step(10) | BARE | contingency), np.linspace(0, 3, 50)
    shares = np.array([0.23, 0.13]) / 0.36
    exact = swings_hz(time_s, 10 * shares)
    trial = trials_of(study, schedule(study), FIRST, FIRST)
    found = make_engine(engine, study).trajectories(trial, time_s)[0]
    assert found == pytest.approx(np.vstack([exact, shares @ exact]), abs=2e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("coupling", ["network", "network_areas"])
def test_a_split_acts_where_the_line_came_in(engine, coupling):
    """A third machine exports 10 MW into bus b, until its line fails."""
    system = two_machines()
    system = system.replace(
        buses=[*system.buses, {"name": "c", "area": "C"}],
        lines=[*system.lines, line("c", "b", 0.1)],
        thermal=[*system.thermal, unit("Far", 100, bus="c", inertia_s=5, governor="none")],
        loads=[{"bus": "a", "demand_mw": [200, 200]}],
    )
    settings = BARE | {"contingency": [{"kind": "storm"}], "limits.nadir_hz": 1}
    settings |= {"dynamics.coupling": coupling}
    outages = {"outages": [{"line": "cb", "period": 2}]}
    study = problem_of(stormy.study(system, [outages], **settings))
    point, time_s = schedule(study, output_mw=[150, 40, 10]), np.linspace(0, 3, 50)
    trials = trials_of(study, point, *np.nonzero(happens(study, point)))
    rest, far = make_engine(engine, study).trajectories(trials, time_s)
    exact = swings_hz(time_s, np.array([0.2, 0.16]) * 10 / 0.36)
    assert rest == pytest.approx(np.vstack([exact, 0 * time_s]), abs=5e-5)
    assert far == pytest.approx(np.outer([0, 0, 10 / 20], time_s), abs=5e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("coupling", ["network", "single_area"])
def test_a_governor_of_higher_order(engine, coupling):
    """A hydro turbine with water hammer, behind transient droop and a servo."""
    above = np.polymul([5, 1], [-1, 1])
    below = np.polymul(np.polymul([38, 1], [0.5, 1]), [0.2, 1])
    machine = unit("G", 500, bus="a", inertia_s=5, droop_pu=0.05)
    system = case(
        [300], machine, buses=[{"name": "a"}, {"name": "b"}], lines=[line("a", "b", 0.01)]
    )
    study = problem(
        system, step(20) | {"dynamics.response_cap": "none", "dynamics.coupling": coupling}
    )
    governor = TransferFunction(tuple(above), tuple(below))
    study.frequency.responses[0] = replace(study.frequency.responses[0], block=governor)
    loop = np.polyadd(np.polymul([100, 6], below), 200 * above)
    response = signal.step((20 * below, loop), T=np.arange(0, 30, 0.002))[1]
    assert metrics(study, engine).ravel()[1:] == pytest.approx([response.max(), 20 / 206], rel=2e-4)


def crowded(seed):
    """A random system with twins at one bus, a store, a link, and a unit spread over its area."""
    system = random_system(seed)
    twin = system.thermal[0].replace(name="Twin", p_max_mw=70)
    roofs = {"name": "Roofs", "area": "C", "forecast_mw": [30, 30], "droop_pu": 0.05}
    store = {"name": "S", "bus": 1, "discharge_mw": 20, "charge_mw": 20, "capacity_mwh": 40}
    return system.replace(
        thermal=[*system.thermal, twin, unit("Mills", 60, area="B", inertia_s=3)],
        renewables=[*system.renewables, roofs],
        storage=[store | {"initial_mwh": 20, "droop_pu": 0.01, "governor_time_s": 0.3}],
        links=[{"name": "DC", "from_bus": 0, "to_bus": 4, "max_mw": 50}],
    )


@pytest.mark.parametrize("seed", range(8))
def test_engines_agree_on_trips_links_and_islands(seed):
    random = np.random.default_rng(seed)
    kinds = [{"kind": "unit_trip", "units": ["G0", "W"]}, {"kind": "link_trip"}]
    settings = {
        "contingency": [{"kind": "storm"}] if seed % 2 else kinds,
        "limits.nadir_hz": 1,
        "dynamics.dead_band_hz": 0.02,
        "dynamics.duration_s": 12,
        "dynamics.motors": seed % 3 > 0,
    }
    outages = [{"line": name, "period": 2} for name in ("L0", "L2")] if seed % 2 else []
    study = problem_of(stormy.study(crowded(seed), [{"outages": outages}], **settings))
    online = np.ones(study.fleet.upper_mw.shape)
    online[:, 3:5] = random.choice([0, 0.4, 1], 2)
    output = online * study.fleet.upper_mw * random.uniform(0.2, 0.9, len(study.fleet.units))
    output[:, [0, 5]] = 30, 65
    output *= study.grid.load_mw.sum(axis=1, keepdims=True) / output.sum(axis=1, keepdims=True)
    point = schedule(study, online=online, output_mw=output, transfer_mw=25)
    trials = trials_of(study, point, *np.nonzero(happens(study, point)[:1]))
    batch, scipy = (make_engine(engine, study).metrics(trials, until_s=12) for engine in ENGINES)
    assert len(trials) > 1 and np.isfinite(batch).all() and batch[..., :2].max() > 0.1
    assert batch == pytest.approx(scipy, rel=3e-3, abs=2e-4)


def test_a_trial_does_not_depend_on_its_company():
    study = problem(crowded(2), {"contingency": [{"kind": "unit_trip"}], "limits.nadir_hz": 1})
    point = schedule(study, online=np.arange(20).reshape(2, 10) % 3 > 0, output_mw=20)
    engine = make_engine("batch", study)
    together = assess(engine, point).metrics
    for period, event in np.argwhere(happens(study, point)):
        alone = engine.metrics(trials_of(study, point, period[None], event[None]))[0]
        assert alone == pytest.approx(together[period, event], rel=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("mw", "added_mw"), [(20, 0.88), (-20, 0.72)])
def test_the_change_of_line_losses_joins_the_disturbance(engine, mw, added_mw):
    """100 MW cross a resistance of 0.02 pu: 2 MW of losses, 2.88 at 120 MW, and 1.28 at 80.

    The model adds a fifth to the change.
    """
    machine = unit("G", 500, bus="a", inertia_s=5, droop_pu=0.05)
    system = case(
        [100],
        machine,
        buses=[{"name": "a"}, {"name": "b", "load_weight": 1}],
        lines=[line("a", "b", 0.1) | {"resistance_pu": 0.02}],
    )
    lossy, lossless = (
        metrics(
            problem(system, step(mw) | BARE | {"dynamics.line_losses": on}), engine, output_mw=100
        )
        for on in (True, False)
    )
    assert lossy == pytest.approx(lossless * (1 + 1.2 * added_mw / 20), rel=1e-4)


def test_andes_and_the_casadi_reference_run_a_transfer_function():
    hydro = {"governor_numerator": "-5 4 1", "governor_denominator": "3.8 26.7 38.7 1"}
    machine = unit("G", 500, bus="a", inertia_s=5, droop_pu=0.05, **hydro)
    buses = [{"name": "a"}, {"name": "b", "load_weight": 1}]
    system = case([300], machine, buses=buses, lines=[line("a", "b", 0.01)])
    settings = step(20) | {"dynamics.response_cap": "none"}
    loop = np.polyadd(np.polymul([100, 6], [3.8, 26.7, 38.7, 1]), [-1000, 800, 200])
    exact = signal.step(([76, 534, 774, 20], loop), T=np.arange(0, 30, 0.002))[1].max()
    found = metrics(problem(system, settings), "andes", output_mw=300).ravel()
    assert found[1:] == pytest.approx([exact, 20 / 206], rel=0.02)
    measured = freqloop.accuracy(system, over="point", overrides=settings)
    assert measured.reference_nadir_hz.item() == pytest.approx(exact, rel=1e-6)
