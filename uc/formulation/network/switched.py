"""The DC flow where repairs are decided.

A line that may be back in service is a transfer between its ends, within its bounds while it is
closed. Its angle constraints enter the model only once their absence has hidden an overload.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from pyomo.core import Block, ConstraintList, VarList, quicksum
from pyomo.core.base.constraint import ConstraintData

from ....grid.problem import Problem
from ....grid.record import Floats
from ...solvers.line_limits import VIOLATED_MW, PowerFlow, nearly_full
from ..restoration.big_m import line_bounds
from ..restoration.repairs import Repairs
from ..units.commitment import Expression, variables


class SwitchedLines:
    """The flows of the lines that crews may repair, as further sources of the grid."""

    def __init__(self, block: Block, problem: Problem, repairs: Repairs) -> None:
        block.constraints, block.angles = ConstraintList(), VarList()
        self._block, self._problem, self._repairs = block, problem, repairs
        self._bounds = {t: line_bounds(problem, t) for t, c in enumerate(repairs.closed) if c}
        lines = sorted({line for closed in repairs.closed for line in closed})
        self.flow = {
            k: variables(block, f"flow{k}", problem.time.periods, bounds=(0, 0)) for k in lines
        }
        """By line, then period. It is 0 until a repair could be done."""
        buses, network = np.eye(problem.grid.network.size), problem.grid.network
        self.shares: Floats = buses[network.end[lines]] - buses[network.origin[lines]]
        self._offset = {
            t: [block.angles.add() for _ in np.unique(problem.grid.islands_in(t))]
            for t in self._bounds
            if problem.grid.has_line_limits
        }
        """By period and island of the unrepaired grid: its first bus's angle times the base MVA."""
        self._tied: set[int] = set()
        self.add_flow_limits()

    def add_flow_limits(self) -> None:
        """-bound * (closed - forward) <= flow <= bound * forward."""
        grid, network = self._problem.grid, self._problem.grid.network
        for t, bounds in self._bounds.items():
            for line, closed in self._repairs.closed[t].items():
                flow, most_mw = self.flow[line][t], float(bounds.flow_mw[line])
                flow.bounds = (-most_mw, most_mw)
                forward = self._repairs.forward[t][line]
                self._block.constraints.add(flow - most_mw * forward <= 0)
                self._block.constraints.add(flow + most_mw * (closed - forward) >= 0)
                for sign, limit_mw in ((-1, network.lower_mw[line]), (1, network.upper_mw[line])):
                    if grid.has_line_limits and sign * limit_mw < most_mw:  # an angle limit
                        self._block.constraints.add(sign * (flow - float(limit_mw) * closed) <= 0)

    def add_violated(
        self,
        values: Callable[[Sequence[Expression]], Floats],
        flows: Sequence[PowerFlow[list[Expression]]],
        injection_mw: Floats,
    ) -> list[ConstraintData]:
        """Those of the periods whose repairs are whole, and whose true flows overload a line."""
        problem, state = self._problem, self._repairs.states(values)
        topology, over_mw = problem.grid.topology.changed(state > 0.5), {}
        for t in self._offset.keys() - self._tied:
            if np.abs(state[t] - state[t].round()).max() < 1e-5:
                network = topology.network(t)
                over_mw[t] = network.overload_mw(network.flows_mw(injection_mw[t]))
        if all(mw.max() <= VIOLATED_MW for mw in over_mw.values()):
            return []
        periods = sorted(t for t in over_mw if nearly_full(problem.grid.network, over_mw[t]).any())
        self._tied.update(periods)
        return [
            constraint for t in periods for constraint in self._add_angle_constraints(t, flows[t])
        ]

    def add_all(self, flows: Sequence[PowerFlow[list[Expression]]]) -> None:
        """The angle constraints of every period that still lacks them."""
        for t in sorted(self._offset.keys() - self._tied):
            list(self._add_angle_constraints(t, flows[t]))
        self._tied.update(self._offset)

    def _add_angle_constraints(
        self, t: int, state: PowerFlow[list[Expression]]
    ) -> Iterator[ConstraintData]:
        """|reactance * flow - angle difference| <= bound * (1 - closed), times the base MVA."""
        network, case = state.network, self._problem.case
        fixed_mw = state.load_mw - network.shift_injection_mw
        for line, closed in self._repairs.closed[t].items():
            ends = network.origin[line], network.end[line]
            factors = case.base_mva * (
                network.angle_per_mw[ends[0]] - network.angle_per_mw[ends[1]]
            )
            terms = zip((state.shares @ factors).tolist(), state.sources, strict=True)
            apart = quicksum(w * source for w, source in terms if abs(w) > 1e-9)
            first, second = (self._offset[t][network.island[bus]] for bus in ends)
            apart = apart + first - second - float(factors @ fixed_mw)
            apart = apart - case.base_mva * float(network.shift_rad[line]) * closed
            mismatch = case.lines[line].reactance_pu * self.flow[line][t] - apart
            big_m = case.base_mva * float(self._bounds[t].angle_rad[line]) * (1 - closed)
            yield self._block.constraints.add(mismatch - big_m <= 0)
            yield self._block.constraints.add(mismatch + big_m >= 0)
