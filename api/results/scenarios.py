"""What a result with scenarios adds, and the step from periods end to end to a scenario axis."""

import numpy as np
import xarray as xr

from ..dynamics.assessment import happens
from ..dynamics.engines.base import Engine
from ..dynamics.trials import trials_of
from ..formats.results.risk import EXCESS_TRIPPED
from ..formats.results.services import excess_tripped_mw, tripped_mw
from ..grid.problem import Problem
from ..grid.schedule import Schedule
from ..grid.settings.frequency import METRICS, TRIPPED
from ..validation.audit.costs import scenario_costs
from .dataset import variable

_BY_BUS = ("spilt_mw", "drop_response_mw", "drop_shed_mw")


def describe_scenarios(problem: Problem) -> xr.Dataset:
    """The scenarios themselves, and the places of the grid for a map."""
    case, result = problem.case, xr.Dataset()
    if not problem.time.scenarios:
        return result
    result["available_mw"] = variable("scenario period unit", problem.fleet.upper_mw, "MW")
    if problem.grid.has_outages and not problem.restoration.damage:
        result["line_in"] = variable("scenario period line", problem.grid.topology.line_in, "1")
    tracks = [scenario.track for scenario in problem.time.scenarios if scenario.track]
    if (
        len(tracks) == len(problem.time.scenarios)
        and len(tracks[0].deficit_hpa) == problem.time.span
    ):
        for key, units in (
            ("latitude_deg", "deg"),
            ("longitude_deg", "deg"),
            ("deficit_hpa", "hPa"),
        ):
            values = np.concatenate([getattr(track, key) for track in tracks])
            result[f"track_{key}"] = variable("scenario period", values, units)
    result.coords["bus"] = list(problem.grid.bus_index)
    if case.lines:
        result.coords["line"] = [line.name for line in case.lines]
        result.coords["from_bus"] = "line", [line.from_bus for line in case.lines]
        result.coords["to_bus"] = "line", [line.to_bus for line in case.lines]
    for key in ("latitude_deg", "longitude_deg"):
        buses = np.array([getattr(bus, key) for bus in case.buses], dtype=float)
        if np.isfinite(buses).any():
            own = np.array([getattr(unit, key, None) for unit in problem.fleet.units], dtype=float)
            at_bus = buses[problem.fleet.buses.argmax(axis=1)]
            result.coords[f"bus_{key}"] = "bus", buses
            result.coords[f"unit_{key}"] = "unit", np.where(np.isnan(own), at_bus, own)
    return result


def describe_stages(problem: Problem, schedule: Schedule) -> xr.Dataset:
    """The first stage's reserves, each scenario's recourse, and each scenario's cost."""
    result = xr.Dataset()
    if not problem.time.scenarios:
        return result
    totals = [sum(parts.values()) for parts in scenario_costs(problem, schedule)]
    result["scenario_cost"] = variable("day", totals, "currency")
    for key in _BY_BUS:
        if (values := getattr(schedule, key)) is not None:
            result[key] = variable("scenario period bus", values, "MW")
    if schedule.drop_change_mw is not None:
        result["drop_change_mw"] = variable("scenario period unit", schedule.drop_change_mw, "MW")
        result["demand_reserve_mw"] = variable("period bus", schedule.demand_reserve_mw, "MW")
    return result


def describe_islands(engine: Engine, schedule: Schedule) -> xr.Dataset:
    """Where each event happens, the size of its disturbance, and whether its island is lost."""
    problem, result = engine.problem, xr.Dataset()
    if not (problem.grid.has_outages or any(event.from_scenario for event in problem.events)):
        return result
    possible = happens(problem, schedule)
    loss_mw, lost = np.zeros(possible.shape), np.zeros(possible.shape, dtype=bool)
    for event in np.flatnonzero(possible.any(axis=0)):
        periods = np.flatnonzero(possible[:, event])
        trials = trials_of(problem, schedule, periods, np.full(len(periods), event))
        loss_mw[periods, event] = engine.plant.loss_mw(trials).sum(axis=1)
        lost[periods, event] = engine.plant.model(trials).lost.any(axis=1)
    dims = "scenario period contingency"
    result["happens"] = variable(dims, possible, "1")
    result["disturbance_mw"] = variable(dims, loss_mw, "MW")
    result["lost"] = variable(dims, lost, "1")
    return result


def by_scenario(result: xr.Dataset, problem: Problem) -> xr.Dataset:
    """A description of the periods end to end, with an entry of `scenario` for each scenario."""
    if not problem.time.scenarios:
        return result
    shape = (len(problem.time.days), problem.time.span)
    names = [s.name for s in problem.time.scenarios]
    moved = {}
    for name, array in result.drop_vars("probability").data_vars.items():
        dims, values = array.dims, array.values
        if dims[:2] == ("scenario", "period"):
            moved[name] = dims, values.reshape(*shape, *values.shape[2:]), array.attrs
        elif dims[:1] == ("period",):  # of the first stage; a farm counts as on if it ever is
            moved[name] = dims, values.reshape(*shape, *values.shape[1:]).max(0), array.attrs
        elif dims == ("day",):
            moved[name] = ("scenario",), values, array.attrs
    day = result.drop_vars([*moved, "probability", "scenario"]).isel(
        period=slice(problem.time.span)
    )
    if "worst_period" in day.coords:
        scenario, period = np.divmod(day.worst_period.values - 1, problem.time.span)
        day.coords["worst_period"] = "worst_of", period + 1
        day.coords["worst_scenario"] = "worst_of", [names[index] for index in scenario]
    probability = xr.Variable("scenario", problem.time.probability, {"units": "1"})
    return day.assign(moved | {"probability": probability}).assign_coords(scenario=names)


def as_fresh(tried: xr.Dataset) -> xr.Dataset:
    """What a result keeps of its first stage's trial on fresh scenarios."""
    kept = {
        "fresh_probability": tried.probability,
        "fresh_cost": tried.scenario_cost,
        "fresh_cost_by_part": tried.cost_by_part,
    }
    if TRIPPED in tried:
        tried = tried.assign({TRIPPED: tripped_mw(tried), EXCESS_TRIPPED: excess_tripped_mw(tried)})
    for key in (*METRICS, "lost", TRIPPED, EXCESS_TRIPPED):
        if key in tried:
            others = [dim for dim in tried[key].dims if dim != "scenario"]
            kept[f"fresh_{key}"] = tried[key].max(others, keep_attrs=True)
    return xr.Dataset(kept).reset_coords(drop=True).rename(scenario="fresh_scenario")
