"""The power that an event takes away, bus by bus."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ..trials import Trials

ROUNDING_MW = 1e-4
"""A solver leaves this much of a load or an imbalance that it has brought to nothing."""


def disturbance_mw(problem: Problem, trials: Trials) -> Floats:
    """By trial and bus. Positive is a deficit."""
    loss = (trials.output_mw * trials.tripped) @ problem.fleet.buses
    for index in np.unique(trials.event):
        event, chosen = problem.events[index], trials.event == index
        if event.step_mw is not None and event.bus_shares is not None:
            period = trials.period[chosen]
            loss[chosen] += event.step_mw[period, None] * event.bus_shares[period]
        if event.link is not None:
            loss[chosen] += np.outer(
                trials.transfer_mw[chosen, event.link], problem.grid.link_buses[event.link]
            )
        if event.splits:
            loss[chosen] += _lost_imports_mw(problem, trials[chosen])
    if trials.buses is not None:
        loss *= trials.buses
        net, size = loss.sum(axis=1, keepdims=True), np.abs(loss)
        rounding = net * (np.abs(net) <= ROUNDING_MW)
        loss -= rounding * size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
    return loss * trials.scale[:, None]


def _lost_imports_mw(problem: Problem, trials: Trials) -> Floats:
    """By bus, the DC flow that came in over the lines that fail in a split.

    In an island these add up to its served load less its generation. Where a given schedule does
    not balance, the rest is spread evenly over the island.
    """
    assert trials.line_in is not None and trials.line_in_after is not None
    assert trials.buses is not None
    network, injected_mw = problem.grid.network, net_injection_mw(problem, trials)
    flow_mw = flows_mw(problem, trials.line_in, injected_mw) * ~trials.line_in_after
    lost_mw = np.zeros(injected_mw.shape)
    np.add.at(lost_mw.T, network.end, flow_mw.T)
    np.add.at(lost_mw.T, network.origin, -flow_mw.T)
    rest_mw = ((-injected_mw - lost_mw) * trials.buses).sum(axis=1, keepdims=True)
    return lost_mw + rest_mw / np.maximum(trials.buses.sum(axis=1, keepdims=True), 1)


def net_injection_mw(problem: Problem, trials: Trials) -> Floats:
    """By trial and bus, generation less served load before the event."""
    supply = trials.output_mw @ problem.fleet.buses + trials.transfer_mw @ problem.grid.link_buses
    relief = 0.0 if trials.relief_mw is None else trials.relief_mw
    return supply + relief - problem.grid.load_mw[trials.period]


def flows_mw(problem: Problem, line_in: Flags, injected_mw: Floats) -> Floats:
    """By trial and line, the DC flows of some injections, over each trial's own lines."""
    found = np.zeros(line_in.shape)
    states, state = np.unique(line_in, axis=0, return_inverse=True)
    for number, lines in enumerate(states):
        chosen = state == number
        found[chosen] = problem.grid.topology.with_lines(lines).flows_mw(injected_mw[chosen])
    return found
