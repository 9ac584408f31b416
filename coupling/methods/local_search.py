"""Local search by enumeration: around a secure schedule, simulate every mix of the contested units.

No cut is involved, so no secure commitment in the neighbourhood is passed over. It proves nothing.
"""

import numpy as np

from ...grid.record import Floats, Ints
from ...uc.formulation.frequency.choices import choice_among
from ..search import Candidate, Search
from .enumeration import variations, worst_usage

_CONTESTED_UNITS = 9
_AT_RISK = 0.85


def search_neighbours(search: Search, best: Candidate, tried: list[Floats]) -> None:
    """Let the MILP choose among the secure neighbours of `best` in each period that is at risk.

    `tried` holds the commitments of earlier proposals. The master must have no heuristic cuts,
    and stays restricted afterwards.
    """
    problem, master, schedule = search.problem, search.master, best.proposal.schedule
    thermal = len(problem.case.thermal)
    pending = best.assessment.usage.max(axis=(1, 2, 3)) > _AT_RISK
    done = np.zeros_like(pending)
    while pending.any() and not search.exhausted:
        for period in np.flatnonzero(pending).tolist():
            base = schedule.online[period, :thermal] > 0.5
            commitments = variations(problem, period, base, _contested(search, best, tried, period))
            with search.simulating() as engine:
                usage = worst_usage(engine, schedule, period, commitments, certain=False)
            secure = usage.max(axis=1) <= 1
            allowed = np.vstack([base, commitments[secure]])
            master.add_block(choice_among(master.model, period, allowed), valid=False)
        done |= pending
        proposal = master.propose(start=best.proposal)
        if proposal is None or not proposal.beats(best.proposal):
            return
        pending = search.simulate(proposal).assessment.insecure & ~done


def _contested(search: Search, best: Candidate, tried: list[Floats], period: int) -> Ints:
    """The units on which proposals disagreed with the best schedule most, first in this period.

    Of the uncontested, idle units that are cheap to run come first.
    """
    thermal = search.problem.case.thermal
    apart = np.mean([np.abs(online - best.proposal.schedule.online) for online in tried], axis=0)
    score = (apart[period] + 0.3 * apart.mean(axis=0))[: len(thermal)]
    idle = best.proposal.schedule.online[period, : len(thermal)] == 0
    ranked = np.lexsort(([unit.cost_points[0][1] for unit in thermal], ~idle, -score))
    return np.array([unit for unit in ranked if not thermal[unit].must_run][:_CONTESTED_UNITS], int)
