"""Services and relays in the reduced model's engines."""

import numpy as np
import pytest
from builders import case, metrics, problem, random_system, step, unit
from scipy.optimize import brentq

from freqloop.dynamics.metrics import NADIR, RELAYS, ROCOF, SETTLING, TRIPPED_MW

ENGINES = ("batch", "scipy")
SLOW = {"name": "slow", "delivery_s": 10, "held_mw": 1500}
FAST = {"name": "fast", "delivery_s": 1, "held_mw": 300}
LATE = {"name": "late", "trigger_hz": 0.3, "delay_s": 0.25, "held_mw": 400}


def bare(services=(), relays=(), loss_mw=1200, coupling="single_area", **more):
    """M = 6,000 MW s/Hz, with neither damping nor a governor."""
    machine = unit("G", 30_000, rating_mva=30_000, inertia_s=5, governor="none", bus=1)
    line = {"name": "L", "from_bus": 1, "to_bus": 2, "reactance_pu": 0.001}
    system = case([20_000], machine, buses=[{"name": 1}, {"name": 2}], lines=[line])
    settings = {
        "system.nominal_hz": 50,
        "dynamics": {"load_damping_pu": 0, "motors": False, "coupling": coupling},
        "service": list(services),
        "relay": list(relays),
    }
    return problem(system, step(loss_mw, nadir_hz=5) | settings | more)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("coupling", ["single_area", "network"])
@pytest.mark.parametrize(
    ("services", "nadir_hz"), [([SLOW], 0.8), ([SLOW, FAST], 0.475), ([SLOW, LATE], 0.483918)]
)
def test_the_closed_forms(engine, coupling, services, nadir_hz):
    found = metrics(bare(services, coupling=coupling), engine)[0, 0, 0]
    assert found[NADIR] == pytest.approx(nadir_hz, rel=1e-4)
    assert found[SETTLING] < 0.01


@pytest.mark.parametrize("engine", ENGINES)
def test_a_downward_service_mirrors_an_upward_one_and_ignores_a_deficit(engine):
    down = SLOW | {"direction": "down"}
    assert metrics(bare([down], loss_mw=-1200), engine)[0, 0, 0, NADIR] == pytest.approx(0.8, 1e-4)
    assert np.isinf(metrics(bare([down]), engine)[0, 0, 0, NADIR])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_proportional_service_settles_on_its_droop(engine):
    droop = {"name": "droop", "activation": "proportional", "trigger_hz": 0.1, "full_at_hz": 0.5}
    found = metrics(bare([droop | {"held_mw": 2400}]), engine)[0, 0, 0]
    assert found[[NADIR, SETTLING]] == pytest.approx([0.3, 0.3], rel=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_service_that_ends_leaves_a_second_dip(engine):
    brief = {"name": "brief", "held_mw": 1200, "sustain_s": 4}
    found = metrics(bare([SLOW, brief | {"held_mw": 600}]), engine)[0, 0, 0]
    assert found[NADIR] == pytest.approx((1200 * 8 / 2 - 600 * 4) / 6000, rel=1e-3)
    assert np.isinf(metrics(bare([brief | {"held_mw": 1500}]), engine)[0, 0, 0, SETTLING])


@pytest.mark.parametrize("engine", ENGINES)
def test_only_a_service_that_acts_at_once_lowers_the_first_rocof(engine):
    instant = {"limits": {"nadir_hz": 5, "rocof_window_s": 0}}
    rocof = [
        metrics(bare([SLOW, other], **instant), engine)[0, 0, 0, ROCOF]
        for other in (FAST, FAST | {"delivery_s": 0})
    ]
    assert rocof == pytest.approx([1200 / 6000, 900 / 6000], rel=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_relay_stages_trip_in_turn(engine):
    stages = [{"at_hz": hz, "share": 0.02, "delay_s": 0.2} for hz in (0.3, 0.45, 0.6)]
    first_s = brentq(lambda t: (1200 * t - 75 * t**2) / 6000 - 0.3, 0, 8) + 0.2

    def fall(t):
        return (1200 * t - 75 * t**2 - 400 * (t - first_s)) / 6000

    second_s = brentq(lambda t: fall(t) - 0.45, first_s, 800 / 150) + 0.2
    for allowed_mw, secure in ((799, False), (800, True)):
        limits = {"limits": {"tripped_load_mw": allowed_mw}}
        found = metrics(bare([SLOW], stages, **limits), engine)[0, 0, 0]
        assert found[NADIR] == pytest.approx(fall(second_s), rel=1e-3)
        assert found[TRIPPED_MW] == pytest.approx(800)
        assert (found[RELAYS] <= 1) == secure


def test_a_relay_that_picks_up_after_the_study_s_duration_still_counts():
    creeping = bare(relays=[{"at_hz": 0.8, "share": 0.01}], loss_mw=100)
    assert metrics(creeping)[0, 0, 0, TRIPPED_MW] == pytest.approx(200)


@pytest.mark.parametrize("coupling", ["network", "tie_lines"])
@pytest.mark.parametrize("seed", range(2))
def test_the_engines_agree_on_a_random_grid(seed, coupling):
    services = [
        {"name": "a", "trigger_hz": 0.1, "delay_s": 0.2, "delivery_s": 0.5, "sustain_s": 3},
        {"name": "b", "activation": "proportional", "full_at_hz": 0.4, "delay_s": 0.15, "bus": 4},
    ]
    settings = {
        "service": [service | {"held_mw": 8} for service in services],
        "relay": [{"at_hz": 0.15, "share": 0.02, "delay_s": 0.1}, {"at_hz": 3, "share": 0.1}],
        "dynamics": {"coupling": coupling, "duration_s": 12},
    }
    posed = problem(random_system(seed, periods=1), step(60) | settings)
    batch, scipy = (metrics(posed, engine, output_mw=50.0) for engine in ENGINES)
    assert scipy[..., TRIPPED_MW].all()
    assert batch == pytest.approx(scipy, rel=5e-3)
