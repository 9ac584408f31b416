"""One period's commitment and dispatch, made whole without an optimisation of cost."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from ...formats.io.cells import as_number
from ...formats.io.tables import Names
from ...formats.schedules.parts import Part
from ...formats.schedules.services import Amounts, amounts_in
from ...formats.schedules.tables import known_names
from ...grid.errors import InputError, listing
from ...grid.notes import schedule_notes
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ...grid.services import narrowed
from ...grid.study import Horizon, Study
from ..audit.flows import flows_mw, injections_mw
from ..base_case import base_case, period_index
from .completion import bare_schedule, with_flows
from .external_schedule import about_units
from .held_services import with_services
from .unserved import unserved_mw

_TOLERANCE_MW = 0.01
_MOST_LOSSES = 0.1
"""The share of the load by which a power flow's output may exceed it."""
_DISPATCH = (
    "Units without a given output share the load of their island, without regard to cost or line "
    "ratings: first the renewable units up to their forecasts, then the thermal units, each at the "
    "same share of its range, and last the stores."
)
_UNCAPPED = (
    "The study caps responses by reserve, and none is scheduled here, so each unit may use all its "
    "headroom. That is optimistic: `verify` takes the reserves."
)


def operating_point(
    study: Study, period: int, online: Iterable[str] | None, dispatch: Any
) -> tuple[Problem, Schedule]:
    """The problem of one period, and its schedule. The problem says what was assumed."""
    notes = list[str]()
    if study.case.periods == 1 and study.case.own_dispatch_mw:
        study = _with_trips(study, notes)
        if online is None and dispatch is None:
            period_index(base_case(study), period)
            problem, schedule = own_operating_point(study)
            if _is_in_balance(problem, schedule):
                return problem.noting(notes), schedule
            notes.append("The file's own dispatch does not match the load, so it is not used.")
    problem = _one_period(study, period)
    fleet, names = problem.fleet, Names("unit", problem.fleet.index)
    thermal = np.arange(len(fleet.units)) < len(problem.case.thermal)
    given_mw = _given_mw(dispatch, names)
    if online is None:
        stopped = thermal & (np.abs(given_mw) <= _TOLERANCE_MW) & (fleet.lower_mw[0] > 0)
        on = fleet.available[0] & ~stopped
        notes += about_units(problem, stopped, "Offline, for want of output: {}.")
    else:
        named = np.isin(names.known, _online_names(online, names))
        on = fleet.available[0] & (named | ~thermal)
        notes += about_units(problem, on & ~named, "Not thermal, so online when available: {}.")
        notes += about_units(problem, named & ~on, "Not available in this period, so offline: {}.")
    for error in about_units(problem, ~on & (np.abs(given_mw) > _TOLERANCE_MW), "{}"):
        raise InputError(
            f"The dispatch gives output to {error}, offline in this period. Remove it."
        )
    given_mw = np.where(on, given_mw, 0.0)
    if (np.isnan(given_mw) & (fleet.upper_mw[0] > 0)).any():
        notes.append(_DISPATCH)
    schedule = _dispatched(problem, on, given_mw)
    if problem.case.storage:
        notes.append("Stores hold their initial energy.")
    warnings = _imbalances(problem, schedule, refuse_shortfall=dispatch is None)
    return problem.noting(notes, warnings + _doubts(problem, schedule)), schedule


