"""Random small cases against brute force: every commitment, each dispatched by a plain LP."""

from itertools import groupby, product

import numpy as np
import pytest
from builders import case, metrics, problem, random_system, slow_after, solve, step, unit
from scipy.optimize import linprog

from freqloop.coupling.methods.auto import apply_linear_limits
from freqloop.coupling.search import Search
from freqloop.uc.branching import BranchAndBound
from freqloop.uc.master import Master


def random_case(seed):
    random = np.random.default_rng(seed)
    hours = [1, 0.5, 2][seed % 3]
    units = []
    for name in "ABC"[: 2 + seed % 2]:
        low, high = int(random.integers(5, 30)), int(random.integers(60, 100))
        state = [None, 1, -1, 3, -4][random.integers(5)]
        prices = np.sort(random.integers(10, 50, 2))
        costs = np.cumsum([random.integers(50, 400), *(prices * (high - low) / 2)])
        optional = {
            "ramp_up_mw_per_h": random.integers(15, 40) / hours,
            "ramp_down_mw_per_h": random.integers(15, 40) / hours,
            "startup_mw": low + random.integers(0, 30),
            "shutdown_mw": low + random.integers(0, 30),
        }
        units.append(
            unit(
                name,
                high,
                0,
                p_min_mw=low,
                cost_curve=[
                    {"output_mw": mw, "cost_per_h": cost}
                    for mw, cost in zip(np.linspace(low, high, 3), costs, strict=True)
                ],
                startup_costs=[{"offline_h": 0, "cost": 60}, {"offline_h": 2 * hours, "cost": 300}],
                shutdown_cost=20,
                min_up_h=hours * random.integers(1, 5),
                min_down_h=hours * random.integers(1, 3),
                initial_state_h=state and state * hours,
                initial_output_mw=random.integers(low, high) if (state or 0) > 0 else None,
                **{key: value for key, value in optional.items() if random.random() < 0.7},
            )
        )
    demand = random.integers(10, 45 * len(units), 7 - len(units))
    return case(demand.tolist(), *units, period_hours=hours, reserve_within_ramp=seed % 4 != 0)


def switching_cost(unit, on, hours):
    """The cost of starts and stops, or None if a minimum time is broken."""
    state = unit.initial_state_h
    history = [on[0]] * 99 if state is None else [state > 0] * round(abs(state) / hours)
    spells = [(status, len(list(group)) * hours) for status, group in groupby([*history, *on])][:-1]
    if any(length < (unit.min_up_h if status else unit.min_down_h) for status, length in spells):
        return None
    return sum(20 if status else 300 if length >= 2 * hours else 60 for status, length in spells)


def dispatch_cost(system, on, reserve_mw, shed_price):
    """An LP in output, reserve and hourly cost by unit and period, and shedding by period."""
    count, periods = on.shape
    hours, size = system.period_hours, 3 * on.size + periods
    variable = np.eye(size)
    output, held, cost = variable[: 3 * on.size].reshape(3, count, periods, size)
    rows, bounds = [], [(0, None)] * size
    for (g, t), is_on in np.ndenumerate(on):
        unit = system.thermal[g]
        reach = output + held * system.reserve_within_ramp
        rows += [
            (output[g, t] + held[g, t], unit.p_max_mw * is_on),
            (-output[g, t], -unit.p_min_mw * is_on),
        ]
        for (a, cost_a), (b, cost_b) in zip(unit.cost_points, unit.cost_points[1:], strict=False):
            slope = (cost_b - cost_a) / (b - a)
            rows.append((slope * output[g, t] - cost[g, t], (slope * a - cost_a) * is_on))
        if t == 0 and unit.initial_state_h is None:
            continue
        was_on = on[g, t - 1] if t else unit.initial_state_h > 0
        known = 0 if t else unit.initial_output_mw or 0
        before, reached = (output[g, t - 1], reach[g, t - 1]) if t else (0 * cost[g, t],) * 2
        if is_on and was_on:
            rows.append((reach[g, t] - before, hours * (unit.ramp_up_mw_per_h or 1e4) + known))
            rows.append((before - output[g, t], hours * (unit.ramp_down_mw_per_h or 1e4) - known))
        elif is_on:
            rows.append((reach[g, t], unit.startup_limit_mw(hours)))
        elif was_on:
            rows.append((reached, unit.shutdown_limit_mw(hours) - known))
    rows += [(-total, -reserve_mw) for total in held.sum(axis=0)]
    shed = variable[-periods:]
    left, right = zip(*rows, strict=True)
    objective = hours * (cost.sum(axis=(0, 1)) + shed_price * shed.sum(axis=0))
    solution = linprog(
        objective, left, right, output.sum(axis=0) + shed, system.loads[0].demand_mw, bounds
    )
    return solution.fun if solution.success else np.inf


