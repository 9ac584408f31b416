"""Progressive hedging on scenario MILPs, against the extensive form and a case worked by hand."""

import numpy as np
import pytest
from builders import case, solve, unit
from stormy import farm, study, windy

import freqloop

PROGRESSIVE = {"stochastic.algorithm": "progressive_hedging", "stochastic.rounds": 4}


@pytest.fixture(scope="module")
def hedged():
    return solve(windy(0, 3, 4), PROGRESSIVE, jobs=1)


def test_its_cost_and_bound_bracket_the_extensive_form(hedged):
    optimum = solve(windy(0, 3, 4)).cost
    assert hedged.lower_bound <= optimum + 1e-6 <= hedged.cost + 2e-6 <= 1.01 * optimum
    assert hedged.lower_bound > hedged.step_lower_bound[0]
    assert hedged.algorithm.startswith("progressive hedging")
    assert "round 4 without consensus" in hedged.assumptions
    assert "one MILP over all scenarios" in hedged.assumptions


def test_the_report_plots_its_rounds(hedged):
    apart, costs = freqloop.plot(hedged, "hedging").axes
    assert apart.lines[0].get_ydata() == pytest.approx(hedged.step_disagreement[:5].values)
    assert costs.lines[1].get_ydata()[-1] == pytest.approx(hedged.lower_bound)


def test_two_scenarios_agree_as_worked_by_hand():
    """Alone, the calm day runs G for 100 + 10 x 50 and the windy day pays nothing. Once G runs in
    both, they pay 600 and 100. With rho = 100 the windy day's price for G goes -50, -125."""
    machine = unit("G", 50, 10, no_load_cost_per_h=100)
    members = [{"probability": 0.5, "forecast_mw": {"W": [mw]}} for mw in (0, 50)]
    given = study(case([50], machine, renewables=[farm("W", 1, 50)]), members)
    result = solve(given, PROGRESSIVE | {"stochastic.refinements": 0})
    assert result.step_disagreement[:4].values == pytest.approx([0.5, 0.5, 0.5, 0])
    assert result.step_lower_bound[:2].values == pytest.approx([300, 300 + 50 / 4 / 2])
    assert result.cost == pytest.approx(350)
    assert "with consensus" in result.assumptions


def test_without_time_it_rounds_the_relaxations_and_says_so():
    result = solve(windy(1, 3, 4), PROGRESSIVE, time_limit=1e-3)
    assert np.isfinite(result.cost)
    assert "LP relaxations" in result.assumptions


def test_a_stopped_run_goes_on_from_its_round(hedged, tmp_path):
    def stop(step):
        seen.append(step)
        if len(seen) == 3:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        solve(windy(0, 3, 4), PROGRESSIVE, jobs=2, out=tmp_path, progress=stop)
    resumed = solve(windy(0, 3, 4), PROGRESSIVE, jobs=2, out=tmp_path, resume=True)
    assert resumed.step_disagreement[:2].values == pytest.approx(hedged.step_disagreement[3:5])
    assert (resumed.cost, resumed.lower_bound) == pytest.approx((hedged.cost, hedged.lower_bound))
