"""What the master answers."""

from dataclasses import dataclass, field

import numpy as np

from ..grid.record import Flags, Floats
from ..grid.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solution of the master or of its relaxation."""

    schedule: Schedule
    cost: float
    """The schedule's cost, plus the price that a preference puts on it."""
    preference: float
    objective: float
    """The cost plus the price of violated elastic cuts."""
    violated: Flags
    """The periods in which an elastic cut is violated."""
    values: Floats
    uncovered_mw: Floats = field(default_factory=lambda: np.zeros(0))
    """By period, the largest part of a disturbance for which embedded constraints paid instead."""

    def beats(self, other: "Proposal") -> bool:
        """Whether it is cheaper by more than rounding, even with its violated cuts priced in."""
        return self.objective < other.cost - 1e-7 * abs(other.cost)


def cheapest(*proposals: Proposal | None) -> Proposal | None:
    """The one with the least objective, and the first of equals."""
    return min(filter(None, proposals), key=lambda proposal: proposal.objective, default=None)


def within_gap(objective: float, bound: float, gap: float) -> bool:
    """Whether a bound proves that an objective is good enough."""
    return objective - bound <= gap * abs(objective) + 1e-7
