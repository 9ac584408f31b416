"""Every shortcut that is taken for speed, against the long way."""

from dataclasses import replace

import numpy as np
import pytest
from builders import case, metrics, problem, random_system, schedule, solve, step, unit
from pyomo.core import ConcreteModel, Param, Var, quicksum, value

from freqloop.coupling.cuts import finite_differences as probes
from freqloop.coupling.cuts.linearized_limit import linearized_cuts
from freqloop.coupling.search import Search
from freqloop.dynamics.engines.batch import engine as batch_engine
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.trials import trials_of
from freqloop.uc.constraint import PeriodConstraint
from freqloop.uc.heuristics.diving import RULES
from freqloop.uc.master import Master
from freqloop.uc.solvers import highs
from freqloop.uc.solvers import lagrangian_warm_start as pricing
from freqloop.uc.solvers.sparse_rows import collect
from freqloop.validation.audit.costs import costs
from freqloop.validation.audit.schedule import audit


def fleet(units, periods):
    """Units with every kind of row: ramps, minimum times, cost curves and warm starts."""
    random = np.random.default_rng(0)
    thermal = []
    for index, mw in enumerate(random.uniform(60, 200, units).round()):
        price, on = random.uniform(20, 50), index % 2 == 0
        curve = [
            (0.4 * mw, 0.6 * mw * price),
            (0.7 * mw, 0.85 * mw * price),
            (mw, 1.2 * mw * price),
        ]
        thermal.append(
            {
                "name": f"G{index}",
                "p_min_mw": 0.4 * mw,
                "p_max_mw": mw,
                "ramp_up_mw_per_h": 0.3 * mw,
                "ramp_down_mw_per_h": 0.3 * mw,
                "min_up_h": 1 + index % 4,
                "min_down_h": 1 + index % 3,
                "initial_state_h": 5 if on else -2,
                "initial_output_mw": 0.6 * mw if on else None,
                "cost_curve": [{"output_mw": p, "cost_per_h": cost} for p, cost in curve],
                "startup_costs": [{"offline_h": 1, "cost": 200}, {"offline_h": 4, "cost": 900}],
            }
        )
    shape = 0.45 - 0.12 * np.cos(np.arange(periods) * 2 * np.pi / 12)
    return case((shape * sum(each["p_max_mw"] for each in thermal)).tolist(), *thermal)


def test_collected_terms_have_the_value_that_pyomo_gives():
    model = ConcreteModel()
    model.x = x = Var(range(3), initialize={0: 2.0, 1: 3.0, 2: 5.0})
    model.price = Param(initialize=7.0, mutable=True)
    inner = quicksum([x[0], 2 * x[1], 4])
    expression = 3 * inner - (x[2] - inner) + inner / 4 + model.price * x[0] + (x[1] + 1) * 2.5
    weights, variables = [], []
    constant = collect(expression, -2.0, weights, variables)
    total = constant + sum(w * v.value for w, v in zip(weights, variables, strict=True))
    assert total == pytest.approx(-2 * value(expression))
    with pytest.raises(ValueError, match="not linear"):
        collect(x[0] * x[1], 1.0, [], [])


def test_other_solvers_get_the_rows_of_the_tables():
    ours, other = (solve(fleet(3, 6), solver=name) for name in ("highs", "appsi_highs"))
    assert other.status == "unchecked"
    assert other.cost == pytest.approx(ours.cost)


@pytest.fixture(scope="module")
def day():
    return problem(fleet(18, 24), {"reserve.up.load": 0.05})


@pytest.mark.parametrize("rule", RULES)
def test_a_dive_passes_the_audit_and_leaves_the_relaxation_as_it_was(day, rule):
    master = Master(day)
    relaxed = master.relax()
    dived = master.heuristics.dive(relaxed, rule=rule)
    assert master.heuristics.can_dive
    assert master.heuristics.differences(relaxed, dived).any()
    assert not audit(day, dived.schedule)
    assert dived.cost == pytest.approx(sum(costs(day, dived.schedule).values()))
    assert relaxed.cost < dived.cost < 1.05 * relaxed.cost
    assert master.relax().cost == pytest.approx(relaxed.cost)
    assert master.lower_bound == pytest.approx(relaxed.cost)