def own_operating_point(study: Study) -> tuple[Problem, Schedule]:
    """The same for the dispatch in the case's own file, whether or not it serves the load."""
    own_mw, notes = study.case.own_dispatch_mw, ["The dispatch is the file's own."]
    if not own_mw or study.case.periods > 1:
        why = f"has {study.case.periods} periods" if own_mw else "holds no dispatch"
        raise InputError(
            f"The case {study.case.name} {why}, so it has no operating point of its own, as a "
            "PSS/E, ANDES or MATPOWER power flow has. Give a schedule with --commitment, or let "
            "`simulate` share the load among the units."
        )
    problem = _one_period(_with_trips(study, notes), 1)
    problem = problem.without(schedule_notes(problem.case))
    fleet = problem.fleet
    output_mw = np.array([own_mw.get(name, 0.0) for name in fleet.index])
    named = np.isin(list(fleet.index), list(own_mw))
    on = (fleet.available[0] | (output_mw > 0)) & (named | (fleet.upper_mw[0] == 0))
    notes += about_units(problem, ~named & ~on, "Not in the file's dispatch, so offline: {}.")
    schedule = bare_schedule(problem, 1.0 * on[None], output_mw[None])
    transfer_mw = with_flows(problem, schedule, choose_transfers=True).transfer_mw
    schedule = replace(schedule, transfer_mw=transfer_mw)
    if problem.case.links:
        notes.append("The links carry what best balances the islands within the lines' ratings.")
    if _is_in_balance(problem, schedule):
        if abs(surplus_mw := injections_mw(problem, schedule).sum()) > _TOLERANCE_MW:
            notes.append(f"Output less load is {surplus_mw:,.1f} MW, which is put down to losses.")
        warnings = []
    else:
        warnings = [
            f"The file's dispatch is {output_mw.sum():,.1f} MW for "
            f"{problem.grid.load_mw.sum():,.1f} MW of load, so it is no solved power flow of this "
            "study. `simulate` shares the load among the units instead."
        ]
    return problem.noting(notes, warnings + _doubts(problem, schedule)), schedule


def holding(
    problem: Problem, schedule: Schedule, services: Part | Mapping[str, float] | xr.DataArray | None
) -> tuple[Problem, Schedule]:
    """An operating point with its services, from a table or by name."""
    amounts, notes = Amounts.unsaid(problem), list[str]()
    if isinstance(services, Part):
        amounts = amounts_in(problem, services, notes)
    elif services is not None:
        names = Names("service", (service.name for service in problem.services.products))
        amounts.total_mw[0] = _given_mw(services, names, "services")
        if (amounts.total_mw < 0).any():
            raise InputError("A service is negative. Give the MW held, from 0 up, either way.")
    schedule = with_services(problem, schedule, amounts, notes)
    return problem.noting(notes), schedule


def _with_trips(study: Study, notes: list[str]) -> Study:
    if study.contingency:
        return study
    notes.append("No contingency is given, so every unit trips in turn.")
    return study.replace(contingency=[{"kind": "unit_trip"}])


def _is_in_balance(problem: Problem, schedule: Schedule) -> bool:
    surplus_mw = injections_mw(problem, schedule).sum()
    most_mw = _MOST_LOSSES * np.maximum(problem.grid.load_mw, 0).sum()
    return surplus_mw <= most_mw and not unserved_mw(problem, schedule).any()


def _one_period(study: Study, period: int) -> Problem:
    index, horizon = period_index(base_case(study), period), study.horizon
    if horizon.start:
        start = horizon.start + timedelta(hours=index * study.case.period_hours)
        study = narrowed(study, Horizon(start=start, periods=1))
    else:
        first = (horizon.first_period or 1) + index
        study = narrowed(study, Horizon(first_period=first, periods=1))
    if study.dynamics.response_cap != "reserve":
        return base_case(study)
    uncapped = study.replace(dynamics=study.dynamics.replace(response_cap="headroom"))
    return base_case(uncapped).noting(warnings=[_UNCAPPED])


def _online_names(online: Any, names: Names) -> list[str]:
    """Text that names no unit may be several names between commas."""
    items = np.atleast_1d(online).tolist() if isinstance(online, str | xr.DataArray) else online
    if isinstance(items, Iterable) and not isinstance(items, dict):
        items = list(items)
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise InputError("`online` must be a list of the units' names, as text.")
    split = (name for item in items for name in ([item] if names.get(item) else item.split(",")))
    return known_names("The units online", list(dict.fromkeys(split)), names)


def _given_mw(dispatch: Any, names: Names, what: str = "dispatch") -> Floats:
    """By name, NaN where none is given."""
    if isinstance(dispatch, xr.DataArray):
        lone = [dim for dim, size in dispatch.sizes.items() if size == 1 and dim != names.kind]
        dispatch = dispatch.squeeze(lone)
        dispatch = dispatch.to_series() if dispatch.ndim == 1 else dispatch
    elif hasattr(dispatch, "columns") and len(dispatch) == 1:
        dispatch = dispatch.iloc[0]
    if dispatch is not None and (not hasattr(dispatch, "items") or hasattr(dispatch, "columns")):
        raise InputError(
            f"`{what}` must map {names.kind}s' names to MW in one period, as {{'G1': 80}}."
        )
    given = [] if dispatch is None else list(dispatch.items())
    known = known_names(f"The {what}", [str(name) for name, _ in given], names)
    output_mw = np.full(len(names.known), np.nan)
    for name, (_, mw) in zip(known, given, strict=True):
        try:
            output_mw[names.known.index(name)] = as_number(mw, ".")
        except ValueError as error:
            raise InputError(f"The {what} of {name}: {error}") from None
    return output_mw


