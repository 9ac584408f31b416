"""A first stage, or a whole schedule with scenarios, from files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...formats.io.tables import Names
from ...formats.results.folder import read_result
from ...formats.results.tables import DROP_RESERVE_FILE, demand_heading
from ...formats.schedules.alignment import align
from ...formats.schedules.by_scenario import read_by_scenario
from ...formats.schedules.files import read_columns
from ...formats.schedules.stored import schedule_in
from ...formats.schedules.tables import Quantity
from ...grid.errors import InputError, listing
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import FirstStage, Schedule


def _one_day(
    problem: Problem, path: Path, what: Quantity, known: list[str], notes: list[str]
) -> Floats:
    """By period and name, NaN for a name that the file lacks."""
    study, kind = problem.study, "unit" if what == "commitment" else "unit or bus"
    columns = read_columns(path, what, Names(kind, known), problem.time.hours, notes)
    values = align(columns, study.case, study.horizon, notes)[1]
    if len(values) != problem.time.span:
        raise InputError(
            f"{path}: has {len(values)} periods, but the scenarios have {problem.time.span}. "
            "Give a value for each."
        )
    table = np.full((problem.time.span, len(known)), np.nan)
    table[:, [known.index(name) for name in columns.names]] = values
    return table


def read_first_stage(
    problem: Problem, commitment: Path, reserve: Path | None, notes: list[str]
) -> FirstStage:
    """The commitment, with the reserves against a wind drop: as given, from beside it, or none."""
    thermal = [unit.name for unit in problem.case.thermal]
    online = _one_day(problem, commitment, "commitment", list(problem.fleet.index), notes)
    online = online[:, : len(thermal)]
    if absent := [name for name, on in zip(thermal, online[0], strict=True) if np.isnan(on)]:
        notes.append(f"Missing from the schedule, so offline: {listing(absent, most=20)}.")
    headings = [*thermal, *map(demand_heading, problem.grid.bus_index)]
    held, beside = (
        np.zeros((problem.time.span, len(headings))),
        commitment.with_name(DROP_RESERVE_FILE),
    )
    if problem.reserves.drop_product is None and reserve is not None:
        raise InputError(f"{reserve}: this reserve needs stochastic.abrupt_drop = true. Set it.")
    if problem.reserves.drop_product is not None:
        if reserve is None and beside.is_file():
            notes.append(f"{beside.name} was read from beside the commitment.")
        if (path := reserve or beside).is_file() or reserve:
            held[:] = np.nan_to_num(_one_day(problem, path, "reserve", headings, notes))
        else:
            notes.append("No reserve against an abrupt drop of wind was given, so none is held.")
    return FirstStage(np.nan_to_num(online), held[:, : len(thermal)], held[:, len(thermal) :])


def read_all_stages(
    problem: Problem, commitment: Path, dispatch: Path, notes: list[str]
) -> Schedule:
    """The given commitment and dispatch. What else each scenario does is in the stored result."""
    if not (stored := dispatch.with_name("result.nc")).is_file():
        raise InputError(
            f"{dispatch}: with scenarios, shedding and reserves are read from the result.nc beside "
            "the dispatch, and there is none. Leave out --dispatch to have them dispatched."
        )
    schedule = schedule_in(read_result(stored), problem)
    notes.append("All but the commitment and the dispatch was read from result.nc.")
    first = read_first_stage(problem, commitment, None, notes)
    online = schedule.online.copy()
    online[:, : first.online.shape[1]] = np.tile(first.online, (len(problem.time.days), 1))
    names = [scenario.name for scenario in problem.time.scenarios]
    output_mw = read_by_scenario(
        dispatch, names, problem.time.span, list(problem.fleet.index), notes
    )
    return replace(schedule, online=online, output_mw=output_mw)
