"""The master problem: the model on a solver, proposing schedules under a changing set of rows."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf

import numpy as np
from pyomo.core import Block, ConstraintList, Var, VarList, quicksum

from ..grid.problem import Problem
from ..grid.record import Flags, Ints
from .constraint import PeriodConstraint
from .formulation.frequency.cuts import AddedRows
from .formulation.model import UnitCommitment
from .formulation.network.line_limits import PowerFlow
from .formulation.units.commitment import Expression, variables
from .heuristics.diving import RULES, Rule, dive, fractional
from .heuristics.neighbourhood_search import quick_schedule
from .proposal import Proposal, cheapest
from .solvers.base import Outcome, Request
from .solvers.highs import Highs
from .solvers.lagrangian_warm_start import merit_price
from .solvers.matrix_model import Program
from .solvers.replay import History, journaled
from .solvers.solving import lookup, make_solver, solve_with_lines
from .solvers.sparse_rows import without_garbage_collection

_NEIGHBOURHOOD_NODES = 50
_REDISPATCH_REACH = 2
_TOLERATED = 0.5
_LEAST_DIVING_GAP = 0.001
"""A dive thinks again about a step that costs this share of the gap, or of this gap if larger."""
_WORTH_DIVING = 400
"""With fewer statuses than this, branching is as quick."""

Preference = Callable[[UnitCommitment], Expression]
"""Adds blocks to the model, and returns a price that steers the search but is no real cost."""


class Master:
    """Keeps the model, its added rows, and what has been proven about the secure optimum."""

    @without_garbage_collection()
    def __init__(
        self, problem: Problem, deadline: float = inf, preference: Preference | None = None
    ) -> None:
        """`deadline` is on the clock of `time.monotonic`."""
        began = time.perf_counter()
        self.problem, self.deadline = problem, deadline
        self.gap = problem.study.solve.gap
        self.lower_bound = -inf
        """The best bound found while every added row was valid."""
        self.infeasible = False
        """Proven: no schedule satisfies the model and the valid rows."""
        self.model = UnitCommitment(problem)
        self._block = self.model.block("added")
        self._added = AddedRows(self.model, self._block)
        self._restricted = False
        self._preference = variables(self._block, "preference", 1)
        self._block.rows.add(self._preference[0] == (preference(self.model) if preference else 0))
        self._solver = make_solver(self.model)
        steering = self._preference[0] + self._added.slack_price * quicksum(self._added.slack)
        self._objective = self.model.cost + steering
        self._solver.minimise(self._objective)
        self._excuses: list[tuple[int, Expression, float]] = []
        self._unpriced = 0
        on = [self._solver.columns(unit) for unit in self.model.online]
        self._on: Ints = np.array(on, dtype=np.intp).reshape(-1, problem.time.periods).T
        solver = self._solver
        arrays = (lambda: solver.as_program().arrays()) if isinstance(solver, Highs) else None
        self.history = History(arrays)
        self.build_seconds, self.solve_seconds = time.perf_counter() - began, 0.0

    @property
    def rows(self) -> list[PeriodConstraint]:
        """The rows in force."""
        return list(self._added.in_force)

    @property
    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() >= self.deadline

    def add(self, rows: Iterable[PeriodConstraint]) -> None:
        """Put rows in force."""
        self._added.add(rows := list(rows), self._solver)
        self.history.note("add", *rows)

    def drop(self, rows: Iterable[PeriodConstraint]) -> None:
        """Withdraw rows."""
        self._added.drop(rows := list(rows), self._solver)
        self.history.note("drop", *rows)

    def add_block(self, block: Block, valid: bool) -> None:
        """Put a finished `model.block(...)` in force. Unless `valid`, no later bound counts."""
        self._solver.add_block(block)
        self._restricted |= not valid
        if self.history.journal is not None and isinstance(solver := self._solver, Highs):
            self.history.note(block.name, valid, solver.lower, solver.upper, *solver.last_block())

    def excuse(self, period: int, cost_per_mw: float) -> Expression:
        """A new variable for the MW of a disturbance that rows leave uncovered, at a price."""
        variable = self._block.response.add()
        self._solver.add_variables([variable])
        chance = float(self.problem.time.probability[period // self.problem.time.span])
        self._excuses.append((period, variable, chance * cost_per_mw))
        self._unpriced += 1
        self.history.note("excuse", period, cost_per_mw)
        return variable

    def columns(self, variables: Iterable[Expression]) -> Ints:
        """The solver's columns of some variables."""
        return self._solver.columns(variables)

    def as_program(self) -> tuple[Program, Ints, Ints]:
        """The master as arrays, each column's period of the day or -1, and the rows that guess."""
        if not isinstance(self._solver, Highs):
            raise TypeError("only HiGHS gives its arrays")
        model = self.model
        flows = [
            PowerFlow(f.network, self.columns(f.sources), f.shares, f.load_mw) for f in model.flows
        ]
        program = replace(self._solver.as_program(), flows=flows, limited=model.limited.copy())
        guesses = [at for row, at in self._added.in_force.items() if not row.valid]
        numbers = np.fromiter(map(self._solver.row_number, guesses), dtype=np.intp)
        return program, self._column_periods(self._added.response_periods), numbers

    def _column_periods(self, further: Iterable[tuple[int, Expression]] = ()) -> Ints:
        """By column, its period of the day or -1. `further` gives some variables theirs."""
        model, span = self.model, self.problem.time.span
        period = np.full(len(self._solver.lower), -1)
        for series in model.pyomo.component_objects(Var):
            if len(series) in (span, self.problem.time.periods) and not isinstance(series, VarList):
                period[self.columns(series.values())] = np.arange(len(series)) % span
        for t, variable in [*further, *(model.recourse.actions if model.recourse else [])]:
            period[self.columns([variable])] = t % span
        return period

    def choose_among(self, period: int, commitments: Flags, valid: bool) -> None:
        """Allow only these commitments: on = sum(weight * commitment), with sum(weight) = 1.

        Binary points are corners of the unit cube, so the weights need not be binary.
        """
        block = self.model.block(f"choices{period}")
        block.rows = ConstraintList()
        weights = variables(block, "weight", len(commitments), bounds=(0, 1))
        block.rows.add(quicksum(weights) + 0.0 * self._added.slack[period] == 1)
        for on, included in zip(self.model.online, commitments.T, strict=True):
            block.rows.add(quicksum(weights[i] for i in np.flatnonzero(included)) - on[period] == 0)
        self.add_block(block, valid)

    @journaled
    def relax(self) -> Proposal | None:
        """The optimum of the LP relaxation."""
        return self.proposal_in(self._solve(Request(relaxed=True, price=merit_price(self.problem))))

    @journaled
    def propose_near(
        self,
        base: Proposal,
        free: Flags,
        gap: float,
        good_enough: float = -inf,
        local: bool = False,
        thorough: bool = False,
    ) -> Proposal | None:
        """A quick schedule: a short search that may change `base` only where `free` or fractional.

        `free` is by period and thermal unit. A `local` search also leaves the dispatch of periods
        far from those as it is until the end, which makes it much smaller.
        """
        online = base.values[self._on]
        held = self._held(free | fractional(online))
        columns, values = self._on[held], online[held].round()
        request = Request(
            fixed=(columns, values),
            gap=gap,
            start=None if fractional(online).any() else base.values,
            good_enough=good_enough,
            most_nodes=_NEIGHBOURHOOD_NODES,
            thorough=thorough,
        )
        if local:
            far = self._far_from(np.flatnonzero(~held.all(axis=1)), len(base.values))
            dispatch = base.values[far].clip(self._solver.lower[far], self._solver.upper[far])
            fixed = np.append(columns, far), np.append(values, dispatch)
            if found := self._cleaned(self._solve(replace(request, fixed=fixed))):
                return found
        return self._cleaned(self._solve(request))

    def _held(self, free: Flags) -> Flags:
        """The statuses that are free in no scenario. Scenarios share their variables."""
        days = len(self.problem.time.days)
        return np.tile(~free.reshape(days, self.problem.time.span, -1).any(axis=0), (days, 1))

    def _far_from(self, periods: Ints, count: int) -> Ints:
        """Of the first `count` columns, the continuous ones that lie far from these periods."""
        period = self._column_periods()
        period[self.columns(self._added.slack)] = period[self._solver.integers] = -1
        near = periods[:, None] + np.arange(-_REDISPATCH_REACH, _REDISPATCH_REACH + 1)
        return np.flatnonzero(((period >= 0) & ~np.isin(period, near))[:count])

    def differences(self, one: Proposal, other: Proposal) -> Flags:
        """Where two commitments differ, by period and thermal unit."""
        return np.abs(one.values[self._on] - other.values[self._on]) > 1e-6

    @property
    def can_dive(self) -> bool:
        """Whether diving pays: the solver starts warm, and the fleet is not small."""
        statuses = self._on[: self.problem.time.span].size
        return isinstance(self._solver, Highs) and statuses > _WORTH_DIVING

    @journaled
    def dive(
        self, base: Proposal, free: Flags | None = None, rule: Rule = RULES[0]
    ) -> Proposal | None:
        """A quick schedule by rounding the relaxation in steps, as `base` where not `free`."""
        held = np.zeros(self._on.shape, dtype=bool) if free is None else self._held(free)
        fixed = self._on[held], base.values[self._on[held]].round()
        size_mw = self.problem.fleet.upper_mw[:, : self._on.shape[1]]
        tolerated = _TOLERATED * max(self.gap, _LEAST_DIVING_GAP) * abs(base.cost)
        outcome = dive(self._solve, fixed, self._on, size_mw, rule, tolerated)
        if outcome.values is None or not fractional(outcome.values[self._solver.integers]).any():
            return self._cleaned(outcome, warm=True)
        statuses = self._on.ravel(), outcome.values[self._on].round().ravel()
        rest = Request(fixed=statuses, gap=self.gap / 10, most_nodes=_NEIGHBOURHOOD_NODES)
        return self._cleaned(self._solve(rest))

    @journaled
    def propose(self, start: Proposal | None = None) -> Proposal | None:
        """The cheapest schedule within the gap, or the best one found in time.

        The whole MILP is solved only if no quick schedule is within the gap of the relaxation.
        """
        if (relaxed := self.relax()) is None:
            return None
        near = quick_schedule(self, relaxed, start)
        if near and self.within_gap(near.objective, relaxed.objective):
            return near
        request = Request(gap=self.gap, start=near.values if near else None)
        outcome = self._solve(request)
        found = self._cleaned(outcome)
        if found is None and outcome.values is not None and not self.out_of_time:
            found = self._cleaned(self._solve(replace(request, presolve=False)))
        return cheapest(found, near)

    def within_gap(self, objective: float, bound: float) -> bool:
        """Whether a bound proves that an objective is good enough."""
        return objective - bound <= self.gap * abs(objective) + 1e-7

    def _solve(self, request: Request, timed: bool = True) -> Outcome:
        began = time.perf_counter()
        if self._unpriced:
            paid = quicksum(price * variable for _, variable, price in self._excuses)
            self._solver.minimise(self._objective + paid)
            self._unpriced = 0

        def run(request: Request) -> Outcome:
            seconds = self.deadline - time.monotonic() if timed else inf
            return solve_with_lines(self.model, self._solver, replace(request, seconds=seconds))

        outcome = run(request)
        if request.fixed is None:
            if outcome.status == "infeasible" and request.presolve:
                outcome = run(replace(request, presolve=False))  # presolve is sometimes wrong
            if not self._restricted and all(row.valid for row in self.rows):
                self.lower_bound = max(self.lower_bound, outcome.bound)
                self.infeasible = outcome.status == "infeasible"
        self.solve_seconds += time.perf_counter() - began
        return outcome

    def _cleaned(self, outcome: Outcome, warm: bool = False) -> Proposal | None:
        """Solve again with the binaries rounded and fixed, for an exact dispatch and cost."""
        if outcome.values is None:
            return None
        whole = self._solver.integers
        request = Request(relaxed=True, fixed=(whole, outcome.values[whole].round()), warm=warm)
        return self.proposal_in(self._solve(request, timed=False))

    def proposal_in(self, outcome: Outcome) -> Proposal | None:
        """The solution in an outcome of this master."""
        if outcome.values is None:
            return None
        values = lookup(self._solver, outcome.values)
        slack, uncovered_mw, paid = (
            values(self._added.slack),
            np.zeros(self.problem.time.periods),
            0.0,
        )
        if self._excuses:
            periods, excuses, prices = zip(*self._excuses, strict=True)
            np.maximum.at(uncovered_mw, list(periods), values(excuses))
            paid = float(values(excuses) @ prices)
        return Proposal(
            schedule=self.model.schedule(values),
            cost=outcome.objective - self._added.slack_price * float(slack.sum()),
            preference=float(values(self._preference)[0]) + paid,
            objective=outcome.objective,
            violated=slack > 1e-6,
            values=outcome.values,
            uncovered_mw=uncovered_mw,
        )
