"""Choosing the Bernstein spline that meets an error with the fewest constraints."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from .bernstein import Bernstein

_COUNTS = range(1, 9)
_DEGREES = range(2, 9)
_MOST_NODES = 36
_NEARLY_BEST = 1.25
_PIECES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512)
_COVERED = (0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.85)
"""Shares of the horizon for all segments but the last."""
_GROWTH = (0.6, 1.0, 1.6)


def hull_rows(count: int, degree: int, pieces: int) -> int:
    """How many constraints bound a spline from above."""
    return count * (degree * pieces + 1)


def _divisions(horizon_s: float, count: int) -> Iterator[tuple[float, ...]]:
    if count == 1:
        yield (horizon_s,)
        return
    for covered, growth in product(_COVERED, _GROWTH if count > 2 else (1.0,)):
        early = growth ** np.arange(count - 1)
        early_s = np.maximum((early / early.sum() * covered * horizon_s).round(2), 0.01)
        if (last_s := round(horizon_s - float(early_s.sum()), 2)) > 0:
            yield (*early_s.tolist(), last_s)


def choose_spline(
    error: Callable[[Bernstein], float], target: float, horizon_s: float, rows_per_node: float
) -> Bernstein:
    """The spline with the fewest constraints whose error is within the target.

    It tries each degree, count and subdivision, with early segments in geometric progression and a
    last one that runs to the horizon. If none will do, it aims a little above the least error seen.
    """
    tried: dict[tuple[tuple[float, ...], int, int], float] = {}
    shapes = [(c, d) for c, d in product(_COUNTS, _DEGREES) if c * (d + 1) <= _MOST_NODES]
    while True:
        best, fewest = None, np.inf
        for count, degree in sorted(shapes, key=lambda shape: shape[0] * (shape[1] + 1)):
            node_rows = rows_per_node * count * (degree + 1)
            rows = {pieces: node_rows + hull_rows(count, degree, pieces) for pieces in _PIECES}
            for segments_s in _divisions(horizon_s, count):
                for pieces in reversed([p for p in _PIECES if rows[p] < fewest]):
                    if (key := (segments_s, degree, pieces)) not in tried:
                        tried[key] = float(np.nan_to_num(error(Bernstein(*key)), nan=np.inf))
                    if tried[key] > target:
                        break
                    best, fewest = key, rows[pieces]
        if best is not None:
            return Bernstein(*best)
        target = _NEARLY_BEST * min(tried.values())
