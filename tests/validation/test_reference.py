"""The CasADi reference, and each approximation's mathematics against it."""

from dataclasses import replace
from math import log

import numpy as np
import pytest
from builders import problem, random_system, schedule, step
from scipy.integrate import solve_ivp

from freqloop.coupling.cuts.linearized_limit import linearized_cuts
from freqloop.coupling.methods import embedded_constraints as exposures
from freqloop.coupling.search import Candidate
from freqloop.dynamics.approximations.bernstein import Bernstein
from freqloop.dynamics.approximations.piecewise import Piecewise, strength, totals
from freqloop.dynamics.approximations.ramp import Ramp
from freqloop.dynamics.approximations.swing import swing_of
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.model.coefficients import Plant
from freqloop.dynamics.trials import trials_of
from freqloop.uc.formulation.frequency.bernstein import add_bernstein_nadir
from freqloop.uc.formulation.frequency.exposure import ConstraintBlock
from freqloop.uc.formulation.model import UnitCommitment
from freqloop.uc.milp import Milp
from freqloop.uc.proposal import Proposal
from freqloop.uc.solvers.base import Request
from freqloop.validation.accuracy.reference import reference

PAPERS_HOUR = {"horizon.first_period": 11, "horizon.periods": 1, "dynamics.response_cap": "none"}
"""200 MW of load, so a step of 20 MW."""
MEASURED = {
    (5,): 0.37780,
    (10,): 0.38917,
    (20,): 0.38661,
    (30,): 0.37593,
    (15,) * 2: 0.38926,
    (7.5,) * 4: 0.38938,
    (3.75,) * 8: 0.38830,
    (3, 6, 9, 12): 0.38840,
}
FIRST = np.zeros(1, dtype=int)


def swing_at(study, **fields):
    trials = trials_of(study, schedule(study, **fields), FIRST, FIRST)
    return swing_of(Plant(study), trials, 0)[0]


def one_area(seed, mw=30, **dynamics):
    settings = {"coupling": "single_area", "response_cap": "none", **dynamics}
    return problem(random_system(seed, periods=1), step(mw) | {"dynamics": settings})


@pytest.fixture(scope="module")
def paper():
    return swing_at(problem("six-bus", PAPERS_HOUR))


def test_the_papers_nadir_and_the_closed_form_of_the_crossing(paper):
    true = reference(paper, 0, 30)
    assert true.nadir_hz == pytest.approx(0.388385, abs=5e-7)
    assert true.nadir_s == pytest.approx(6.29, abs=0.005)
    assert true.crossing_s == pytest.approx(-153.2 / 2 * log(1 - 2 * 0.015 / 20), abs=1e-9)


def test_a_run_is_extended_to_its_nadir_and_has_none_without_relief(paper):
    assert reference(paper, 0, 1).nadir_hz == pytest.approx(0.388385, abs=5e-7)
    helpless = replace(paper, gain=0 * paper.gain, damping=0 * paper.damping)
    assert reference(helpless, 0, 30).nadir_hz == np.inf


@pytest.mark.parametrize("mw", [30, -30])
@pytest.mark.parametrize("band", ["non_step", "step"])
def test_it_agrees_with_the_scipy_engine_under_caps_bands_and_motors(mw, band):
    study = one_area(3, mw, response_cap="headroom", dead_band_hz=0.03, dead_band_type=band)
    room = np.array([2, 30, 5, 9, 40, 3])
    output = study.fleet.upper_mw - room if mw > 0 else study.fleet.lower_mw + room
    true, time_s = reference(swing_at(study, output_mw=output), 0, 30), np.linspace(0, 30, 61)
    engine = make_engine("scipy", study)
    trials = trials_of(study, schedule(study, output_mw=output), FIRST, FIRST)
    assert true.nadir_hz == pytest.approx(engine.metrics(trials)[0, 0, 1], rel=1e-5)
    curve = -np.sign(mw) * engine.trajectories(trials, time_s)[0, 0]
    assert true.trajectory_hz(time_s) == pytest.approx(curve, abs=5e-6)


def test_sensitivities_match_differences_through_dead_band_and_cap(paper):
    capped = replace(paper, room_mw=np.array([[50, 6, 50, 5.0]]))
    moves = reference(capped, 0, 30).sensitivity()

    def slope(field, direction):
        ends = [replace(capped, **{field: getattr(capped, field) + h * direction}) for h in (1, -1)]
        return (reference(ends[0], 0, 30).nadir_hz - reference(ends[1], 0, 30).nadir_hz) / 2e-3

    each = 1e-3 * np.eye(4)
    assert moves.gain == pytest.approx([slope("gain", row) for row in each], rel=1e-4)
    assert moves.inertia == pytest.approx(slope("inertia", each[0]), rel=1e-4)
    assert moves.damping == pytest.approx(slope("damping", 1e-3), rel=1e-4)
    assert moves.loss == pytest.approx(slope("loss_mw", 1e-3), rel=1e-4)


