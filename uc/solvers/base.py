"""What the master asks of a MILP solver."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np
from pyomo.core import Block, Constraint, Var
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from ...grid.record import Floats, Ints
from .outcome import Outcome
from .sparse_rows import BulkConstraints, Expression


@dataclass(frozen=True, eq=False)
class Request:
    """One solve."""

    relaxed: bool = False
    """Drop integrality."""
    fixed: tuple[Ints, Floats] | None = None
    """Columns and their values, for this solve only."""
    gap: float = 0.0
    seconds: float = inf
    start: Floats | None = None
    """A solution to begin from, by column."""
    good_enough: float = -inf
    """Stop at any solution that costs no more."""
    most_nodes: int | None = None
    thorough: bool = False
    """Within `most_nodes`, let the solver run searches of its own."""
    presolve: bool = True
    price: float = 0.0
    """An estimate of the dual price of the power balance, or 0. It can only change the speed."""
    warm: bool = False
    """This LP differs little from the last one, so it may start from that one's basis."""


class Solver(ABC):
    """A solver that follows one growing Pyomo model. Variables are known by their column."""

    def __init__(self) -> None:
        self.variables: list[Expression] = []
        self._column: dict[int, int] = {}
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.integers: Ints = np.empty(0, dtype=np.intp)

    def add_block(self, block: Block) -> None:
        """Take in all variables and constraints of a block that is part of the model."""
        self.add_variables(list(block.component_data_objects(Var)))
        lists = block.component_objects(Constraint, active=True)
        self.add_tables(
            [constraints for constraints in lists if isinstance(constraints, BulkConstraints)]
        )
        self.add_constraints(block.component_data_objects(Constraint, active=True))

    def add_tables(self, lists: Sequence[BulkConstraints]) -> None:
        """Take in the constraints that these lists hold in tables."""
        for constraints in lists:
            constraints.write_out()

    def add_variables(self, variables: Sequence[Expression]) -> None:
        """Take in new variables."""
        first = len(self.variables)
        self.variables += variables
        self._column.update(zip(map(id, variables), count(first)))
        ranges = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
        bounds = np.array(ranges, dtype=float).reshape(-1, 2)
        self.lower = np.append(self.lower, np.where(np.isnan(bounds[:, 0]), -inf, bounds[:, 0]))
        self.upper = np.append(self.upper, np.where(np.isnan(bounds[:, 1]), inf, bounds[:, 1]))
        whole = np.flatnonzero([variable.is_integer() for variable in variables])
        self.integers = np.append(self.integers, first + whole)

    def columns(self, variables: Iterable[Expression]) -> Ints:
        """The columns of some variables."""
        return np.fromiter(map(self._column.__getitem__, map(id, variables)), dtype=np.intp)

    @abstractmethod
    def add_constraints(self, constraints: Iterable[ConstraintData]) -> None:
        """Take in constraints that were added to the model."""

    @abstractmethod
    def add_matrix(self, matrix: sparse.csr_array, lhs: Floats, rhs: Floats) -> None:
        """Take in lhs <= matrix @ columns <= rhs."""

    def drop_constraints(self, constraints: Iterable[ConstraintData]) -> None:
        """Deactivate constraints for good."""
        for constraint in constraints:
            constraint.deactivate()

    @abstractmethod
    def minimise(self, objective: Expression) -> None:
        """Set the objective."""

    @abstractmethod
    def solve(self, request: Request) -> Outcome:
        """Solve the model as it stands."""

    def _bounds(self, request: Request) -> tuple[Floats, Floats]:
        lower, upper = self.lower.copy(), self.upper.copy()
        if request.fixed is not None:
            columns, values = request.fixed
            lower[columns] = np.maximum(lower[columns], values)
            upper[columns] = np.minimum(upper[columns], values)
        return lower, upper
