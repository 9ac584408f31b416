"""Conditional (big-M) cuts: a constraint on an island, which binds only while repairs form it.

    left side + shortfall * (the number of the island's lines in another state) >= floor

`shortfall` is the most by which any schedule can miss the floor. So a cut that every secure
schedule with that island meets becomes one that every secure schedule meets, under any order.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from pyomo.core import quicksum

from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ..constraint import PeriodConstraint
from ..formulation.frequency.cuts import Cuts
from ..formulation.model import UnitCommitment
from ..formulation.units.commitment import Expression
from ..solvers.base import Solver


class IslandCut(NamedTuple):
    """A constraint, and the repairs under which it holds."""

    constraint: PeriodConstraint
    states: dict[int, bool]
    """By line, the repairs made and not made that form the island in the constraint's period."""
    shortfall: float

    def changed(self, line_in: Flags | Floats) -> float:
        """How many of those lines are in another state. `line_in` is by period and line."""
        now = line_in[self.constraint.period]
        return sum(abs(float(now[line]) - closed) for line, closed in self.states.items())


class IslandCutPool(ABC):
    """The cuts that have been found for one problem. Every search for its order shares them."""

    def __init__(self) -> None:
        self.cuts: list[IslandCut] = []

    @abstractmethod
    def separate(self, schedule: Schedule, line_in: Flags | Floats) -> list[IslandCut]:
        """The new cuts that a schedule violates, now in the pool. Both may have fractions."""


class IslandCuts(Cuts):
    """A pool's cuts in a model that decides the repairs."""

    def __init__(self, model: UnitCommitment, pool: IslandCutPool) -> None:
        super().__init__(model, model.block("island_cuts"))
        self._pool, self._taken = pool, dict[PeriodConstraint, IslandCut]()

    def update(self, solver: Solver) -> None:
        """Put in force what the pool has gained."""
        new = {cut.constraint: cut for cut in self._pool.cuts[len(self._taken) :]}
        self._taken |= new
        self.add(new, solver)

    def _left_side(self, cut: PeriodConstraint) -> Expression:
        assert self._model.repairs is not None
        closed, (_, states, shortfall) = self._model.repairs.closed[cut.period], self._taken[cut]
        changed = quicksum(1 - closed[k] if was else closed[k] for k, was in states.items())
        return super()._left_side(cut) + shortfall * changed
