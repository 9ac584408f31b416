"""A subproblem as plain arrays: small to keep, cheap to send, and the same on every worker."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Self

import highspy
import numpy as np
from scipy import sparse

from ...grid.record import Floats, Ints
from .base import Request
from .highs_calls import add_matrix, make_integer, new_instance, run, set_options
from .line_limits import LineLimits, Places, solve_lazily
from .other_programs import solve_elsewhere
from .outcome import Basis, Outcome

_STATUSES = np.array(
    sorted(highspy.HighsBasisStatus.__members__.values(), key=lambda status: status.value)
)
BASIC = highspy.HighsBasisStatus.kBasic.value


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost @ x + offset, with lower <= x <= upper and lhs <= matrix @ x <= rhs."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    lhs: Floats
    rhs: Floats
    integers: Ints
    limits: LineLimits = field(default_factory=LineLimits)
    solver: str = "highs"

    def arrays(self) -> tuple[Any, ...]:
        """All that defines it, line limits aside."""
        entries = self.matrix.data, self.matrix.indices, self.matrix.indptr
        bounds = self.lower, self.upper, self.lhs, self.rhs
        return self.cost, self.offset, *entries, *bounds, self.integers

    def fixed(self, columns: Ints, values: Floats) -> Self:
        """The program with some columns held. They stop counting as integers."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = np.clip(values, lower[columns], upper[columns])
        integers = np.setdiff1d(self.integers, columns)
        return replace(self, lower=lower, upper=upper, integers=integers)

    def priced(self, columns: Ints, prices: Floats) -> Self:
        """The program with further prices on some columns."""
        cost = self.cost.copy()
        cost[columns] += prices
        return replace(self, cost=cost)

    def relaxed(self) -> Self:
        """Its LP relaxation."""
        return replace(self, integers=self.integers[:0])

    def with_constraints(self, matrix: sparse.csr_array, lhs: Floats, rhs: Floats) -> Self:
        """The program with further constraints."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            lhs=np.append(self.lhs, lhs),
            rhs=np.append(self.rhs, rhs),
        )

    def with_limits(self, places: Places) -> Self:
        """The program with some of its lazy line limits."""
        if not places:
            return self
        limited = self.with_constraints(*self.limits.constraints(places, len(self.cost)))
        return replace(limited, limits=self.limits.adding(places))


@dataclass(frozen=True, eq=False)
class Job:
    """One solve of a program."""

    program: Program
    basis: Basis | None = None
    """Where an LP starts."""
    gap: float = 0.0
    most_nodes: int | None = None
    seconds: float = inf
    violation_cost: float | None = None
    """If an LP has no solution, its constraints may be violated at this price."""


def solve_job(job: Job) -> Outcome:
    """A solution within every line limit, with the limits that it took."""
    program, basis, limits = job.program, job.basis, list[tuple[int, int]]()

    def solve(seconds: float) -> Outcome:
        nonlocal basis
        outcome = _solve(replace(job, program=program, basis=basis, seconds=seconds))
        if outcome.infeasible and job.violation_cost:
            outcome = _solve_elastic(program, job.violation_cost)
        basis = outcome.basis
        return outcome

    def add_violated(values: Floats) -> bool:
        nonlocal program
        limits.extend(places := program.limits.violated(values))
        program = program.with_limits(places)
        return bool(places)

    return replace(solve_lazily(solve, add_violated, job.seconds), limits=limits)


def _solve_elastic(program: Program, price: float) -> Outcome:
    count, constraints = len(program.cost), sparse.eye_array(len(program.lhs))
    none = np.zeros(2 * len(program.lhs))
    elastic = replace(
        program,
        cost=np.append(program.cost, none + price),
        lower=np.append(program.lower, none),
        upper=np.append(program.upper, none + inf),
        matrix=sparse.hstack([program.matrix, constraints, -constraints], format="csr"),
    )
    if (answer := _solve(Job(elastic))).values is None:
        return answer
    paid = price * answer.values[count:].reshape(2, -1).sum(axis=0)
    return replace(answer, values=answer.values[:count], basis=None, violation_costs=paid)


def _solve(job: Job) -> Outcome:
    if (program := job.program).solver != "highs":
        request = Request(relaxed=not len(program.integers), gap=job.gap, seconds=job.seconds)
        return solve_elsewhere(program, request)
    highs = new_instance()
    count, is_lp = len(program.cost), not len(program.integers)
    highs.addVars(count, program.lower, program.upper)
    highs.changeColsCost(count, np.arange(count), program.cost)
    highs.changeObjectiveOffset(program.offset)
    add_matrix(highs, program.matrix, program.lhs, program.rhs)
    if not is_lp:
        make_integer(highs, program.integers)
        set_options(highs, mip_rel_gap=job.gap, mip_max_nodes=job.most_nodes or highspy.kHighsIInf)
    elif job.basis is not None:
        highs.setBasis(_from_integers(job.basis, len(program.lhs)))
    outcome = run(highs, job.seconds, is_lp, proving=True)
    if outcome.values is None or not is_lp:
        return outcome
    duals = np.array(highs.getSolution().row_dual)
    return replace(outcome, duals=duals, basis=_as_integers(highs, program, outcome.values))


def _as_integers(highs: highspy.Highs, program: Program, values: Floats) -> Basis | None:
    """Worked out from the values, since reading HiGHS's own list takes as long as a warm solve."""
    if not len(program.lhs):
        return None
    levels, kinds = np.append(values, program.matrix @ values), highspy.HighsBasisStatus
    lower, upper = np.append(program.lower, program.lhs), np.append(program.upper, program.rhs)
    status = np.where(upper - levels < levels - lower, kinds.kUpper.value, kinds.kLower.value)
    status[np.isinf(lower) & np.isinf(upper)] = kinds.kZero.value
    basic = highs.getBasicVariables()[1]  # a constraint is given as -1 - its number
    status[np.where(basic < 0, len(values) - 1 - basic, basic)] = BASIC
    return Basis(*np.split(status.astype(np.int8), [len(values)]))


def _from_integers(stored: Basis, constraints: int) -> Any:
    """Constraints that are newer than the basis begin slack."""
    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[stored[0]].tolist()
    basis.row_status = _STATUSES[
        np.append(stored[1], [BASIC] * (constraints - len(stored[1]))).astype(int)
    ].tolist()
    return basis
