"""The cuts that `auto` has in force. They are heuristic, so they are elastic and temporary."""

import numpy as np

from ...dynamics.engines.base import Engine
from ...grid.record import Floats
from ...uc.constraint import PeriodConstraint
from ..search import Candidate, Search
from .linear_limits import broken_limits
from .linearized_limit import LinearizedCut, linearized_cuts

MARGIN = 0.001
"""How far inside a limit a cut stays at first."""
CAUTION = 5e-5
"""A dispatch can sit exactly on a limit. This far inside, rounding it or changing the engine
does not change the verdict."""

_NEAR_LIMIT = 0.93
_SECURE_MARGIN = 2 * CAUTION


def tangents(engine: Engine, secure: Candidate) -> list[PeriodConstraint]:
    """The limits that a secure schedule comes near, linearised at it."""
    margin = np.full(engine.problem.time.periods, _SECURE_MARGIN)
    return [cut.constraint for cut in linearized_cuts(engine, secure, margin, _NEAR_LIMIT, 1.0)]


class CutPool:
    """Adds linearised cuts to a search's master, and takes them out again."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._cuts: list[LinearizedCut] = []
        self.tried: list[Floats] = []
        """The commitments at which cuts were made."""

    def cut(self, candidate: Candidate, margin: Floats, boldness: float = 1.0) -> bool:
        """Cut where a candidate fails. False if nothing can be learnt from it."""
        self._withdraw_violated(candidate)
        return self._add(candidate, margin, 1.0, boldness)

    def revise(self, candidate: Candidate) -> None:
        """Withdraw the cuts of periods that violate one, and cut near the limits."""
        self._withdraw_violated(candidate)
        self._add(candidate, np.full(self._search.problem.time.periods, MARGIN), _NEAR_LIMIT)

    def renew(self, candidate: Candidate) -> None:
        """Cut afresh at a candidate. At a secure one, the cuts ask for next to no margin.

        Old cuts go, which keeps the MILP small. With capped responses the bearable disturbance is
        concave in headroom, so the cuts that the candidate confirms still hold elsewhere, and stay.
        """
        engine = self._search.engine
        self._withdraw(
            [
                cut
                for cut in self._cuts
                if not (engine.plant.capped and cut.admits(engine, candidate))
            ]
        )
        margin = _SECURE_MARGIN if candidate.assessment.secure else MARGIN
        self._add(candidate, np.full(self._search.problem.time.periods, margin), _NEAR_LIMIT)

    def restart(self, candidate: Candidate) -> None:
        """Withdraw every heuristic cut, with whatever margin it has, and cut at a candidate."""
        self.forget()
        self._search.master.drop([cut for cut in self._search.master.rows if not cut.valid])
        self.renew(candidate)

    def forget(self) -> None:
        """Withdraw every linearised cut."""
        self._withdraw(self._cuts)

    def _add(
        self, candidate: Candidate, margin: Floats, from_usage: float, boldness: float = 1.0
    ) -> bool:
        with self._search.simulating() as engine:
            cuts = linearized_cuts(engine, candidate, margin, from_usage, boldness)
            constraints = [cut.constraint for cut in cuts] + broken_limits(
                engine, candidate, margin
            )
        self._cuts += cuts
        self.tried.append(candidate.proposal.schedule.online)
        self._search.master.add(constraints)
        return bool(constraints)

    def _withdraw_violated(self, candidate: Candidate) -> None:
        violated = candidate.proposal.violated
        self._withdraw([cut for cut in self._cuts if violated[cut.constraint.period]])

    def _withdraw(self, cuts: list[LinearizedCut]) -> None:
        self._search.master.drop([cut.constraint for cut in cuts])
        gone = set(cuts)
        self._cuts = [cut for cut in self._cuts if cut not in gone]
