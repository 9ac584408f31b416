"""Diving: from the LP relaxation to a commitment, by rounding a few statuses and solving again.

Each solve starts from the last one's basis, and repairs what the rounding did with any unit that
it likes. So a dive reaches schedules that no search among the first fractional units can.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...grid.record import Flags, Floats, Ints
from ..solvers.base import Outcome, Request

_WHOLE = 1e-6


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


def dive(
    solve: Callable[[Request], Outcome],
    fixed: tuple[Ints, Floats],
    on: Ints,
    size_mw: Floats,
    rule: Rule,
    tolerated: float,
) -> Outcome:
    """The relaxation with every status whole, or an outcome without values if the dive is stuck.

    `on` holds the statuses' columns by period and unit. A round that adds more than `tolerated`
    to the objective is tried the other ways too.
    """
    columns, values = fixed
    now = solve(Request(relaxed=True, fixed=fixed, warm=True))
    while now.values is not None and (open_ := fractional(online := now.values[on])).any():
        score = size_mw * online if rule.by_online_share else size_mw
        periods = np.flatnonzero(open_.any(axis=1))
        units = np.where(open_, score, -1.0)[periods].argmax(axis=1)
        columns = np.append(columns, on[periods, units])
        up = online[periods, units] > rule.up_from
        tried: list[tuple[Outcome, Floats]] = []
        for way in dict.fromkeys(map(tuple, (up, up | True, up & False))):
            rounded = np.append(values, way)
            outcome = solve(Request(relaxed=True, fixed=(columns, rounded), warm=True))
            tried.append((outcome, rounded))
            if outcome.objective <= now.objective + tolerated:
                break
        now, values = min(tried, key=lambda pair: pair[0].objective)
    return now
