"""A persistent HiGHS behind the Pyomo model.

Pyomo's own adapter cannot relax or fix thousands of variables cheaply, start from a full solution,
or run in two threads at once. The loop does all three.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import inf
from typing import Any

import highspy
import numpy as np
from pyomo.core import Block
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from ...grid.record import Floats, Ints
from .base import Request, Solver
from .highs_calls import add_matrix, make_integer, new_instance, run, set_options
from .lagrangian_warm_start import basis_from_prices
from .matrix_model import Program
from .outcome import INFEASIBLE, Basis, Outcome
from .sparse_rows import BulkConstraints, Expression, Table, collect

_SUB_MIP_HEURISTICS = [
    f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")
]
_SHORT_SEARCH = {
    "mip_pscost_minreliable": 0,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
}
"""What a search of a few nodes does without: each would take longer than the search."""
_SMALL = 400
_VERY_LARGE = 250_000
"""Constraints, from which on the first LP starts from prices."""


class Highs(Solver):
    """Keeps the relaxation and its basis on one instance. Every other solve gets a copy."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self._seed = seed
        self.instance = new_instance(self._seed)
        self._position: dict[int, int] = {}
        self._last_block = np.empty(0, dtype=np.int32)
        self._freed: Ints = np.empty(0, dtype=np.intp)
        """Constraints that were dropped, and are not yet deleted."""
        self._fixed: Ints = np.empty(0, dtype=np.intp)
        """The columns that a dive has left fixed on the lasting instance."""
        self._basis: highspy.HighsBasis | None = None
        """The relaxation's, from before that dive."""

    def add_variables(self, variables: Sequence[Expression]) -> None:
        first = len(self.lower)
        super().add_variables(variables)
        self.instance.addVars(len(variables), self.lower[first:], self.upper[first:])

    def add_block(self, block: Block) -> None:
        first = self.instance.getNumRow()
        super().add_block(block)
        self._last_block = np.arange(first, self.instance.getNumRow(), dtype=np.int32)

    def last_block(self) -> tuple[Any, ...]:
        """The bounds and the matrix of the block that was just added, as arrays."""
        if not len(constraints := self._last_block):
            return ()
        lhs, rhs = self.instance.getRows(len(constraints), constraints)[2:4]
        return lhs, rhs, *self.instance.getRowsEntries(len(constraints), constraints)[1:]

    def add_tables(self, lists: Sequence[BulkConstraints]) -> None:
        self._pass([constraints.table for constraints in lists])

    def add_constraints(self, constraints: Iterable[ConstraintData]) -> None:
        table, first = Table(), self.instance.getNumRow()
        for constraint in constraints:
            lhs, body, rhs = constraint.to_bounded_expression(True)
            at = table.add_rows(1, -inf if lhs is None else lhs, inf if rhs is None else rhs)
            table.enter([at], 1.0, [body])
            self._position[id(constraint)] = first + at
        self._pass([table])

    def _pass(self, tables: Sequence[Table]) -> None:
        def joined(field: str) -> Iterator[Any]:
            return chain.from_iterable(getattr(table, field) for table in tables)

        lhs, rhs, weights = (np.fromiter(joined(f), float) for f in ("lhs", "rhs", "weights"))
        if not len(lhs):
            return
        firsts = np.cumsum([0] + [len(table.lhs) for table in tables[:-1]])
        constraints = np.fromiter(joined("rows"), np.intp) + firsts.repeat(
            [len(t.rows) for t in tables]
        )
        entries = weights, (constraints, self.columns(joined("variables")))
        matrix = sparse.csr_array(entries, shape=(len(lhs), len(self.lower)))
        matrix.eliminate_zeros()
        self.add_matrix(matrix, lhs, rhs)

    def add_matrix(self, matrix: sparse.csr_array, lhs: Floats, rhs: Floats) -> None:
        add_matrix(self.instance, matrix, lhs, rhs)

    def drop_constraints(self, constraints: Iterable[ConstraintData]) -> None:
        """Each is freed at once, and deleted when it is slack, so that the basis survives."""
        super().drop_constraints(constraints := list(constraints))
        if not constraints:
            return
        highs = self.instance
        numbers = [self._position.pop(id(constraint)) for constraint in constraints]
        self._fix(self._fixed[:0], self.lower, self.upper)
        for number in numbers:
            highs.changeRowBounds(number, -inf, inf)
        freed = np.sort(np.append(self._freed, numbers))
        basis = highs.getBasis()
        status = np.array(basis.row_status)[freed] if basis.valid else None
        gone = freed if status is None else freed[status == highspy.HighsBasisStatus.kBasic]
        highs.deleteRows(len(gone), gone)
        freed = np.setdiff1d(freed, gone)
        self._freed = freed - np.searchsorted(gone, freed)
        kept = np.fromiter(self._position.values(), np.intp)
        self._position = dict(
            zip(self._position, (kept - np.searchsorted(gone, kept)).tolist(), strict=True)
        )

    def minimise(self, objective: Expression) -> None:
        weights: list[float] = []
        variables: list[Expression] = []
        self.instance.changeObjectiveOffset(collect(objective, 1.0, weights, variables))
        cost = np.bincount(self.columns(variables), weights, len(self.lower))
        self.instance.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def position(self, constraint: ConstraintData) -> int:
        """Where a constraint stands in the solver, until constraints are dropped."""
        return self._position[id(constraint)]

    def as_program(self) -> Program:
        """What it has been given so far, as arrays."""
        lp = self.instance.getLp()
        entries, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
        by_row = entries.format_ == highspy.MatrixFormat.kRowwise
        kind = sparse.csr_array if by_row else sparse.csc_array
        return Program(
            cost=np.array(lp.col_cost_),
            offset=lp.offset_,
            lower=self.lower,
            upper=self.upper,
            matrix=kind((entries.value_, entries.index_, entries.start_), shape).tocsr(),
            lhs=np.array(lp.row_lower_),
            rhs=np.array(lp.row_upper_),
            integers=self.integers,
        )

    def basis(self) -> Basis | None:
        """That of the last LP, if it has solved one."""
        if not (basis := self.instance.getBasis()).valid:
            return None
        statuses = basis.col_status, basis.row_status
        return Basis(*(np.array([each.value for each in part], np.int8) for part in statuses))

    def solve(self, request: Request) -> Outcome:
        lower, upper = self._bounds(request)
        if (lower > upper).any():
            return INFEASIBLE
        is_lp = request.relaxed or not len(self.integers)
        if is_lp and request.presolve and (request.fixed is None or request.warm):
            return self._solve_warm(request, lower, upper)
        highs = self._copy(lower, upper)
        set_options(highs, presolve="choose" if request.presolve else "off")
        if not is_lp:
            self._prepare_search(highs, request)
        return run(highs, request.seconds, is_lp, proving=request.fixed is None)

    def _copy(self, lower: Floats, upper: Floats) -> highspy.Highs:
        highs, lp = new_instance(self._seed), self.instance.getLp()
        lp.col_lower_, lp.col_upper_ = lower, upper
        highs.passModel(lp)
        return highs

    def _solve_warm(self, request: Request, lower: Floats, upper: Floats) -> Outcome:
        """An LP on the lasting instance."""
        highs = self.instance
        self._fix(request.fixed[0] if request.fixed else self._fixed[:0], lower, upper)
        deadline = time.monotonic() + request.seconds
        if request.price and highs.getNumRow() > _VERY_LARGE and not highs.getBasis().valid:
            spare, program = self._copy(lower, upper), self.as_program()
            if basis := basis_from_prices(spare, program, request.price, request.seconds):
                highs.setBasis(basis)
        return run(highs, deadline - time.monotonic(), proving=request.fixed is None)

    def _fix(self, fixed: Ints, lower: Floats, upper: Floats) -> None:
        """Hold some columns and release all others. After a dive, the basis from before returns."""
        changed = np.union1d(self._fixed, fixed)
        self.instance.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        if len(fixed) and not len(self._fixed):
            self._basis = self.instance.getBasis()
        elif len(self._fixed) and not len(fixed):
            self._restore_basis()
        self._fixed = fixed

    def _restore_basis(self) -> None:
        """Newer constraints begin slack, and newer columns at a bound."""
        if (basis := self._basis) is not None and basis.valid:
            rows, columns, kind = basis.row_status, basis.col_status, highspy.HighsBasisStatus
            basis.row_status = rows + [kind.kBasic] * (self.instance.getNumRow() - len(rows))
            basis.col_status = columns + [kind.kLower] * (len(self.lower) - len(columns))
            self.instance.setBasis(basis)

    def _prepare_search(self, highs: highspy.Highs, request: Request) -> None:
        make_integer(highs, self.integers)
        set_options(highs, mip_rel_gap=request.gap, objective_target=request.good_enough)
        if request.most_nodes:
            set_options(highs, mip_max_nodes=request.most_nodes, **_SHORT_SEARCH)
        # Sub-MIP heuristics pay only where plain branching cannot improve on the start quickly.
        small = request.start is not None and len(self.integers) <= _SMALL
        if small or (request.most_nodes and not request.thorough):
            set_options(highs, **dict.fromkeys(_SUB_MIP_HEURISTICS, False))
        if request.start is not None:
            highs.setSolution(len(request.start), np.arange(len(request.start)), request.start)
