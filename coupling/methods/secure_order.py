"""The order of repairs, chosen by its secure cost: a heuristic logic-based Benders decomposition.

1. The first order is the cheapest under the valid cuts on islands, if the method has any. Only this
   search gives a bound, which holds for every order.
2. With the repairs held, the study's method secures commitment and dispatch.
3. What that adds to the cost is shared among the periods and islands whose own cost rose. An island
   that could not be secured gets a prohibitive premium.
4. The next order is the cheapest with those premiums, so a repair can come forward because the
   island that it ends is dear to secure. Premiums are estimates, and prove nothing.

Steps 2 to 4 repeat until the next order has been tried or promises no saving, a plan is within the
gap of the bound, or time or `restoration.orders` runs out. The cheapest secure plan is kept.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from ...dynamics.assessment import assess
from ...grid.errors import listing
from ...grid.events.islands import island_buses
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Held, Schedule
from ...grid.settings.restoration import is_small
from ...uc.decomposition.island_cuts import IslandCutPool
from ...uc.decomposition.premiums import Premium
from ...uc.decomposition.repair_order import Order, find_order, find_steered_order
from ...uc.proposal import within_gap
from ..andes_calibration import steering_engine
from ..search import OUT_OF_TIME, Progress, SolveResult, Step, best_of
from ..task import Task

_INSECURE = 10.0
"""An island that could not be secured pays this many times the cost of the whole plan."""
_AT_THE_LIMIT = 1.001
"""A plan that uses no more of any limit may need only a slightly more cautious dispatch."""
_ORDERING_SHARE = 0.6
"""Of the time that is left, for finding a further order. The rest is for securing it."""


class PlainPlan(NamedTuple):
    """An order of repairs and its schedule, before any simulation."""

    schedule: Schedule
    cost: float


def first_order(
    problem: Problem, deadline: float, progress: Progress, pool: IslandCutPool | None
) -> tuple[SolveResult, PlainPlan | None]:
    """The cheapest plan under the pool's cuts, and a bound that holds for every order."""
    began, steps = time.monotonic(), list[Step]()

    def report(cost: float, bound: float) -> None:
        stage: Literal["relaxation", "repairs"] = "repairs" if cost < inf else "relaxation"
        figures = cost if cost < inf else bound, 0.0, 0, 0, time.monotonic() - began, bound
        steps.append(Step(problem.study.solve.method, 0, stage, *figures))
        progress(steps[-1])

    orders = [find_order(part, deadline, report, pool) for part in _parts(problem)]
    found = _effort(orders, deadline)
    found.lower_bound = _expected(problem, [order.bound for order in orders])
    found.infeasible = any(order.bound == inf for order in orders)
    found.algorithm, found.steps = ["a search for the order of repairs"], steps
    if found.infeasible:
        found.reasons = [
            "No order of repairs gives a schedule. Check the reserve rule, the reserve "
            "requirements, and the minimum times of units that the storm freezes."
        ]
        if pool and pool.cuts:
            periods = problem.time.in_words(cut.constraint.period for cut in pool.cuts)
            found.reasons.append(
                f"Check too the inertia and response that islands need in {periods}."
            )
        if len(firm := np.flatnonzero((problem.grid.load_mw > problem.most_shed_mw).any(axis=0))):
            names = listing(problem.case.buses[bus].name for bus in firm)
            found.reasons.append(f"Or give a price of shedding to bus {names}.")
    return found, _joined(problem, orders)


def cheapest_secure_order(
    task: Task, plan: PlainPlan, bound: float, pool: IslandCutPool | None
) -> SolveResult:
    """Secure orders from the plan's onwards, until the premiums lead back to one that was tried."""
    problem, settings = task.problem, task.problem.study.restoration
    assert settings is not None
    most = settings.most_orders(problem.grid.load_mw.size)
    results, premiums, effort = list[SolveResult](), list[Premium](), SolveResult()
    while True:
        held = problem.holding(replace(problem.held or Held(), line_in=plan.schedule.line_in))
        results.append(_secured(task, held, plan, bound))
        cost = _secure_cost(found := best_of(results))
        proven = cost < inf and within_gap(cost, bound, problem.study.solve.gap)
        if (now := time.monotonic()) >= task.deadline and not proven:
            effort.reasons.append(OUT_OF_TIME)
        if proven or len(results) == most or now >= task.deadline:
            break
        premiums.append(_premium(held.as_planned(), plan, results[-1]))
        deadline = now + _ORDERING_SHARE * (task.deadline - now)
        orders = _steered(problem, deadline, premiums, pool)
        effort = _effort(orders, deadline).after(effort)
        following = _joined(problem, orders)
        if following is None or following.cost >= cost:
            break
        plan, line_in = following, problem.grid.topology.changed(following.schedule.line_in).line_in
        if any(np.array_equal(line_in, tried.line_in) for tried in premiums):
            break
    effort.algorithm.append(_in_words(len(results), bool(premiums), proven))
    if len(results) == most and not proven:
        effort.assumptions.append(
            f"The search for a cheaper secure order of repairs ended at its limit of {most} "
            "(restoration.orders)."
        )
    return found.after(effort)


