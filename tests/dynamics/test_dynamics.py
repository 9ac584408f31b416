"""The frequency model against closed forms, published figures, and one engine against the other."""

import numpy as np
import pytest
from builders import case, metrics, problem, random_system, schedule, slow_after, step, unit
from scipy import signal

from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.trials import trials_of
from freqloop.grid.components.demand import Motors

ENGINES = ["batch", "scipy"]
MACHINE = {"inertia_s": 5, "droop_pu": 0.05, "governor_time_s": 8, "hp_fraction": 0.3}


def one_machine(overrides=None, mw=20, machine=MACHINE, **fields):
    """M = 100 MW s/Hz, gain 200 MW/Hz and damping 6 MW/Hz."""
    system = case([300], unit("G", 500, **machine), **fields)
    return problem(system, step(mw) | {"dynamics.response_cap": "none"} | (overrides or {}))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("fast_share", [0.0, 0.3])
def test_nadir_matches_the_transfer_function(engine, fast_share):
    found = metrics(one_machine(machine=MACHINE | {"hp_fraction": fast_share}), engine).ravel()
    denominator = np.polyadd(np.polymul([100, 6], [8, 1]), [200 * fast_share * 8, 200])
    time_s, response = signal.step(([160, 20], denominator), T=np.arange(0, 30, 0.002))
    rocof = np.abs(response[100:] - response[:-100]).max() / time_s[100]
    assert found == pytest.approx([rocof, response.max(), 20 / 206], abs=2e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_instantaneous_rocof_counts_virtual_inertia(engine):
    wind = {"name": "W", "forecast_mw": [50], "rating_mva": 100, "inertia_s": 6, "droop_pu": 0.04}
    found = metrics(one_machine({"limits.rocof_window_s": 0}, renewables=[wind]), engine).ravel()
    assert found[[0, 2]] == pytest.approx([20 / (100 + 24), 20 / (206 + 50)])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("overrides", "settling"),
    [
        ({"dynamics.dead_band_hz": 0.03}, (20 + 200 * 0.03) / 206),
        ({"dynamics.dead_band_hz": 0.03, "dynamics.dead_band_type": "step"}, 20 / 206),
        ({"dynamics.response_cap": "headroom"}, (20 - 15) / 6),
        ({"dynamics.response_cap": "reserve"}, (20 - 12) / 6),
        ({"dynamics.response_cap": "headroom", "contingency.mw": -20}, 20 / 206),
    ],
)
def test_settling_with_dead_bands_and_caps(engine, overrides, settling):
    found = metrics(one_machine(overrides), engine, output_mw=485, reserve_mw=12).ravel()
    assert found[2] == pytest.approx(settling, rel=1e-6)
    assert found[1] >= found[2]


