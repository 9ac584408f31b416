"""The finished part of each window: how it is stored in a checkpoint, and how all are joined.

A resumed run audits and simulates the finished windows, and does not solve them. One that a limit
cut short is solved again if there is no time limit now.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...dynamics.assessment import Assessment
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ...grid.timeline import State
from ...uc.proposal import Proposal
from ...uc.solvers.journal import digest
from ..search import Candidate, SolveResult

WORDS = ("reasons", "assumptions", "algorithm")


@dataclass(frozen=True, eq=False)
class Piece:
    """The periods from `start` up to `stop` of every scenario, counted from 0."""

    start: int
    stop: int
    schedule: Schedule
    cost: float
    assessment: Assessment
    """Of each period's worst event alone."""
    uncovered_mw: Floats
    after: tuple[State, ...]
    """How it leaves the units."""
    words: Mapping[str, list[str]]
    """What its search had to say, by the keys `WORDS`."""

    def arrays(self) -> dict[str, Any]:
        """What a checkpoint keeps of it. Verdict and cost are found afresh."""
        about = json.dumps([self.start, self.stop, self.words])
        return {"about": about, "uncovered_mw": self.uncovered_mw, **_parts(self.schedule)}


def stored(arrays: Mapping[str, Any]) -> tuple[int, int, Schedule, Floats, dict[str, list[str]]]:
    """The start, stop, schedule, uncovered MW and words in a piece's `arrays`."""
    parts = dict(arrays)
    start, stop, words = json.loads(str(parts.pop("about")))
    uncovered_mw = parts.pop("uncovered_mw")
    return start, stop, Schedule(**parts), uncovered_mw, words


def key_of(window: Problem) -> str:
    """Its place in a checkpoint. One run may solve a study with other methods, scenarios, first
    stages and tightened limits, so all those count."""
    settings, stage = window.study.solve, window.first_stage
    return digest(
        f"window {window.time.first} {window.time.initial} {settings.method} {settings.engine}",
        [event.name for event in window.events] + [each.name for each in window.reserves.products],
        window.time.probability,
        window.grid.load_mw,
        window.grid.topology.line_in,
        window.fleet.upper_mw,
        *(vars(stage).values() if stage else ()),
        *window.tightening.values(),
    )


def _parts(schedule: Schedule) -> dict[str, Any]:
    return {name: array for name, array in vars(schedule).items() if array is not None}


def joined(problem: Problem, pieces: Sequence[Piece]) -> Candidate:
    """The pieces of a whole horizon as one schedule, scenario by scenario."""
    days = len(problem.time.days)

    def in_order(arrays: Sequence[Floats]) -> Floats:
        by_day = [np.split(array, days) for array in arrays]
        return np.concatenate([parts[day] for day in range(days) for parts in by_day])

    # A given schedule may lack a part that the model's have, or the reverse.
    parts = [_parts(piece.schedule) for piece in pieces]
    usual = {"gain_mw_per_hz": problem.frequency.gain_mw_per_hz}
    for name, like in {name: array for own in parts for name, array in own.items()}.items():
        for own in parts:
            shape = len(own["online"]), *like.shape[1:]
            own.setdefault(name, np.full(shape, usual.get(name, 0.0)))
    whole: Any = {name: in_order([own[name] for own in parts]) for name in parts[0]}
    # Without repairs, the lines' states and flows are no decisions.
    schedule = replace(Schedule(**whole), line_in=None, repairing=None, flow_mw=None)
    cost, none = sum(piece.cost for piece in pieces), np.zeros(problem.time.periods, dtype=bool)
    uncovered_mw = in_order([piece.uncovered_mw for piece in pieces])
    metrics = in_order([piece.assessment.metrics for piece in pieces])
    proposal = Proposal(schedule, cost, 0.0, cost, none, np.empty(0), uncovered_mw)
    return Candidate(proposal, Assessment(metrics, problem.limits))


def words_of(found: SolveResult) -> dict[str, list[str]]:
    """What a search had to say."""
    return {key: list(getattr(found, key)) for key in WORDS}
