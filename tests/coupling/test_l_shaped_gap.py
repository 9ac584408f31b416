"""The L-shaped method under heuristic cuts, as it runs on a large system with many scenarios."""

import itertools

import numpy as np
import pytest
from builders import slow_after, solve, step
from stormy import windy

import freqloop
from freqloop.uc.decomposition.l_shaped import LShaped
from freqloop.uc.solvers.matrix_model import Job, solve_job

WHOLE = {"stochastic.algorithm": "extensive"}


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr("freqloop.uc.decomposition.benders_master._WHOLE_UP_TO", 0)
    monkeypatch.setattr("freqloop.coupling.methods.second_stage._PROCESSES_FROM", 0)


def capped(seed, count, periods):
    """The nadir depends on each scenario's headroom."""
    given = windy(seed, count=count, periods=periods, stochastic__abrupt_drop=False)
    settings = {"dynamics.coupling": "single_area", "stochastic.algorithm": "l_shaped"}
    return freqloop.load(given, step(20, nadir_hz=0.9) | settings | {"solve.baseline": False})


@pytest.mark.parametrize("seed", slow_after(1, [6, 0]))
def test_the_proving_master_overprices_no_commitment_under_the_valid_cuts(seed, monkeypatch):
    solvers, run = [], LShaped.solve
    monkeypatch.setattr(LShaped, "solve", lambda *given: solvers.append(given[0]) or run(*given))
    result = solve(capped(seed, 2, 2), jobs=1)
    solver, costs, steered = solvers[-1], [], []
    for online in np.array(list(itertools.product([0.0, 1.0], repeat=8))):
        if (estimate := solver._valid_master.completed(online).objective) < np.inf:
            held = (s.relaxation(True).fixed(s.first[:8], online) for s in solver._pool.given)
            costs.append(solver._pool.mean([solve_job(Job(each)).objective for each in held]))
            steered.append(solver._master.completed(online).objective - costs[-1])
            assert estimate <= costs[-1] + 1e-3
    assert any(1 < excess < np.inf for excess in steered)
    assert result.step_lower_bound.max() < result.lower_bound <= min(costs) + 1e-3


@pytest.mark.parametrize("seed", slow_after(1, [1, 7]))
def test_with_borrowed_cuts_it_brackets_the_extensive_form(seed):
    given = capped(seed, 7, 3)
    result, whole = solve(given, jobs=1, gap=0.001), solve(given, WHOLE, jobs=1)
    assert result.status == whole.status == "secure"
    assert 0.95 * whole.cost < result.lower_bound <= whole.cost
    assert result.cost == pytest.approx(whole.cost, rel=0.002)


def test_subproblems_that_foresee_too_little_are_corrected(monkeypatch):
    """Without first cuts, the commitment is one that only shedding can secure."""
    given, loop = capped(9, 3, 3), "freqloop.coupling.methods.l_shaped."
    monkeypatch.setattr(loop + "first_cuts", lambda *_, **__: [[], [], []])
    corrected, whole = solve(given, jobs=1, gap=0.001), solve(given, WHOLE, jobs=1)
    monkeypatch.setattr(loop + "_CORRECTIONS", 0)
    assert corrected.cost == pytest.approx(whole.cost, rel=0.002)
    assert solve(given, jobs=1, gap=0.001).cost > 1.1 * whole.cost


def test_a_stopped_run_keeps_the_cuts_that_prove(tmp_path):
    given, settings = capped(6, 3, 3), {"jobs": 1, "gap": 0.001}
    whole = solve(given, **settings)

    def stop(step):
        if step.stage == "milp":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(given, progress=stop, out=tmp_path, **settings)
    resumed = solve(given, out=tmp_path, resume=True, **settings)
    assert resumed.step_stage[0] == "milp"
    assert (resumed.cost, resumed.lower_bound) == pytest.approx((whole.cost, whole.lower_bound))
