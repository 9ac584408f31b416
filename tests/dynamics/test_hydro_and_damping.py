"""Hydro governors, machines' damping, and dampers."""

from pathlib import Path

import numpy as np
import pytest
from builders import case, metrics, problem, schedule, solve, step, unit
from scipy.integrate import solve_ivp

import freqloop
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, SETTLING
from freqloop.dynamics.trials import trials_of

UNDAMPED = {"dynamics.load_damping_pu": 0, "dynamics.dead_band_hz": 0}


def test_a_hydro_governor_follows_its_block_diagram():
    dam = unit("dam", 500, governor="hydro", water_time_s=2, inertia_s=4, droop_pu=0.05)
    study = problem(case([200], dam), step(5) | UNDAMPED)
    transient, reset_s = 2.15 * 2 / 8, 4.5 * 2
    assert any("transient_droop_pu = 0.537, reset_time_s = 9" in n for n in study.assumptions)

    def rates(_time_s, state):
        speed, washed, gate, flow = state
        order = (-speed + (transient - 0.05) * washed) / transient
        power = flow + 2 * (flow - gate)
        return (power - 0.01) / 8, (order - washed) / reset_s, (order - gate) / 0.2, gate - flow

    speed = solve_ivp(rates, (0, 30), [0] * 4, max_step=0.02).y[0]
    found = metrics(study, output_mw=200)[0, 0, 0]
    assert found[[NADIR, SETTLING]] == pytest.approx([-50 * speed.min(), 0.025], rel=2e-3)


def test_only_a_water_time_or_the_kind_makes_a_hydro_governor():
    dam = case([200], unit("dam", 500, technology="hydro"))
    assert problem(dam).frequency.responses[0].governor.denominator == (15, 1)
    assert problem(dam, {"unit.dam.water_time_s": 1.5}).frequency.responses[0].governor.order == 3
    with pytest.raises(freqloop.InputError, match='governor = "hydro"'):
        problem(dam, {"unit.dam.water_time_s": 1.5, "unit.dam.governor": "reheat"})


def test_a_derived_kind_of_governor_is_listed():
    notes = problem(Path(__file__).parents[1] / "formats/faults/governor-kind").assumptions
    assert any("governor = first_order" in note and note.endswith("for A.") for note in notes)


def test_damping_needs_no_headroom_and_counts_in_the_valid_cuts():
    full = case([100], unit("A", 100, inertia_s=5, damping_pu=20))
    settings = step(10, settling_hz=0.26) | UNDAMPED
    assert metrics(problem(full, settings), output_mw=100)[..., SETTLING] == pytest.approx(0.25)
    spare = unit("B", 100, 50, p_min_mw=10, governor="none", damping_pu=20)
    both = case([100], unit("A", 100, governor="none", damping_pu=20), spare)
    result = solve(both, step(10, settling_hz=0.13) | UNDAMPED)
    assert float(result.settling_hz.max()) == pytest.approx(0.125)


@pytest.mark.parametrize("coupling", ["network", "network_areas"])
def test_a_lagging_governor_feeds_no_swing(coupling):
    gas = {"governor_numerator": [1], "governor_denominator": [0.09, 0.6, 1], "droop_pu": 0.05}
    two = case(
        [300],
        unit("A", 300, bus=1, inertia_s=4, **gas),
        unit("B", 400, bus=2, inertia_s=6, damping_pu=0.2, damper_pu=1, **gas),
        buses=[
            {"name": 1, "area": "a", "load_weight": 1},
            {"name": 2, "area": "b", "load_weight": 0},
        ],
        lines=[{"name": "L", "from_bus": 1, "to_bus": 2, "reactance_pu": 0.2}],
    )
    settings = {"contingency": [{"kind": "load_step", "mw": 10, "bus": 1}], "limits.nadir_hz": 1}
    study = problem(two, settings | UNDAMPED | {"dynamics.coupling": coupling})
    trial = trials_of(study, schedule(study, output_mw=150), np.array([0]), np.array([0]))
    time_s = np.linspace(0, 40, 2001)
    batch, scipy = (
        make_engine(e, study).trajectories(trial, time_s)[0] for e in ("batch", "scipy")
    )
    apart = np.abs(batch[0] - batch[1])
    assert apart[-200:].max() < apart[:200].max()
    assert batch == pytest.approx(scipy, abs=0.01 * np.abs(scipy).max())
