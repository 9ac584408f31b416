"""Windows of a horizon: the problem of some periods, begun as the schedule before them ends.

A window is cut out of the settled problem, not settled afresh. So its events, ratings and other
defaults are those of the whole horizon, and a period simulates alike in both.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, fields, replace
from datetime import timedelta
from typing import Any

import numpy as np

from .components.case import SERIES_FIELDS, Case
from .components.storage import Storage
from .components.thermal import ThermalUnit
from .network.topology import Topology
from .problem import Hooks, Problem
from .record import Floats, Ints
from .scenarios.scenario import Scenario
from .schedule import FirstStage, Schedule
from .settings.horizon import Horizon, Scale
from .timeline import State, Timeline

_ENDLESS_H = 1e9
"""The length of a run that began at some unknown time before the horizon."""
_ROUNDING_MW = 1e-5


class Window(Problem):
    """The problem of some periods. `time.first` says which, and its study has no windows."""

    def part(self, scenarios: Iterable[int], first_stage: FirstStage | None = None) -> Problem:
        indices, time = list(scenarios), self.time
        own = replace(
            time,
            scenarios=tuple(time.scenarios[index] for index in indices if time.scenarios),
            initial=tuple(time.initial[index] for index in indices if time.initial),
        )
        part = _cut(self, own, np.r_[tuple(time.days[index] for index in indices)], foresight=True)
        return part._with(first_stage=first_stage or self.first_stage, hooks=Hooks())


def window_of(
    problem: Problem, start: int, stop: int, initial: Sequence[State] = (), foresight: bool = False
) -> Window:
    """The periods from `start` up to `stop` of every scenario, counted from 0.

    `initial` is the `state_after` the periods before them. A store must end the window where its
    final energy is still within reach. A period's cut-offs, splits and drops of wind are known only
    from the next, so the last period has none, but with `foresight`.
    """
    time = problem.time
    scenarios = tuple(_outline(scenario, start, stop) for scenario in time.scenarios)
    own = Timeline(scenarios, stop - start, time.hours, time.first + start, tuple(initial))
    return _cut(problem, own, periods_of(time, start, stop), foresight)


def _outline(scenario: Scenario, start: int, stop: int) -> Scenario:
    """A scenario without its series, which are in the window's case already."""
    outages = tuple(
        outage.replace(period=max(outage.period - start, 1), clear_period=None)
        for outage in scenario.outages
        if outage.period <= stop
    )
    return Scenario(name=scenario.name, probability=scenario.probability, outages=outages)


def in_windows(problem: Problem, length: int) -> Problem:
    """The same problem under another `horizon.window`."""
    horizon = problem.study.horizon.replace(window=length)
    return problem._with(study=problem.study.replace(horizon=horizon))


def periods_of(time: Timeline, start: int, stop: int) -> Ints:
    """The indices of the periods from `start` up to `stop` in every scenario."""
    return np.concatenate([np.arange(day.start + start, day.start + stop) for day in time.days])


def between(schedule: Schedule, time: Timeline, start: int, stop: int) -> Schedule:
    """The periods from `start` up to `stop` of a schedule, in every scenario."""
    return Schedule.join([schedule[day][start:stop] for day in time.days])


def windows_of(problem: Problem, schedule: Schedule) -> Iterator[tuple[Ints, Problem, Schedule]]:
    """A finished schedule in windows of `horizon.window`: the indices of each one's periods, its
    problem given the schedule before it, and its part of the schedule."""
    time, initial = problem.time, tuple[State, ...]()
    if (length := problem.study.horizon.window or time.span) >= time.span:
        yield np.arange(time.periods), problem, schedule
        return
    for start in range(0, time.span, length):
        stop = min(start + length, time.span)
        window = window_of(problem, start, stop, initial, foresight=True)
        own = between(schedule, time, start, stop)
        yield periods_of(time, start, stop), window, own
        initial = state_after(problem, window, own)


