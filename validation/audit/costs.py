"""The cost of a schedule, recomputed without the MILP."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from .schedule import held_mw, runs

PARTS = ("production", "start and stop", "reserve", "curtailment", "shedding", "reserve shortfall")


def costs(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """The expected cost of each part."""
    by_scenario = scenario_costs(problem, schedule)
    return {
        part: float(problem.time.probability @ [found[part] for found in by_scenario])
        for part in by_scenario[0]
    }


def scenario_costs(problem: Problem, schedule: Schedule) -> list[dict[str, float]]:
    """For each scenario, the cost of each part."""
    days = zip(problem.parts, problem.time.days, strict=True)
    return [
        _day_costs(part, schedule[day]) | _storm_costs(part, schedule[day]) for part, day in days
    ]


def _storm_costs(problem: Problem, schedule: Schedule) -> dict[str, float]:
    settings = problem.study.stochastic
    priced: dict[str, tuple[Floats | None, Floats | float]] = {
        "spillage": (schedule.spilt_mw, problem.prices.spillage_by_bus),
        "demand reserve": (schedule.demand_reserve_mw, settings.demand_reserve_cost_per_mwh),
        "real-time demand response": (
            schedule.drop_response_mw,
            settings.demand_response_cost_per_mwh,
        ),
        "real-time shedding": (schedule.drop_shed_mw, problem.prices.shedding_by_bus),
    }
    total = {part: (mw * price).sum() for part, (mw, price) in priced.items() if mw is not None}
    if schedule.drop_change_mw is not None:
        prices = [unit.top_price_per_mwh for unit in problem.case.thermal]
        raised_mw = np.maximum(schedule.drop_change_mw[:, : len(prices)], 0)
        total["real-time generation"] = raised_mw.sum(axis=0) @ prices
    if (restoration := problem.study.restoration) and schedule.repairing is not None:
        own = (line.repair_cost_per_h for line in problem.case.lines)
        prices = [restoration.repair_cost_per_h if price is None else price for price in own]
        total["repair"] = schedule.repairing.sum(axis=0) @ prices
    return {part: problem.time.hours * float(cost) for part, cost in total.items()}


def unit_costs(problem: Problem, schedule: Schedule) -> dict[str, Floats]:
    """Of one scenario, by unit: the parts that are units' own costs."""
    hours = problem.time.hours
    production, switching, reserve = np.zeros((3, len(problem.fleet.units)))
    up, down = (held_mw(problem, schedule, direction).sum(axis=0) for direction in ("up", "down"))
    for index, unit in enumerate(problem.case.thermal):
        online, output = schedule.online[:, index], schedule.output_mw[:, index]
        production[index] = online @ np.interp(output, *np.array(unit.cost_points).T)
        reserve[index] = up[index] * unit.reserve_up_cost_per_mwh
        reserve[index] += down[index] * unit.reserve_down_cost_per_mwh
        for was_on, length_h, _ in runs(unit, online, hours):
            steps = unit.startup_steps
            reached = [step for step in steps if step.offline_h <= length_h + 1e-6] or [steps[0]]
            switching[index] += unit.shutdown_cost if was_on else reached[-1].cost
    for renewable in problem.case.renewables:
        index = problem.fleet.index[renewable.name]
        reserve[index] = up[index] * renewable.reserve_up_cost_per_mwh
        production[index] = schedule.output_mw[:, index].sum() * renewable.energy_cost_per_mwh
    for store in problem.case.storage:
        output = schedule.output_mw[:, index := problem.fleet.index[store.name]]
        price = np.where(output > 0, store.discharge_cost_per_mwh, store.charge_cost_per_mwh)
        production[index] = price @ np.abs(output)
    parts = {"production": hours * production, "start and stop": switching}
    return parts | {"reserve": hours * reserve}


def _day_costs(problem: Problem, schedule: Schedule) -> dict[str, float]:
    hours, total = problem.time.hours, dict.fromkeys(PARTS, 0.0)
    total |= {part: by_unit.sum() for part, by_unit in unit_costs(problem, schedule).items()}
    for renewable in problem.case.renewables:
        taken = schedule.output_mw[:, problem.fleet.index[renewable.name]]
        curtailed = np.maximum(renewable.forecast_mw - taken, 0).sum()
        total["curtailment"] += hours * curtailed * problem.prices.curtailment[renewable.name]
    total["shedding"] = hours * schedule.shed_mw.sum(axis=0) @ problem.prices.shedding_by_bus
    for product, reserve in enumerate(problem.reserves.products):
        short = np.maximum(
            reserve.requirement_mw - schedule.reserve_mw[:, :, product].sum(axis=1), 0
        )
        total["reserve shortfall"] += hours * short.sum() * (reserve.shortfall_cost_per_mwh or 0.0)
    if schedule.service_mw is not None:
        total["services"] = hours * schedule.service_mw.sum(axis=(0, 2)) @ problem.services.prices
    return {part: float(cost) for part, cost in total.items()}
