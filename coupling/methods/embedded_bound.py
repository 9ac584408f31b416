"""The lower bound of an embedded method. It comes first, since no approximation may back it."""

from ...uc.proposal import within_gap
from ..cuts.linear_limits import broken_limits
from ..search import Search
from .auto import apply_linear_limits

_ROUNDS = 6
_INTEGER_UP_TO = 1000
"""Thermal units times periods times scenarios. A larger problem is bounded by its relaxation."""


def _has_slack(search: Search) -> bool:
    problem = search.problem
    return problem.first_stage is None and any(event.from_scenario for event in problem.events)


def prove_bound(search: Search) -> None:
    """Bound the cost of every secure schedule, under the valid constraints alone.

    Those for a storm's events are withdrawn afterwards, as the method may break them at a price.
    """
    master, problem = search.master, search.problem
    if problem.study.approximation.dead_band:
        apply_linear_limits(search, priced=True)
    if master.infeasible or not _has_slack(search):
        return
    kept = set(master.rows)
    small = problem.time.periods * len(problem.case.thermal) <= _INTEGER_UP_TO
    for solve in (master.relax, master.propose)[: 1 + small]:
        for _ in range(_ROUNDS):
            if master.infeasible or (proposal := solve()) is None:
                break
            candidate = search.simulate(proposal, "relaxation")
            with search.simulating() as engine:
                cuts = [cut for cut in broken_limits(engine, candidate) if cut.valid]
            if not cuts:
                break
            master.add(cuts)
    if master.infeasible:
        search.reasons.append(
            "No schedule has the inertia and steady response that the storm's events need, so "
            "none is secure."
        )
    master.drop([cut for cut in master.rows if cut not in kept])


def explain_gap(search: Search) -> None:
    """Say what the bound leaves out, if a secure schedule is not within the study's gap of it."""
    master, best = search.master, search.best
    if not (best and search.secure and _has_slack(search)):
        return
    if not within_gap(best.proposal.cost, master.lower_bound, master.gap):
        large = search.problem.time.periods * len(search.problem.case.thermal) > _INTEGER_UP_TO
        search.reasons.append(
            "The lower bound leaves out the nadir, and RoCoF over a window: no linear constraint "
            "on them holds for every secure schedule."
            + " At this size it also lets units be partly online."
            * large
        )
