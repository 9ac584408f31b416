"""The `andes` engine on classical models: against published figures, `batch` and hand results."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from builders import case, problem, schedule, step, unit

import freqloop
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.base import watch
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, ROCOF, SETTLING
from freqloop.dynamics.trials import trials_of

MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 2, "hp_fraction": 0.5}
QUICK = {"dynamics.duration_s": 10, "dynamics.load_damping_pu": 0, "andes.step_s": 0.04}


def two_areas(demand_mw=(200,), reactance_pu=0.05, **fields):
    """A machine and half the load at each end of a line."""
    return case(
        demand_mw,
        unit("A", 400, bus="a", **MACHINE),
        unit("B", 400, bus="b", **MACHINE),
        buses=[{"name": name, "area": name, "load_weight": 1} for name in "ab"],
        lines=[{"name": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": reactance_pu}],
        **fields,
    )


def both(problem, **fields):
    """The metrics of ANDES and of `batch`, by event, area and metric, in period 1."""
    engine, given = make_engine("andes", problem), schedule(problem, **fields)
    return assess(engine, given).metrics[0], assess(engine.reduced, given).metrics[0]


def failure(problem, **fields):
    engine, given = make_engine("andes", problem), schedule(problem, **fields)
    assert not assess(engine, given).secure
    return engine.outcomes(trials_of(problem, given, np.array([0]), np.array([0])))[0].failure


def test_the_39_bus_table(ieee39):
    hour = problem(
        ieee39,
        {
            "horizon.first_period": 11,
            "horizon.periods": 1,
            "dynamics.coupling": "network",
            "dynamics.motors": False,
            "dynamics.load_damping_pu": 0,
        },
    )
    output_mw = hour.fleet.upper_mw[0].copy()
    output_mw[:10] *= (hour.grid.load_mw.sum() - output_mw[10:].sum()) / output_mw[:10].sum()
    andes, batch = both(hour, output_mw=output_mw)
    rocof, nadir = andes[..., ROCOF].diagonal(), andes[..., NADIR].max(axis=1)
    assert rocof == pytest.approx([0.522, 0.500, 0.541], rel=0.02)
    assert nadir == pytest.approx([0.446, 0.444, 0.442], rel=0.02)
    assert batch[..., ROCOF].diagonal() == pytest.approx(rocof, rel=0.03)
    assert batch[..., NADIR].max(axis=1) == pytest.approx(nadir, rel=0.01)


@pytest.mark.parametrize(
    ("mw", "settings", "settling_hz"),
    [
        (32, {}, 32 / 320),
        (-32, {"system.nominal_hz": 60}, 32 / (800 / 0.05 / 60)),
        (32, {"dynamics.dead_band_hz": 0.05}, 0.05 + 32 / 320),
        (32, {"dynamics.load_damping_pu": 8}, 32 / (320 + 8 * 200 / 50)),
    ],
)
def test_a_step_settles_where_droop_and_damping_say(mw, settings, settling_hz):
    andes, batch = both(problem(two_areas(), step(mw) | QUICK | settings), output_mw=100)
    assert andes[..., SETTLING] == pytest.approx(settling_hz, rel=0.01)
    assert andes == pytest.approx(batch, rel=0.03)


def test_a_governor_stops_at_its_headroom():
    study = problem(two_areas((500,)), step(32) | QUICK)
    andes, batch = both(study, output_mw=[396, 104])
    assert andes[..., SETTLING] == pytest.approx((32 - 4) / 160, rel=0.01)
    assert andes[..., NADIR] == pytest.approx(batch[..., NADIR], rel=0.03)


def test_motors_slow_the_fall_as_in_the_reduced_model():
    settings = step(32) | QUICK | {"andes.step_s": 0.02}
    motors = {"share": 0.8, "mechanical_damping_pu": 2}
    andes, batch = both(problem(two_areas((400,), motors=motors), settings), output_mw=200)
    without = both(problem(two_areas((400,)), settings), output_mw=200)[0]
    assert (andes < 0.97 * without).all()
    assert andes[..., NADIR:] == pytest.approx(batch[..., NADIR:], rel=0.02)


@pytest.mark.parametrize(("forecast_mw", "settling_hz"), [(100, 32 / 420), (52, 30 / 320)])
def test_an_inverter_gives_droop_within_its_room_and_virtual_inertia(forecast_mw, settling_hz):
    wind = {"name": "W", "bus": "b", "forecast_mw": [forecast_mw], "rating_mva": 100}
    wind |= {"droop_pu": 0.02, "inertia_s": 6}
    study = problem(two_areas(renewables=[wind]), step(32) | QUICK)
    andes, batch = both(study, output_mw=[75, 75, 50])
    assert andes[..., SETTLING] == pytest.approx(settling_hz, rel=0.01)
    assert andes.mean(axis=1) == pytest.approx(batch.mean(axis=1), rel=0.03)


def test_a_decided_droop_replaces_the_units_own():
    wind = {"name": "W", "bus": "b", "forecast_mw": [100] * 2, "rating_mva": 100, "droop_pu": 0.02}
    study = problem(two_areas((200, 200), renewables=[wind]), step(32) | QUICK)
    gains = np.array([[160, 160, 0.0], [160, 160, 80.0]])
    given = replace(schedule(study, output_mw=[75, 75, 50]), gain_mw_per_hz=gains)
    found = assess(make_engine("andes", study), given).metrics[:, 0, 0, SETTLING]
    assert found == pytest.approx([32 / 320, 32 / 400], rel=0.01)


def test_trips_of_a_machine_an_inverter_and_a_link():
    system = two_areas(
        renewables=[{"name": "W", "bus": "b", "forecast_mw": [40]}],
        links=[{"name": "K", "from_bus": "a", "to_bus": "b", "max_mw": 50}],
    )
    events = [{"kind": "unit_trip", "units": ["B", "W"]}, {"kind": "link_trip"}]
    study = problem(system, QUICK | {"contingency": events, "limits.nadir_hz": 1})
    andes, batch = both(study, output_mw=[130, 30, 40], transfer_mw=30)
    # After the first, area b has no machine and follows area a.
    assert andes[:, 1, SETTLING] == pytest.approx([30 / 160, 40 / 320, 0], abs=0.002)
    assert andes[:2, :, NADIR] == pytest.approx(batch[:2, :, NADIR], rel=0.03)
    assert andes[2, :, NADIR] == pytest.approx(batch[2, :, NADIR], rel=0.15)


def test_islands_that_only_a_link_joins_keep_their_own_frequency():
    system = two_areas().replace(
        buses=[*two_areas().buses, {"name": "c", "area": "c", "load_weight": 1}],
        thermal=[*two_areas().thermal, unit("C", 200, bus="c", **MACHINE)],
        loads=[{"demand_mw": [300]}],
        links=[{"name": "K", "from_bus": "a", "to_bus": "c", "max_mw": 50}],
    )
    study = problem(system, QUICK | {"contingency": [{"kind": "link_trip"}], "limits.nadir_hz": 1})
    andes, _ = both(study, output_mw=[110, 110, 80], transfer_mw=20)
    assert andes[0, :, SETTLING] == pytest.approx([20 / 320, 20 / 320, 20 / 80], rel=0.01)


def test_instantaneous_rocof_is_the_swing_equation():
    limits = {"rocof_hz_per_s": 1, "rocof_window_s": 0, "rocof_measure": "first"}
    study = problem(two_areas(), step(32, **limits) | QUICK | {"dynamics.coupling": "single_area"})
    assert both(study, output_mw=100)[0][..., ROCOF] == pytest.approx(32 / 160, rel=0.005)


def test_each_way_of_failing_is_named_and_never_secure():
    lenient = step(10, nadir_hz=10) | QUICK
    weak = problem(two_areas((400,), reactance_pu=0.9), lenient)
    assert "power flow did not converge" in failure(weak, output_mw=[400, 0])
    assert "load changes by -50%" in failure(problem(two_areas(), lenient), output_mw=50)
    assert "no machine" in failure(problem(two_areas(), lenient), online=0)
    far = {"contingency": [{"kind": "load_step", "mw": 200, "bus": "b"}]}
    tight = problem(two_areas((200,), reactance_pu=0.9), lenient | far)
    assert "lost synchronism" in failure(tight, output_mw=[180, 20])


def test_held_voltages_carry_a_load_that_would_collapse_them():
    system = two_areas((150,), reactance_pu=0.4).replace(loads=[{"bus": "b", "demand_mw": [150]}])
    point = {"online": [1, 0], "output_mw": [150, 0]}
    unheld = problem(system, step(5) | QUICK | {"andes.hold_voltages": False})
    assert "did not converge" in failure(unheld, **point)
    andes, _ = both(problem(system, step(5) | QUICK | {"andes.hold_voltages": True}), **point)
    assert andes[..., SETTLING] == pytest.approx(5 / 160, rel=0.01)


@pytest.mark.slow
def test_repeats_run_once_in_workers_and_leave_nothing_behind(tmp_path, monkeypatch, capfd, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)
    demand_mw = np.array([200, 220, 200, 240, 260, 220])
    study, seen = problem(two_areas(list(demand_mw)), step(32) | QUICK), []
    engine = make_engine("andes", study, jobs=2)
    watch(lambda done, total: seen.append((done, total)))
    found = assess(engine, schedule(study, output_mw=demand_mw[:, None] / 2)).metrics
    watch(None)
    assert (engine.simulations, seen[-1]) == (4, (4, 4))
    assert (found[0] == found[2]).all()
    assert found[..., SETTLING] == pytest.approx(0.1, rel=0.01)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    assert not list(tmp_path.iterdir())


def test_a_case_without_lines_is_refused():
    with pytest.raises(freqloop.InputError, match="needs a network"):
        freqloop.solve(case([100], unit("A", 200)), engine="andes", overrides=step(10))
