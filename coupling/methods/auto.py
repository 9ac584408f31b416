"""Successive linearisation of the limits, with diving and large-neighbourhood search: `auto`.

1. Bound: solve the LP relaxation under the limits that are exactly linear. Only this and the
   last step prove anything.
2. Cut the relaxation, simulated with fractional units, until it is nearly secure.
3. Repair: dive from the relaxation, then search around each period that fails. The whole MILP is
   solved only if no neighbourhood fits the cuts.
4. Polish: cut afresh, and search where the schedule differs from the relaxation. A small problem
   goes on with a local search by enumeration or, if security depends on dispatch, with damped cuts.
5. Trim: with the commitment fixed, buy no more of any frequency service than the limits need.
6. Raise the bound, by branching under the cuts of the first step.
"""

import numpy as np

from ...grid.record import Ints
from ...uc.heuristics.neighbourhood_search import switches
from ...uc.master import Proposal
from ...uc.proposal import within_gap
from ..cuts.last_machine import second_machine_cuts
from ..cuts.linear_limits import broken_limits
from ..cuts.pool import CAUTION, MARGIN, CutPool
from ..loop import propose_once
from ..search import Candidate, Search
from .local_search import search_neighbours
from .lower_bound import is_small, raise_bound, tree_for

_RELAXATION_ROUNDS = 10
_NEARLY_SECURE = 1.03
_MOST_MARGIN = 0.1
_REPAIR_REACH = (1, 4)
"""A repair may change this many periods on each side of a failing one."""
_REDISPATCH_GAP = 0.2
"""A repair keeps the commitment if that costs no more than this share of the study's gap."""
_REDISPATCH_DISTANCE = 0.05
"""It may also move this share further from a given schedule. A new dive takes several times as
long, and ends hardly nearer."""
_HOPELESS_REPAIRS = 4
"""Give up after this many successive proposals that even the full MILP cannot fit to the cuts."""
_POLISH_ROUNDS = 6
_POLISH_TRIES = 3
_POLISH_GAP = 0.02
_POLISH_WHILE = 0.1
"""As shares of the study's gap: a polishing solve's gap, and the gain that earns a new round."""
_UNITS_AT_ONCE = 16
_CLIMB_ROUNDS = 10
_DAMPING = 0.3
_TRIM_ROUNDS, _TRIM_GAP = 10, 1e-6
_TRIMMED = 0.004
"""A smaller relative change of a service is not worth a round."""


def cut_the_relaxation(search: Search) -> CutPool | None:
    """Put in force the valid and heuristic cuts that the relaxation needs, if it is feasible."""
    search.caution = CAUTION
    relaxed = apply_linear_limits(search)
    return None if relaxed is None else _cut_relaxation(search, relaxed)


def linearize_limits(search: Search, local: bool = False) -> None:
    """The six steps. With `local`, commitments may be enumerated in the fourth."""
    if not search.problem.events:
        propose_once(search)
        return
    search.caution = CAUTION
    if (relaxed := apply_linear_limits(search)) is None:
        return
    tree = tree_for(search)
    _repair(search, pool := _cut_relaxation(search, relaxed))
    if not search.secure and not search.exhausted:
        _prove_infeasible(search)
        return
    if not _polish(search, pool):
        _search_small_fleet(search, pool, local)
    if search.problem.services.are_decided:
        _trim(search, pool)
    raise_bound(search, tree)


def _search_small_fleet(search: Search, pool: CutPool, local: bool) -> None:
    problem, master = search.problem, search.master
    if search.exhausted or not search.best:
        return
    if local:
        pool.renew(search.best)
        master.drop([cut for cut in master.rows if not cut.valid])
        search_neighbours(search, search.best, pool.tried)
    elif problem.first_stage is None and is_small(search):
        _climb(search, pool, search.best.proposal)
        _polish(search, pool)


def apply_linear_limits(search: Search, priced: bool = False) -> Candidate | None:
    """The relaxation under the valid constraints that it needs. Its cost is the lower bound.

    If `priced`, the events of scenarios may break their limits at a price, so they get none.
    """
    master = search.master
    exempt = np.array([priced and event.from_scenario for event in search.problem.events], bool)
    for number in range(_RELAXATION_ROUNDS):
        if (proposal := master.relax()) is None:
            break
        relaxed = search.simulate(proposal, "relaxation")
        with search.simulating() as engine:
            cuts = broken_limits(engine, relaxed, only=~exempt)
            if search.problem.services and cuts and not number:
                cuts += second_machine_cuts(engine)
        cuts = [cut for cut in cuts if cut.valid or not priced]
        master.add(cuts)
        if not cuts:
            break
    if master.infeasible and master.rows:
        search.reasons.append(
            "No schedule has the inertia and steady response that the limits need in "
            f"{search.problem.time.in_words(cut.period for cut in master.rows)}."
        )
    return relaxed if proposal else None


def _cut_relaxation(search: Search, relaxed: Candidate) -> CutPool:
    """Revise the cuts until the relaxation is nearly secure."""
    master, pool = search.master, CutPool(search)
    for _ in range(_RELAXATION_ROUNDS):
        if relaxed.assessment.secure or search.exhausted:
            break
        pool.revise(relaxed)
        if (proposal := master.relax()) is None:
            break
        relaxed = search.simulate(proposal, "relaxation")
        if relaxed.assessment.worst_usage < _NEARLY_SECURE:
            break
    pool.renew(relaxed)
    return pool


