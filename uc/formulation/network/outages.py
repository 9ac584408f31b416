"""Every limit after a line outage, for the complete model. A search adds them lazily instead.

The limits use line outage distribution factors, with outputs, HVDC transfers and phase shifts held.
With `stochastic.abrupt_drop`, the state after the drop must survive the outages too.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from pyomo.core import Any as Anything
from pyomo.core import Block, Constraint, Var, quicksum

from ....grid.components.network import Line
from ....grid.network.dc import Network
from ....grid.network.outages import lodf_blocks
from ...solvers.line_limits import PowerFlow
from ..units.commitment import Expression

_NEGLIGIBLE = 1e-9


def add_outage_limits(
    block: Block, lines: Sequence[Line], flows: Sequence[PowerFlow[list[Expression]]]
) -> None:
    """|flow[line] + LODF * flow[lost]| <= emergency rating. Flow variables keep these short."""
    if block.component("flow") is not None or not any(f.network.has_outage_limits for f in flows):
        return
    pairs = cache(lambda network: list(_pairs(network)))
    states = range(1, len(flows) + 1)
    block.flow = Var([(line.name, state) for state in states for line in lines])
    block.flow_definition, block.outage_limit = Constraint(Anything), Constraint(Anything)
    for state, flow in zip(states, flows, strict=True):
        network, mw = flow.network, [block.flow[line.name, state] for line in lines]
        fixed_mw = network.flows_mw(-flow.load_mw).tolist()
        for index, weights in enumerate((flow.shares @ network.ptdf.T).T):
            terms = zip(weights.tolist(), flow.sources, strict=True)
            driven = quicksum(w * source for w, source in terms if abs(w) > _NEGLIGIBLE)
            block.flow_definition[lines[index].name, state] = mw[index] - driven == fixed_mw[index]
        for line, lost, moved, rating_mw in pairs(network):
            key = lines[line].name, lines[lost].name, state
            block.outage_limit[key] = -rating_mw, mw[line] + moved * mw[lost], rating_mw


def _pairs(network: Network) -> Iterator[tuple[int, int, float, float]]:
    """Line, lost line, LODF and emergency rating, unless the normal ratings imply that limit."""
    for lost, factors in lodf_blocks(network):
        factors[np.abs(factors) <= _NEGLIGIBLE] = 0.0
        moved_mw = np.abs(factors) * np.where(factors != 0, network.rating_mw[lost, None], 0.0)
        needed = (network.rating_mw + moved_mw > network.emergency_mw) & (
            network.susceptance_mw != 0
        )
        needed[np.arange(len(lost)), lost] = False
        for at, line in np.argwhere(needed).tolist():
            yield line, int(lost[at]), float(factors[at, line]), float(network.emergency_mw[line])
