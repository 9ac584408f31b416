"""Frequency services: how much of each every provider holds."""

from collections.abc import Callable, Sequence

import numpy as np
from pyomo.core import Block, ConstraintList, quicksum

from ....grid.components.demand import Direction
from ....grid.problem import Problem
from ....grid.record import Floats
from ..expectation import expected
from .commitment import Expression, variables


class HeldServices:
    """A variable for each service, provider and period. The providers' headroom bounds them."""

    def __init__(self, block: Block, problem: Problem, elastic: bool) -> None:
        """If `elastic`, a fixed amount may fall short, at no price."""
        block.constraints = ConstraintList()
        self._block, self._services, periods = block, problem.services, problem.time.periods
        self.held: dict[tuple[int, int], list[Expression]] = {
            (k, provider): variables(block, f"held{k}_{provider}", periods, bounds=(0, None))
            for k, provider in np.argwhere(problem.services.eligible).tolist()
        }
        """By service and provider, then period."""
        self._own: dict[tuple[int, Direction], list[int]] = {}
        for k, provider in self.held:
            self._own.setdefault((provider, problem.services.products[k].direction), []).append(k)
        self.shortfall: dict[int, list[Expression]] = {}
        self.cost: Expression = 0.0
        for k, price in enumerate(problem.services.prices.tolist()):
            parts = [series for (of, _), series in self.held.items() if of == k]
            self.cost += price * problem.time.hours * sum(expected(problem, p) for p in parts)
            if elastic:
                self.shortfall[k] = variables(block, f"short{k}", periods, bounds=(0, None))
                parts.append(self.shortfall[k])
            self._add_range(k, parts)

    def _add_range(self, service: int, parts: list[list[Expression]]) -> None:
        """fixed amount <= sum(held) <= that amount, or the most that is offered."""
        lower, upper = self._services.lower_mw[:, service], self._services.upper_mw[:, service]
        for t in np.flatnonzero(np.isfinite(upper)).tolist():
            total = quicksum(series[t] for series in parts)
            self._block.constraints.add((float(lower[t]), total, float(upper[t])))

    def total(self, service: int) -> list[Expression]:
        """By period, the amount over all providers."""
        own = [series for (of, _), series in self.held.items() if of == service]
        return [quicksum(parts) for parts in zip(*own, strict=True)]

    def takes_headroom(self, unit: int, direction: Direction) -> bool:
        """Whether a unit may hold some service of this direction."""
        return (unit, direction) in self._own

    def taken(self, unit: int, t: int, direction: Direction, energy: bool = False) -> Expression:
        """The headroom that a unit's services take.

        With `energy`, it is the reserve that would need as much of a store's energy.
        """
        weight, own = self._services.energy_weight, self._own.get((unit, direction), ())
        return sum((float(weight[k, unit]) if energy else 1) * self.held[k, unit][t] for k in own)

    def add_headroom_limits(self, headroom: list[Expression]) -> None:
        """What a unit's services leave of its headroom is not negative."""
        for left in headroom:
            self._block.constraints.add(left >= 0)

    def amounts_mw(self, values: Callable[[Sequence[Expression]], Floats]) -> Floats | None:
        """By period, service and provider, what a solution holds. None without services."""
        found = np.zeros(self._services.fixed_outside_mw.shape)
        for (k, provider), series in self.held.items():
            found[:, k, provider] = np.maximum(values(series), 0)
        return found if self._services else None
