"""The change of the lines' losses after an event, as a factor on its disturbance.

When distant units replace a lost one, flows change, and so do the losses r F^2. On RTS-GMLC that
adds up to 12% to a trip, or takes 5% off it. Flows are DC flows, before the event and after it.
"""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..trials import Trials
from .disturbances import flows_mw, net_injection_mw

_ALLOWANCE = 0.2
"""DC flows leave out reactive current and sagging voltages, which add losses. So the change is
moved by this share of itself towards a larger disturbance. It was set against ANDES on RTS-GMLC."""
_MOST_CHANGE = 0.3
"""A larger change is far outside what DC flows can tell."""


def loss_factors(problem: Problem, trials: Trials, loss_mw: Floats, pick_up: Floats) -> Floats:
    """By trial and bus, the factor of its island.

    `loss_mw` is the disturbance at its true size, and `pick_up` each bus's share of its island's
    answer to it.
    """
    whole = problem.grid.network
    in_island = np.eye(whole.island.max() + 1)[whole.island]
    resistance = np.array([line.resistance_pu or 0.0 for line in problem.case.lines])
    net_mw = loss_mw @ in_island
    injected_mw = net_injection_mw(problem, trials)
    moved_mw = pick_up * net_mw[:, whole.island] - loss_mw
    before_mw: Floats
    change_mw: Floats
    if trials.line_in is None or trials.line_in_after is None or trials.buses is None:
        served_mw = np.maximum(problem.grid.load_mw[trials.period], 0) + 1e-9
        spare = (injected_mw @ in_island) / (served_mw @ in_island)  # a given schedule's own losses
        before_mw = whole.flows_mw(injected_mw - served_mw * spare[:, whole.island])
        change_mw = moved_mw @ whole.ptdf.T
    else:
        before_mw = flows_mw(problem, trials.line_in, injected_mw)
        change_mw = flows_mw(problem, trials.line_in_after, moved_mw)
        change_mw -= flows_mw(problem, trials.line_in_after, 0 * moved_mw)  # phase shifters' own
    added_mw = change_mw * (2 * before_mw + change_mw) * resistance / problem.case.base_mva
    disturbed = np.abs(net_mw) > 1e-6
    share = added_mw @ in_island[whole.origin] * disturbed / np.where(disturbed, net_mw, 1.0)
    share += _ALLOWANCE * np.abs(share)
    return 1 + np.clip(share, -_MOST_CHANGE, _MOST_CHANGE)[:, whole.island]
