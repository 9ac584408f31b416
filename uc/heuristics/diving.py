"""Diving: from the LP relaxation to a commitment, by rounding a few statuses and solving again.

Each solve starts from the last one's basis, and repairs what the rounding did with any unit that
it likes. So a dive reaches schedules that no search among the first fractional units can.
It proves nothing.
"""

from dataclasses import dataclass

import numpy as np

from ...grid.record import Flags, Floats, Ints
from ..milp import Milp
from ..proposal import Proposal
from ..solvers.base import Request
from ..solvers.outcome import Outcome

SHORT_SEARCH_NODES = 50
_WHOLE = 1e-6
_TOLERATED = 0.5
_SMALLEST_GAP = 0.001
"""A dive thinks again about a step that costs that share of the gap, or of this gap if larger."""


@dataclass(frozen=True)
class Rule:
    """In each period, the fractional status of the largest unit is rounded next."""

    by_online_share: bool
    """A unit's size counts only as far as it is online."""
    up_from: float
    """A value above this is rounded up."""


RULES = (Rule(by_online_share=True, up_from=0.3), Rule(by_online_share=False, up_from=0.5))
"""They suit different systems, and a search among their differences gains from both."""


def fractional(values: Floats) -> Flags:
    """Where values are not whole."""
    return np.abs(values - values.round()) > _WHOLE


def dive(milp: Milp, base: Proposal, free: Flags | None, rule: Rule, gap: float) -> Outcome:
    """A schedule that is as `base` where not `free`, or no values if the dive is stuck."""
    on = milp.statuses
    held = np.zeros(on.shape, dtype=bool) if free is None else milp.held(free)
    tolerated = _TOLERATED * max(gap, _SMALLEST_GAP) * abs(base.cost)
    found = _round_statuses(milp, (on[held], base.values[on[held]].round()), rule, tolerated)
    if found.values is None or not fractional(found.values[milp.solver.integers]).any():
        return milp.rounded(found, warm=True)
    fixed = on.ravel(), found.values[on].round().ravel()
    rest = Request(fixed=fixed, gap=gap / 10, most_nodes=SHORT_SEARCH_NODES)
    return milp.rounded(milp.solve(rest))


def _round_statuses(
    milp: Milp, fixed: tuple[Ints, Floats], rule: Rule, tolerated: float
) -> Outcome:
    """A round that adds more than `tolerated` to the objective is tried the other ways too."""
    (columns, values), on = fixed, milp.statuses
    size_mw = milp.model.problem.fleet.upper_mw[:, : on.shape[1]]
    now = milp.solve(Request(relaxed=True, fixed=fixed, warm=True))
    while now.values is not None and (open_ := fractional(online := now.values[on])).any():
        score = size_mw * online if rule.by_online_share else size_mw
        periods = np.flatnonzero(open_.any(axis=1))
        units = np.where(open_, score, -1.0)[periods].argmax(axis=1)
        columns = np.append(columns, on[periods, units])
        up = online[periods, units] > rule.up_from
        tried: list[tuple[Outcome, Floats]] = []
        for way in dict.fromkeys(map(tuple, (up, up | True, up & False))):
            rounded = np.append(values, way)
            outcome = milp.solve(Request(relaxed=True, fixed=(columns, rounded), warm=True))
            tried.append((outcome, rounded))
            if outcome.objective <= now.objective + tolerated:
                break
        now, values = min(tried, key=lambda pair: pair[0].objective)
    return now
