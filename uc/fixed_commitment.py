"""The LP of a schedule with its binaries fixed, and what its duals say that things are worth.

It is the restricted model of O'Neill et al., "Efficient market-clearing prices in markets with
nonconvexities". No constraint in it is elastic, so no penalty of the search can become a price.

Where the duals are not unique, they are chosen by moving the right-hand sides a little: load and
reserve requirements up where more can be had, or else down, and the frequency limits outwards.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import Constraint
from scipy import sparse

from ..grid.network.outages import flow_limit
from ..grid.problem import Problem
from ..grid.record import Flags, Floats, Ints
from ..grid.schedule import Schedule
from .constraint import PeriodConstraint
from .formulation.frequency.cuts import Cuts
from .formulation.handles import model_of
from .milp import Milp
from .solvers.line_limits import Places
from .solvers.matrix_model import Job, Program, solve_job
from .solvers.outcome import Outcome
from .solvers.sparse_rows import Expression, without_garbage_collection

_NUDGE_MW = 1e-3
_LOOSER = 2e-5
"""Of a frequency limit, as a share of the disturbance."""
_NEAR_MW = 1e-3


class NoPricesError(Exception):
    """A schedule cannot be priced. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class Duals:
    """Per hour, whatever a period's length and its scenario's probability."""

    energy: Floats
    """By period and bus: the worth of a MW that enters there, frequency limits aside."""
    requirement: Floats
    """By period and reserve product: the cost of a MW more of its requirement."""
    reserve: Floats
    """By period, unit and product: the worth of a MW held there. NaN where none can be."""
    limits: Floats
    """By frequency limit, in the order in which they were added."""
    rigid: Flags
    """By period: some island's load can neither rise nor fall, so any price would do there."""


class FixedCommitment:
    """Always solved by HiGHS. Line limits are added as solutions violate them."""

    @without_garbage_collection()
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self._problem, self._schedule = problem, schedule
        self._model = model = model_of(problem.solved_with(solver="highs"))
        # It is redundant, yet could take a part of the energy price.
        model.formulation.cover.constraints.deactivate()
        self._cuts = Cuts(model, model.block("cuts"))
        self._milp = Milp(model)
        self._milp.minimise(model.cost)
        self._highs = self._milp.in_highs()
        self._places: list[tuple[int, int]] = []
        self._hold_binaries()

    def _hold(self, variables: Sequence[Expression], values: Floats) -> None:
        """A value outside a variable's own bounds leaves no solution."""
        highs, columns = self._highs, self._highs.columns(variables)
        if (values < highs.lower[columns] - 1e-6).any() or (
            values > highs.upper[columns] + 1e-6
        ).any():
            raise NoPricesError("the schedule breaks a unit's rules, as the audit shows")
        highs.lower[columns] = highs.upper[columns] = values

    def _hold_binaries(self) -> None:
        """A schedule gives the statuses. The other binaries are those that allow its dispatch."""
        model, highs, schedule = self._model, self._highs, self._schedule
        for unit, on in enumerate(model.online):
            self._hold(on, schedule.online[:, unit].round())
        if schedule.gain_mw_per_hz is not None:
            for unit, decided in model.decided.items():
                self._hold(decided.gain, schedule.gain_mw_per_hz[:, unit])
        others = np.setdiff1d(highs.integers, [*self._milp.statuses.flat, *self._idle_modes()])
        if not len(others := others.astype(np.intp)):
            return
        program = replace(self._milp.as_program(), integers=others)
        above_mw = schedule.output_mw - self._problem.fleet.lower_mw * schedule.online
        columns = np.array([highs.columns(series) for series in model.above]).T
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[columns] = np.maximum(lower[columns], above_mw - _NEAR_MW)
        upper[columns] = np.minimum(upper[columns], above_mw + _NEAR_MW)
        found = solve_job(Job(replace(program, lower=lower, upper=upper)))
        values = _solution(found if found.values is not None else solve_job(Job(program)))
        highs.lower[others] = highs.upper[others] = values[others].round()

    def _store(self, index: int, name: str) -> Ints:
        """By scenario and period, the columns of one of a store's variables."""
        part = self._model.formulation.component
        blocks = (part(f"dispatch{index}_{day.start}") for day in self._problem.time.days)
        return np.array([self._highs.columns(block.component(name).values()) for block in blocks])

    def _idle_modes(self) -> list[int]:
        """A store that is idle has chosen no way, so it may go either, if it has no least flow."""
        columns: list[int] = []
        for store in self._problem.case.storage:
            index = self._problem.fleet.index[store.name]
            idle = np.abs(self._schedule.output_mw[:, index]) <= 2 * _NEAR_MW
            if not (store.charge_min_mw or store.discharge_min_mw):
                for mode in ("charging", "discharging"):
                    columns += self._store(index, mode).ravel()[idle].tolist()
        return columns

    def keep_final_energy(self) -> None:
        """Each store ends with no less than in the schedule, which later periods count on."""
        time, highs = self._problem.time, self._highs
        for store in self._problem.case.storage:
            index = self._problem.fleet.index[store.name]
            for day, last in zip(time.days, self._store(index, "energy")[:, -1], strict=True):
                mw = self._schedule.output_mw[day, index]
                mwh = time.beginning(store, day).energy_mwh(mw, time.hours)[-1]
                highs.lower[last] = np.clip(mwh - 1e-6, highs.lower[last], highs.upper[last])

    @without_garbage_collection()
    def add(self, limits: Iterable[PeriodConstraint]) -> None:
        """Add frequency limits."""
        self._cuts.add(limits, self._highs)

    def _rows(self, constraints: Iterable[Expression]) -> Ints:
        return np.fromiter(map(self._highs.position, constraints), dtype=np.intp)

    def _program(self) -> Program:
        return self._milp.as_program().relaxed().with_limits(self._places)

    def solve(self) -> tuple[float, Schedule]:
        """The least cost, and a schedule that has it."""
        outcome = solve_job(Job(self._program()))
        self._places += outcome.limits
        return outcome.objective, self._model.schedule(self._milp.lookup(_solution(outcome)))

    def duals(self) -> Duals:
        """Those of the LP as it stands."""
        model, time = self._model, self._problem.time
        program, limits = self._program(), self._rows(self._cuts.in_force.values())
        balances, required = model.grid.balances, model.reserves.requirements
        lhs = program.lhs.copy()
        lhs[limits] -= _LOOSER
        demands = self._rows([*balances.values(), *required.values()])
        duals, moves, added = _duals_of_more(replace(program, lhs=lhs), demands)
        weight_h = time.hours * time.probability.repeat(time.span)
        places = [*self._places, *added]
        energy = self._congestion(places, duals[len(duals) - len(places) :])
        grid, rigid = self._problem.grid, np.zeros(time.periods, dtype=bool)
        for (t, island), dual, free in zip(balances, duals[demands], moves, strict=False):
            energy[t, inside := grid.islands_in(t) == island] += dual
            rigid[t] |= not free and grid.load_mw[t, inside].any()
        requirement = np.zeros((time.periods, len(self._problem.reserves.products)))
        for at, dual in zip(required, duals[demands[len(balances) :]], strict=True):
            requirement[at] = dual
        return Duals(
            energy / weight_h[:, None],
            requirement / weight_h[:, None],
            self._reserve_worth(program, duals, weight_h),
            duals[limits] / weight_h[[cut.period for cut in self._cuts.in_force]],
            rigid,
        )

    def _congestion(self, places: Places, duals: Floats) -> Floats:
        """By period and bus. Load moves a line limit's bounds by the bus's distribution factor."""
        problem = self._problem
        drops = np.flatnonzero(problem.fleet.wind_drop_mw.any(axis=1))
        period = np.append(np.arange(problem.time.periods), drops)  # by state of the network
        cost = np.zeros(problem.grid.load_mw.shape)
        for (state, number), dual in zip(places, duals, strict=True):
            if dual:
                cost[period[state]] += (
                    dual * flow_limit(self._model.flows[state].network, number)[1]
                )
        return cost

    def _reserve_worth(self, program: Program, duals: Floats, weight_h: Floats) -> Floats:
        """Reserve meets a requirement, and may also back primary response or answer a wind drop."""
        model = self._model
        blocks = [model.formulation.cuts, *([model.formulation.recourse] if model.recourse else [])]
        uses = [use for block in blocks for use in block.component_data_objects(Constraint)]
        rows = self._rows([*model.reserves.requirements.values(), *uses])
        by_column = duals[rows] @ program.matrix[rows]
        worth = np.full(self._schedule.reserve_mw.shape, np.nan)
        for (unit, product), held in model.reserves.held.items():
            columns, shared = np.unique(self._highs.columns(held), return_inverse=True)
            worth[:, unit, product] = (by_column[columns] / np.bincount(shared, weight_h))[shared]
        return worth