def least_cost(system, reserve_mw):
    choices = [
        [
            (on, cost)
            for on in product([False, True], repeat=system.periods)
            if (cost := switching_cost(unit, on, system.period_hours)) is not None
        ]
        for unit in system.thermal
    ]
    return min(
        sum(cost for _, cost in plan)
        + dispatch_cost(system, np.array([on for on, _ in plan]), reserve_mw, 300)
        for plan in product(*choices)
    )


@pytest.mark.parametrize("seed", slow_after(12, range(24)))
def test_plain_commitment_matches_brute_force(seed):
    system, reserve_mw = random_case(seed), 4 * (seed % 5 > 1)
    best = least_cost(system, reserve_mw)
    result = solve(system, {"reserve.up.mw": reserve_mw, "costs.load_shedding": 300})
    assert result.status == ("unchecked" if np.isfinite(best) else "infeasible")
    if np.isfinite(best):
        assert result.cost == pytest.approx(best)


def test_branching_on_counts_of_twins_ends_at_the_optimum():
    raised = 0
    for seed in range(0, 24, 2):
        system = random_case(seed)
        first = system.thermal[0]
        system = system.replace(thermal=[first, first.replace(name="twin")])
        master = Master(problem(system, {"costs.load_shedding": 300}))
        if (relaxed := master.relax()) is not None:
            bound = BranchAndBound(master.milp).bound(np.inf, least_gain=0)
            best = least_cost(system, 0) if seed == 0 else master.propose(gap=0).cost
            assert bound == pytest.approx(best)
            raised += bound > relaxed.cost + 1
    assert raised >= 4


@pytest.mark.parametrize("small", [0, 600], ids=["by the tree", "by the MILP"])
@pytest.mark.parametrize("seed", range(3))
def test_the_raised_bound_of_auto_is_below_the_secure_optimum(seed, small, monkeypatch):
    system = random_system(seed, periods=2)
    settings = step(25, settling_hz=0.2, nadir_hz=0.45) | {"dynamics.response_cap": "none"}
    best = solve(system, settings, method="exact").cost
    monkeypatch.setattr("freqloop.coupling.plan._ENUMERATE_UP_TO", 0)
    monkeypatch.setattr("freqloop.coupling.methods.lower_bound.SMALL", small)
    monkeypatch.setattr("freqloop.uc.heuristics.primal._WORTH_DIVING", 0)
    search = Search(problem(system, settings), "auto", np.inf)
    relaxed = apply_linear_limits(search).proposal.cost
    assert relaxed + 1 < solve(system, settings).lower_bound <= best + 1e-6


@pytest.mark.parametrize("seed", slow_after(2, range(4)))
def test_exact_matches_brute_force_and_bounds_the_others(seed):
    system = random_system(seed, periods=1)
    overrides = {
        "contingency": [{"kind": "load_step", "mw": 22, "area": "each"}],
        "limits": {"rocof_hz_per_s": 0.45, "nadir_hz": 0.33},
        "dynamics.response_cap": "none",
    }
    cheapest = solve(system, overrides, method="none")
    overrides["limits"]["nadir_hz"] = 0.97 * float(cheapest.nadir_hz.max())
    study, costs = problem(system, overrides), []
    for on in product([0, 1], repeat=5):
        units = [unit for unit, is_on in zip(system.thermal, on, strict=True) if is_on]
        if (metrics(study, online=[*on, 1]) <= study.limits).all():
            forced = system.replace(thermal=[unit.replace(must_run=True) for unit in units])
            costs.append(solve(forced).cost)
    best = np.nanmin(costs)
    assert cheapest.cost < best
    assert solve(system, overrides, method="exact").cost == pytest.approx(best)
    for method in ("inertia", "droop", "sensitivity", "auto"):
        assert solve(system, overrides, method=method).lower_bound <= best + 1e-6
