"""DC line limits as lazy constraints: each enters a model only once a solution violates it.

A model that lacks some is a relaxation, so its bounds hold, and a solution that violates none
solves the whole model. The limits after line outages are among them.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Generic, Self, TypeVar

import numpy as np
from scipy import sparse

from ...grid.network.dc import Network
from ...grid.network.outages import flow_limit, limit_after, worst_outages
from ...grid.record import Flags, Floats, Ints
from .outcome import Outcome

Sources = TypeVar("Sources")
Places = Sequence[tuple[int, int]]
"""Pairs of a state of the network and a limit, numbered as in `grid.network.outages`."""
VIOLATED_MW = 1e-5
_NEARLY_FULL = 0.95


def nearly_full(network: Network, overload_mw: Floats) -> Flags:
    """Whether flows with these overloads are over their lines' limits, or close to them."""
    size_mw = np.minimum(np.abs(network.lower_mw), np.abs(network.upper_mw))
    return overload_mw > (_NEARLY_FULL - 1) * size_mw


@dataclass(frozen=True, eq=False)
class PowerFlow(Generic[Sources]):
    """One state of the network: injections = shares' @ sources - load."""

    network: Network
    sources: Sources
    """Variables, or their columns."""
    shares: sparse.csr_array
    """By source and bus."""
    load_mw: Floats

    def limit(self, number: int) -> tuple[float, Floats, float]:
        """A limit on a line's flow, as: lower, weights of the sources, upper."""
        lower_mw, factors, upper_mw = flow_limit(self.network, number)
        load_mw = factors @ self.load_mw
        return float(lower_mw + load_mw), self.shares @ factors, float(upper_mw + load_mw)


@dataclass(frozen=True, eq=False)
class LineLimits:
    """The states of the network, and which of their limits a solver has been given."""

    flows: Sequence[PowerFlow[Ints]] = ()
    added: frozenset[tuple[int, int]] = frozenset()
    """Their places."""

    def violated(self, values: Floats) -> Places:
        """An overloaded line is named wherever it is nearly full, which saves solves."""
        if not self.flows:
            return []
        networks = [f.network for f in self.flows]
        flow_mw = np.array(
            [f.network.flows_mw(values[f.sources] @ f.shares - f.load_mw) for f in self.flows]
        )
        over_mw = np.array([n.overload_mw(mw) for n, mw in zip(networks, flow_mw, strict=True)])
        network, lines = networks[0], np.indices(flow_mw.shape)[1]
        places = self._wanted(lines, over_mw, nearly_full(network, over_mw))
        if network.has_outage_limits:
            worst_mw, lost = worst_outages(networks, flow_mw, _NEARLY_FULL)
            full = worst_mw > _NEARLY_FULL * network.emergency_mw
            numbers = limit_after(network, lines, lost)
            places += self._wanted(numbers, worst_mw - network.emergency_mw, full)
        return places

    def _wanted(self, numbers: Ints, over_mw: Floats, full: Flags) -> list[tuple[int, int]]:
        """The new places among one limit for each state and line."""
        new = full | (over_mw > VIOLATED_MW)
        places = zip(np.nonzero(new)[0].tolist(), numbers[new].tolist(), strict=True)
        new[new.copy()] = [place not in self.added for place in places]
        new &= (new & (over_mw > VIOLATED_MW)).any(axis=0)
        return list(zip(np.nonzero(new)[0].tolist(), numbers[new].tolist(), strict=True))

    def adding(self, places: Places) -> Self:
        """The same, with these limits given too."""
        return replace(self, added=self.added.union(places))

    def constraints(self, places: Places, width: int) -> tuple[sparse.csr_array, Floats, Floats]:
        """Some limits as a matrix of `width` columns, with its lower and upper bounds."""
        lhs, weights, rhs = zip(*(self.flows[s].limit(k) for s, k in places), strict=True)
        columns = np.concatenate([self.flows[state].sources for state, _ in places])
        starts = np.cumsum([0, *map(len, weights)])
        matrix = sparse.csr_array((np.concatenate(weights), columns, starts), (len(places), width))
        matrix.eliminate_zeros()
        return matrix, np.array(lhs), np.array(rhs)


def solve_lazily(
    solve: Callable[[float], Outcome], add_violated: Callable[[Floats], bool], seconds: float
) -> Outcome:
    """Solve in the seconds left, and add what the solution violates, until it violates nothing."""
    deadline, bound = time.monotonic() + seconds, -inf
    while True:
        outcome = solve(deadline - time.monotonic())
        bound = max(bound, outcome.bound)
        if outcome.values is None or not add_violated(outcome.values):
            return replace(outcome, bound=bound)
