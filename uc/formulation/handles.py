"""The model as users see it: handles by name and period number, and their own constraints."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from ...grid.components.demand import Direction
from ...grid.errors import InputError
from ...grid.problem import Problem
from ...grid.timeline import Timeline
from ..solvers.sparse_rows import Expression
from .model import UnitCommitment

Series = Mapping[str, Sequence[Expression]]
"""By the name of a unit or bus, then period."""
_DATA = (pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction)
_LINEAR = (pyo.Var, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Block, *_DATA)


def model_of(problem: Problem) -> UnitCommitment:
    """The problem's model, with whatever its user adds."""
    model = UnitCommitment(problem)
    if problem.hooks.extend:
        add_handles(model)
        extend_model(model.pyomo, problem.hooks.extend)
    return model


def add_handles(built: UnitCommitment) -> None:
    """Give the model its objective, and the names that `build_model` documents."""
    model, problem, time = built.pyomo, built.problem, built.problem.time
    built.write_out()
    names, buses = [unit.name for unit in problem.fleet.units], problem.case.buses
    model.units, model.buses = (
        pyo.Set(initialize=names),
        pyo.Set(initialize=[b.name for b in buses]),
    )
    model.thermal_units = pyo.Set(initialize=names[: len(built.online)])
    model.periods = pyo.RangeSet(time.first + 1, time.first + time.span)
    model.scenarios = pyo.Set(initialize=[scenario.name for scenario in time.scenarios])
    model.probability = dict(zip(model.scenarios, time.probability.tolist(), strict=False))
    for handle, name in (("status", "on"), ("start", "start"), ("stop", "stop")):
        series = [list(blocks[0].component(name).values()) for blocks in built.thermal_blocks]
        by_unit = dict(zip(model.thermal_units, series, strict=True))
        model.add_component(
            handle, pyo.Reference(_indexed(by_unit, time, shared=True), ctype=pyo.Var)
        )
    output = _indexed(dict(zip(names, built.output, strict=True)), time)
    widest_mw = float(np.abs([problem.fleet.lower_mw, problem.fleet.upper_mw]).max(initial=0))
    model.output = pyo.Var(list(output), bounds=(-widest_mw, widest_mw))
    built.block("handles").output = pyo.Constraint(
        list(output), rule=lambda _, *key: model.output[key] == output[key]
    )
    none = [built.grid.nothing] * time.periods
    ways: dict[str, Direction] = {"reserve": "up", "reserve_down": "down"}
    for handle, way in ways.items():
        held = {name: built.reserves.total(i, way) or none for i, name in enumerate(names)}
        _add_expressions(model, handle, _indexed(held, time))
    shed = {bus.name: built.grid.shed.get(index, none) for index, bus in enumerate(buses)}
    _add_expressions(model, "shed", _indexed(shed, time))
    services = {s.name: built.services.total(k) for k, s in enumerate(problem.services.products)}
    model.services = pyo.Set(initialize=list(services))
    _add_expressions(model, "service", _indexed(services, time))
    model.cost = pyo.Expression(expr=built.cost)
    model.objective = pyo.Objective(expr=model.cost)


def _indexed(series: Series, time: Timeline, shared: bool = False) -> dict[tuple, Expression]:
    """By name, period from 1 and, unless scenarios share it or there are none, scenario."""
    days = [()] if shared or not time.scenarios else [(s.name,) for s in time.scenarios]
    return {
        (name, time.first + t + 1, *scenario): items[day * time.span + t]
        for name, items in series.items()
        for t in range(time.span)
        for day, scenario in enumerate(days)
    }


def _add_expressions(model: pyo.Block, name: str, table: dict[tuple, Expression]) -> None:
    """A named expression for each key of a table."""
    model.add_component(name, pyo.Expression(list(table), rule=lambda _, *key: table[key]))


def extend_model(model: pyo.ConcreteModel, extend: Callable[[Any], object]) -> None:
    """Call a user's function, and refuse whatever it does that no search could honour."""
    own = {id(c) for c in model.component_data_objects(pyo.Constraint)}
    bounds = [(v, v.bounds) for v in model.component_data_objects(pyo.Var)]
    formulation, objective, cost = model.formulation, model.objective, model.cost.expr
    try:
        extend(model)
    except KeyError as error:
        raise InputError(
            f"`extend` asked for what the model lacks: {error.args[0]}. Periods count from 1. "
            "Scenarios may differ between the models of one run, so loop over model.scenarios, "
            "and with horizon.window over model.periods too."
        ) from error
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    kept = len(objectives) == 1 and objectives[0] is objective and objective.is_minimizing()
    if not (kept and objective.expr is model.cost and model.cost.expr is cost):
        raise InputError(
            "`extend` changed the objective, but a result is always priced by the study's costs. "
            "Add only constraints, or solve freqloop.build_model(...) with Pyomo."
        )
    active = {id(c): c for c in model.component_data_objects(pyo.Constraint, active=True)}
    if model.formulation is not formulation or own - active.keys():
        raise InputError("`extend` removed constraints of the model. It may only add some.")
    for part in model.component_objects(active=True):
        if part.ctype not in _LINEAR:
            raise InputError(
                f"`extend` added '{part.name}', a {part.ctype.__name__}. Write it as linear "
                "constraints, with binary variables if need be."
            )
    known = {id(v) for v in model.component_data_objects(pyo.Var)}
    for constraint in (c for key, c in active.items() if key not in own):
        if not generate_standard_repn(constraint.body, quadratic=False).is_linear():
            raise InputError(f"`extend` added '{constraint.name}', which is not linear.")
        if any(id(v) not in known for v in identify_variables(constraint.body)):
            raise InputError(
                f"`extend` added '{constraint.name}' with a variable of another model. It is "
                "called for several models, so take the variables from its argument."
            )
    for variable, before in bounds:
        _narrow(variable, before)
    model.del_component(objective)


def _narrow(variable: Expression, before: tuple[float | None, float | None]) -> None:
    """Fixing a variable or setting its bounds may narrow what the model allows, never widen it."""
    ranges = [before, variable.bounds, *([(variable.value,) * 2] if variable.fixed else [])]
    variable.unfix()
    variable.bounds = (
        max(-inf if lower is None else lower for lower, _ in ranges),
        min(inf if upper is None else upper for _, upper in ranges),
    )
