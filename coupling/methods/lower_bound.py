"""Raising the lower bound of `auto` above that of the LP relaxation, under the valid cuts alone.

It runs once a secure schedule is known, and only if that is not yet within the gap. A small problem
is solved as a MILP, whose optimum ends the matter if it is secure. A large one gets a short branch
and bound.
"""

from ...uc.branching import BranchAndBound
from ...uc.master import Master
from ...uc.proposal import within_gap
from ..cuts.linear_limits import broken_limits
from ..search import Search

SMALL = 600
"""Units times periods."""
_MILP_ROUNDS = 3
_LEAST_GAIN = 0.1
"""A step that raises the bound by less than this share of the study's gap is the last."""


def is_small(search: Search) -> bool:
    """Whether its whole MILP is quick to solve."""
    return search.problem.time.periods * len(search.problem.case.thermal) <= SMALL


def tree_for(search: Search) -> BranchAndBound | None:
    """The tree of a large problem whose bound is wanted. Take it before any heuristic cut."""
    master = search.master
    wanted = search.wants_bound and not is_small(search) and master.heuristics.can_dive
    return BranchAndBound(master.milp) if wanted and master.is_relaxation else None


def raise_bound(search: Search, tree: BranchAndBound | None) -> None:
    """Narrow the gap of the best schedule from below."""
    if not (search.wants_bound and search.best and search.secure) or search.master.out_of_time:
        return
    cost, gap = search.best.proposal.cost, search.master.gap
    if within_gap(cost, search.lower_bound, gap):
        return
    least_gain = _LEAST_GAIN * gap * abs(cost)
    if tree:
        with search.master.milp.timing():
            search.raise_bound(tree.bound(cost - gap * abs(cost), least_gain, search.deadline))
    elif is_small(search):
        _solve_whole(search, least_gain)


def _solve_whole(search: Search, least_gain: float) -> None:
    """On a master of its own, since the search's may be restricted for good."""
    with search.master.milp.timing():
        master = Master(search.problem, search.deadline)
    master.add(cut for cut in search.master.rows if cut.valid)
    for _ in range(_MILP_ROUNDS):
        with search.master.milp.timing():
            proposal = None if search.exhausted else master.propose()
        if proposal is None:
            return
        gain = master.lower_bound - search.lower_bound
        search.raise_bound(master.lower_bound)
        if (candidate := search.simulate(proposal)).assessment.secure:
            return
        with search.simulating() as engine:
            cuts = [cut for cut in broken_limits(engine, candidate) if cut.valid]
        if not cuts or gain < least_gain:
            return
        master.add(cuts)
