"""Phase shifts and angle limits, against an LP in angles."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import stormy
from builders import case, solve, unit
from scipy.optimize import linprog

import freqloop

ENDS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]


def meshed(seed, periods=1):
    random = np.random.default_rng(seed)
    lines = [
        {
            "name": f"L{k}",
            "from_bus": a,
            "to_bus": b,
            "reactance_pu": random.uniform(0.05, 0.2),
            "rating_mw": 90 if k % 2 else None,
            "phase_shift_deg": random.uniform(-3, 3) * (k in (0, 4)),
            "angle_min_deg": -random.uniform(2, 5) if k != 1 else None,
            "angle_max_deg": random.uniform(2, 5) if k != 3 else None,
        }
        for k, (a, b) in enumerate(ENDS)
    ]
    thermal = [unit(f"G{b}", 300, price, bus=b) for b, price in enumerate((10, 30, 70, 50))]
    buses = [{"name": b, "load_weight": weight} for b, weight in enumerate((0, 1, 3, 1))]
    return case([250] * periods, *thermal, buses=buses, lines=lines)


def cheapest(system, out=()):
    """The cost and flows of one hour. The variables are four outputs and four angles."""
    lines = [line for line in system.lines if line.name not in out]
    ends = np.array([np.eye(4)[int(k.from_bus)] - np.eye(4)[int(k.to_bus)] for k in lines])
    b = np.array([100 / line.reactance_pu for line in lines])
    shift = np.radians([line.phase_shift_deg for line in lines])
    rating = np.array([line.rating_mw or 1e6 for line in lines])
    upper = np.minimum(np.radians([k.angle_max_deg or 1e6 for k in lines]), shift + rating / b)
    lower = np.maximum(np.radians([k.angle_min_deg or -1e6 for k in lines]), shift - rating / b)
    found = linprog(
        [10, 30, 70, 50, 0, 0, 0, 0],
        A_ub=np.pad(np.vstack([ends, -ends]), ((0, 0), (4, 0))),
        b_ub=np.r_[upper, -lower],
        A_eq=np.hstack([np.eye(4), -ends.T @ (b[:, None] * ends)]),
        b_eq=np.array([0, 50, 150, 50]) - ends.T @ (b * shift),
        bounds=[(0, 300)] * 4 + [(None, None)] * 4,
    )
    return found.fun, b * (ends @ found.x[4:] - shift)


@pytest.mark.parametrize("seed", range(5))
def test_cost_and_flows(seed):
    cost, flow_mw = cheapest(system := meshed(seed))
    result = solve(system)
    assert cost > 2500 and result.status == "unchecked"
    assert result.cost == pytest.approx(cost)
    assert result.flow_mw.values.ravel() == pytest.approx(flow_mw, abs=1e-4)


@pytest.mark.parametrize(("seed", "line"), list(product(range(2), ["L0", "L2"])))
def test_a_repair_is_made_only_if_it_pays(seed, line):
    system = meshed(seed, periods=3)
    outages = {"outages": [{"line": line, "period": 1, "clear_period": 2}]}
    settings = {"restoration": {"repair_h": 1, "reserve_rule": False}}
    members = [outages | {"in_storm": {bus: [False] * 3 for bus in "0123"}}]
    result = solve(stormy.study(system, members, **settings))
    whole, cut = cheapest(system)[0], cheapest(system, [line])[0]
    assert result.cost == pytest.approx(2 * cut + min(whole, cut))


def test_the_audit_finds_an_angle_beyond_its_limit():
    mw = pd.DataFrame([[250.0, 0, 0, 0]], index=[1], columns=["G0", "G1", "G2", "G3"])
    assert "angle limit" in freqloop.verify(meshed(0), mw > 0, mw).audit
