"""A subproblem as plain arrays: small to keep, cheap to send, and the same on every worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple, Self

import highspy
import numpy as np
from scipy import sparse

from ...grid.record import Flags, Floats, Ints
from ..formulation.network.line_limits import PowerFlow, wanted_limits

_STATUSES = np.array(
    sorted(highspy.HighsBasisStatus.__members__.values(), key=lambda status: status.value)
)
_BASIC = highspy.HighsBasisStatus.kBasic.value


class Basis(NamedTuple):
    """HiGHS's status of each column and of each row, as small integers."""

    columns: Any
    rows: Any

    @property
    def slack_rows(self) -> Flags:
        """The rows that do not bind."""
        return self.rows == _BASIC


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost @ x + offset, with lower <= x <= upper and least <= matrix @ x <= most."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    least: Floats
    most: Floats
    integers: Ints
    flows: Sequence[PowerFlow[Ints]] = ()
    """States of the network, whose line limits become rows once they are violated."""
    limited: Flags | None = None
    """By state and line: it has its row."""

    def arrays(self) -> tuple[Any, ...]:
        """All that defines it, line limits aside."""
        entries = self.matrix.data, self.matrix.indices, self.matrix.indptr
        bounds = self.lower, self.upper, self.least, self.most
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

    def with_rows(self, matrix: sparse.csr_array, least: Floats, most: Floats) -> Self:
        """The program with further rows."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            least=np.append(self.least, least),
            most=np.append(self.most, most),
        )

    def with_limits(self, places: Sequence[tuple[int, int]]) -> Self:
        """The program with the rows of some states' lines."""
        if not places or self.limited is None:
            return self
        limited = self.limited.copy()
        limited[tuple(np.transpose(places))] = True
        least, weights, most = zip(*(self.flows[s].limit(line) for s, line in places), strict=True)
        columns = np.concatenate([self.flows[state].sources for state, _ in places])
        starts = np.cumsum([0, *map(len, weights)])
        rows = sparse.csr_array(
            (np.concatenate(weights), columns, starts), (len(places), len(self.cost))
        )
        rows.eliminate_zeros()
        return replace(self.with_rows(rows, np.array(least), np.array(most)), limited=limited)


@dataclass(frozen=True, eq=False)
class Job:
    """One solve of a program."""

    program: Program
    basis: Basis | None = None
    """Where an LP starts."""
    gap: float = 0.0
    most_nodes: int | None = None
    seconds: float = inf
    broken_row_cost: float | None = None
    """If an LP has no solution, its rows may be broken at this price."""


@dataclass(frozen=True, eq=False)
class Answer:
    """Its outcome. Without a solution, `objective` is infinite. If none exists, so is `bound`."""

    objective: float
    bound: float
    limits: list[tuple[int, int]]
    """The line limits that were needed."""
    values: Floats | None = None
    basis: Basis | None = None
    row_duals: Floats | None = None
    broken_costs: Floats | None = None
    """By row, if any had to be broken."""


def run(job: Job) -> Answer:
    """Solve, add the line limits that the solution violates, and repeat until there are none."""
    program, basis = job.program, job.basis
    limits: list[tuple[int, int]] = []
    while True:
        answer = _solve(replace(job, program=program, basis=basis))
        if answer.bound == inf and job.broken_row_cost:
            answer = _solve_broken(program, job.broken_row_cost)
        if answer.values is None or program.limited is None:
            return replace(answer, limits=limits)
        solved = [answer.values[flow.sources] for flow in program.flows]
        if not (wanted := list(wanted_limits(program.flows, solved, program.limited.copy()))):
            return replace(answer, limits=limits)
        program, basis, limits = program.with_limits(wanted), answer.basis, limits + wanted


def _solve_broken(program: Program, price: float) -> Answer:
    count, rows = len(program.cost), sparse.eye_array(len(program.least))
    none = np.zeros(2 * len(program.least))
    elastic = replace(
        program,
        cost=np.append(program.cost, none + price),
        lower=np.append(program.lower, none),
        upper=np.append(program.upper, none + inf),
        matrix=sparse.hstack([program.matrix, rows, -rows], format="csr"),
    )
    if (answer := _solve(Job(elastic))).values is None:
        return answer
    broken = price * answer.values[count:].reshape(2, -1).sum(axis=0)
    return replace(answer, values=answer.values[:count], basis=None, broken_costs=broken)


def _solve(job: Job, presolve: bool = True) -> Answer:
    program, highs = job.program, highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": job.gap,
        "mip_allow_restart": False,
        "mip_max_nodes": job.most_nodes or highspy.kHighsIInf,
        "time_limit": max(job.seconds, 0.0),
        "presolve": "choose" if presolve else "off",
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    matrix, count, whole = program.matrix, len(program.cost), program.integers
    highs.addVars(count, program.lower, program.upper)
    highs.changeColsCost(count, np.arange(count), program.cost)
    highs.changeObjectiveOffset(program.offset)
    rows = len(program.least), program.least, program.most
    highs.addRows(*rows, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if len(whole):
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    elif job.basis is not None and presolve:
        highs.setBasis(_from_integers(job.basis, len(program.least)))
    highs.run()
    status, info, kinds = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status not in (kinds.kOptimal, kinds.kSolutionLimit, kinds.kTimeLimit) and presolve:
        return _solve(job, presolve=False)  # presolve is sometimes wrong, and a basis can be bad
    if status in (kinds.kInfeasible, kinds.kUnboundedOrInfeasible):
        return Answer(inf, inf, [])
    objective, solution = info.objective_function_value, highs.getSolution()
    if len(whole) and info.primal_solution_status == highspy.kSolutionStatusFeasible:
        return Answer(objective, info.mip_dual_bound, [], np.array(solution.col_value))
    if status != kinds.kOptimal:
        return Answer(inf, -inf, [])
    values, duals = np.array(solution.col_value), np.array(solution.row_dual)
    return Answer(objective, objective, [], values, _as_integers(highs, program, values), duals)


def _as_integers(highs: highspy.Highs, program: Program, values: Floats) -> Basis | None:
    """Worked out from the values, since reading HiGHS's own list takes as long as a warm solve."""
    if not len(program.least):
        return None
    levels, kinds = np.append(values, program.matrix @ values), highspy.HighsBasisStatus
    lower, upper = np.append(program.lower, program.least), np.append(program.upper, program.most)
    status = np.where(upper - levels < levels - lower, kinds.kUpper.value, kinds.kLower.value)
    status[np.isinf(lower) & np.isinf(upper)] = kinds.kZero.value
    basic = highs.getBasicVariables()[1]  # a row is given as -1 - its number
    status[np.where(basic < 0, len(values) - 1 - basic, basic)] = _BASIC
    return Basis(*np.split(status.astype(np.int8), [len(values)]))


def _from_integers(stored: Basis, rows: int) -> Any:
    """Rows that are newer than the basis begin slack."""
    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[stored[0]].tolist()
    basis.row_status = _STATUSES[
        np.append(stored[1], [_BASIC] * (rows - len(stored[1]))).astype(int)
    ].tolist()
    return basis
