"""N-1 line security by line outage distribution factors (LODFs).

After the loss of line k, line l carries flow[l] + LODF[l, k] * flow[k], with unchanged injections.
If t is the flow on each line per MW sent between the ends of k, LODF[:, k] = t / (1 - t[k]). This
holds with phase shifters too. The factors are made a few outages at a time and never kept, so
memory does not grow with the square of the number of lines.

A limit has a number. That of a line's normal limit is the line's own, and `limit_after` gives the
others. `flow_limit` states any of them in terms of the buses' injections.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..record import Floats, Ints
from .dc import Network

_OUTAGES_AT_ONCE = 128
_ENTRIES_AT_ONCE = 2**18


def lodf(network: Network, lost: Ints) -> Floats:
    """By lost line and line: the share of the lost flow that moves there. None may be a bridge."""
    angles = network.angle_per_mw[network.origin[lost]] - network.angle_per_mw[network.end[lost]]
    factors = network.susceptance_mw * (angles[:, network.origin] - angles[:, network.end])
    own = np.arange(len(lost)), lost
    if (np.abs(around := 1 - factors[own]) < 1e-12).any():
        raise InputError(
            "After the loss of a line, the other lines' reactances cancel each other, so flows are "
            "undefined. Check the negative ones."
        )
    factors /= around[:, None]
    factors[own] = -1.0
    return factors


def lodf_blocks(network: Network) -> Iterator[tuple[Ints, Floats]]:
    """All enforced outages, a few at a time, with their factors."""
    enforced = np.flatnonzero(network.enforced_outages)
    for first in range(0, len(enforced), _OUTAGES_AT_ONCE):
        lost = enforced[first : first + _OUTAGES_AT_ONCE]
        yield lost, lodf(network, lost)


def worst_outages(
    networks: Sequence[Network], flow_mw: Floats, share: float = 0.0
) -> tuple[Floats, Ints]:
    """By state and line: the largest absolute flow after an outage, and the lost line or -1.

    Flows that stay below a `share` of the emergency rating may be understated, which saves time.
    """
    worst_mw, lost, alike = np.zeros(flow_mw.shape), np.full(flow_mw.shape, -1), defaultdict(list)
    for state, network in enumerate(networks):
        alike[network].append(state)
    for network, states in alike.items():
        floor_mw = share * network.emergency_mw if share else 0.0
        worst_mw[states], lost[states] = _worst(network, flow_mw[states], floor_mw)
    return worst_mw, lost


def _worst(network: Network, flow_mw: Floats, floor_mw: Floats | float) -> tuple[Floats, Ints]:
    worst_mw, worst = np.zeros(flow_mw.shape), np.full(flow_mw.shape, -1)
    peak_mw = np.abs(flow_mw).max(axis=0)
    for lost, factors in lodf_blocks(network):
        bound_mw = peak_mw + (np.abs(factors) * peak_mw[lost, None]).max(axis=0)
        lines = np.flatnonzero(bound_mw > floor_mw)
        moved = np.ascontiguousarray(factors[:, lines].T)
        step = 1 + _ENTRIES_AT_ONCE // max(moved.size, 1)
        for first in range(0, len(flow_mw), step):
            states = slice(first, first + step)
            after_mw = moved * flow_mw[states, None, lost]
            after_mw += flow_mw[states, lines, None]
            which = np.abs(after_mw, out=after_mw).argmax(axis=2)
            mw = np.take_along_axis(after_mw, which[..., None], axis=2)[..., 0]
            worse = mw > worst_mw[states, lines]
            worst[states, lines] = np.where(worse, lost[which], worst[states, lines])
            worst_mw[states, lines] = np.maximum(mw, worst_mw[states, lines])
    return worst_mw, worst


def limit_after(network: Network, line: Ints, lost: Ints) -> Ints:
    """The numbers of some lines' limits, each after the loss of another line."""
    return line + len(network.origin) * (lost + 1)


def flow_limit(network: Network, number: int) -> tuple[float, Floats, float]:
    """A limit as lower, factors by bus and upper: lower <= factors @ injections <= upper."""
    after, line = divmod(number, len(network.origin))
    factors, fixed_mw = network.ptdf[line], network.circulating_mw[line]
    if not after:
        return network.lower_mw[line] - fixed_mw, factors, network.upper_mw[line] - fixed_mw
    moved = lodf(network, np.array([after - 1]))[0, line]
    factors = factors + moved * network.ptdf[after - 1]
    fixed_mw += moved * network.circulating_mw[after - 1]
    rating_mw = network.emergency_mw[line]
    return -rating_mw - fixed_mw, factors * (np.abs(factors) >= 1e-9), rating_mw - fixed_mw