def state_after(problem: Problem, window: Problem, schedule: Schedule) -> tuple[State, ...]:
    """By scenario, how the schedule of a window of a problem leaves each unit."""
    time, case, index = window.time, window.case, window.fleet.index
    last = [day.stop - 1 for day in time.days]
    output_mw = schedule.output_mw[last]
    up_mw = schedule.reserve_mw[last] @ window.reserves.in_direction("up")
    reach_mw = output_mw + up_mw * case.reserve_within_ramp
    states: list[dict[str, dict[str, float | None]]] = [{} for _ in last]
    for at, unit in enumerate(problem.case.thermal):
        state_h = _hours_in_state(case.thermal[at], schedule.online[: time.span, at], time.hours)
        last_mw = unit.last_output_mw(time.hours)
        beyond_mw = reach_mw[:, at] - unit.shutdown_limit_mw(time.hours), output_mw[:, at] - last_mw
        held = state_h > 0 and np.max(beyond_mw) > _ROUNDING_MW
        # A unit that is too high to stop, in any scenario, has one more period of minimum up time.
        up_h = max(unit.min_up_h, time.hours)
        state_h = min(state_h, up_h - time.hours / 2) if held else state_h
        for state, mw in zip(states, output_mw[:, at], strict=True):
            within_mw = float(np.clip(mw, unit.p_min_mw, unit.p_max_mw if held else last_mw))
            state[unit.name] = {
                "initial_state_h": state_h,
                "initial_output_mw": within_mw if state_h > 0 else None,
                "min_up_h": up_h,
            }
    for state, day, by_unit in zip(states, time.days, output_mw.tolist(), strict=True):
        for farm in case.renewables:
            state[farm.name] = {"initial_output_mw": by_unit[index[farm.name]]}
        for store in case.storage:
            mw = schedule.output_mw[day, index[store.name]]
            mwh = time.beginning(store, day).energy_mwh(mw, time.hours)[-1]
            state[store.name] = {
                "initial_mwh": float(np.clip(mwh, store.minimum_mwh, store.capacity_mwh))
            }
    return tuple(states)


def _hours_in_state(unit: ThermalUnit, online: Floats, hours: float) -> float:
    """How long it has been online after these periods, or offline if negative."""
    sign = 1 if online[-1] > 0.5 else -1
    if len(other := np.flatnonzero((online > 0.5) != (sign > 0))):
        return sign * hours * (len(online) - 1 - int(other[-1]))
    before_h = _ENDLESS_H if unit.initial_state_h is None else max(sign * unit.initial_state_h, 0)
    return sign * (before_h + hours * len(online))


def any_state(problem: Problem) -> tuple[State, ...]:
    """A beginning that allows whatever some earlier schedule would, so that a window is a
    relaxation. No unit has a past, and each store is full and has as much space again."""
    state: dict[str, dict[str, float | None]] = {
        unit.name: {"initial_state_h": None, "initial_output_mw": None}
        for unit in problem.case.thermal
    }
    for store in problem.case.storage:
        state[store.name] = {
            "initial_mwh": store.capacity_mwh,
            "capacity_mwh": 2 * store.capacity_mwh,
            "final_max_mwh": None,
        }
    return (state,) * len(problem.time.days)


def _within_reach(store: Storage, periods: int, hours: float) -> Storage:
    """The store with the final energies from which full power reaches its own in some periods."""
    lower, upper, kept = store.final_min_mwh, store.final_max_mwh, (1 - store.loss_per_h) ** hours
    if not periods:
        return store
    upper = store.capacity_mwh if upper is None else upper
    for _ in range(periods):
        lower = (lower - hours * store.charge_mw * store.charge_efficiency) / max(kept, 1e-9)
        upper = (upper + hours * store.discharge_mw / store.discharge_efficiency) / max(kept, 1e-9)
        lower = min(max(lower, store.minimum_mwh), store.capacity_mwh)
        upper = min(upper, store.capacity_mwh)
    return store.model_copy(update={"final_min_mwh": lower, "final_max_mwh": upper})


