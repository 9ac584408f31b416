"""The synchronous islands of a power flow file."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

B = TypeVar("B", bound=Hashable)


def island_of(buses: Iterable[B], branches: Sequence[tuple[B, B]]) -> dict[B, int]:
    """By bus, the number of its island."""
    index = {bus: at for at, bus in enumerate(buses)}
    ends = np.array([(index[i], index[j]) for i, j in branches], int).reshape(-1, 2)
    graph = sparse.coo_matrix((np.ones(len(ends)), tuple(ends.T)), (len(index) + 1,) * 2)
    return dict(zip(index, connected_components(graph, directed=False)[1].tolist(), strict=False))
