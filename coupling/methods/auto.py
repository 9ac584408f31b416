"""The default method.

MILP solves are what costs time, so cuts are collected on the LP relaxation, and the MILP is solved
only in small neighbourhoods while that works. A small fleet is enumerated, which is optimal.
"""

import numpy as np

from ...grid.record import Ints
from ...uc.heuristics.neighbourhood_search import switches
from ...uc.master import Proposal
from ...uc.proposal import within_gap
from ..cuts.linear_limits import broken_limits
from ..cuts.pool import CAUTION, MARGIN, CutPool
from ..loop import propose_once
from ..search import Candidate, Search
from .local_search import search_neighbours

_ENUMERATE_UP_TO = 11
_RELAXATION_ROUNDS = 10
_NEARLY_SECURE = 1.03
_MOST_MARGIN = 0.1
_REPAIR_REACH = (1, 4)
"""A repair may change this many periods on each side of a failing one."""
_HOPELESS_REPAIRS = 4
"""Give up after this many proposals in a row that even the full MILP cannot fit to the cuts."""
_POLISH_ROUNDS = 6
_POLISH_TRIES = 3
_POLISH_GAP = 0.02
_POLISH_WHILE = 0.1
"""As shares of the study's gap: a polishing solve's gap, and the gain that earns a new round."""
_UNITS_AT_ONCE = 16
_SMALL = 600
"""Units times periods."""
_CLIMB_ROUNDS = 10
_TIMID = 0.3


def cut_the_relaxation(search: Search) -> CutPool | None:
    """Put in force the valid rows and the guesses that the relaxation needs, if it is feasible."""
    search.caution = CAUTION
    if (relaxed := _apply_linear_limits(search)) is None:
        return None
    guesses = CutPool(search)
    _cut_relaxation(search, guesses, relaxed)
    return guesses


def linearize_limits(search: Search, local: bool = False) -> None:
    """Bound, cut the relaxation, repair, and polish. A `local` search by enumeration may follow."""
    if not search.problem.events:
        return propose_once(search)
    if (guesses := cut_the_relaxation(search)) is None:
        return None
    _repair(search, guesses, None)
    if search.secure:
        if not _polish(search, guesses):
            _close_the_gap(search, guesses, local)
    elif not search.exhausted:
        _prove_infeasible(search)
    return None


def _apply_linear_limits(search: Search) -> Candidate | None:
    """The relaxation under the valid rows that it needs. Its cost is the lower bound."""
    master = search.master
    for _ in range(_RELAXATION_ROUNDS):
        if (proposal := master.relax()) is None:
            break
        relaxed = search.simulate(proposal, "relaxation")
        with search.simulating() as engine:
            rows = broken_limits(engine, relaxed)
        master.add(rows)
        if not rows:
            break
    if master.infeasible and master.rows:
        search.reasons.append(
            "No schedule has the inertia and steady response that the limits need in "
            f"{search.problem.time.in_words(row.period for row in master.rows)}."
        )
    return relaxed if proposal else None


def _cut_relaxation(search: Search, guesses: CutPool, relaxed: Candidate) -> None:
    """Revise the cuts until the relaxation is nearly secure."""
    master = search.master
    for _ in range(_RELAXATION_ROUNDS):
        if relaxed.assessment.secure or search.exhausted:
            break
        guesses.revise(relaxed)
        if (proposal := master.relax()) is None:
            break
        relaxed = search.simulate(proposal, "relaxation")
        if relaxed.assessment.worst_usage < _NEARLY_SECURE:
            break
    guesses.renew(relaxed)


def _repair(search: Search, guesses: CutPool, last: Candidate | None) -> None:
    """Propose and cut until secure. Margins double wherever a period fails again."""
    margin = np.full(search.problem.time.periods, MARGIN)
    hopeless = 0
    while not search.exhausted and hopeless < _HOPELESS_REPAIRS:
        if last is not None:
            if last.assessment.secure or not guesses.cut(last, margin):
                return
            margin = np.minimum(
                np.where(last.assessment.insecure, 2 * margin, margin), _MOST_MARGIN
            )
        if (proposal := _propose(search, last)) is None:
            return
        last = search.simulate(proposal)
        hopeless = hopeless + 1 if proposal.violated.any() else 0


