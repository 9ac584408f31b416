"""A value on the energy that stores hold at the end of a window, for the periods after it."""

from collections.abc import Mapping

from pyomo.core import ConstraintList, quicksum

from .model import UnitCommitment
from .units.commitment import Expression, variables


def price_of_emptying(
    price_per_mwh: float, targets_mwh: Mapping[tuple[str, str], float], model: UnitCommitment
) -> Expression:
    """A price on what each store could have delivered from `short` >= target - final energy.

    The targets are by the names of a scenario and a store.
    """
    problem, time, block = model.problem, model.problem.time, model.block("terminal")
    block.constraints, prices = ConstraintList(), []
    for store in problem.case.storage:
        index = problem.fleet.index[store.name]
        short = variables(block, f"short{index}", len(time.days), bounds=(0, None))
        for k, (name, day) in enumerate(zip(time.day_names, time.days, strict=True)):
            energy = model.formulation.component(f"dispatch{index}_{day.start}").energy
            block.constraints.add(short[k] + energy[time.span - 1] >= targets_mwh[name, store.name])
            prices.append(float(time.probability[k]) * store.discharge_efficiency * short[k])
    return price_per_mwh * quicksum(prices)