def _repair(search: Search, pool: CutPool) -> None:
    """Propose and cut until secure. Margins double wherever a period fails again."""
    margin = np.full(search.problem.time.periods, MARGIN)
    hopeless, last = 0, None
    while not search.exhausted and hopeless < _HOPELESS_REPAIRS:
        if last is not None:
            if last.assessment.secure or not pool.cut(last, margin):
                return
            margin = np.minimum(
                np.where(last.assessment.insecure, 2 * margin, margin), _MOST_MARGIN
            )
        if (proposal := _propose(search, last)) is None:
            return
        last = search.simulate(proposal)
        hopeless = hopeless + 1 if proposal.violated.any() else 0


def _redispatched(search: Search, last: Proposal) -> Proposal | None:
    """The same commitment under the cuts in force, if that costs little more."""
    master = search.master
    if not (master.heuristics.can_dive and search.engine.plant.capped):
        return None
    fixed = np.zeros((search.problem.time.periods, len(search.problem.case.thermal)), dtype=bool)
    moved = master.heuristics.dive(last, fixed)
    enough = last.cost + search.has_given * _REDISPATCH_DISTANCE * last.preference
    if moved and within_gap(moved.objective, enough, _REDISPATCH_GAP * master.gap):
        return moved
    return None


def _propose(search: Search, last: Candidate | None) -> Proposal | None:
    """A schedule that fits the cuts, from the smallest neighbourhood that has one."""
    master = search.master
    shape = (search.problem.time.periods, len(search.problem.case.thermal))
    if last and (moved := _redispatched(search, last.proposal)):
        return moved
    if (relaxed := master.relax()) is None:
        return None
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


def _polish(search: Search, pool: CutPool) -> bool:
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
        if _is_near_relaxation(search, cost):
            return True
        pool.renew(before)
        if (relaxed := master.relax()) is None:
            break
        apart = master.heuristics.differences(before.proposal, relaxed)
        units = random.permutation(np.flatnonzero(apart.any(axis=0)))
        for group in np.array_split(units, len(units) // _UNITS_AT_ONCE + 1):
            _improve(search, pool, relaxed, group)
        polished = (search.best or before).proposal.cost
        bound = relaxed.objective if master.heuristics.can_dive else master.lower_bound
        if within_gap(polished, bound, master.gap):
            return True
        if cost - polished <= _POLISH_WHILE * master.gap * abs(cost):
            break
    return False


def _is_near_relaxation(search: Search, cost: float) -> bool:
    """Whether a large fleet's cost is within the gap of the relaxation under the cuts in force."""
    relaxed = search.master.relax() if search.master.heuristics.can_dive else None
    return relaxed is not None and within_gap(cost, relaxed.cost, search.master.gap)


def _improve(search: Search, pool: CutPool, relaxed: Proposal, units: Ints) -> None:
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
        slight = within_gap(best.cost, proposal.cost, _POLISH_WHILE * master.gap)
        if candidate.assessment.secure or slight or not pool.cut(candidate, margin):
            return


def _climb(search: Search, pool: CutPool, best: Proposal) -> None:
    """Start again without cuts, and add damped ones until a schedule is secure or no cheaper.

    In a small fleet one unit changes much, so a full cut can pass over a secure
    schedule. Damped cuts seldom do, and a small MILP can afford the extra rounds.
    """
    master, margin = search.master, np.full(search.problem.time.periods, MARGIN)
    pool.forget()
    for _ in range(_CLIMB_ROUNDS):
        if search.exhausted or (relaxed := master.relax()) is None:
            return
        free = master.heuristics.differences(best, relaxed)
        proposal = master.heuristics.near(relaxed, free, master.gap)
        if proposal is None or not proposal.beats(best):
            return
        candidate = search.simulate(proposal)
        if candidate.assessment.secure or not pool.cut(candidate, margin, _DAMPING):
            return


def _trim(search: Search, pool: CutPool) -> None:
    """Successive linear programs on the best commitment, until the services stop changing.

    They are often too small a part of the cost for the gap to settle their amounts.
    """
    master, problem = search.master, search.problem
    fixed = np.zeros((problem.time.periods, len(problem.case.thermal)), dtype=bool)
    margin, best = np.full(problem.time.periods, MARGIN), None
    for _ in range(_TRIM_ROUNDS):
        if search.best is None or search.exhausted:
            return
        if search.best is not best:
            pool.restart(best := search.best)
        proposal = master.heuristics.near(best.proposal, fixed, _TRIM_GAP)
        if proposal is None or not proposal.beats(best.proposal):
            return
        before, now = best.proposal.schedule.service_total_mw, proposal.schedule.service_total_mw
        if np.allclose(before, now, rtol=_TRIMMED, atol=1e-3):
            return
        if not (candidate := search.simulate(proposal)).assessment.secure:
            pool.cut(candidate, margin)


def _prove_infeasible(search: Search) -> None:
    """Solve under the valid cuts alone. That may prove infeasibility; nothing else here can."""
    master = search.master
    master.drop([cut for cut in master.rows if not cut.valid])
    if proposal := master.propose():
        search.simulate(proposal)
    if not search.secure:
        search.reasons.append(
            "No schedule that was tried meets the limits. That does not prove that none exists."
        )