def _dispatched(problem: Problem, on: Flags, given_mw: Floats) -> Schedule:
    """The whole grid's load is shared to find the links' transfers, and then each island's."""
    fleet, grid, load_mw = problem.fleet, problem.grid, problem.grid.load_mw[0]
    output_mw = _shared(problem, given_mw, np.ones(len(on), dtype=bool), load_mw.sum())
    schedule = bare_schedule(problem, 1.0 * on[None], output_mw[None])
    transfer_mw = with_flows(problem, schedule, choose_transfers=True).transfer_mw
    net_mw, output_mw = load_mw - transfer_mw[0] @ grid.link_buses, np.zeros(len(on))
    for island in np.unique(grid.bus_island):
        inside = grid.bus_island[fleet.buses.argmax(axis=1)] == island
        output_mw += _shared(problem, given_mw, inside, net_mw[grid.bus_island == island].sum())
    return replace(schedule, output_mw=output_mw[None], transfer_mw=transfer_mw)


def _shared(problem: Problem, given_mw: Floats, inside: Flags, load_mw: float) -> Floats:
    """The free units rise in steps until the load is served, at one share of each step."""
    fleet, case = problem.fleet, problem.case
    free, output_mw = inside & np.isnan(given_mw), np.nan_to_num(given_mw) * inside
    lower_mw = np.maximum(fleet.lower_mw[0], 0)
    steps = [lower_mw] + [
        (fleet.upper_mw[0] - lower_mw) * np.isin(list(fleet.index), [unit.name for unit in kind])
        for kind in (case.renewables, case.thermal, case.storage)
    ]
    for step_mw in np.array(steps) * free:
        output_mw += step_mw * np.clip((load_mw - output_mw.sum()) / (step_mw.sum() or 1), 0, 1)
    return output_mw


def _imbalances(problem: Problem, schedule: Schedule, refuse_shortfall: bool) -> list[str]:
    surplus_mw = np.bincount(problem.grid.bus_island, injections_mw(problem, schedule)[0])
    if refuse_shortfall and surplus_mw.min() < -_TOLERANCE_MW:
        raise InputError(
            f"The units online cannot serve the load: {-surplus_mw[surplus_mw < 0].sum():,.2f} MW "
            "are missing. Put more units online, or choose another period."
        )
    return [
        f"The dispatch is {abs(mw):,.2f} MW {'above' if mw > 0 else 'short of'} the load"
        f"{' of an island' * (len(surplus_mw) > 1)}. The simulation takes it to be in balance."
        for mw in surplus_mw[np.abs(surplus_mw) > _TOLERANCE_MW]
    ]


def _doubts(problem: Problem, schedule: Schedule) -> list[str]:
    """Why this may be no state that the grid can be in."""
    fleet, grid, output_mw = problem.fleet, problem.grid, schedule.output_mw[0]
    below = output_mw < fleet.lower_mw[0] * schedule.online[0] - _TOLERANCE_MW
    doubts = about_units(
        problem, below, "Below the minimum output, so this cannot be scheduled: {}."
    )
    above = output_mw > fleet.upper_mw[0] + _TOLERANCE_MW
    doubts += about_units(
        problem, above, "Above the maximum output, so this cannot be scheduled: {}."
    )
    if grid.has_line_limits and problem.case.lines:
        over = grid.network.overload_mw(flows_mw(problem, schedule)[0]) > _TOLERANCE_MW
        if lines := [problem.case.lines[index].name for index in np.flatnonzero(over)]:
            doubts.append(f"The dispatch overloads these lines: {listing(lines)}.")
    for link in {event.link for event in problem.events if event.link is not None}:
        doubts.append(
            f"The loss of {problem.case.links[link].name} is simulated at an assumed transfer of "
            f"{schedule.transfer_mw[0, link] + 0:,.1f} MW. `verify` takes the transfers."
        )
    return doubts
