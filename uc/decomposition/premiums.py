"""What security has added to the cost of some orders of repairs, as a charge on any other order.

A node is an island of the unrepaired grid, once the lines that fail at the end of the period are
out. It pays the highest premium that it has paid in an island that the order forms again.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyomo.core import ConstraintList, VarList, quicksum

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ..formulation.model import UnitCommitment
from ..formulation.units.commitment import Expression


@dataclass(frozen=True, eq=False)
class Premium:
    """The cost of security under one order."""

    line_in: Flags
    """By period and line."""
    cost: Floats
    """By period and bus, not weighted by probability. It is never negative."""

    def __getitem__(self, periods: slice) -> "Premium":
        """Some of the periods."""
        return Premium(self.line_in[periods], self.cost[periods])


class _Charge(NamedTuple):
    period: int
    node: int
    cost: float
    """Weighted by probability."""
    states: dict[int, bool]
    """By line, the repairs made and not made that give the node its island."""


def _charges(problem: Problem, premiums: Sequence[Premium]) -> Iterator[_Charge]:
    firm, network, time = problem.grid.topology, problem.grid.network, problem.time
    ends = np.array([network.origin, network.end])
    for premium in premiums:
        islands = firm.changed(premium.line_in).island_after
        for t, (node, island) in enumerate(zip(firm.island_after, islands, strict=True)):
            closed = premium.line_in[t]
            joins = np.where(closed, np.not_equal(*node[ends]), np.not_equal(*island[ends]))
            costs = time.probability[t // time.span] * np.bincount(node, premium.cost[t])
            for first in np.flatnonzero(costs).tolist():
                touches = (island[ends] == island[first]).any(axis=0)
                lines = np.flatnonzero(joins & touches & ~firm.line_in[t]).tolist()
                yield _Charge(t, first, float(costs[first]), {k: bool(closed[k]) for k in lines})


def add_premiums(model: UnitCommitment, premiums: Sequence[Premium]) -> Expression:
    """paid >= premium * (1 - the number of those lines in another state). Returns their sum."""
    if not premiums or model.repairs is None:
        return 0.0
    block = model.block("premiums")
    block.constraints, block.paid = ConstraintList(), VarList(bounds=(0, None))
    paid: dict[tuple[int, int], Expression] = defaultdict(block.paid.add)
    for t, node, cost, states in _charges(model.problem, premiums):
        closed = model.repairs.closed[t]
        changed = (1 - closed[k] if was else closed[k] for k, was in states.items() if k in closed)
        block.constraints.add(paid[t, node] + cost * quicksum(changed) >= cost)
    return quicksum(paid.values())


def expected_premium(problem: Problem, premiums: Sequence[Premium], line_in: Flags | None) -> float:
    """What one order pays."""
    if not premiums or line_in is None:
        return 0.0
    paid: dict[tuple[int, int], float] = defaultdict(float)
    for t, node, cost, states in _charges(problem, premiums):
        if all(line_in[t, k] == was for k, was in states.items()):
            paid[t, node] = max(paid[t, node], cost)
    return sum(paid.values())
