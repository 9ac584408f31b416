"""Sums over scenarios."""

from collections.abc import Sequence

from pyomo.core import quicksum

from ...grid.layout import Layout
from ..solvers.sparse_rows import Expression


def expected(layout: Layout, series: Sequence[Expression]) -> Expression:
    """The sum over a day of a quantity by period, weighted by each scenario's probability."""
    if len(layout.time.days) == 1:
        return quicksum(series)
    chances = layout.time.probability.tolist()
    return quicksum(
        p * quicksum(series[day]) for p, day in zip(chances, layout.time.days, strict=True)
    )
