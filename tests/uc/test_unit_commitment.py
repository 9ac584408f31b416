"""The MILP on cases small enough to work out by hand, with faults that other tools have had."""

import pytest
from builders import case, dispatch, solve, unit

import freqloop

BACKUP = unit("dear", 500, 100)


def cheap(demand, case_fields=None, **fields):
    """The dispatch of a cheap unit with these limits, beside a dear one without any."""
    result = solve(case(demand, unit("cheap", 100, **fields), BACKUP, **(case_fields or {})))
    assert result.status == "unchecked"
    return dispatch(result, "cheap")


def test_startup_ramp_holds_in_period_1_and_on_its_own():
    assert cheap([90, 90], p_min_mw=10, startup_mw=30, initial_state_h=-5) == [30, 90]


def test_shutdown_ramp_holds_on_its_own():
    assert cheap([90, 90, 5], p_min_mw=10, shutdown_mw=40) == [90, 40, 0]


def test_ramp_from_the_initial_output():
    start = {"initial_state_h": 3, "initial_output_mw": 20}
    assert cheap([90, 90], ramp_up_mw_per_h=25, **start) == [45, 70]


def test_a_slow_ramp_does_not_keep_a_unit_off():
    assert cheap([90, 90], p_min_mw=50, ramp_up_mw_per_h=10, initial_state_h=-1) == [50, 60]


def test_a_startup_ramp_below_minimum_output_is_refused():
    with pytest.raises(ValueError, match="could never start"):
        case([90], unit("G", 100, p_min_mw=50, startup_mw=20))


def test_a_unit_above_its_shutdown_ramp_stays_on():
    start = {"initial_state_h": 9, "initial_output_mw": 80}
    assert cheap([90, 90], price=900, p_min_mw=10, shutdown_mw=40, **start) == [10, 0]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"price": 900, "min_up_h": 4, "initial_state_h": 2}, [10, 10, 0]),
        ({"min_down_h": 3, "initial_state_h": -1}, [0, 0, 90]),
    ],
)
def test_minimum_times_carry_over_the_start(fields, expected):
    assert cheap([90, 90, 90], p_min_mw=10, **fields) == expected


@pytest.mark.parametrize(("up_h", "peak"), [(1, [30]), (2, [30, 30]), (3, [30, 50, 30])])
def test_tight_limits_allow_the_shortest_run(up_h, peak):
    ramps = {"ramp_up_mw_per_h": 20, "ramp_down_mw_per_h": 20, "startup_mw": 30, "shutdown_mw": 30}
    assert cheap([5, *[90] * up_h, 5], p_min_mw=10, min_up_h=up_h, **ramps) == [0, *peak, 0]


def test_short_periods_scale_ramps_times_and_costs():
    fields = {"ramp_up_mw_per_h": 40, "min_down_h": 1, "initial_state_h": -0.5, "p_min_mw": 10}
    slow = unit("cheap", 100, no_load_cost_per_h=8, startup_cost=5, **fields)
    result = solve(case([90] * 4, slow, BACKUP, period_hours=0.25))
    assert dispatch(result, "cheap") == [0, 0, 10, 20]
    assert result.cost == pytest.approx(0.25 * (30 * 10 + 330 * 100 + 2 * 8) + 5)


@pytest.mark.parametrize(("offline", "cost"), [(1, 100), (2, 100), (3, 250), (5, 700)])
def test_startup_cost_follows_time_offline(offline, cost):
    steps = [{"offline_h": h, "cost": c} for h, c in ((2, 100), (3, 250), (5, 700))]
    only = unit("G", 100, 0, p_min_mw=10, startup_costs=steps)
    assert solve(case([50, *[0] * offline, 50], only)).cost == pytest.approx(cost)
    assert solve(case([50], only | {"initial_state_h": -offline})).cost == pytest.approx(cost)


@pytest.mark.parametrize(("middle", "cost"), [(300, 300 + 10 * 14), (800, 800 + 10 * 4)])
def test_piecewise_costs_convex_or_not(middle, cost):
    curve = [{"output_mw": p, "cost_per_h": c} for p, c in ((0, 0), (50, middle), (100, 1000))]
    assert solve(case([60], unit("G", 100, 0, cost_curve=curve))).cost == pytest.approx(cost)


