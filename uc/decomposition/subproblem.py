"""One bundle of scenarios as a program, with the places of its first stage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, Var
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...grid.problem import Problem
from ...grid.record import Flags, Floats, Ints
from ...grid.schedule import FirstStage
from ..constraint import PeriodConstraint
from ..master import Master, Preference
from ..solvers.matrix_model import Program
from ..solvers.outcome import Outcome
from ..solvers.sparse_rows import BulkConstraints, without_garbage_collection

_ZERO = 1e-9


class BendersCuts(NamedTuple):
    """Second-stage cost >= level + slopes @ first stage, summed over a run of periods."""

    levels: Floats
    slopes: sparse.csr_array
    tied: Flags
    """It belongs to the same run as the period before."""
    heuristic: Flags
    """A heuristic cut has a dual in it, so the cut of its run may not back a bound."""


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Its objective is the whole day's expected cost, given that one of its scenarios comes."""

    program: Program
    first: Ints
    """The columns of the first stage: statuses, reserves, and then starts and stops."""
    statuses: int
    decisions: int
    """How many of them are statuses or reserves. The rest follow from those."""
    period: Ints
    """By column, its period of the day. -1 for the first stage and for constants."""
    heuristic_cuts: Ints
    """The constraints that may not back a bound."""
    anchors: Ints
    """For each reserve: reserve - excess <= anchor. The excesses are the last columns."""

    def relaxation(self, proving: bool) -> Program:
        """Its LP relaxation, without the heuristic cuts if it is for `proving`."""
        lhs, rhs = self.program.lhs.copy(), self.program.rhs.copy()
        if proving:
            lhs[self.heuristic_cuts], rhs[self.heuristic_cuts] = -np.inf, np.inf
        return replace(self.program.relaxed(), lhs=lhs, rhs=rhs)

    def drawn_to(self, program: Program, anchor: Floats, penalty: Floats) -> Program:
        """The program plus sum(penalty * |decision - anchor|), up to a constant.

        For a binary, |x - a| = (1 - 2a) x + a. For a reserve it is a - x + 2 max(x - a, 0).
        """
        rhs, count = program.rhs.copy(), self.statuses
        rhs[self.anchors] = anchor[count:]
        excesses = np.arange(len(program.cost) - len(self.anchors), len(program.cost))
        slope = np.append(1 - 2 * anchor[:count], -np.ones(len(self.anchors)))
        drawn = replace(program, rhs=rhs).priced(self.first[: self.decisions], penalty * slope)
        return drawn.priced(excesses, 2 * penalty[count:])

    def _spans(self) -> tuple[Ints, Ints]:
        """By constraint, the first and last period of its second stage. The last is -1 if none."""
        matrix = self.program.matrix
        period, starts = np.append(self.period[matrix.indices], -1), matrix.indptr[:-1]
        last = np.where(np.diff(matrix.indptr) > 0, np.maximum.reduceat(period, starts), -1)
        return np.minimum.reduceat(np.where(period < 0, len(self.period), period), starts), last

    def own_constraints(self, proving: bool) -> tuple[sparse.csr_array, Floats, Floats]:
        """What its constraints ask of the first stage, whatever the second does in its bounds."""
        program = self._with_ceilings_substituted(self.relaxation(proving))
        second = np.ones(len(self.period), dtype=bool)
        second[self.first] = False
        constraints, rest = program.matrix[:, self.first], program.matrix[:, np.flatnonzero(second)]
        low, high = _reach(rest, program.lower[second], program.upper[second])
        lhs, rhs = program.lhs - high, program.rhs - low
        low, high = _reach(constraints, program.lower[self.first], program.upper[self.first])
        useful = (lhs > low + _ZERO) | (rhs < high - _ZERO)
        return constraints[useful], lhs[useful], rhs[useful]

    def _with_ceilings_substituted(self, program: Program) -> Program:
        """The program, plus each constraint a y + ... >= b with y at its ceiling y <= c * status.

        A frequency cut on capped responses then tells the master which commitments can meet it.
        """
        matrix, statuses = program.matrix, self.first[: self.statuses]
        pairs = np.flatnonzero((np.diff(matrix.indptr) == 2) & (program.rhs == 0))
        entries = matrix.indptr[pairs, None] + np.arange(2)
        entries = np.take_along_axis(entries, np.argsort(-matrix.data[entries]), axis=1)
        (y, status), (up, down) = matrix.indices[entries].T, matrix.data[entries].T
        caps = np.flatnonzero((up > 0) & (self.period[y] >= 0) & np.isin(status, statuses))
        capped, chosen = np.unique(y[caps], return_index=True)
        caps, width = caps[chosen], len(self.period)
        ceilings = sparse.csr_array((-down[caps] / up[caps], (capped, status[caps])), (width,) * 2)
        floors = np.flatnonzero(np.isfinite(program.lhs) & np.isinf(program.rhs))
        rows = matrix[floors]
        helping = sparse.csr_array(rows.multiply(rows > 0).multiply(np.isin(range(width), capped)))
        changed = helping.sum(axis=1) > 0
        substituted, floors = (rows - helping + helping @ ceilings)[changed], floors[changed]
        return program.with_constraints(substituted, program.lhs[floors], program.rhs[floors])

    def least_costs(self, periods: int) -> Floats:
        """By period, what the bounds of the second-stage columns allow their cost to be."""
        program = self.program
        priced = (self.period >= 0) & (program.cost != 0)
        ends = np.where(program.cost > 0, program.lower, program.upper)[priced]
        return 1.0 * np.bincount(self.period[priced], program.cost[priced] * ends, periods)

    def benders_cuts(self, answer: Outcome, periods: int) -> BendersCuts:
        """The Benders cuts under its cost that touch at an LP's solution."""
        if answer.values is None or answer.duals is None:
            raise ValueError("Benders cuts need an LP's solution")
        program, (begin, end) = self.program, self._spans()
        constraints = np.flatnonzero(
            (np.abs(answer.duals) > _ZERO) & (end[: len(answer.duals)] >= 0)
        )
        duals = sparse.csr_array(
            (answer.duals[constraints], (end[constraints], constraints)), (periods, len(end))
        )
        slopes = -(duals @ program.matrix)[:, self.first]
        second, values = self.period >= 0, answer.values[: len(self.period)]
        costs = np.bincount(self.period[second], (program.cost * values)[second], periods)
        if answer.violation_costs is not None:
            costs += np.bincount(end[constraints], answer.violation_costs[constraints], periods)
        crossing = np.bincount(begin[constraints] + 1, minlength=periods + 1)
        crossing -= np.bincount(end[constraints] + 1, minlength=periods + 1)
        heuristic = np.isin(range(periods), end[np.intersect1d(constraints, self.heuristic_cuts)])
        levels = costs - slopes @ values[self.first]
        return BendersCuts(levels, slopes, crossing.cumsum()[:-1] > 0, heuristic)


