"""The audit of what is decided before a scenario is known, and of the answer to a drop of wind."""

from collections.abc import Iterator

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from .flows import Excess, injections_mw, network_excesses


def first_stage_excesses(problem: Problem, schedule: Schedule, first: Schedule) -> Iterator[Excess]:
    """One scenario's schedule must share its first stage with that of the `first` scenario."""
    for index, unit in enumerate(problem.case.thermal):
        apart = np.abs(schedule.online[:, index] - first.online[:, index]) * unit.p_max_mw
        if (product := problem.reserves.drop_product) is not None:
            apart += np.abs(schedule.reserve_mw - first.reserve_mw)[:, index, product]
        yield "common first stage", unit.name, apart
    if schedule.demand_reserve_mw is not None and first.demand_reserve_mw is not None:
        apart = np.abs(schedule.demand_reserve_mw - first.demand_reserve_mw).sum(axis=1)
        yield "common first stage", "the demand-side reserve", apart


def drop_excesses(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    """The state after wind has fallen to the next period's level, in one scenario."""
    if problem.reserves.drop_product is None:
        return
    by_unit, by_bus = np.zeros(schedule.output_mw.shape), np.zeros(schedule.shed_mw.shape)
    change = _or(schedule.drop_change_mw, by_unit)
    held, called, shed = (
        _or(mw, by_bus)
        for mw in (schedule.demand_reserve_mw, schedule.drop_response_mw, schedule.drop_shed_mw)
    )
    output = schedule.output_mw + change
    for index, unit in enumerate(problem.fleet.units):
        excess = np.abs(change[:, index])
        if index < len(problem.case.thermal):
            excess = np.maximum(
                change[:, index] - schedule.reserve_mw[:, index, problem.reserves.drop_product],
                problem.fleet.lower_mw[:, index] * schedule.online[:, index] - output[:, index],
            )
        elif index in problem.fleet.wind_units:
            left_mw = np.append(problem.fleet.upper_mw[1:, index], np.inf)
            excess = np.max([output[:, index] - left_mw, change[:, index], -output[:, index]], 0)
        yield "real-time output", unit.name, excess
    served = np.maximum(problem.grid.load_mw, 0) - schedule.shed_mw
    forbidden = shed * ~problem.prices.may_shed
    excess = np.max([called - held, -called, -shed, called + shed - served, forbidden], axis=0)
    for index, bus in enumerate(problem.case.buses):
        yield "real-time relief", f"bus {bus.name}", excess[:, index]
        over = held[:, index] - problem.most_demand_reserve_mw[:, index]
        yield "demand-side reserve", f"bus {bus.name}", over
    injection = injections_mw(problem, schedule) + change @ problem.fleet.buses + called + shed
    for constraint, element, excess in network_excesses(problem, injection, schedule.line_in):
        yield f"real-time {constraint}", element, excess


def _or(given: Floats | None, otherwise: Floats) -> Floats:
    return otherwise if given is None else given