def _secured(task: Task, held: Problem, plan: PlainPlan, bound: float) -> SolveResult:
    """Secure one order. A large plan that is all but secure tries its own commitment first."""
    if (
        is_small(held.grid.load_mw.size)
        or held.first_stage is not None
        or assess(steering_engine(held), plan.schedule).worst_usage > _AT_THE_LIMIT
    ):
        return task.on(held)
    online = plan.schedule.online[:, : len(held.case.thermal)]
    kept = task.on(held.holding(replace(held.held or Held(), online=online)))
    if kept.secure and within_gap(_secure_cost(kept), bound, held.study.solve.gap):
        return kept.after(SolveResult(algorithm=["its commitment held"]))
    return best_of([task.on(held), kept])


def _secure_cost(found: SolveResult) -> float:
    return found.best.proposal.cost if found.best and found.secure else inf


def _in_words(count: int, steered: bool, proven: bool) -> str:
    words = f"{count} orders secured and compared" if count > 1 else "1 order secured"
    words += " with premiums for security steering the search" * steered
    return words if proven else f"{words} (not proven to hold the cheapest secure order)"


def _parts(problem: Problem) -> list[Problem]:
    """What is ordered at once. A given first stage leaves each path on its own."""
    study = problem.study
    if study.stochastic.abrupt_drop:  # the cover for a drop only adds cost, so the bound holds
        plain = study.replace(stochastic=study.stochastic.replace(abrupt_drop=False))
        problem = problem.holding(problem.held or Held(), plain)
    return [problem] if problem.first_stage is None or any(problem.hooks) else problem.parts


def _steered(
    problem: Problem, deadline: float, premiums: Sequence[Premium], pool: IslandCutPool | None
) -> list[Order]:
    parts = _parts(problem)
    days = problem.time.days if len(parts) > 1 else [slice(None)]
    return [
        find_steered_order(part, deadline, [premium[day] for premium in premiums], pool)
        for part, day in zip(parts, days, strict=True)
    ]


def _expected(problem: Problem, by_part: list[float]) -> float:
    return by_part[0] if len(by_part) == 1 else float(problem.time.probability @ by_part)


def _joined(problem: Problem, orders: Sequence[Order]) -> PlainPlan | None:
    schedules = [order.schedule for order in orders if order.schedule is not None]
    if len(schedules) < len(orders):
        return None
    return PlainPlan(Schedule.join(schedules), _expected(problem, [each.cost for each in orders]))


def _effort(orders: Sequence[Order], deadline: float) -> SolveResult:
    found = SolveResult()
    found.seconds["build"] = sum(order.build_seconds for order in orders)
    found.seconds["milp"] = sum(order.solve_seconds for order in orders)
    if time.monotonic() >= deadline and not all(order.within_gap for order in orders):
        found.reasons.append(OUT_OF_TIME)
    return found


def _premium(held: Problem, plan: PlainPlan, found: SolveResult) -> Premium:
    """What securing added to a plan's cost, shared among the islands whose own cost rose."""
    topology = held.grid.topology
    if found.best is None or not found.secure:
        judged = (
            found.best.assessment if found.best else assess(steering_engine(held), plan.schedule)
        )
        failed = np.zeros(held.grid.load_mw.shape, dtype=bool)
        worst = judged.usage.max(axis=(2, 3))
        for index, event in enumerate(held.events):
            failed |= island_buses(event, topology) & (worst[:, [index]] > 1)
        return Premium(topology.line_in, _INSECURE * max(abs(plan.cost), 1.0) * failed)
    rise = _running_cost(held, found.best.proposal.schedule) - _running_cost(held, plan.schedule)
    for t, island in enumerate(topology.island_after):
        net, gross = (np.bincount(island, x)[island] for x in (rise[t], np.maximum(rise[t], 0)))
        rise[t] = np.maximum(rise[t], 0) * (net > 1e-3) * net / np.maximum(gross, 1e-3)
    expected = np.repeat(held.time.probability, held.time.span) @ rise.sum(axis=1)
    added = max(found.best.proposal.cost - plan.cost, 0.0)
    return Premium(topology.line_in, rise * (added / expected if expected else 0.0))


def _running_cost(problem: Problem, schedule: Schedule) -> Floats:
    """By period and bus: thermal production, curtailment, shedding and spillage."""
    prices, by_unit = problem.prices, np.zeros(schedule.output_mw.shape)
    for index, unit in enumerate(problem.case.thermal):
        curve = np.interp(schedule.output_mw[:, index], *np.transpose(unit.cost_points))
        by_unit[:, index] = schedule.online[:, index] * curve
    for name, price in prices.curtailment.items():
        index = problem.fleet.index[name]
        by_unit[:, index] = price * (problem.fleet.upper_mw - schedule.output_mw)[:, index]
    hourly = by_unit @ problem.fleet.buses + schedule.shed_mw * prices.shedding_by_bus
    hourly += (schedule.shed_mw - schedule.relief_mw) * prices.spillage_by_bus
    return problem.time.hours * hourly
