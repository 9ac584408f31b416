"""Linear constraints on one period's schedule, stated without Pyomo. Cuts are made of these."""

from dataclasses import dataclass

from ..grid.components.demand import Direction
from ..grid.record import Floats


@dataclass(frozen=True, eq=False)
class PeriodConstraint:
    """online @ on + output @ p + transfer @ x + sum(response * min(headroom, level * on)) >= floor.

    The last term is the response that units can give up to some levels of need. It is concave in
    headroom and status, so with weights that are not negative it stays linear.
    """

    period: int
    floor: float
    online: Floats
    output: Floats | None = None
    transfer: Floats | None = None
    response: Floats | None = None
    """By unit and level."""
    level_mw: Floats | None = None
    """By unit and level."""
    direction: Direction = "up"
    """Which headroom counts."""
    gain: Floats | None = None
    """By unit, a weight on its gain, where droop is a decision."""
    relief: Floats | None = None
    """By bus, a weight on shedding less spillage."""
    shed: Floats | None = None
    """By bus, a further weight on shedding alone."""
    valid: bool = False
    """It is proven to hold for every secure schedule. Any other is a heuristic cut."""
    elastic: bool = False
    """It may be violated at a high price, per unit of its own scale."""
    service: Floats | None = None
    """By service and provider, a weight on the amount held."""
