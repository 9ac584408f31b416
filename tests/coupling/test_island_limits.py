"""No secure plan, under any order of repairs, may break a cut on an island or beat the bound."""

from dataclasses import replace

import numpy as np
import pytest
from builders import schedule, slow_after
from repair_orders import PERIODS, meshed, orders, secure_costs
from stormy import farm, study

from freqloop.coupling.andes_calibration import steering_engine
from freqloop.coupling.cuts.island_limits import IslandLimits
from freqloop.coupling.cuts.linear_limits import left_side
from freqloop.coupling.plan import find_schedule
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.model.disturbances import ROUNDING_MW
from freqloop.dynamics.trials import trials_of
from freqloop.planning import problem_of

COUPLINGS = ("network", "network_areas", "tie_lines", "single_area")
CONTINGENCIES = (
    [{"kind": "storm"}],
    [{"kind": "storm"}, {"kind": "unit_trip", "units": ["G2", "G4"]}],
    [{"kind": "unit_trip", "units": "thermal"}],
    [{"kind": "storm"}, {"kind": "link_trip"}, {"kind": "load_step", "mw": 3, "bus": "0"}],
    [{"kind": "storm"}, {"kind": "unit_trip", "units": "largest"}],
)


def stormy(seed):
    """Two areas with a farm that cuts off and a link. Lines fail both before and after repairs."""
    random, given = np.random.default_rng(seed), meshed(seed, rated=False)
    draw = lambda low, high: float(random.uniform(low, high))  # noqa: E731
    system = given.case.replace(
        buses=[bus.replace(area="AB"[k > 2]) for k, bus in enumerate(given.case.buses)],
        thermal=[
            u.replace(inertia_s=draw(3, 9), droop_pu=draw(0.02, 0.06), governor_time_s=draw(0.5, 4))
            for u in given.case.thermal
        ],
        renewables=[farm("W", PERIODS, 8, bus="3", rating_mva=10, inertia_s=5 * (seed % 3 == 1))],
        links=[{"name": "DC", "from_bus": 1, "to_bus": 4, "max_mw": 4}],
    )
    failed = random.choice(6, 4, replace=False)
    path = {
        "outages": [
            {"line": f"L{k}", "period": t} for k, t in zip(failed, (1, 2, 4, 5), strict=True)
        ],
        "cut_off": {"W": (np.arange(PERIODS) >= random.integers(3, 8)).tolist()},
    }
    limits = {"rocof_hz_per_s": draw(1.5, 4), "nadir_hz": draw(1, 3), "settling_hz": draw(0.4, 1)}
    return study(
        system,
        [path],
        restoration=given.restoration,
        contingency=CONTINGENCIES[seed % len(CONTINGENCIES)],
        limits=limits | {"rocof_window_s": float(random.choice([0, 0.2]))},
        dynamics={
            "coupling": COUPLINGS[seed % len(COUPLINGS)],
            "response_cap": str(random.choice(["headroom", "none"], p=[0.7, 0.3])),
            "load_damping_pu": draw(0, 2),
            "duration_s": 8,
        },
        solve={"jobs": 1, "gap": 1e-3},
    )


def random_plan(problem, line_in, random):
    """Each island is in balance, and often nearly so are the islands that its split leaves."""
    fleet, grid, thermal = problem.fleet, problem.grid, len(problem.case.thermal)
    online = 1.0 * fleet.available
    online[:, :thermal] = random.random((PERIODS, thermal)) < 0.75
    share = random.random(online.shape) ** 3
    output = online * (fleet.lower_mw + share * (fleet.upper_mw - fleet.lower_mw))
    transfer = random.uniform(-4, 4, (PERIODS, 1)) * (random.random((PERIODS, 1)) < 0.5)
    supply = output @ fleet.buses + transfer @ grid.link_buses
    shed, spilt = np.zeros((2, *supply.shape))
    topology = grid.topology.changed(line_in)
    for labels, part in ((topology.island_after, random.uniform(0.7, 1)), (topology.island, 1)):
        same = labels[:, :, None] == labels[:, None]
        total = lambda mw, same=same: np.einsum("tab,tb->ta", same, mw)  # noqa: E731
        deficit = part * total(grid.load_mw - shed + spilt - supply)
        for sign, mw, most in ((1, shed, grid.load_mw), (-1, spilt, problem.most_spilt_mw)):
            mw += (most - mw) * np.clip(sign * deficit / np.maximum(total(most - mw), 1e-9), 0, 1)
    plan = schedule(problem, online, output, transfer_mw=transfer)
    balanced = np.abs(total(grid.load_mw - shed + spilt - supply)).max(axis=1) < 1e-6
    return replace(plan, shed_mw=shed, spilt_mw=spilt, line_in=line_in), balanced


def margins(seed, count):
    """For each cut and each secure period of a random plan: its margin, and whether it binds."""
    given, random = stormy(seed), np.random.default_rng(seed)
    problem, every = problem_of(given), [closed for closed, _ in orders(given)]
    pool, engine = IslandLimits(problem), steering_engine(problem)
    plans = [
        random_plan(problem, every[k], random) for k in random.integers(len(every), size=count)
    ]
    for plan, _ in plans[: count // 4]:
        pool.separate(plan, plan.line_in)
    for plan, balanced in plans:
        for t in np.flatnonzero(balanced & ~assess(engine, plan).insecure):
            trial = trials_of(problem, plan, np.array([t]), np.array([0]))
            for cut in (cut for cut in pool.cuts if cut.constraint.period == t):
                changed = cut.changed(plan.line_in)
                met = left_side(cut.constraint, trial) + cut.shortfall * changed
                yield met - cut.constraint.floor, not changed


@pytest.mark.parametrize("seed", slow_after(3, [0, 1, 3, 2, 4, 7, 8, 37]))
def test_no_secure_period_breaks_a_cut(seed):
    margin, binds = np.transpose(list(margins(seed, 60)))
    assert margin.min() > -ROUNDING_MW
    assert binds.any() and not binds.all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, 6])
def test_the_bound_is_below_the_secure_cost_of_every_order(seed):
    given = stormy(seed)
    found, best = find_schedule(problem_of(given)), min(secure_costs(given))
    blind = find_schedule(problem_of(given).solved_with(method="none"))
    assert 1.01 * blind.best.proposal.cost < found.lower_bound <= best * (1 + 1e-7)
