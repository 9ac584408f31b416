"""The linear AC flow: P - jQ = (dV + j dAngle) / (r + jx), on differences across each line.

Shedding keeps a load's power factor. Shunts and the charging of closed lines count at 1 pu, and can
be turned down to 0. There are no losses and no off-nominal taps.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.core import Block, ConstraintList, VarList, quicksum

from ....grid.problem import Problem
from ....grid.record import Floats
from ....grid.restoration.reactive import Reactive
from ..restoration.big_m import LineBounds, line_bounds
from ..restoration.repairs import Repairs
from ..units.commitment import Expression, variables
from .balance import Grid

_Flow = tuple[Expression, Expression]
"""MW and Mvar."""


class LinearAc:
    """Angles and voltages by bus. Both are scaled by the base MVA, and voltages count from 1 pu."""

    def __init__(
        self,
        block: Block,
        problem: Problem,
        data: Reactive,
        grid: Grid,
        is_online: Callable[[int, int], Expression],
        repairs: Repairs | None,
    ) -> None:
        block.constraints, block.flows = ConstraintList(), VarList()
        self._block, self._problem, self._data, self._grid = block, problem, data, grid
        free = np.full((2, problem.grid.network.size), [[-np.inf], [np.inf]])
        self._angle = self._series("angle", free)
        self._voltage = self._series("voltage", problem.case.base_mva * (data.voltage_pu - 1))
        self._shunt = self._series("shunt", data.shunt_mvar)
        least, most = data.unit_mvar
        self._output = self._series("output", np.array([least.clip(max=0), most.clip(min=0)]))
        self._switched: dict[tuple[int, int], Expression] = {}
        self.add_reactive_limits(is_online)
        for t in range(problem.time.periods):
            firm = np.flatnonzero(problem.grid.topology.line_in[t]).tolist()
            flows = {line: self.add_line(t, line) for line in firm}
            if repairs and repairs.closed[t]:
                bounds = line_bounds(problem, t)
                flows |= {
                    k: self.add_switched_line(t, k, repairs, bounds) for k in repairs.closed[t]
                }
            possible = np.isin(np.arange(len(problem.case.lines)), list(flows))
            island = problem.grid.network.without(~possible).island
            for bus in np.unique(island, return_index=True)[1]:
                self._angle[bus][t].bounds = (0, 0)
            self.add_shunt_limits(t, repairs.closed[t] if repairs else {})
            self.add_balance(t, flows)

    def _series(self, name: str, ranges: Floats) -> list[list[Expression]]:
        return [
            variables(
                self._block, f"{name}{index}", self._problem.time.periods, bounds=tuple(bounds)
            )
            for index, bounds in enumerate(ranges.T.tolist())
        ]

    def add_reactive_limits(self, is_online: Callable[[int, int], Expression]) -> None:
        """least * on <= reactive output <= most * on."""
        for unit, (least, most) in enumerate(self._data.unit_mvar.T.tolist()):
            for t, output in enumerate(self._output[unit]):
                self._block.constraints.add(output - least * is_online(unit, t) >= 0)
                self._block.constraints.add(output - most * is_online(unit, t) <= 0)

    def add_shunt_limits(self, t: int, closed: dict[int, Expression]) -> None:
        """shunt <= capacitors + the charging of the lines that are closed."""
        charging_mvar = self._data.charging_mvar
        firm_mvar = (
            self._data.shunt_mvar[1] + self._problem.grid.topology.line_in[t] @ charging_mvar
        )
        for bus, most_mvar in enumerate(firm_mvar.tolist()):
            lines = [k for k in closed if charging_mvar[k, bus]]
            self._shunt[bus][t].setub(None if lines else most_mvar)
            if lines:
                gained = quicksum(float(charging_mvar[k, bus]) * closed[k] for k in lines)
                self._block.constraints.add(self._shunt[bus][t] - gained <= most_mvar)

    def _across(self, t: int, line: int) -> tuple[Expression, Expression]:
        """The differences of voltage and of angle."""
        a, b = self._problem.grid.network.origin[line], self._problem.grid.network.end[line]
        return self._voltage[a][t] - self._voltage[b][t], self._angle[a][t] - self._angle[b][t]

    def add_line(self, t: int, line: int) -> _Flow:
        """|P| <= rating and |Q| <= rating, with P = g dV + b dAngle and Q = b dV - g dAngle."""
        admittance = 1 / complex(self._data.impedance_pu[line])
        g, b, (voltage, angle) = admittance.real, -admittance.imag, self._across(t, line)
        flows = g * voltage + b * angle, b * voltage - g * angle
        if rating_mw := self._problem.case.lines[line].rating_mw:
            for flow in flows:
                self._block.constraints.add((-rating_mw, flow, rating_mw))
        return flows

    def add_switched_line(self, t: int, line: int, repairs: Repairs, most: LineBounds) -> _Flow:
        """|P|, |Q| <= bound * closed, and two constraints that an open line leaves slack.

        |r P + x Q - dV| <= bound * (1 - closed), and |x P - r Q - dAngle| <= bound * (1 - closed).
        """
        impedance, base_mva = complex(self._data.impedance_pu[line]), self._problem.case.base_mva
        r, x, (voltage, angle) = impedance.real, impedance.imag, self._across(t, line)
        p, q = self._block.flows.add(), self._block.flows.add()
        self._switched[t, line] = p
        closed, forward = repairs.closed[t][line], repairs.forward[t][line]
        self._block.constraints.add(p - float(most.flow_mw[line]) * forward <= 0)
        self._block.constraints.add(p + float(most.flow_mw[line]) * (closed - forward) >= 0)
        for term, big_m in (
            (q, float(most.flow_mvar[line]) * closed),
            (r * p + x * q - voltage, base_mva * float(most.voltage_pu[line]) * (1 - closed)),
            (x * p - r * q - angle, base_mva * float(most.angle_rad[line]) * (1 - closed)),
        ):
            self._block.constraints.add(term - big_m <= 0)
            self._block.constraints.add(term + big_m >= 0)
        return p, q

    def add_balance(self, t: int, flows: dict[int, _Flow]) -> None:
        """At each bus, what is injected leaves by its lines, in MW and in Mvar."""
        problem, network, grid = self._problem, self._problem.grid.network, self._grid
        leaving: list[list[_Flow]] = [[] for _ in range(network.size)]
        for line, (p, q) in flows.items():
            leaving[network.origin[line]].append((p, q))
            leaving[network.end[line]].append((-p, -q))
        for bus, lines in enumerate(leaving):
            load_mw, shares = float(problem.grid.load_mw[t, bus]), problem.fleet.buses[:, bus]
            self._block.constraints.add(
                grid.supply(bus, t) - quicksum(p for p, _ in lines) == load_mw
            )
            units = (float(shares[u]) * self._output[u][t] for u in np.flatnonzero(shares))
            supply = quicksum(units) + self._shunt[bus][t] - quicksum(q for _, q in lines)
            served = load_mw - (grid.shed[bus][t] if bus in grid.shed else 0.0)
            self._block.constraints.add(
                supply - float(self._data.load_mvar_per_mw[bus]) * served == 0
            )

    def fields(self, values: Callable[[Sequence[Expression]], Floats]) -> dict[str, Any]:
        """Its part of the `Schedule` in a solution."""
        problem, network = self._problem, self._problem.grid.network
        voltage, angle, shunt, output = (
            np.array([values(series) for series in table]).T
            for table in (self._voltage, self._angle, self._shunt, self._output)
        )
        phasor = voltage + 1j * angle
        flow = (phasor[:, network.origin] - phasor[:, network.end]) / self._data.impedance_pu
        flow_mw = flow.real * problem.grid.topology.line_in
        if self._switched:
            flow_mw[tuple(np.transpose(list(self._switched)))] = values([*self._switched.values()])
        return {
            "flow_mw": flow_mw,
            "voltage_pu": 1 + voltage / problem.case.base_mva,
            "reactive_mvar": output,
            "shunt_mvar": shunt,
        }
