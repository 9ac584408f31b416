"""The one answer type: everything about a run, as an xarray Dataset. `solve` describes it."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from ..coupling.search import Step
from ..dynamics.assessment import Assessment
from ..dynamics.engines.base import Engine
from ..dynamics.metrics import NADIR, ROCOF, TRIPPED_MW
from ..dynamics.model.schemes import allowances_mw
from ..dynamics.trials import trials_of
from ..formats.results.folder import FORMAT, VERSION
from ..grid.problem import Problem
from ..grid.record import Floats
from ..grid.schedule import Schedule
from ..grid.services import OUTSIDE
from ..grid.settings.frequency import METRICS, TRIPPED
from ..validation.audit.flows import flows_mw

_METRIC_UNITS = ("Hz/s", "Hz", "Hz")
_LIBRARIES = ("freqloop", "highspy", "numba", "numpy", "pyomo", "scipy")
_STEP_UNITS = {
    "method": "1",
    "iteration": "1",
    "stage": "1",
    "cost": "currency",
    "worst_usage": "1",
    "insecure_periods": "1",
    "cuts": "1",
    "seconds": "s",
    "lower_bound": "currency",
    "disagreement": "1",
}


def variable(dims: str, values: Any, units: str) -> xr.Variable:
    """A variable over space-separated dimensions. A leading `scenario` gets its one entry."""
    names, array = dims.split(), np.array(values)
    return xr.Variable(names, array[None] if names[0] == "scenario" else array, {"units": units})


def _uncopied(dims: str, array: np.ndarray, units: str) -> xr.Variable:
    """A variable of one scenario that takes over a large array, which nothing may change later."""
    with suppress(ValueError):  # a part of a read-only array is copied
        array.setflags(write=True)
    return xr.Variable(dims.split(), np.require(array, requirements="W")[None], {"units": units})


def with_sentences(result: xr.Dataset, **sentences: list[str]) -> xr.Dataset:
    """A result with more `reasons`, `warnings` or `assumptions`."""
    return result.assign_attrs(
        {key: json.dumps(json.loads(result.attrs[key]) + more) for key, more in sentences.items()}
    )


def describe_problem(problem: Problem) -> xr.Dataset:
    """What a result says even where there is no schedule."""
    study, case = problem.study, problem.case
    settings = study.model_dump(mode="json", exclude={"case", "scenarios", "fresh_scenarios"})
    settings["system"]["nominal_hz"] = problem.frequency.nominal_hz
    settings["dynamics"] |= {
        "coupling": problem.frequency.coupling,
        "motors": problem.frequency.motors is not None,
    }
    question = case.model_dump_json(exclude={"name", "assumptions", "warnings"}) + json.dumps(
        {key: value for key, value in settings.items() if key not in ("name", "solve")}
    )
    question += "".join(scenario.model_dump_json() for scenario in problem.time.scenarios)
    thermal = len(case.thermal)
    result = xr.Dataset(
        {
            "probability": variable("scenario", 1.0, "1"),
            "load_mw": variable("scenario period", problem.grid.load_mw.sum(axis=1), "MW"),
            "capacity_mw": variable("unit", problem.fleet.upper_mw.max(axis=0), "MW"),
            "limit": variable("metric", problem.limits[: len(METRICS)], "as the metric"),
        },
        coords={
            "scenario": ["base"],
            "period": np.arange(1, problem.time.periods + 1),
            "unit": [unit.name for unit in problem.fleet.units],
            "unit_area": ("unit", [problem.grid.areas[area] for area in problem.fleet.area]),
            "technology": ("unit", [unit.technology for unit in problem.fleet.units]),
            "committable": ("unit", np.arange(len(problem.fleet.units)) < thermal),
            "metric": list(METRICS),
        },
        attrs={
            "format": FORMAT,
            "format_version": VERSION,
            "name": study.name or case.name,
            "method": study.solve.method,
            "engine": study.solve.engine,
            "period_hours": problem.time.hours,
            "study": json.dumps(settings),
            "assumptions": json.dumps(problem.assumptions),
            "warnings": json.dumps(problem.warnings),
            "confirmed": 0,
            "versions": json.dumps({library: version(library) for library in _LIBRARIES}),
            "seed": study.solve.seed,
            "input_hash": hashlib.sha256(question.encode()).hexdigest(),
        },
    )
    if case.start:
        seconds = (
            (np.arange(problem.time.periods) * problem.time.hours * 3600)
            .round()
            .astype("timedelta64[s]")
        )
        result.coords["start_time"] = ("period", np.datetime64(case.start, "s") + seconds)
    return result


def describe_schedule(problem: Problem, schedule: Schedule, costs: dict[str, float]) -> xr.Dataset:
    """A schedule, its flows and its costs."""
    result = xr.Dataset(
        {
            "commitment": variable("period unit", schedule.online.astype(np.int8), "1"),
            "dispatch_mw": _uncopied("scenario period unit", schedule.output_mw, "MW"),
            "shed_mw": _uncopied("scenario period bus", schedule.shed_mw, "MW"),
            "cost_by_part": variable("cost_part", list(costs.values()), "currency"),
        },
        coords={"bus": list(problem.grid.bus_index), "cost_part": list(costs)},
    )
    if problem.reserves.products:
        result["reserve_mw"] = _uncopied("scenario period unit product", schedule.reserve_mw, "MW")
        if (missing_mw := _priced_shortfall_mw(problem, schedule)).max() > 1e-3:
            result["reserve_shortfall_mw"] = variable("scenario period product", missing_mw, "MW")
        result.coords["product"] = [reserve.name for reserve in problem.reserves.products]
    if (held_mw := schedule.service_mw) is not None:
        by_unit_mw = held_mw[..., :OUTSIDE].swapaxes(1, 2)
        result["service_mw"] = variable("scenario period service", held_mw.sum(axis=2), "MW")
        result["service_by_unit_mw"] = variable("scenario period unit service", by_unit_mw, "MW")
        result.coords["service"] = [service.name for service in problem.services.products]
    if links := problem.case.links:
        result["transfer_mw"] = variable("scenario period link", schedule.transfer_mw, "MW")
        result.coords["link"] = [link.name for link in links]
    if stores := problem.case.storage:
        outputs = (schedule.output_mw[:, problem.fleet.index[store.name]] for store in stores)
        energy = [
            np.concatenate(
                [store.energy_mwh(mw[day], problem.time.hours)[1:] for day in problem.time.days]
            )
            for store, mw in zip(stores, outputs, strict=True)
        ]
        result["energy_mwh"] = variable("scenario period store", np.transpose(energy), "MWh")
        result.coords["store"] = [store.name for store in stores]
    if problem.case.lines and problem.study.network.model == "dc":
        result["flow_mw"] = _uncopied("scenario period line", flows_mw(problem, schedule), "MW")
        result.coords["line"] = [line.name for line in problem.case.lines]
    return result


def _priced_shortfall_mw(problem: Problem, schedule: Schedule) -> Floats:
    """By period and product. A shortfall without a price is a matter for the audit."""
    products = problem.reserves.products
    required_mw = np.transpose([product.requirement_mw for product in products])
    priced = [product.shortfall_cost_per_mwh is not None for product in products]
    return np.maximum(required_mw - schedule.reserve_mw.sum(axis=1), 0) * priced


def describe_frequency(engine: Engine, schedule: Schedule, assessment: Assessment) -> xr.Dataset:
    """Every metric, and the trajectories behind the worst RoCoF and the worst nadir."""
    problem, dims = engine.problem, "scenario period contingency area"
    names = [event.name for event in problem.events]
    result = xr.Dataset(
        {
            key: _uncopied(dims, assessment.metrics[..., index], _METRIC_UNITS[index])
            for index, key in enumerate(METRICS)
        },
        coords={"contingency": names, "area": list(engine.plant.areas)},
    )
    if problem.study.relay:
        result[TRIPPED] = variable(dims, assessment.metrics[..., TRIPPED_MW], "MW")
        result["allowed_tripped_load_mw"] = variable("contingency", allowances_mw(problem), "MW")
    worst = [assessment.metrics[..., metric].max(axis=2).argmax() for metric in (ROCOF, NADIR)]
    usage = assessment.tightest
    result["secure"] = variable(dims, usage <= 1, "1")
    result["margin"] = _uncopied(dims, np.subtract(1, usage, out=usage), "1")
    periods, events = np.divmod(worst, len(names))
    duration_s = problem.study.dynamics.duration_s
    time_s = np.unique(
        np.append(np.arange(0, min(3, duration_s), 0.005), np.linspace(0, duration_s, 1501)).round(
            6
        )
    )
    curves = engine.trajectories(trials_of(problem, schedule, periods, events), time_s)
    result["trajectory_hz"] = variable("worst_of area time_s", curves, "Hz")
    return result.assign_coords(
        time_s=time_s,
        worst_of=[METRICS[ROCOF], METRICS[NADIR]],
        worst_period=("worst_of", periods + 1),
        worst_contingency=("worst_of", [names[event] for event in events]),
    )


def describe_steps(steps: Sequence[Step]) -> xr.Dataset:
    """The course of the search."""
    return xr.Dataset(
        {
            f"step_{key}": variable("step", [getattr(step, key) for step in steps], units)
            for key, units in _STEP_UNITS.items()
            if steps
        }
    )
