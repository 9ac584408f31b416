"""Repair crews: when each failed line comes back.

A repair takes one crew for whole, consecutive periods, once the storm has left the line. The line
is back in the period after.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from pyomo.core import Binary, Block, ConstraintList, VarList, quicksum

from ....grid.problem import Problem
from ....grid.record import Flags, Floats
from ....grid.restoration.damage import Damage
from ..units.commitment import Expression


class Repairs:
    """A binary for each failed line and each period in which it could be back in service."""

    def __init__(self, block: Block, problem: Problem, damage: Damage) -> None:
        block.constraints, block.closed = ConstraintList(), VarList(domain=Binary)
        self._block, self._problem, self._damage = block, problem, damage
        self.closed: list[dict[int, Expression]] = [{} for _ in range(problem.time.periods)]
        """By period, then line."""
        block.forward = VarList(bounds=(0, 1))
        self.forward: list[dict[int, Expression]] = [{} for _ in range(problem.time.periods)]
        """1 where it is closed and its power leaves `from_bus`. Directions make cuts stronger."""
        costs = []
        for failure in (failure for failure in damage.failures if failure.returns):
            series = [block.closed.add() for _ in failure.returns]
            for t, closed in zip(failure.returns, series, strict=True):
                self.closed[t][failure.line] = closed
                self.forward[t][failure.line] = forward = block.forward.add()
                block.constraints.add(forward - closed <= 0)
            self.add_staying_closed(series)
            price = damage.cost_per_h[failure.line] * failure.work * problem.time.hours
            chance = problem.time.probability[failure.period // problem.time.span]
            costs.append(float(chance * price) * series[-1])
        self.cost = quicksum(costs)
        self.add_crew_limits()

    def add_staying_closed(self, series: list[Expression]) -> None:
        """closed[t] <= closed[t+1]."""
        for now, later in pairwise(series):
            self._block.constraints.add(now - later <= 0)

    def add_crew_limits(self) -> None:
        """A line that closes within its repair time is being worked on.

        sum(closed[t + repair time] - closed[t]) <= crews.
        """
        working = defaultdict(list)
        for failure in (failure for failure in self._damage.failures if failure.returns):
            for t in range(failure.clear, failure.end - 1):
                soon = self.closed[min(t + failure.work, failure.end - 1)][failure.line]
                working[t].append(soon - self.closed[t].get(failure.line, 0))
        for lines in working.values():
            if len(lines) > self._damage.settings.crews:
                self._block.constraints.add(quicksum(lines) <= self._damage.settings.crews)

    @property
    def binaries(self) -> list[Expression]:
        """All of them."""
        return list(self._block.closed.values())

    def states(self, values: Callable[[Sequence[Expression]], Floats]) -> Floats:
        """By period and line, 1 where it is in service. A relaxation has fractions."""
        state = self._problem.grid.topology.line_in.astype(float)
        for t, closed in enumerate(self.closed):
            state[t, list(closed)] = values(list(closed.values()))
        return state

    def line_in(
        self, values: Callable[[Sequence[Expression]], Floats], periods: int | None = None
    ) -> Flags:
        """By period and line. With `periods`, only repairs that end within them count."""
        firm, span = self._problem.grid.topology.line_in, self._problem.time.span
        day, t = np.divmod(np.arange(len(firm)), span)
        repaired = (self.states(values) > 0.5) & ~firm
        return firm | repaired[day * span + np.minimum(t, (periods or span) - 1)]
