"""What a solver answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from ...grid.record import Floats


class Basis(NamedTuple):
    """HiGHS's status of each column and of each constraint, as small integers."""

    columns: Any
    constraints: Any


@dataclass(frozen=True, eq=False)
class Outcome:
    """Without a solution, `objective` is infinite. If none exists, so is `bound`."""

    values: Floats | None = None
    objective: float = inf
    bound: float = -inf
    duals: Floats | None = None
    """By constraint. This and what follows is given only for a `Job`."""
    basis: Basis | None = None
    limits: Sequence[tuple[int, int]] = ()
    """The line limits that were needed."""
    violation_costs: Floats | None = None
    """By constraint, if any had to be violated."""

    @property
    def infeasible(self) -> bool:
        """Whether it is proven that there is no solution."""
        return self.bound == inf


INFEASIBLE = Outcome(bound=inf)
