"""The decomposition loop."""

from collections.abc import Callable

from ..dynamics.engines.base import Engine
from ..uc.constraint import PeriodConstraint
from .search import Candidate, Search

CutFamily = Callable[[Engine, Candidate], list[PeriodConstraint]]
"""Answers an insecure proposal with rows that exclude it."""


def propose_once(search: Search) -> None:
    """Plain unit commitment: the cheapest schedule, simulated but not corrected."""
    if proposal := search.master.propose():
        search.simulate(proposal)


def cut_until_secure(search: Search, family: CutFamily) -> None:
    """Propose, simulate, cut, repeat.

    Every round excludes the commitments that failed, and there are finitely many, so it ends.
    """
    while proposal := search.master.propose():
        candidate = search.simulate(proposal)
        if candidate.assessment.secure or search.exhausted:
            return
        with search.simulating() as engine:
            cuts = family(engine, candidate)
        search.master.add(cuts)
    if search.iterations and not search.exhausted:
        search.reasons.append(
            "This method's cuts left no schedule. They are guesses, so a secure one may still "
            "exist: try the method `auto`."
        )