def test_local_searches_meet_a_new_row_and_change_only_free_statuses(day):
    master = Master(day)
    base = master.heuristics.dive(master.relax())
    wanted = base.schedule.online[12].sum() + 2
    master.add([PeriodConstraint(12, wanted, np.ones(len(day.fleet.units)))])
    free = np.zeros(base.schedule.online.shape, dtype=bool)
    free[10:15] = True
    for found in (
        master.heuristics.dive(base, free),
        master.heuristics.near(base, free, 0.01, local=True),
    ):
        assert found.schedule.online[12].sum() >= wanted
        assert not master.heuristics.differences(base, found)[~free].any()
        assert not audit(day, found.schedule)


def test_dropping_rows_gives_the_relaxation_of_those_that_remain(day):
    rows = [
        PeriodConstraint(t, 14 if t % 2 else 1, np.ones(len(day.fleet.units))) for t in range(2, 14)
    ]
    master, fresh = Master(day), Master(day)
    master.add(rows)
    for dropped in (rows[:4], rows[6:9], rows[10:]):  # some bind, and some are slack
        master.heuristics.dive(master.relax())
        master.drop(dropped)
    fresh.add(master.rows)
    assert master.relax().cost == pytest.approx(fresh.relax().cost)
    positions = [master.milp.solver.position(c) for c in master.cuts.in_force.values()]
    assert master.milp.as_program().lhs[positions].tolist() == [1, 14, 14]


def test_a_start_from_prices_ends_at_the_same_relaxation(day, monkeypatch):
    expected, bases = Master(day).relax().cost, []

    def watched(*arguments):
        bases.append(pricing.basis_from_prices(*arguments))
        return bases[-1]

    monkeypatch.setattr(highs, "_VERY_LARGE", 0)
    monkeypatch.setattr(highs, "basis_from_prices", watched)
    monkeypatch.setattr(pricing, "_LONG_ROW", 18)
    master = Master(day)
    assert master.relax().cost == pytest.approx(expected)
    assert master.lower_bound == pytest.approx(expected)
    assert [basis.valid for basis in bases] == [True]


def test_a_trial_does_not_depend_on_its_company_or_on_threads(monkeypatch):
    monkeypatch.setattr(batch_engine, "_TRIALS_IN_A_SHARE", 9)
    study = problem(random_system(2), step(30) | {"dynamics.dead_band_hz": 0.02})
    random, first = np.random.default_rng(0), np.zeros(37, dtype=int)
    trials = trials_of(study, schedule(study, output_mw=study.fleet.upper_mw - 9), first, first)
    room = random.choice([0.0, 4.0, 30.0], trials.online.shape)
    online = 1.0 * (random.random(room.shape) < 0.9)
    trials = replace(trials, online=online, room_up_mw=room, scale=random.uniform(-1, 1, 37))
    alone = np.concatenate([make_engine("batch", study).metrics(trials[[i]]) for i in range(37)])
    for jobs in (1, 2):
        engine = make_engine("batch", study, jobs)
        assert engine.metrics(trials) == pytest.approx(alone, rel=1e-10)
        assert engine.simulations == 37


def test_a_unit_at_full_output_still_answers_over_frequency():
    system = case([500], unit("G", 500, inertia_s=5, droop_pu=0.05, governor_time_s=8))
    full, below = (metrics(problem(system, step(-20)), output_mw=mw) for mw in (500, 400))
    assert full == pytest.approx(below)
    assert full.ravel()[2] == pytest.approx(20 / 210)


def test_shared_probes_give_the_cut_that_each_unit_s_own_would(monkeypatch):
    sizes = np.linspace(10, 30, 40)
    small = [unit(f"S{i}", mw, 20 + i, p_min_mw=mw * i / 42) for i, mw in enumerate(sizes)]
    system = case([3500], unit("big", 4000, 5), *small)
    search = Search(problem(system, step(150, nadir_hz=0.15)), "auto", np.inf, lambda _: None, 1)
    candidate, found = search.simulate(search.master.relax()), []
    for share in (probes._SMALL_SHARE, 0.0):
        monkeypatch.setattr(probes, "_SMALL_SHARE", share)
        before = search.engine.simulations
        (cut,) = linearized_cuts(search.engine, candidate, np.zeros(1), 1.0, 1.0)
        room = np.minimum(cut.constraint.level_mw, 1.0)
        worth = cut.constraint.online + (cut.constraint.response * room).sum(axis=1)
        found.append((worth, search.engine.simulations - before))
    (shared, few), (own, many) = found
    assert shared == pytest.approx(own, rel=0.1)
    assert few < many / 5
