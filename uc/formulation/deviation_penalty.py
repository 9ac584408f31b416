"""A preference for schedules near a given one."""

from collections.abc import Mapping

import numpy as np
from pyomo.core import ConstraintList, quicksum

from ...grid.schedule import Schedule
from .expectation import expected
from .model import UnitCommitment
from .units.commitment import Expression, variables

_WEIGHT = 3.0
"""How many times more a change weighs than the most that it could save."""


def price_of_leaving(days: Mapping[str, Schedule], model: UnitCommitment) -> Expression:
    """A price on |on - given| and on |output - given|, high enough that no change is made for gain.

    The second is a variable with moved >= output - given and moved >= given - output. `days` has
    the given schedule by scenario. A status counts once, and output by its scenario's probability.
    The amount of each service is treated like output.
    """
    problem, block = model.problem, model.block("nearness")
    block.constraints = ConstraintList()
    thermal, span = problem.case.thermal, problem.time.span
    own = slice(problem.time.first, problem.time.first + span)
    given = Schedule.join([days[name][own] for name in problem.time.day_names])
    full_load = [abs(unit.cost_points[-1][1]) / unit.p_max_mw for unit in thermal if unit.p_max_mw]
    per_mwh = _WEIGHT * max([1.0, *full_load, *problem.prices.curtailment.values()])
    prices = []
    for unit, on, was in zip(thermal, model.online, given.online[:span].T.tolist(), strict=False):
        saving = unit.startup_steps[-1].cost / max(1.0, unit.min_up_h / problem.time.hours)
        price = _WEIGHT * (saving + problem.time.hours * abs(unit.cost_points[0][1])) + per_mwh
        prices += [
            price * (1 - now if before else now) for now, before in zip(on[:span], was, strict=True)
        ]
    for index in np.flatnonzero((problem.fleet.upper_mw > 0).any(axis=0)).tolist():
        moved = variables(block, f"moved{index}", problem.time.periods, bounds=(0, None))
        for mw, now, before in zip(
            moved, model.output[index], given.output_mw[:, index].tolist(), strict=True
        ):
            block.constraints.add(mw - now >= -before)
            block.constraints.add(mw + now >= before)
        prices.append(per_mwh * problem.time.hours / 2 * expected(problem, moved))
    for k, price in enumerate(problem.services.prices.tolist()):
        moved = variables(block, f"service{k}", problem.time.periods, bounds=(0, None))
        for mw, now, before in zip(
            moved, model.services.total(k), given.service_total_mw[:, k].tolist(), strict=True
        ):
            block.constraints.add(mw - now >= -before)
            block.constraints.add(mw + now >= before)
        prices.append(_WEIGHT * max(price, 1.0) * problem.time.hours * expected(problem, moved))
    return quicksum(prices)
