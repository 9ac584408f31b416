"""DC line limits, which enter a model only once a solution violates them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from ....grid.network.dc import Network
from ....grid.record import Flags, Floats

Sources = TypeVar("Sources")
_VIOLATED_MW = 1e-5
_NEARLY_FULL = 0.95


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
        """-rating <= PTDF @ injections <= rating, as: least, weights of the sources, most."""
        factors, rating_mw = self.network.ptdf[line], float(self.network.rating_mw[line])
        from_load = float(factors @ self.load_mw)
        return from_load - rating_mw, self.shares @ factors, from_load + rating_mw


def wanted_limits(
    flows: Sequence[PowerFlow], values: Sequence[Floats], limited: Flags
) -> Iterator[tuple[int, int]]:
    """The states and lines that need a limit at these values of the sources. They get `limited`.

    A line that is overloaded once is limited wherever it is nearly full, which saves solves.
    """
    if not flows:
        return
    rating_mw = flows[0].network.rating_mw
    flow_mw = np.abs(
        [f.network.ptdf @ (v @ f.shares - f.load_mw) for f, v in zip(flows, values, strict=True)]
    )
    overloaded = (flow_mw > rating_mw + _VIOLATED_MW) & ~limited
    wanted = overloaded.any(axis=0) & (flow_mw > _NEARLY_FULL * rating_mw) & ~limited
    limited |= wanted
    yield from ((state, line) for state, line in np.argwhere(wanted).tolist())
