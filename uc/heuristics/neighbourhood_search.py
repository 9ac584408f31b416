"""Good schedules without the whole MILP: dives, and short searches where solutions disagree."""

from typing import TYPE_CHECKING

import numpy as np

from ...grid.record import Flags, Floats
from ..proposal import Proposal, cheapest
from .diving import RULES

if TYPE_CHECKING:
    from ..master import Master


def quick_schedule(master: "Master", relaxed: Proposal, start: Proposal | None) -> Proposal | None:
    """The best of ever longer tries, which end once one is within the gap of the relaxation."""
    close = relaxed.objective + master.gap / 2 * abs(relaxed.objective)
    contested = master.differences(relaxed, relaxed)
    best = start or master.propose_near(relaxed, contested, master.gap / 10, close)

    def done() -> bool:
        proven = best is not None and master.within_gap(best.objective, relaxed.objective)
        return proven or master.out_of_time or not master.can_dive

    for rule in RULES:
        if not done() and (dived := master.dive(relaxed, rule=rule)):
            best, contested = cheapest(best, dived), contested | master.differences(dived, relaxed)
    if best is None or done():
        return best
    contested |= master.differences(best, relaxed)
    enough = relaxed.objective + master.gap * abs(relaxed.objective)
    near = master.propose_near(best, contested, master.gap / 10, enough, thorough=True)
    return cheapest(best, near)


def switches(online: Floats) -> Flags:
    """By period and unit, the periods on either side of a start or a stop."""
    changed = np.diff(online, axis=0, prepend=online[:1], append=online[-1:]) != 0
    return changed[:-1] | changed[1:]