def _reach(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The range of each constraint within the bounds of its columns."""
    rising, falling = matrix.multiply(matrix > 0), matrix.multiply(matrix < 0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


@without_garbage_collection()
def compile_subproblem(
    given: tuple[Problem, Sequence[PeriodConstraint]], preference: Preference | None = None
) -> Subproblem:
    """The one model, built for these scenarios and constraints, as arrays."""
    problem, constraints = given
    master = Master(problem, preference=preference)
    master.add(constraints)
    return subproblem_of(master)


def subproblem_of(master: Master, own_columns: int | None = None) -> Subproblem:
    """A master as it stands. The columns after its `own_columns` came with a method's blocks."""
    master.price_slacks()
    milp, columns, highs = master.milp, master.milp.solver.columns, master.milp.in_highs()
    program, period = milp.as_program(highs), milp.column_periods(master.cuts.response_periods)
    program = _with_preference_as_prices(program, int(columns(master.preference)[0]))
    if own_columns is not None:
        period = _with_periods_of_blocks(program.matrix, period[:own_columns])
    unproven = [constraint for cut, constraint in master.cuts.in_force.items() if not cut.valid]
    for block in master.heuristic_blocks:
        assert not any(isinstance(c, BulkConstraints) for c in block.component_objects(Constraint))
        unproven += block.component_data_objects(Constraint)
    heuristic_cuts = np.fromiter(map(highs.position, unproven), dtype=np.intp)
    on, *reserves = (
        columns(variable for series in by_place.values() for variable in series)
        for by_place in master.model.first_stage()
    )
    held, width = np.concatenate(reserves), len(program.cost)
    shared = (blocks[0] for blocks in master.model.thermal_blocks)
    switching = columns(v for block in shared for v in block.component_data_objects(Var))
    first = np.concatenate([on, held, np.setdiff1d(switching, on)])
    period = np.where(
        (program.lower == program.upper) & (program.cost == 0), -1, np.maximum(period, 0)
    )
    period[first] = -1
    count, none = len(held), np.zeros(len(held))
    widened = replace(
        program,
        cost=np.append(program.cost, none),
        lower=np.append(program.lower, none),
        upper=np.append(program.upper, none + np.inf),
        matrix=sparse.hstack(
            [program.matrix, sparse.csr_array((len(program.lhs), count))], format="csr"
        ),
    )
    identity = sparse.eye_array(width + count, format="csr")
    return Subproblem(
        program=widened.with_constraints(
            identity[held] - identity[width:], none - np.inf, none + np.inf
        ),
        first=first,
        statuses=len(on),
        decisions=len(on) + count,
        period=np.append(period, np.full(count, -1)),
        heuristic_cuts=heuristic_cuts,
        anchors=len(program.lhs) + np.arange(count),
    )


def _with_preference_as_prices(program: Program, column: int) -> Program:
    """The column's definition, substituted in the objective. It would tie all periods together."""
    (row,) = program.matrix[:, [column]].nonzero()[0]
    if len((definition := program.matrix[[row]]).indices) == 1:
        return program
    share = program.cost[column] / definition[0, column]
    lhs, rhs = program.lhs.copy(), program.rhs.copy()
    lhs[row], rhs[row] = -np.inf, np.inf
    cost = program.cost - share * definition.toarray()[0]
    offset = program.offset + float(share * program.lhs[row])
    free = replace(program, cost=cost, offset=offset, lhs=lhs, rhs=rhs)
    return free.fixed(np.array([column]), np.zeros(1))


def _with_periods_of_blocks(matrix: sparse.csr_array, known: Ints) -> Ints:
    """Each further column gets the last period of the known ones that constraints tie it to.

    Benders cuts hold whatever the periods are, but fall apart by period only with the right ones.
    """
    further, old = abs(matrix[:, len(known) :]), matrix[:, : len(known)].tocoo()
    by_row = np.full(matrix.shape[0], -1)
    np.maximum.at(by_row, old.row, known[old.col])
    count, group = connected_components(further.T @ further, directed=False)
    by_group, entries = np.full(count, -1), further.tocoo()
    np.maximum.at(by_group, group[entries.col], by_row[entries.row])
    return np.append(known, by_group[group])


def as_first_stage(problem: Problem, decisions: Floats) -> FirstStage:
    """A subproblem's statuses and reserves, as tables."""
    thermal, table = len(problem.case.thermal), decisions.reshape(-1, problem.time.span).T
    reserve, demand = 0 * table[:, :thermal], np.zeros(problem.grid.base_load_mw.shape)
    if problem.reserves.drop_product is not None:
        reserve = table[:, thermal : 2 * thermal]
        demand[:, problem.most_demand_reserve_mw.any(axis=0)] = table[:, 2 * thermal :]
    online = np.abs(table[:, :thermal].round())
    return FirstStage(online, np.maximum(reserve, 0), np.maximum(demand, 0))