def test_the_weights_of_an_aimed_cut_are_the_gradient_of_the_bearable_loss():
    settings = {"coupling": "single_area", "response_cap": "none"}
    overrides = step(120, nadir_hz=0.1) | {"dynamics": settings}
    study = problem(random_system(1, units=24, periods=1), overrides)
    engine, point, swing = make_engine("batch", study), schedule(study), swing_at(study)
    proposal = Proposal(point, 0.0, 0.0, 0.0, np.zeros(1, dtype=bool), np.zeros(0))
    (cut,) = linearized_cuts(
        engine, Candidate(proposal, assess(engine, point)), np.zeros(1), 1.0, 1.0
    )
    gradient = []
    for unit in range(24):  # a probe spans off to on, so its slope is that of the middle
        share = 1 - 0.5 * np.eye(25)[unit]
        true = reference(
            replace(swing, inertia=swing.inertia * share, gain=swing.gain * share), 0, 8
        )
        moves = true.sensitivity()
        deeper = moves.inertia * swing.inertia[0, unit] + moves.gain[unit] * swing.gain[0, unit]
        gradient.append(-0.1 * deeper / true.nadir_hz**2)
    assert cut.constraint.online[:24] == pytest.approx(gradient, rel=0.005)


@pytest.mark.parametrize(("segments_s", "nadir_hz"), MEASURED.items())
def test_bernstein_gives_the_measured_values_and_so_do_its_rows(paper, segments_s, nadir_hz):
    spline = Bernstein(segments_s, pieces=256)
    assert spline.curve_nadir_hz(paper)[0] == pytest.approx(nadir_hz, abs=2e-5)

    study = problem("six-bus", PAPERS_HOUR)
    model, plant = UnitCommitment(study), Plant(study)
    (loss,) = exposures.losses_in(plant, schedule(study), 0)
    rows = ConstraintBlock(model)
    bound = add_bernstein_nadir(rows, exposures.exposure_to(model, plant, loss), spline, 0.5)
    rows.equal(model.gain(3, 0), 20)
    for on in model.online:
        rows.equal(on[0], 1)
    solver = Milp(model).solver
    solver.minimise(bound)
    assert solver.solve(Request()).objective == pytest.approx(nadir_hz, abs=2e-5)


def test_subdivision_closes_in_on_the_curve_from_above(paper):
    bounds = [Bernstein([30], pieces=2**k).nadir_hz(paper)[0] for k in range(6)]
    assert (np.diff(bounds) <= 1e-12).all()
    assert bounds[0] > bounds[-1] + 0.01
    assert bounds[-1] >= Bernstein([30]).curve_nadir_hz(paper)[0] - 1e-12


def test_a_high_degree_converges_on_the_ode_with_reheat_and_motors():
    swing, time_s = swing_at(one_area(5)), np.linspace(0, 20, 41)
    spline, true = Bernstein([1, 3, 6, 10], degree=9), reference(swing, 0, 30)
    assert spline.curve_nadir_hz(swing)[0] == pytest.approx(true.nadir_hz, rel=1e-6)
    assert spline.trajectory_hz(swing, time_s)[0] == pytest.approx(
        true.trajectory_hz(time_s), abs=2e-6
    )


@pytest.mark.parametrize(
    "change", [{"band_hz": np.array([0.03, 0.01, 0.02, 0.015])}, {"band_slope": 100.0}]
)
def test_bernstein_follows_unequal_and_step_dead_bands(paper, change):
    swing = replace(paper, **change)
    found = Bernstein([3, 6, 9], degree=6).curve_nadir_hz(swing)[0]
    assert found == pytest.approx(reference(swing, 0, 30).nadir_hz, rel=1e-3)


@pytest.mark.parametrize("lag_s", [7.0, 1.0, 0.05])  # oscillating, overshooting, creeping
def test_the_analytical_nadir_is_the_odes(paper, lag_s):
    swing = replace(paper.without_dead_band(), time_s=np.array([lag_s] * 3 + [0]))
    assert 20 / strength(totals(swing), lag_s)[0] == pytest.approx(
        reference(swing, 0, 30).nadir_hz, rel=1e-7
    )


def test_a_conservative_fit_is_never_optimistic_and_least_squares_is(paper):
    factors = np.random.default_rng(0).uniform(0.3, 1.5, (2, 200))
    points = replace(paper.without_dead_band(), time_s=np.array([7.0] * 3 + [0])).scaled(*factors)
    true_hz = 20 / strength(totals(points), 7.0)
    safe, close = (Piecewise(points, 4, flag).nadir_hz(points) / true_hz for flag in (True, False))
    assert 1 - 1e-9 <= safe.min() < safe.max() < 1.02
    assert close.min() < 0.999
    assert np.abs(close - 1).mean() < np.abs(safe - 1).mean()


@pytest.mark.parametrize(("room_mw", "damping"), [(9.0, 2.0), (9.0, 0.0), (3.0, 30.0)])
def test_the_ramps_nadir_is_that_of_its_own_ode(paper, room_mw, damping):
    swing = replace(
        paper.without_dead_band(),
        gain=1e4 * paper.gain,
        room_mw=np.full((1, 4), room_mw),
        damping=np.array([damping]),
    )
    time_s = np.linspace(0, 120, 12001)
    depth_hz = solve_ivp(
        lambda t, f: (20 - damping * f - 4 * room_mw * min(t / 10, 1)) / 153.2,
        (0, 120),
        [0.0],
        t_eval=time_s,
        max_step=0.1,
        rtol=1e-9,
    ).y[0]
    assert Ramp(10).nadir_hz(swing)[0] == pytest.approx(depth_hz.max(), rel=1e-4)
    assert Ramp(10).trajectory_hz(swing, time_s[:500])[0] == pytest.approx(depth_hz[:500], abs=1e-5)
