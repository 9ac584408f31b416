"""The cutting-plane decomposition of Wang et al., doi:10.35833/MPCE.2023.000002.

The master is unit commitment and the subproblems are simulations. With heuristic cuts it proves
only the plain model's bound: neither optimality nor infeasibility.
"""

from collections.abc import Callable

from ..dynamics.engines.base import Engine
from ..grid.problem import Problem
from ..uc.constraint import PeriodConstraint
from .search import Candidate, Search

CutFamily = Callable[[Engine, Candidate], list[PeriodConstraint]]
"""Answers an insecure proposal with constraints that exclude it."""


def propose_once(search: Search) -> None:
    """Plain unit commitment: the cheapest schedule, simulated but not corrected."""
    if proposal := search.master.propose():
        search.simulate(proposal)


def cut_until_secure(search: Search, family: CutFamily) -> None:
    """Propose, simulate, cut, repeat.

    Every round must exclude the schedule that failed, and else the loop ends with that reason.
    """
    last = None
    while proposal := search.master.propose():
        candidate = search.simulate(proposal)
        if candidate.assessment.secure or search.exhausted:
            return
        with search.simulating() as engine:
            cuts = list(family(engine, candidate))
        if not cuts or (last and proposal.schedule.is_like(last)):
            search.reasons.append(no_cut(search.problem, candidate))
            return
        search.master.add(cuts)
        last = proposal.schedule
    if search.iterations and not search.exhausted:
        search.reasons.append(
            "This method's cuts left no schedule. They are heuristic, so a secure one may still "
            "exist: try the method `auto`."
        )


def no_cut(problem: Problem, candidate: Candidate) -> str:
    """The reason to stop where a family has no answer to an insecure schedule."""
    return (
        f"The method `{problem.study.solve.method}` gave no cut that excludes the commitment that "
        f"fails in {problem.time.in_words(candidate.assessment.insecure.nonzero()[0])}."
    )
