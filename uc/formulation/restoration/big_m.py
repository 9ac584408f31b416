"""Big-M bounds that hold whichever lines are repaired.

With y = 1 for a closed line, the constraints are

    |P| <= P_max y     |x P - r Q - dAngle| <= A (1 - y)
    |Q| <= Q_max y     |r P + x Q - dV|     <= U (1 - y)

The DC flow has r = 0, and no Q or V. Ding et al. use the line's rating for A and U, which keeps the
ends of an open line close together and so forbids sound plans. These bounds forbid none:

1. U is the widest difference that the voltage limits of the two ends allow.
2. P_max and Q_max are the rating, unless the following is less. Write 1 / (r + jx) = g - jb. The
   part b dAngle of a flow runs from higher to lower angles, so it has no loops, and on no line
   exceeds the sum W of all withdrawals. W counts load, charging stores, links and spillage, and |g|
   U of every line, since the other part of a flow is at most that. So |P| <= W + |g| U, and |Q| <=
   b U + |g| W / b. A line of negative reactance breaks this argument. It must have a rating, which
   W then counts too.
3. A closed line spans an angle of at most w = |x| P_max + |r| Q_max, plus any phase shift.
4. If lines that are surely closed join the two ends, A is the shortest such path, measured in w.
   Otherwise the ends may lie in different islands, whose angles may be shifted freely. Choose open
   lines that join the islands as a forest, and shift the islands until none of those lines spans an
   angle. The ends of any line are then joined by a simple path whose lines span w or 0. A simple
   path is a forest, so A is the weight of the grid's heaviest spanning forest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from ....grid.problem import Problem
from ....grid.record import Flags, Floats


@dataclass(frozen=True, eq=False)
class LineBounds:
    """By line, in one period: flows while it is closed, and differences while it is open."""

    flow_mw: Floats
    flow_mvar: Floats
    angle_rad: Floats
    voltage_pu: Floats


def most_withdrawn_mw(problem: Problem, period: int) -> Floats:
    """By bus, the most that its load, stores and links can take from the lines."""
    links_mw = np.array([np.abs(link.range_mw).max() for link in problem.case.links])
    charge_mw = np.maximum(-problem.fleet.lower_mw[period], 0) @ problem.fleet.buses
    return (
        np.maximum(problem.grid.load_mw[period], 0)
        + charge_mw
        + links_mw @ abs(problem.grid.link_buses)
    )


def line_bounds(problem: Problem, period: int) -> LineBounds:
    """No schedule is lost by these bounds."""
    network = problem.grid.network
    reactive = problem.restoration.reactive
    base_mva = problem.case.base_mva
    impedance, voltage_pu = 1j * base_mva / network.susceptance_mw, 0 * network.susceptance_mw
    if reactive:
        impedance, (least, most) = reactive.impedance_pu, reactive.voltage_pu
        a, b = network.origin, network.end
        voltage_pu = np.maximum(most[a] - least[b], most[b] - least[a])
    limited = problem.grid.has_line_limits or reactive is not None
    rating_mw = network.rating_mw if limited else np.full(len(impedance), np.inf)
    g, b_mw = np.abs((base_mva / impedance).real), np.abs((base_mva / impedance).imag)
    # The part of the flow that angles drive runs downhill, so it has no loops. Whatever else moves
    # power counts as a withdrawal: what voltages or phase shifts drive, and series capacitors.
    capacitor = (impedance.imag < 0) & limited
    driven_mw = most_withdrawn_mw(problem, period).sum() + problem.most_spilt_mw[period].sum()
    other_mw = g * voltage_pu + b_mw * np.abs(network.shift_rad)
    driven_mw += np.where(capacitor, rating_mw, other_mw).sum()
    flow_mw = np.where(capacitor, rating_mw, np.minimum(rating_mw, driven_mw + other_mw))
    flow_mvar = np.minimum(rating_mw, b_mw * voltage_pu + g * driven_mw / b_mw)
    flow_mvar = np.where(capacitor, rating_mw, flow_mvar) * (reactive is not None)
    closed_rad = (np.abs(impedance.imag) * flow_mw + np.abs(impedance.real) * flow_mvar) / base_mva
    closed_rad += np.abs(network.shift_rad)
    angle_rad = _across_open(problem, closed_rad + 1e-6, problem.grid.topology.line_in[period])
    return LineBounds(flow_mw, flow_mvar, angle_rad, voltage_pu)


def _across_open(problem: Problem, closed_rad: Floats, firm: Flags) -> Floats:
    """The shortest path of lines that are surely closed, or else the heaviest spanning forest."""
    network = problem.grid.network
    a, b = np.minimum(network.origin, network.end), np.maximum(network.origin, network.end)
    lightest, heaviest = np.full((network.size,) * 2, np.inf), np.zeros((network.size,) * 2)
    np.minimum.at(lightest, (a[firm], b[firm]), closed_rad[firm])
    np.maximum.at(heaviest, (a, b), closed_rad)
    path_rad = shortest_path(lightest, directed=False)[a, b]
    return np.where(np.isfinite(path_rad), path_rad, -minimum_spanning_tree(-heaviest).sum())
