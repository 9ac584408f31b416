"""DC line limits as lazy constraints: each enters a model only once a solution violates it.

A model that lacks some is a relaxation, so its bounds hold, and a solution that violates none
solves the whole model.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Generic, Self, TypeVar

import numpy as np
from scipy import sparse

from ...grid.network.dc import Network
from ...grid.record import Flags, Floats, Ints
from .outcome import Outcome

Sources = TypeVar("Sources")
Places = Sequence[tuple[int, int]]
"""Pairs of a state of the network and a line."""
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

    def limit(self, line: int) -> tuple[float, Floats, float]:
        """A line's limits on its flow, as: lower, weights of the sources, upper."""
        network = self.network
        fixed_mw = network.circulating_mw[line] - network.ptdf[line] @ self.load_mw
        lower_mw, upper_mw = network.lower_mw[line] - fixed_mw, network.upper_mw[line] - fixed_mw
        return float(lower_mw), self.shares @ network.ptdf[line], float(upper_mw)


@dataclass(frozen=True, eq=False)
class LineLimits:
    """The states of the network, and which of their limits a solver has been given."""

    flows: Sequence[PowerFlow[Ints]] = ()
    added: Flags = field(default_factory=lambda: np.zeros((0, 0), dtype=bool))
    """By state and line."""

    def violated(self, values: Floats) -> Places:
        """An overloaded line is named wherever it is nearly full, which saves solves."""
        if not self.flows:
            return []
        states = [(f.network, values[f.sources] @ f.shares - f.load_mw) for f in self.flows]
        over_mw = np.array([network.overload_mw(network.flows_mw(mw)) for network, mw in states])
        overloaded = (over_mw > VIOLATED_MW) & ~self.added
        wanted = overloaded.any(axis=0) & nearly_full(self.flows[0].network, over_mw) & ~self.added
        return [(state, line) for state, line in np.argwhere(wanted).tolist()]

    def adding(self, places: Places) -> Self:
        """The same, with these limits given too."""
        added = self.added.copy()
        added[tuple(np.transpose(places))] = True
        return replace(self, added=added)

    def constraints(self, places: Places, width: int) -> tuple[sparse.csr_array, Floats, Floats]:
        """Some limits as a matrix of `width` columns, with its lower and upper bounds."""
        lhs, weights, rhs = zip(*(self.flows[s].limit(line) for s, line in places), strict=True)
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
