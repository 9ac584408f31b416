"""Reserve products: who holds how much, and the requirement that they meet together."""

import numpy as np
from pyomo.core import Block, quicksum

from ....grid.components.demand import Direction
from ....grid.components.renewables import RenewableUnit
from ....grid.components.thermal import ThermalUnit
from ....grid.problem import Problem
from ...solvers.sparse_rows import BulkConstraints, Term
from ..expectation import expected
from .commitment import Expression, variables


class Reserves:
    """A variable for each unit, product and period in which the unit may hold the product."""

    def __init__(self, block: Block, problem: Problem, elastic: bool) -> None:
        """If `elastic`, every product may fall short, at no price."""
        block.constraints = BulkConstraints()
        self._block, self._problem = block, problem
        self.held: dict[tuple[int, int], list[Expression]] = {}
        """By unit and product, then period. Scenarios share the reserve against a wind drop."""
        self.shortfall: dict[int, list[Expression]] = {}
        self.requirements: dict[tuple[int, int], Expression] = {}
        """The constraints, by period and product."""
        self.cost: Expression = 0.0
        for product, reserve in enumerate(problem.reserves.products):
            for unit in np.flatnonzero(problem.reserves.eligible[:, product]):
                self._add_holding(int(unit), product)
            if (
                elastic
                or reserve.shortfall_cost_per_mwh is not None
                or not problem.reserves.eligible[:, product].any()
            ):
                self._add_shortfall(product, elastic)
            self.add_requirement(product)
        for capped in np.flatnonzero(np.isfinite(problem.reserves.most_mw)).tolist():
            self.add_cap(capped, "up")
            self.add_cap(capped, "down")

    def _add_holding(self, index: int, product: int) -> None:
        problem = self._problem
        unit, reserve = problem.fleet.units[index], problem.reserves.products[product]
        most_mw, price = float(problem.reserves.most_mw[index]), 0.0
        if isinstance(unit, ThermalUnit):
            up = reserve.direction == "up"
            ramp = unit.ramp_up_mw_per_h if up else unit.ramp_down_mw_per_h
            price = unit.reserve_up_cost_per_mwh if up else unit.reserve_down_cost_per_mwh
            if ramp is not None and reserve.delivery_min is not None:
                most_mw = min(most_mw, ramp * reserve.delivery_min / 60)
        elif isinstance(unit, RenewableUnit) and reserve.direction == "up":
            price = unit.reserve_up_cost_per_mwh
        count = (
            problem.time.span if product == problem.reserves.drop_product else problem.time.periods
        )
        bounds = (0, most_mw if np.isfinite(most_mw) else None)
        held = variables(self._block, f"held{index}_{product}", count, bounds=bounds)
        self.held[index, product] = held = held * (problem.time.periods // count)
        if price:
            self.cost += price * problem.time.hours * expected(problem, held)

    def _add_shortfall(self, product: int, elastic: bool) -> None:
        problem = self._problem
        price = problem.reserves.products[product].shortfall_cost_per_mwh
        bounds = (0, None if elastic or price is not None else 0)
        short = variables(self._block, f"short{product}", problem.time.periods, bounds=bounds)
        self.shortfall[product] = short
        self.cost += (price or 0.0) * problem.time.hours * expected(problem, short)

    def add_requirement(self, product: int) -> None:
        """sum(held) + shortfall >= requirement."""
        sources = [held for (_, of), held in self.held.items() if of == product]
        sources += [self.shortfall[product]] if product in self.shortfall else []
        for t, required_mw in enumerate(self._problem.reserves.products[product].requirement_mw):
            if required_mw > 0:
                self.requirements[t, product] = self._block.constraints.add(
                    quicksum(source[t] for source in sources) >= required_mw
                )

    def add_cap(self, unit: int, direction: Direction) -> None:
        """sum(held) <= share * capacity. A lone product has that as its bound."""
        if len(held := self._held_by(unit, direction)) > 1:
            most_mw = float(self._problem.reserves.most_mw[unit])
            for parts in zip(*held, strict=True):
                self._block.constraints.add(quicksum(parts) <= most_mw)

    def _held_by(self, unit: int, direction: Direction) -> list[list[Expression]]:
        products = np.flatnonzero(
            self._problem.reserves.eligible[unit] & self._problem.reserves.in_direction(direction)
        )
        return [self.held[unit, int(product)] for product in products]

    def total(self, unit: int, direction: Direction) -> list[Expression] | None:
        """A unit's reserve in one direction by period, or None if it holds none."""
        held = self._held_by(unit, direction)
        if len(held) == 1:
            return held[0]
        return [quicksum(parts) for parts in zip(*held, strict=True)] if held else None

    def add_headroom_limits(
        self, unit: int, direction: Direction, headroom: list[Expression]
    ) -> None:
        """A unit's reserve fits between its output and its limit: sum(held) <= headroom."""
        if held := self._held_by(unit, direction):
            terms = [*(Term(1, series) for series in held), Term(-1, headroom)]
            self._block.constraints.add_series(range(len(headroom)), terms, rhs=0)
