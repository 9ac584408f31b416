"""A period's commitment as a choice from a list."""

import numpy as np
from pyomo.core import Block, ConstraintList, quicksum

from ....grid.record import Flags
from ..model import UnitCommitment
from ..units.commitment import variables


def choice_among(model: UnitCommitment, period: int, commitments: Flags) -> Block:
    """on = sum(weight * commitment), with sum(weight) = 1.

    Binary points are corners of the unit cube, so the weights need not be binary.
    """
    name = f"choices{period}"
    while model.formulation.component(name) is not None:  # a period may be enumerated again
        name += "_"
    block = model.block(name)
    block.constraints = ConstraintList()
    weights = variables(block, "weight", len(commitments), bounds=(0, 1))
    block.constraints.add(quicksum(weights) + 0.0 * model.grid.nothing == 1)
    for on, included in zip(model.online, commitments.T, strict=True):
        block.constraints.add(
            quicksum(weights[i] for i in np.flatnonzero(included)) - on[period] == 0
        )
    return block