def test_settling_is_where_a_long_simulation_ends():
    study = problem(random_system(3), step(40) | {"dynamics.dead_band_hz": 0.02})
    point = schedule(study, output_mw=study.fleet.upper_mw - 7)
    engine, first = make_engine("batch", study), np.zeros(1, dtype=int)
    trial = trials_of(study, point, first, first)
    end = engine.trajectories(trial, np.array([0, 900.0]))[0, :, -1]
    assert -end == pytest.approx(engine.metrics(trial)[0, :, 2], rel=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_nadir_after_the_duration_is_still_found(engine):
    slow = {"inertia_s": 9, "droop_pu": 0.2, "governor_time_s": 30}
    short, long = (
        metrics(one_machine({"dynamics.duration_s": s}, machine=slow), engine) for s in (2, 100)
    )
    assert short == pytest.approx(long, abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_no_machine_and_no_equilibrium_are_never_secure(engine):
    study = one_machine({"limits": {"rocof_hz_per_s": 10}})
    assert not assess(make_engine(engine, study), schedule(study, online=0)).secure
    study = one_machine(
        {
            "limits": {"rocof_hz_per_s": 10},
            "dynamics": {"load_damping_pu": 0, "response_cap": "headroom"},
        }
    )
    assert not assess(make_engine(engine, study), schedule(study, output_mw=495)).secure


def test_a_nearly_massless_system_is_stiff_but_finite():
    study = one_machine(machine={"inertia_s": 1e-5, "droop_pu": 0.05, "governor_time_s": 8})
    assert metrics(study).ravel()[1:] == pytest.approx([20 / 6, 20 / 206], rel=0.01)


@pytest.mark.parametrize("seed", slow_after(9, range(18)))
def test_engines_agree_on_random_cases(seed):
    random = np.random.default_rng(seed)
    overrides = {
        "contingency": [
            {"kind": "load_step", "mw": 30 if seed % 4 else -30, "area": "ABC"[seed % 3]}
        ],
        "limits.nadir_hz": 1,
        "limits.rocof_window_s": [0.2, 0.5, 0, 0.1][seed % 4],
        "limits.rocof_measure": "first" if seed % 5 == 0 else "sliding",
        "dynamics.coupling": ["network", "network_areas", "tie_lines", "single_area"][
            seed // 2 % 4
        ],
        "dynamics.dead_band_hz": random.uniform(0.01, 0.06),
        "dynamics.dead_band_type": "step" if seed % 2 else "non_step",
        "dynamics.motors": seed % 7 != 0,
    }
    study = problem(random_system(seed), overrides)
    online = np.ones(study.fleet.upper_mw.shape)
    online[1, seed % 5] = 0
    room = random.uniform(3, 20, online.shape)
    output = online * (study.fleet.upper_mw - room if seed % 4 else study.fleet.lower_mw + room)
    batch, scipy = (metrics(study, engine, online=online, output_mw=output) for engine in ENGINES)
    assert np.isfinite(batch).all()
    assert batch == pytest.approx(scipy, abs=1e-3)


@pytest.mark.parametrize("coupling", ["tie_lines", "network_areas", "network"])
def test_an_area_fades_out_without_a_jump(coupling):
    study = problem(random_system(1), step(30) | {"dynamics.coupling": coupling})
    without, nearly = (metrics(study, online=[1, 1, share, 1, 1, 1]) for share in (0, 1e-6))
    assert nearly == pytest.approx(without, abs=5e-3)


def test_motor_circuit():
    motors = Motors()
    assert motors.rotor_resistance_pu == pytest.approx(0.05550, abs=1e-5)
    assert motors.slip_stiffness_pu == pytest.approx(14.604, abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("hour", "units", "expected"),
    [
        (3, range(1, 11), (0.1835, 0.1406, 0.0752)),
        (11, range(1, 11), (0.4911, 0.3643, 0.1979)),
        (20, range(1, 11), (0.4148, 0.3059, 0.1667)),
        (11, (2, 4, 6, 8, 9, 10), (0.6768, 0.5196, 0.3068)),
        (8, (2, 8, 9, 10), (0.5443, 0.4661, 0.2875)),
    ],
)
def test_reference_metrics_on_39_buses(ieee39, engine, hour, units, expected):
    study = problem(ieee39)
    point = schedule(study, online=np.isin(np.arange(1, 17), units))
    trials = trials_of(study, point, np.full(3, hour - 1), np.arange(3))
    found = make_engine(engine, study).metrics(trials).max(axis=(0, 1))
    assert found == pytest.approx(expected, abs=1e-3)


def test_couplings_on_39_buses(ieee39):
    bare = {"dynamics.motors": False, "dynamics.load_damping_pu": 0}
    network, tie_lines = (
        metrics(problem(ieee39, bare | {"dynamics.coupling": name}))[10]
        for name in ("network_areas", "tie_lines")
    )
    assert np.diag(network[..., 0]) == pytest.approx([0.516, 0.488, 0.543], abs=1e-3)
    assert network[..., 1].max(axis=1) == pytest.approx([0.444, 0.443, 0.444], abs=1e-3)
    assert tie_lines[..., 0].max(axis=1) == pytest.approx([0.449, 0.565, 0.449], abs=1e-3)


def test_motors_improve_rocof_and_nadir_but_not_settling(ieee39):
    with_motors, without = (
        metrics(problem(ieee39, {"dynamics.motors": on})).max(axis=(1, 2)) for on in (True, False)
    )
    assert (with_motors[:, :2] < 0.95 * without[:, :2]).all()
    assert with_motors[:, 2] == pytest.approx(without[:, 2])
