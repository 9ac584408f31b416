"""A first stage, or a whole schedule with scenarios, that was made elsewhere."""

from dataclasses import replace

import numpy as np

from ...formats.io.tables import Names
from ...formats.results.folder import read_result
from ...formats.results.tables import DROP_RESERVE_FILE, demand_heading
from ...formats.schedules.by_scenario import read_by_scenario
from ...formats.schedules.parts import Part, Parts
from ...formats.schedules.services import read_amounts
from ...formats.schedules.stored import schedule_in
from ...formats.schedules.tables import Quantity
from ...grid.errors import InputError, listing
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import FirstStage, Schedule
from .external_schedule import read_table
from .held_services import with_services


def _one_day(
    problem: Problem, part: Part, what: Quantity, names: Names, notes: list[str]
) -> Floats:
    table = read_table(problem.study, part, what, names, notes)[1]
    if len(table) != problem.time.span:
        raise InputError(
            f"{part}: has {len(table)} periods, but the scenarios have {problem.time.span}. "
            "Give a value for each."
        )
    return table


def read_first_stage(problem: Problem, parts: Parts, notes: list[str]) -> FirstStage:
    """The commitment, with the reserves against a wind drop: as given, from beside it, or none."""
    thermal, units = [u.name for u in problem.case.thermal], Names("unit", problem.fleet.index)
    online = _one_day(problem, parts.commitment_table, "commitment", units, notes)
    online = online[:, : len(thermal)]
    if absent := [name for name, on in zip(thermal, online[0], strict=True) if np.isnan(on)]:
        notes.append(f"Missing from the schedule, so offline: {listing(absent, most=20)}.")
    holders = Names("unit or bus", [*thermal, *map(demand_heading, problem.grid.bus_index)])
    held, part = np.zeros((problem.time.span, len(holders.known))), parts.drop_reserve()
    if problem.reserves.drop_product is None:
        if part and parts.reserve is not None:
            raise InputError(f"{part}: this reserve needs stochastic.abrupt_drop = true. Set it.")
    else:
        if part is None and (part := parts.beside("commitment", DROP_RESERVE_FILE)):
            notes.append(f"{DROP_RESERVE_FILE} was read from beside the commitment.")
        if part:
            held[:] = np.nan_to_num(_one_day(problem, part, "reserve", holders, notes))
        else:
            notes.append("No reserve against an abrupt drop of wind was given, so none is held.")
    return FirstStage(np.nan_to_num(online), held[:, : len(thermal)], held[:, len(thermal) :])


def has_second_stage(problem: Problem, parts: Parts) -> bool:
    """Whether a dispatch is given, or a result that has one for the problem's scenarios."""
    if parts.dispatch is not None or parts.result is None:
        return parts.dispatch is not None
    return parts.result.scenario.values.tolist() == [s.name for s in problem.time.scenarios]


def read_all_stages(problem: Problem, parts: Parts, notes: list[str]) -> Schedule:
    """The given commitment, dispatch and reserve. What else each scenario does is in a result."""
    dispatch, result = parts.get("dispatch", scenarios=True), parts.result
    assert dispatch is not None
    if result is None:
        if (stored := parts.beside("dispatch", "result.nc")) is None:
            raise InputError(
                f"{dispatch}: with scenarios, shedding and reserves are read from a result, or "
                "from the result.nc beside the dispatch, and there is none. Give a result as the "
                "commitment, or leave out --dispatch to have them dispatched."
            )
        result = read_result(stored)
    schedule, days = schedule_in(result, problem), (len(problem.time.days), 1)
    notes.append("What was not given apart from the result was taken from it.")
    with_reserve = parts.reserve is not None and problem.reserves.drop_product is not None
    first = read_first_stage(problem, parts, notes)
    online, thermal = schedule.online.copy(), first.online.shape[1]
    online[:, :thermal] = np.tile(first.online, days)
    if with_reserve:
        held, demand_mw = schedule.reserve_mw.copy(), np.tile(first.demand_reserve_mw, days)
        held[:, :thermal, problem.reserves.drop_product] = np.tile(first.reserve_mw, days)
        schedule = replace(schedule, reserve_mw=held, demand_reserve_mw=demand_mw)
    names, units = [s.name for s in problem.time.scenarios], Names("unit", problem.fleet.index)
    output_mw = read_by_scenario(dispatch, names, problem.time.span, units, notes)
    schedule = replace(schedule, online=online, output_mw=output_mw)
    amounts = read_amounts(problem, parts, notes)
    if np.isnan(amounts.total_mw).all() and schedule.service_mw is not None:
        return schedule
    return with_services(problem, schedule, amounts, notes)
