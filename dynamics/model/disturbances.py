"""The power that an event takes away, bus by bus."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..trials import Trials

ROUNDING_MW = 1e-4
"""A solver leaves this much of a load or an imbalance that it has brought to nothing."""


def disturbance_mw(problem: Problem, trials: Trials) -> Floats:
    """By trial and bus. Positive is a deficit."""
    loss = (trials.output_mw * trials.tripped) @ problem.unit_buses
    for index in np.unique(trials.event):
        event, chosen = problem.events[index], trials.event == index
        if event.step_mw is not None and event.bus_shares is not None:
            period = trials.period[chosen]
            loss[chosen] += event.step_mw[period, None] * event.bus_shares[period]
        if event.link is not None:
            loss[chosen] += np.outer(
                trials.transfer_mw[chosen, event.link], problem.link_buses[event.link]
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
    supply = trials.output_mw @ problem.unit_buses + trials.transfer_mw @ problem.link_buses
    relief = 0.0 if trials.relief_mw is None else trials.relief_mw
    withdrawn_mw = problem.load_mw[trials.period] - relief - supply
    lost_mw, failing = np.zeros(withdrawn_mw.shape), trials.line_in & ~trials.line_in_after
    states, state = np.unique(trials.line_in, axis=0, return_inverse=True)
    for number, line_in in enumerate(states):
        chosen, network = np.flatnonzero(state == number), problem.topology.with_lines(line_in)
        flow_mw = -withdrawn_mw[chosen] @ network.ptdf.T * failing[chosen]
        np.add.at(lost_mw, (chosen[:, None], network.end), flow_mw)
        np.add.at(lost_mw, (chosen[:, None], network.origin), -flow_mw)
    rest_mw = ((withdrawn_mw - lost_mw) * trials.buses).sum(axis=1, keepdims=True)
    return lost_mw + rest_mw / np.maximum(trials.buses.sum(axis=1, keepdims=True), 1)