def _solution(outcome: Outcome) -> Floats:
    if outcome.values is None:
        raise NoPricesError(
            "no dispatch of this commitment meets the study's constraints"
            if outcome.infeasible
            else "HiGHS did not solve the LP of this commitment"
        )
    return outcome.values


def _duals_of_more(program: Program, rows: Ints) -> tuple[Floats, Flags, Places]:
    """The duals once some rows ask for a little more, or for less where no more can be had.

    Also which rows could move, and the line limits that this took. Each row gets a column for its
    change. Two solves find how far each can go, and the last holds it halfway there.
    """
    count, width = len(rows), len(program.cost)
    none, added = np.zeros(count), list[tuple[int, int]]()
    change = sparse.csr_array((none - 1, (rows, np.arange(count))), (len(program.lhs), count))
    wide = replace(program, matrix=sparse.hstack([program.matrix, change], format="csr"))
    basis = None

    def solve(lower: Floats, upper: Floats, cost: Floats) -> Outcome:
        nonlocal basis
        bounded = replace(
            wide,
            cost=np.append(program.cost, cost),
            lower=np.append(program.lower, lower),
            upper=np.append(program.upper, upper),
        )
        outcome = solve_job(Job(bounded.with_limits(added), basis))
        added.extend(outcome.limits)
        basis = outcome.basis
        return outcome

    reward = 100 * max(np.abs(program.cost).max(initial=0.0), 100.0)
    moved = _solution(solve(none, none + _NUDGE_MW, none - reward))[width:]
    if (stuck := moved < _NUDGE_MW / 100).any():
        moved = _solution(solve(moved - _NUDGE_MW * stuck, moved, reward * stuck))[width:]
    _solution(last := solve(moved / 2, moved / 2, none))
    assert last.duals is not None
    return last.duals, np.abs(moved) >= _NUDGE_MW / 100, added
