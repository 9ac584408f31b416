"""A small storm, and its best plan by brute force: one plain MILP for each order of repairs."""

from itertools import product

import numpy as np
from builders import case, unit
from scipy.optimize import Bounds, LinearConstraint, milp
from stormy import study

from freqloop.coupling.plan import find_schedule
from freqloop.grid.schedule import Held
from freqloop.planning import problem_of

PERIODS = 6
_ENDS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4)]


def meshed(seed, rated=True, **overrides):
    """Five buses in two loops and a spur. Three lines fail, and the ratings bind."""
    random = np.random.default_rng(seed)
    draw = lambda low, high: float(random.uniform(low, high))  # noqa: E731
    buses = [
        {"name": i, "load_weight": draw(1, 3), "load_mvar_per_mw": draw(0.1, 0.5)}
        | {"v_min_pu": 0.97, "v_max_pu": 1.03}
        for i in range(5)
    ]
    lines = [
        {"name": f"L{i}", "from_bus": a, "to_bus": b, "reactance_pu": draw(0.03, 0.3)}
        | {"resistance_pu": draw(0.01, 0.08), "repair_h": 1 + (i == 1)}
        | ({"rating_mw": draw(25, 80)} if rated else {})
        for i, (a, b) in enumerate(_ENDS)
    ]
    thermal = [
        unit(f"G{bus}", size, price, bus=bus, p_min_mw=size / 8, no_load_cost_per_h=draw(50, 300))
        | {"q_min_mvar": -size / 4, "q_max_mvar": size / 3}
        for bus, size, price in ((0, 160, 20), (2, draw(30, 60), 50), (4, draw(20, 40), 80))
    ]
    failed = random.choice(len(lines), 3, replace=False)
    outages = [{"line": f"L{k}", "period": int(random.integers(1, 3))} for k in failed]
    system = case([draw(90, 140) for _ in range(PERIODS)], *thermal, buses=buses, lines=lines)
    table = {"crews": 1, "repair_cost_per_h": 150, "reserve_rule": False}
    return study(system, [{"outages": outages}], restoration=table, **overrides)


def brute_force(given):
    """The least cost over every start of every repair."""
    price = given.restoration.repair_cost_per_h
    return min(hours * price + _operation(given, closed) for closed, hours in orders(given))


def secure_costs(given):
    """The cost of each order that can be secured, with that order held."""
    problem = problem_of(given)
    found = (find_schedule(problem.holding(Held(closed))) for closed, _ in orders(given))
    return [each.best.proposal.cost for each in found if each.secure]


def orders(given):
    """Every order of repairs: the lines in service by period, and the hours of work."""
    settings, outages = given.restoration, given.scenarios.members[0].outages
    lines = [int(outage.line[1:]) for outage in outages]
    work = [int(given.case.lines[k].repair_h) for k in lines]
    starts = [[None, *range(o.period, PERIODS - w)] for o, w in zip(outages, work, strict=True)]
    for chosen in product(*starts):
        closed, busy = np.ones((PERIODS, len(given.case.lines)), dtype=bool), np.zeros(PERIODS)
        for outage, line, hours, start in zip(outages, lines, work, chosen, strict=True):
            closed[outage.period - 1 :, line] = False
            if start is not None:
                closed[start + hours :, line] = True
                busy[start : start + hours] += 1
        if busy.max() <= settings.crews:
            yield closed, busy.sum()


def _operation(given, closed):
    """The cost of the best commitment and dispatch on known lines."""
    system, is_ac = given.case, given.restoration.flow == "linear_ac"
    names = ("on", "p", "q", "shed", "spilt", "angle", "voltage")
    count = len(names) * PERIODS * 5
    x = dict(zip(names, np.eye(count).reshape(len(names), PERIODS, 5, count), strict=True))
    weight = np.array([bus.load_weight for bus in system.buses])
    load = np.outer(system.loads[0].demand_mw, weight / weight.sum())
    lower, upper = np.zeros((2, len(names), PERIODS, 5))
    upper[3], lower[5], upper[5], lower[6], upper[6] = load, -np.inf, np.inf, 0.97, 1.03
    cost, rows = 1000 * (x["shed"] + x["spilt"]).sum(axis=(0, 1)), []
    for machine in system.thermal:
        bus, most = int(machine.bus), machine.p_max_mw
        on, p, q = (x[name][:, bus] for name in names[:3])
        upper[[0, 1, 2, 4], :, bus], lower[2, :, bus] = [[1], [most], [most], [most]], -most
        cost += (machine.no_load_cost_per_h * on + machine.energy_cost_per_mwh * p).sum(axis=0)
        for room in (most * on - p, p - most / 8 * on, most / 3 * on - q, q + most / 4 * on):
            rows += [(row, 0, np.inf) for row in room]
        for outage in given.scenarios.members[0].outages:
            if bus in _ENDS[int(outage.line[1:])] and (t := outage.period - 1):
                rows += [(on[t] - on[t - 1], 0, 0), (p[t] - p[t - 1], 0, 0)]
    for t in range(PERIODS):
        ratio = np.array([bus.load_mvar_per_mw for bus in system.buses])
        mw = x["p"][t] + x["shed"][t] - x["spilt"][t]
        mvar = x["q"][t] + ratio[:, None] * x["shed"][t]
        for k in np.flatnonzero(closed[t]):
            line, (a, b) = system.lines[k], _ENDS[k]
            r, reactance, rating = line.resistance_pu * is_ac, line.reactance_pu, line.rating_mw
            angle, voltage = (x[name][t, a] - x[name][t, b] for name in names[5:])
            scale = 100 / (r**2 + reactance**2)
            flows = (r * voltage + reactance * angle, reactance * voltage - r * angle)
            for balance, flow in list(zip((mw, mvar), flows, strict=True))[: 1 + is_ac]:
                balance[a] -= scale * flow
                balance[b] += scale * flow
                rows.append((scale * flow, -(rating or np.inf), rating or np.inf))
        rows += zip(mw, load[t], load[t], strict=True)
        rows += zip(mvar, ratio * load[t], ratio * load[t], strict=True) if is_ac else ()
    return milp(
        cost,
        constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        bounds=Bounds(lower.ravel(), upper.ravel()),
        integrality=np.arange(count) < PERIODS * 5,
        options={"mip_rel_gap": 0},
    ).fun
