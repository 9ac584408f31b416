"""The primal heuristics of one master. They find schedules, and prove nothing."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

from ...grid.record import Flags
from ..milp import Milp
from ..proposal import Proposal, cheapest, within_gap
from ..solvers.base import Request
from ..solvers.highs import Highs
from ..solvers.outcome import Outcome
from ..solvers.sparse_rows import Expression
from .diving import RULES, Rule, dive
from .neighbourhood_search import search_near

Answer = Callable[[tuple[Any, ...], Callable[[], Outcome]], Proposal | None]
"""Gives the proposal of a solve, or of an earlier run's answer to the same question."""
_WORTH_DIVING = 400
"""With fewer statuses than this, branching is as quick."""


class Heuristics:
    """Dives and neighbourhood searches under the cuts in force."""

    def __init__(self, milp: Milp, slack: Sequence[Expression], answer: Answer) -> None:
        """`slack` holds the variables by which elastic cuts are violated."""
        self._milp, self._slack, self._answer = milp, milp.solver.columns(slack), answer
        self._gap = milp.model.problem.study.solve.gap
        statuses = milp.statuses[: milp.model.problem.time.span].size
        self.can_dive = isinstance(milp.solver, Highs) and statuses > _WORTH_DIVING
        """Whether diving pays: the solver starts warm, and the fleet is not small."""

    def differences(self, one: Proposal, other: Proposal) -> Flags:
        """Where two commitments differ, by period and thermal unit."""
        return abs(one.values[self._milp.statuses] - other.values[self._milp.statuses]) > 1e-6

    def dive(
        self, base: Proposal, free: Flags | None = None, rule: Rule = RULES[0]
    ) -> Proposal | None:
        """A schedule by rounding the relaxation in steps, as `base` where not `free`."""
        question = "dive", self._gap, base, *(() if free is None else (free,))
        question += () if rule is RULES[0] else ("rule", rule)
        return self._answer(question, lambda: dive(self._milp, base, free, rule, self._gap))

    def near(
        self,
        base: Proposal,
        free: Flags,
        gap: float,
        good_enough: float = -inf,
        local: bool = False,
        thorough: bool = False,
    ) -> Proposal | None:
        """A schedule by a short search that may change `base` only where `free` or fractional.

        `free` is by period and thermal unit. A `local` search keeps the dispatch of far periods.
        """
        request = Request(gap=gap, good_enough=good_enough, thorough=thorough)
        return self._answer(
            ("propose_near", self._gap, base, free, gap, good_enough, local, thorough),
            lambda: search_near(self._milp, base, free, request, self._slack if local else None),
        )

    def incumbent(self, relaxed: Proposal, start: Proposal | None, gap: float) -> Proposal | None:
        """The best of ever longer tries, which end once one is within the gap of the relaxation."""
        bound, contested = relaxed.objective, self.differences(relaxed, relaxed)
        best = start or self.near(relaxed, contested, gap / 10, bound + gap / 2 * abs(bound))

        def done() -> bool:
            proven = best is not None and within_gap(best.objective, bound, gap)
            return proven or self._milp.out_of_time or not self.can_dive

        for rule in RULES:
            if not done() and (dived := self.dive(relaxed, rule=rule)):
                best = cheapest(best, dived)
                contested = contested | self.differences(dived, relaxed)
        if best is None or done():
            return best
        contested |= self.differences(best, relaxed)
        enough = bound + gap * abs(bound)
        return cheapest(best, self.near(best, contested, gap / 10, enough, thorough=True))
