"""Real-time recourse: wind may fall to the next period's level at any time within a period.

A rise can be curtailed, so that fall is the worst case. It is met from reserve that the first stage
has bought, of units and of demand, and then by shedding.

A unit raises its output at the price of its dearest MWh, and each island balances again within the
line ratings. As in Liu, Liu and Zhang (doi:10.35833/MPCE.2023.000019), that is paid for the whole
period. So reserve is worth buying only where curtailing in advance has a price, or no unit has
headroom. benchmarks/papers/README.md lists the departures from that paper.
"""

from collections.abc import Callable, Sequence

import numpy as np
from pyomo.core import Block, ConstraintList, VarList, quicksum
from scipy import sparse

from ....grid.problem import Problem
from ....grid.record import Floats
from ...solvers.line_limits import PowerFlow
from ..network.balance import Grid
from ..units.commitment import Expression, variables

_Actions = dict[tuple[int, int], Expression]
"""Variables by period, and unit or bus."""


class Recourse:
    """The demand-side reserve, and the action in every period that ends with less wind."""

    def __init__(
        self,
        block: Block,
        problem: Problem,
        grid: Grid,
        above: Sequence[Sequence[Expression]],
        reserve: Sequence[Sequence[Expression]],
    ) -> None:
        """`above` is each unit's output above its minimum, and `reserve` each thermal unit's."""
        block.constraints, block.actions = ConstraintList(), VarList()
        self._block, self._problem, self._grid = block, problem, grid
        self.demand_reserve = {
            bus: self._add_demand_reserve(bus)
            for bus in np.flatnonzero(problem.most_demand_reserve_mw.any(axis=0)).tolist()
        }
        """By bus, then period of one day."""
        self._raised: _Actions = {}
        self._lowered: _Actions = {}
        self._response: _Actions = {}
        self._shed: _Actions = {}
        self.flows: list[PowerFlow[list[Expression]]] = []
        settings = problem.study.stochastic
        held = quicksum(quicksum(series) for series in self.demand_reserve.values())
        costs = [settings.demand_reserve_cost_per_mwh * held]
        for t in np.flatnonzero(problem.fleet.wind_drop_mw.any(axis=1)).tolist():
            chance = float(problem.time.probability[t // problem.time.span])
            costs.append(chance * self._add_period(t, above, reserve))
        self.cost = problem.time.hours * quicksum(costs)

    @property
    def actions(self) -> list[tuple[int, Expression]]:
        """Every real-time variable, with its period."""
        kinds = (self._raised, self._lowered, self._response, self._shed)
        return [(t, action) for kind in kinds for (t, _), action in kind.items()]

    def _add_demand_reserve(self, bus: int) -> list[Expression]:
        held = variables(self._block, f"demand{bus}", self._problem.time.span)
        for variable, mw in zip(held, self._problem.most_demand_reserve_mw[:, bus], strict=True):
            variable.bounds = (0, float(mw))
        return held

    def _action(self, actions: _Actions, t: int, place: int, most: Expression) -> Expression:
        """0 <= action <= most."""
        action = actions[t, place] = self._block.actions.add()
        action.bounds = (0, most if isinstance(most, float) else None)
        if not isinstance(most, float):
            self._block.constraints.add(action - most <= 0)
        return action

    def _add_period(
        self, t: int, above: Sequence[Sequence[Expression]], reserve: Sequence[Sequence[Expression]]
    ) -> Expression:
        """In each island, raised - lowered + demand response + shedding = 0. Returns the cost."""
        problem, buses = self._problem, np.eye(self._problem.grid.network.size)
        changes: list[tuple[Expression, Floats, float]] = []
        for index, unit in enumerate(problem.case.thermal):
            raised = self._action(self._raised, t, index, reserve[index][t])
            changes.append((raised, problem.fleet.buses[index], unit.top_price_per_mwh))
            if problem.grid.has_line_limits:
                lowered = self._action(self._lowered, t, index, above[index][t])
                changes.append((lowered, -problem.fleet.buses[index], 0.0))
        for index in np.flatnonzero(problem.fleet.wind_drop_mw[t]).tolist():
            output = above[index][t] + float(problem.fleet.lower_mw[t, index])
            lost = self._action(self._lowered, t, index, output)
            self._block.constraints.add(
                output - lost <= float(problem.fleet.next_upper_mw[t, index])
            )
            changes.append((lost, -problem.fleet.buses[index], 0.0))
        response_price = problem.study.stochastic.demand_response_cost_per_mwh
        for bus in np.flatnonzero(problem.grid.load_mw[t] > 0).tolist():
            load_mw, relief = float(problem.grid.load_mw[t, bus]), []
            if bus in self.demand_reserve:
                held = self.demand_reserve[bus][t % problem.time.span]
                relief.append(self._action(self._response, t, bus, held))
                changes.append((relief[-1], buses[bus], response_price))
            if problem.prices.may_shed[bus]:
                relief.append(self._action(self._shed, t, bus, load_mw))
                changes.append((relief[-1], buses[bus], float(problem.prices.shedding_by_bus[bus])))
                relief.append(self._grid.shed[bus][t])
            if relief:
                self._block.constraints.add(quicksum(relief) <= load_mw)
        actions, shares, prices = zip(*changes, strict=True)
        self._add_power_flow(t, list(actions), np.array(shares))
        return quicksum(price * x for price, x in zip(prices, actions, strict=True) if price)

    def _add_power_flow(self, t: int, actions: list[Expression], shares: Floats) -> None:
        islands = self._problem.grid.islands_in(t)
        for island in np.unique(islands):
            weights = shares[:, islands == island].sum(axis=1).round(12).tolist()
            if terms := [w * action for w, action in zip(weights, actions, strict=True) if w]:
                self._block.constraints.add(quicksum(terms) == 0)
        if self._grid.flows:
            before = self._grid.flows[t]
            both = sparse.vstack([before.shares, sparse.csr_array(shares)], format="csr")
            self.flows.append(
                PowerFlow(before.network, before.sources + actions, both, before.load_mw)
            )

    def fields(self, values: Callable[[Sequence[Expression]], Floats]) -> dict[str, Floats]:
        """Its part of the `Schedule` in a solution."""
        problem = self._problem

        def table(actions: _Actions, like: Floats) -> Floats:
            found = np.zeros(like.shape)
            if actions:
                found[tuple(np.transpose(list(actions)))] = values(list(actions.values()))
            return np.maximum(found, 0)

        days = len(problem.time.days)
        held = {
            (t, b): v for b, day in self.demand_reserve.items() for t, v in enumerate(day * days)
        }
        raised, lowered = (table(x, problem.fleet.upper_mw) for x in (self._raised, self._lowered))
        return {
            "demand_reserve_mw": table(held, problem.grid.load_mw),
            "drop_change_mw": raised - lowered,
            "drop_response_mw": table(self._response, problem.grid.load_mw),
            "drop_shed_mw": table(self._shed, problem.grid.load_mw),
        }
