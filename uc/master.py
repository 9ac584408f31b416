"""The master problem of a cutting-plane loop: it proposes schedules under a changing set of cuts.

While every cut in force is valid, it is a relaxation of the secure problem. Only then do its bound
and its infeasibility count as proofs.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from pyomo.core import Block, quicksum

from ..grid.problem import Problem
from ..grid.record import Floats, Ints
from .constraint import PeriodConstraint
from .formulation.frequency.cuts import Cuts
from .formulation.handles import model_of
from .formulation.model import UnitCommitment
from .formulation.units.commitment import Expression, variables
from .heuristics.primal import Heuristics
from .milp import Milp
from .proposal import Proposal, within_gap
from .replay import Replay
from .solvers.base import Request
from .solvers.lagrangian_warm_start import merit_price
from .solvers.outcome import Outcome
from .solvers.sparse_rows import without_garbage_collection

Preference = Callable[[UnitCommitment], Expression]
"""Adds blocks to the model, and returns a price that steers the search but is no real cost."""


class Master:
    """Keeps the model, its cuts, and what has been proven about the secure optimum."""

    @without_garbage_collection()
    def __init__(
        self, problem: Problem, deadline: float = inf, preference: Preference | None = None
    ) -> None:
        """`deadline` is on the clock of `time.monotonic`."""
        began = time.perf_counter()
        self.problem, self.model = problem, model_of(problem)
        self._lower_bound, self._infeasible = -inf, False
        block = self.model.block("cuts")
        self.cuts = cuts = Cuts(self.model, block)
        self.preference = variables(block, "preference", 1)
        block.constraints.add(self.preference[0] == (preference(self.model) if preference else 0))
        self.milp = Milp(self.model, deadline)
        steering = self.preference[0] + cuts.slack_price * quicksum(cuts.slack)
        self._objective = self.model.cost + steering
        self.milp.minimise(self._objective)
        self._uncovered: list[tuple[int, Expression, float]] = []
        self._priced = 0
        self.heuristic_blocks: list[Block] = []
        """The blocks in force that may not back a bound."""
        self._replay = Replay(self.milp.solver)
        self.heuristics = Heuristics(self.milp, cuts.slack, self._answer)
        self.build_seconds = time.perf_counter() - began

    @property
    def lower_bound(self) -> float:
        """The best bound found while every cut was valid."""
        return self._lower_bound

    @property
    def infeasible(self) -> bool:
        """Proven: no schedule satisfies the model and the valid cuts."""
        return self._infeasible

    @property
    def is_relaxation(self) -> bool:
        """Whether every secure schedule meets all that is in force."""
        return not self.heuristic_blocks and all(cut.valid for cut in self.cuts.in_force)

    @property
    def gap(self) -> float:
        """The study's relative gap."""
        return self.problem.study.solve.gap

    @property
    def rows(self) -> list[PeriodConstraint]:
        """The cuts in force."""
        return list(self.cuts.in_force)

    @property
    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return self.milp.out_of_time

    def add(self, rows: Iterable[PeriodConstraint]) -> None:
        """Put cuts in force."""
        self.cuts.add(cuts := list(rows), self.milp.solver)
        self._replay.note("add", *cuts)

    def drop(self, rows: Iterable[PeriodConstraint]) -> None:
        """Withdraw cuts."""
        self.cuts.drop(cuts := list(rows), self.milp.solver)
        self._replay.note("drop", *cuts)

    def add_block(self, block: Block, valid: bool) -> None:
        """Put a finished `model.block(...)` in force. Unless `valid`, no later bound counts."""
        self.milp.solver.add_block(block)
        self.heuristic_blocks += [block] * (not valid)
        self._replay.note_block(block, valid)

    def add_slack(self, period: int, cost_per_mw: float) -> Expression:
        """A new variable for the MW of a disturbance that constraints leave uncovered."""
        variable = self.cuts.new_variable()
        self.milp.solver.add_variables([variable])
        chance = float(self.problem.time.probability[period // self.problem.time.span])
        self._uncovered.append((period, variable, chance * cost_per_mw))
        self._replay.note("excuse", period, cost_per_mw)  # the word that checkpoints have
        return variable

    def relax(self) -> Proposal | None:
        """The optimum of the LP relaxation."""
        request = Request(relaxed=True, price=merit_price(self.problem))
        return self._answer(("relax", self.gap), lambda: self._proving(request))

    def propose(self, start: Proposal | None = None, gap: float | None = None) -> Proposal | None:
        """The cheapest schedule within the gap, or the best one found in time.

        The whole MILP is solved only if no heuristic comes within the gap of the relaxation.
        """
        gap = self.gap if gap is None else gap
        question = ("propose", gap, *(("start", start) if start else ()))
        return self._answer(question, lambda: self._optimum(start, gap))

    def dispatch(self, columns: Ints, values: Floats, gap: float) -> Proposal | None:
        """The cheapest schedule with some columns held. It proves nothing, and ignores the time."""
        request = Request(fixed=(columns, values), gap=gap)
        question = "dispatch", columns, values, gap
        return self._answer(question, lambda: self.milp.solve(request, timed=False))

    def price_slacks(self) -> None:
        """Bring the objective up to date with `add_slack`. Every solve does so."""
        if self._priced < len(self._uncovered):
            paid = quicksum(price * variable for _, variable, price in self._uncovered)
            self.milp.minimise(self._objective + paid)
            self._priced = len(self._uncovered)

    def _optimum(self, start: Proposal | None, gap: float) -> Outcome:
        if (relaxed := self.relax()) is None:
            return Outcome()
        near = self.heuristics.incumbent(relaxed, start, gap)
        known = Outcome(near.values, near.objective) if near else Outcome()
        if near and within_gap(near.objective, relaxed.objective, gap):
            return known
        request = Request(gap=gap, start=known.values)
        found = self.milp.rounded(outcome := self._proving(request))
        if found.values is None and outcome.values is not None and not self.out_of_time:
            # Presolve has let through a commitment that has no dispatch.
            found = self.milp.rounded(self._proving(replace(request, presolve=False)))
        return min(found, known, key=lambda each: each.objective)

    def _proving(self, request: Request) -> Outcome:
        outcome = self.milp.solve(request)
        if self.is_relaxation:
            self._prove(outcome)
        return outcome

    def _prove(self, outcome: Outcome) -> None:
        self._infeasible = outcome.infeasible
        if not outcome.infeasible:
            self._lower_bound = max(self._lower_bound, outcome.bound)

    def _answer(self, question: tuple[Any, ...], solve: Callable[[], Outcome]) -> Proposal | None:
        """The proposal of a solve, or of its record in the journal, which holds the proofs too."""
        self.price_slacks()

        def with_proofs() -> Outcome:
            return replace(solve(), bound=inf if self._infeasible else self._lower_bound)

        self._prove(outcome := self._replay.answer(question, with_proofs, lambda: self.out_of_time))
        found = (
            None if outcome.values is None else self._proposal(outcome.values, outcome.objective)
        )
        if watch := self.problem.hooks.watch:
            watch(self.milp, found.schedule if found else None)
        return found

    def _proposal(self, solution: Floats, objective: float) -> Proposal:
        values, paid = self.milp.lookup(solution), 0.0
        slack, uncovered_mw = values(self.cuts.slack), np.zeros(self.problem.time.periods)
        if self._uncovered:
            periods, slacks, prices = zip(*self._uncovered, strict=True)
            np.maximum.at(uncovered_mw, list(periods), values(slacks))
            paid = float(values(slacks) @ prices)
        return Proposal(
            schedule=self.model.schedule(values),
            cost=objective - self.cuts.slack_price * float(slack.sum()),
            preference=float(values(self.preference)[0]) + paid,
            objective=objective,
            violated=slack > 1e-6,
            values=solution,
            uncovered_mw=uncovered_mw,
        )