def _rows(record: Any, at: Ints, *keys: str) -> dict[str, Any]:
    """Some periods of those of a record's arrays that it has."""
    return {key: rows[at] for key in keys if (rows := getattr(record, key)) is not None}


def _series(record: Any, at: Ints, *keys: str) -> Any:
    """A record with some periods of its series."""
    periods, given = at.tolist(), {key: getattr(record, key) for key in keys}
    return record.model_copy(
        update={key: tuple(series[t] for t in periods) for key, series in given.items() if series}
    )


def _case_of(problem: Problem, time: Timeline, at: Ints) -> Case:
    """Its units begin as they do in the first scenario."""
    case, start, day = problem.case, time.first - problem.time.first, time.days[0]
    tables: dict[str, Any] = {
        table: tuple(_series(row, at, *keys) for row in getattr(case, table))
        for table, keys in SERIES_FIELDS.items()
    }
    tables["renewables"] = tuple(
        unit.model_copy(update={"rating_mva": problem.frequency.responses[index].rating_mva})
        for index, unit in enumerate(tables["renewables"], len(case.thermal))
    )
    left = problem.time.span - start - time.span
    stores = (_within_reach(store, left, time.hours) for store in case.storage)
    tables["storage"] = tuple(time.beginning(store, day) for store in stores)
    tables["thermal"] = tuple(time.beginning(unit, day) for unit in case.thermal)
    begins = case.start and case.start + timedelta(hours=start * time.hours)
    return case.model_copy(update=tables | {"start": begins})


def _cut(problem: Problem, time: Timeline, at: Ints, foresight: bool) -> Window:
    """The problem on another timeline, whose periods have these indices in its own."""
    own, case = np.arange(time.span) + time.first - problem.time.first, _case_of(problem, time, at)
    grid = replace(
        problem.grid,
        topology=Topology(problem.grid.network, problem.grid.topology.line_in[at], time.following),
        load_mw=problem.grid.load_mw[at],
        base_load_mw=problem.grid.base_load_mw[own],
    )
    vars(grid)["has_outages"] = problem.grid.has_outages  # its events are confined to islands
    sees_next = foresight | (time.following > np.arange(time.periods))
    fleet = replace(
        problem.fleet,
        units=case.units,
        following=time.following,
        **_rows(problem.fleet, at, "lower_mw", "upper_mw", "available", "inverter_forecast_mw"),
        cuts_off=problem.fleet.cuts_off[at] & sees_next[:, None],
    )
    if foresight:
        vars(fleet)["next_upper_mw"] = problem.fleet.next_upper_mw[at]
        grid.topology.next_line_in = problem.grid.topology.next_line_in[at]
    products = tuple(_series(each, at, "requirement_mw") for each in problem.reserves.products)
    services = tuple(
        service.replace(held_mw=mw.tolist()) if len(service.held_mw or ()) > 1 else service
        for service, mw in zip(problem.study.service, problem.services.lower_mw[own].T, strict=True)
    )
    study: dict[str, object]
    study = {"case": case, "horizon": Horizon(), "scale": Scale(), "service": services}
    study |= {"scenarios": None, "fresh_scenarios": None}
    stage = problem.first_stage
    window = object.__new__(Window)
    vars(window).update(
        {field.name: getattr(problem, field.name) for field in fields(problem)},
        case=case,
        time=time,
        grid=grid,
        fleet=fleet,
        study=problem.study.model_copy(update=study),
        events=tuple(replace(e, **_rows(e, at, "step_mw", "bus_shares")) for e in problem.events),
        reserves=replace(problem.reserves, products=products),
        services=replace(
            problem.services,
            products=services,
            **_rows(problem.services, at, "lower_mw", "upper_mw"),
        ),
        first_stage=stage and FirstStage(*(rows[own] for rows in astuple(stage))),
        tightening={key: factor[own] for key, factor in problem.tightening.items()},
    )
    return window