def _propose(search: Search, last: Candidate | None) -> Proposal | None:
    """A schedule that fits the cuts, from the smallest neighbourhood that has one."""
    master = search.master
    if (relaxed := master.relax()) is None:
        return None
    shape = (search.problem.time.periods, len(search.problem.case.thermal))
    if last is None:
        base = master.heuristics.dive(relaxed) if master.heuristics.can_dive else None
        base = base or master.heuristics.near(relaxed, np.zeros(shape, dtype=bool), master.gap)
        if base is None:
            return master.propose()
        failing = base.violated & ~relaxed.violated
    else:
        base, failing = last.proposal, last.assessment.insecure
    for reach in _REPAIR_REACH:
        if not failing.any():
            return base
        around = np.convolve(failing, np.ones(2 * reach + 1))[reach:-reach, None] > 0
        free = np.broadcast_to(around, shape)
        repaired = master.heuristics.dive(base, free) if master.heuristics.can_dive else None
        if repaired is None or (repaired.violated & ~relaxed.violated).any():
            repaired = master.heuristics.near(base, free, master.gap, local=True, thorough=True)
        if repaired is None:
            return master.propose()
        base = repaired
        failing = base.violated & ~relaxed.violated
    return (master.propose() or base) if failing.any() else base


def _polish(search: Search, guesses: CutPool) -> bool:
    """Cut afresh at the best schedule, and search where it differs from the relaxation.

    True if the schedule ends within the gap of the relaxation under those cuts.
    """
    master = search.master
    random = np.random.default_rng(search.problem.study.solve.seed)
    for _ in range(_POLISH_ROUNDS):
        if (before := search.best) is None or search.exhausted:
            break
        cost = before.proposal.cost
        if within_gap(cost, master.lower_bound, master.gap):
            return True
        guesses.renew(before)
        if (relaxed := master.relax()) is None:
            break
        apart = master.heuristics.differences(before.proposal, relaxed)
        units = random.permutation(np.flatnonzero(apart.any(axis=0)))
        for group in np.array_split(units, len(units) // _UNITS_AT_ONCE + 1):
            _improve(search, guesses, relaxed, group)
        polished = (search.best or before).proposal.cost
        if master.heuristics.can_dive and within_gap(polished, relaxed.objective, master.gap):
            return True
        if cost - polished <= _POLISH_WHILE * master.gap * abs(cost):
            break
    return False


def _improve(search: Search, guesses: CutPool, relaxed: Proposal, units: Ints) -> None:
    """Look for a cheaper secure schedule that moves some statuses towards the relaxation,
    or shifts their starts and stops by a period."""
    master, margin = search.master, np.full(search.problem.time.periods, MARGIN)
    for _ in range(_POLISH_TRIES):
        if search.best is None or search.exhausted:
            return
        best = search.best.proposal
        apart = master.heuristics.differences(best, relaxed)
        free = np.zeros_like(apart)
        free[:, units] = apart[:, units] | switches(best.schedule.online[:, units])
        proposal = master.heuristics.near(best, free, _POLISH_GAP * master.gap, local=True)
        if proposal is None or not proposal.beats(best):
            return
        candidate = search.simulate(proposal)
        if candidate.assessment.secure or not guesses.cut(candidate, margin):
            return


def _close_the_gap(search: Search, guesses: CutPool, local: bool) -> None:
    """Solve the whole MILP from the best schedule, unless a bound shows that it cannot pay."""
    master, best = search.master, search.best
    if (
        best is None
        or search.exhausted
        or within_gap(best.proposal.cost, master.lower_bound, master.gap)
    ):
        return
    guesses.renew(best)
    problem = search.problem
    small = (
        problem.first_stage is None and problem.time.periods * len(problem.case.thermal) <= _SMALL
    )
    if local:
        master.drop([row for row in master.rows if not row.valid])
        search_neighbours(search, best, guesses.tried)
    elif small:
        _climb(search, guesses, best.proposal)
        _polish(search, guesses)
    elif (proposal := master.propose(start=best.proposal)) and proposal.beats(best.proposal):
        _repair(search, guesses, search.simulate(proposal))


def _climb(search: Search, guesses: CutPool, best: Proposal) -> None:
    """Start again without cuts, and add timid ones until a schedule is secure or no cheaper.

    In a small fleet one unit changes much, so a cut aimed at the limit can pass over a secure
    schedule. Timid cuts seldom do, and a small MILP can afford the extra rounds.
    """
    master, margin = search.master, np.full(search.problem.time.periods, MARGIN)
    guesses.forget()
    for _ in range(_CLIMB_ROUNDS):
        if search.exhausted or (relaxed := master.relax()) is None:
            return
        free = master.heuristics.differences(best, relaxed)
        proposal = master.heuristics.near(relaxed, free, master.gap)
        if proposal is None or not proposal.beats(best):
            return
        candidate = search.simulate(proposal)
        if candidate.assessment.secure or not guesses.cut(candidate, margin, _TIMID):
            return


def _prove_infeasible(search: Search) -> None:
    """Solve under the valid rows alone. That may prove infeasibility; nothing else here can."""
    master = search.master
    master.drop([row for row in master.rows if not row.valid])
    if proposal := master.propose():
        search.simulate(proposal)
    if not search.secure:
        search.reasons.append(
            "No schedule that was tried meets the limits. That does not prove that none exists."
        )