def test_reserves_commit_a_second_unit_and_curtail():
    wind = {"name": "W", "technology": "wind", "forecast_mw": [60]}
    units = [unit(name, 60, p_min_mw=20, reserve_up_cost_per_mwh=1) for name in "AB"]
    overrides = {"reserve.up.mw": 50, "reserve.down.mw": 15, "costs.wind_curtailment": 7}
    result = solve(case([100], *units, renewables=[wind]), overrides)
    assert dispatch(result, "W") == [45]
    assert result.cost == pytest.approx(55 * 10 + 50 + 15 * 7)


def triangle(rating_mw, demand=90):
    """Two thirds of what A sends to C takes the direct line."""
    lines = [
        {"name": a + b, "from_bus": a, "to_bus": b, "reactance_pu": 0.1}
        for a, b in ("AB", "BC", "AC")
    ]
    lines[2]["rating_mw"] = rating_mw
    units = unit("near", 30, 50, bus="C"), unit("far", 200, bus="A")
    loads = [{"bus": "C", "demand_mw": [demand]}]
    return case([], *units, buses=[{"name": n} for n in "ABC"], lines=lines, loads=loads)


def test_a_line_limit_redispatches():
    result = solve(triangle(50))
    assert dispatch(result, "far") == [75]
    assert result.flow_mw.values.ravel() == pytest.approx([25, 25, 50])
    assert dispatch(solve(triangle(50), {"network.model": "none"}), "far") == [90]


def test_shedding_happens_only_at_a_price():
    refused = solve(triangle(20))
    assert refused.status == "infeasible"
    assert "Line ratings force up to 30 MW of shedding in period 1" in refused.reasons
    priced = solve(triangle(20), {"costs.load_shedding": 1000})
    assert priced.cost == pytest.approx(30 * 10 + 30 * 50 + 30 * 1000)


def test_islands_balance_apart():
    buses = [{"name": n, "area": a, "load_weight": 1} for n, a in zip("ABC", "112", strict=True)]
    lines = [{"name": "AB", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1}]
    units = unit("main", 200, bus="A"), unit("isle", 200, 80, bus="C")
    assert dispatch(solve(case([90], *units, buses=buses, lines=lines)), "isle") == [30]


@pytest.mark.parametrize(
    ("demand", "fields", "overrides", "cause"),
    [
        ([50, 130, 120], {}, {}, "periods 2-3: it peaks at 130 MW against 100 MW of units, 30 MW"),
        ([50, 90], {}, {"reserve.up.mw": 25}, "'system up' falls short by up to 15 MW in period 2"),
        ([50, 15], {"p_min_mw": 40, "must_run": True}, {}, "25 MW of surplus output in period 2"),
        ([50, 15], {"p_min_mw": 40}, {}, "15 MW of shedding in period 2"),
    ],
)
def test_infeasibility_names_period_cause_and_shortfall(demand, fields, overrides, cause):
    result = solve(case(demand, unit("G", 100, **fields)), overrides)
    assert result.status == "infeasible"
    assert cause in result.reasons
    assert freqloop.summary(result)["cost"] is None


def test_another_pyomo_solver_gives_the_same_cost():
    ours, other = (solve(triangle(50), solver=name) for name in ("highs", "appsi_highs"))
    assert other.cost == pytest.approx(ours.cost)
    with pytest.raises(freqloop.InputError, match="cannot find the solver"):
        solve(triangle(50), solver="no_such_solver")


def test_a_wrong_verdict_of_presolve_is_overruled(monkeypatch):
    import highspy

    from freqloop.uc.solvers import highs_calls

    honest, lies = highs_calls._attempt, []

    def wrong_at_first(highs, seconds):
        if not lies and highs.getOptionValue("presolve")[1] != "off":
            lies.append(highspy.HighsModelStatus.kInfeasible)
            return lies[0]
        return honest(highs, seconds)

    monkeypatch.setattr(highs_calls, "_attempt", wrong_at_first)
    assert dispatch(solve(triangle(50)), "far") == [75]
