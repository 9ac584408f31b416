"""A rolling horizon with look-ahead and backtracking.

Each window is solved with its look-ahead, as a task of its own, from the state that the windows
before it have left. If it fails, it is tried from any state at all, which is a relaxation of the
horizon. Should that succeed, the join was at fault, and the window is solved together with 1, 2,
4, ... of those before it.

Only that relaxation, or a search from the first period, can prove the horizon infeasible. Only one
search over all periods gives a bound.
"""

import gc
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil, inf, isfinite
from typing import Literal

import numpy as np

from ...dynamics.assessment import Assessment, assess
from ...grid.errors import InputError, period_ranges
from ...grid.problem import Problem
from ...grid.schedule import Schedule
from ...grid.settings.approximation import EMBEDDED_METHODS
from ...grid.timeline import State
from ...grid.windows import any_state, between, periods_of, state_after, window_of
from ...uc.solvers.journal import current_journal
from ..andes_calibration import steering_engine
from ..search import OUT_OF_TIME, SolveResult, Step, cut_short
from ..task import Method, Task
from .pieces import Piece, joined, key_of, stored, words_of
from .settings import look_ahead, terminal_value, window_length

_SHARES_OF_TIME = 2
"""A window may take this many equal shares of the time that is left, unless it needs more."""
_COLLECT_FROM = 2_000
"""Units times periods. A larger model is freed at once, for its parts refer to each other."""


class TooManyPeriods(InputError):
    """A problem is too large for one model."""


def rolling_horizon(task: Task, _methods: Sequence[Method]) -> SolveResult:
    """Schedule one window after another, and join them."""
    return _Rolling(task).run()


def _periods(start: int, stop: int) -> str:
    return period_ranges(range(start + 1, stop + 1))


class _Rolling:
    """The pieces that are finished, and the effort so far."""

    def __init__(self, task: Task) -> None:
        assert task.auditor, "A rolling horizon needs the audit to price what it keeps."
        self.task, self.problem, self.auditor = task, task.problem, task.auditor
        self.span, self.length = task.problem.time.span, window_length(task.problem)
        self.ahead = look_ahead(task.problem)
        self.pieces: list[Piece] = []
        self.found, self._began = SolveResult(), time.monotonic()
        self._untouched, self._merged = set[Piece](), set[Piece]()
        self._label = ""

    @property
    def done(self) -> int:
        """How many periods are scheduled."""
        return self.pieces[-1].stop if self.pieces else 0

    def run(self) -> SolveResult:
        while (start := self.done) < self.span:
            stop = min(start + self.length, self.span)
            self._label = f"{start // self.length + 1}/{ceil(self.span / self.length)}"
            if (piece := self._given(start, stop) or self._resumed_or_solved(start, stop)) is None:
                break
            self.pieces = [earlier for earlier in self.pieces if earlier.stop <= piece.start]
            self.pieces.append(piece)
            if piece.start < start:
                self._merged.add(piece)
        return self._result()

    def _state_at(self, start: int) -> tuple[State, ...]:
        return next((piece.after for piece in self.pieces if piece.stop == start), ())

    def _window(self, start: int, stop: int) -> Problem:
        return window_of(self.problem, start, min(stop, self.span), self._state_at(start))

    def _suffices(self, piece: Piece | None) -> bool:
        """Security is asked for only if the method promises it, and it is not lost already."""
        study = self.problem.study
        reports = study.approximation.if_insecure == "report"
        excused = (
            study.solve.method in ("none", *(EMBEDDED_METHODS if reports else ()))
            or self.problem.first_stage is not None
            or not all(earlier.assessment.secure for earlier in self.pieces)
        )
        return piece is not None and (piece.assessment.secure or excused)

    def _given(self, start: int, stop: int) -> Piece | None:
        """These periods of the schedule under repair, if they are secure and fit the join."""
        if (given := self.task.given) is None:
            return None
        end = stop + bool(self.problem.time.scenarios)  # their events depend on the next period
        seen = between(given, self.problem.time, start, min(end, self.span))
        if (piece := self._checked(start, stop, seen)) is None or not piece.assessment.secure:
            return None
        self._untouched.add(piece)
        self._announce(piece, "unchanged")
        return piece

    def _resumed_or_solved(self, start: int, stop: int) -> Piece | None:
        """The last window is never stored, nor one under the constraints of `extend`, which may
        have changed. Their MILPs are in the journal all the same."""
        journal = None if self.problem.hooks.extend else current_journal()
        key = key_of(self._window(start, stop)) if journal else ""
        if journal and (arrays := journal.get(key)):
            first, last, schedule, uncovered_mw, words = stored(arrays)
            hurried = cut_short(words["reasons"]) and not isfinite(self.task.deadline)
            fits = first in (start, *(earlier.start for earlier in self.pieces))
            piece = self._checked(first, last, schedule) if fits and not hurried else None
            if piece and self._suffices(piece):
                self._announce(piece, "resumed")
                return replace(piece, uncovered_mw=uncovered_mw, words=words)
        piece = self._solved(start, stop)
        if journal and piece and piece.stop < self.span:
            journal.put(key, piece.arrays())
        return piece

    def _checked(self, start: int, stop: int, schedule: Schedule) -> Piece | None:
        """A schedule from elsewhere as a piece, simulated afresh, unless it fails the audit.

        If it goes on beyond `stop`, the rest is simulated and audited with it, but not kept.
        """
        window = self._window(start, start + len(schedule.online) // len(self.problem.time.days))
        if any(start + each.period <= stop for each in self.auditor.violations(window, schedule)):
            return None
        with self.found.timing("simulation"):
            assessment = assess(engine := steering_engine(window, self.task.jobs), schedule)
        self.found.simulations += engine.simulations
        return self._piece(window, stop, schedule, assessment, self._cost(window, schedule))

    def _cost(self, window: Problem, schedule: Schedule) -> float:
        return sum(self.auditor.costs(window, schedule).values())

    def _piece(
        self, window: Problem, stop: int, schedule: Schedule, verdict: Assessment, cost: float
    ) -> Piece:
        """A window's schedule up to `stop`. Its cost is the window's, less that of the rest."""
        start, span = window.time.first, window.time.span
        kept = between(schedule, window.time, 0, stop - start)
        after = state_after(self.problem, self._window(start, stop), kept)
        if stop < start + span:
            rest = window_of(self.problem, stop, start + span, after)
            cost -= self._cost(rest, between(schedule, window.time, stop - start, span))
        own = periods_of(window.time, 0, stop - start)
        worst = verdict.metrics[own].max(axis=1, keepdims=True, initial=0.0)
        assessment, words = Assessment(worst, self.problem.limits), words_of(SolveResult())
        return Piece(start, stop, kept, cost, assessment, np.zeros(len(own)), after, words)

    def _solved(self, start: int, stop: int) -> Piece | None:
        """The window, with as many earlier ones as it takes. Else the nearest to secure, if any."""
        if stop + self.ahead >= self.span and self.task.given is None:
            stop = self.span  # a look-ahead that reaches the end is as good as a window
        nearest, found = self._attempt(start, stop)
        if self._suffices(nearest):
            return nearest
        if start and not self._out_of_time:
            end = min(stop + self.ahead, self.span)
            free = self._search(window_of(self.problem, start, end, any_state(self.problem)))
            if self._proves_infeasible(free):
                return None
            starts, back = [piece.start for piece in reversed(self.pieces)], 1
            while (free.secure or not nearest) and start and not self._out_of_time:
                earlier = starts[min(back, len(starts)) - 1]
                try:
                    piece, found = self._attempt(earlier, stop)
                except TooManyPeriods:
                    break
                if self._suffices(piece):
                    return piece
                nearest, start, back = nearest or piece, earlier, 2 * back
        if not start and self._proves_infeasible(found):
            return None
        if nearest is None:
            self.found.reasons += self._placed(found.reasons, start, stop)
            self.found.reasons.append(self._no_schedule(start, stop))
        return nearest

    def _no_schedule(self, start: int, stop: int) -> str:
        if self._out_of_time:
            return f"It left {_periods(self.done, self.span)} without a schedule."
        return (
            f"No schedule was found for {_periods(start, min(stop + self.ahead, self.span))}. That "
            "does not prove that the horizon has none: try a longer horizon.window."
        )

    def _proves_infeasible(self, found: SolveResult) -> bool:
        """Of a search on a relaxation. What `extend` adds to a window may not be one."""
        if found.infeasible and not self.problem.hooks.extend:
            self.found.infeasible, self.found.reasons = True, found.reasons
            self.found.algorithm = found.algorithm
        return self.found.infeasible

    @property
    def _out_of_time(self) -> bool:
        return time.monotonic() >= self.task.deadline

    def _attempt(self, start: int, stop: int) -> tuple[Piece | None, SolveResult]:
        """One search from the state at `start`, on a share of the time if that is enough."""
        if self._out_of_time:
            return None, SolveResult(reasons=[OUT_OF_TIME])
        window, now = self._window(start, stop + self.ahead), time.monotonic()
        share = min(_SHARES_OF_TIME * (stop - start) / (self.span - start), 1.0)
        for deadline in (now + share * (self.task.deadline - now), self.task.deadline):
            piece, found = None, self._search(window, deadline)
            if best := found.best:
                proposal, own = best.proposal, periods_of(window.time, 0, stop - start)
                cost = proposal.cost - proposal.preference
                piece = self._piece(window, stop, proposal.schedule, best.assessment, cost)
                said = found.secure or not piece.assessment.secure  # else it is of the look-ahead
                reasons = self._placed(found.reasons * said, start, stop)
                words = words_of(found) | {"reasons": reasons}
                piece = replace(piece, uncovered_mw=proposal.uncovered_mw[own], words=words)
            if self._suffices(piece) or OUT_OF_TIME not in found.reasons or self._out_of_time:
                break
        if window.time.span == self.span:
            self.found.lower_bound = found.lower_bound
        return piece, found

    def _placed(self, reasons: list[str], start: int, stop: int) -> list[str]:
        """The reasons of a window's search, which hold only for that window."""
        place = f"In the window of {_periods(start, stop)}: "
        return [reason if cut_short([reason]) else place + reason for reason in reasons]

    def _search(self, window: Problem, deadline: float = inf) -> SolveResult:
        task, own = self.task, window.time

        def report(step: Step) -> None:
            seconds = time.monotonic() - self._began
            bound = step.lower_bound if own.span == self.span else -inf
            step = replace(step, window=self._label, seconds=seconds, lower_bound=bound)
            self.found.steps.append(step)
            task.progress(step)

        periods = periods_of(self.problem.time, own.first, own.first + own.span).tolist()
        place = {period: index for index, period in enumerate(periods)}
        found = task.on(
            window,
            progress=report,
            deadline=min(deadline, task.deadline),
            preference=task.preference or terminal_value(self.problem, window),
            cuts=[replace(c, period=place[c.period]) for c in task.cuts if c.period in place],
        )
        self.found.add_effort(found)
        if own.periods * len(window.fleet.units) >= _COLLECT_FROM:
            gc.collect()
        return found

    def _announce(self, piece: Piece, stage: Literal["unchanged", "resumed"]) -> None:
        verdict, method = piece.assessment, self.problem.study.solve.method
        figures = piece.cost, verdict.worst_usage, int(verdict.insecure.sum()), 0
        seconds = time.monotonic() - self._began
        self.task.progress(Step(method, 0, stage, *figures, seconds, window=self._label))

    def _result(self) -> SolveResult:
        found, said = self.found, SolveResult()
        for piece in self.pieces:
            said = SolveResult(**piece.words).after(said)  # type: ignore[arg-type]
        if self.done == self.span:
            found.best = joined(self.problem, self.pieces)
        if found.infeasible:
            said.reasons = []
        lengths = f"windows of {self.length} periods, each with a look-ahead of {self.ahead}"
        return replace(found, assumptions=list(self._notes())).after(
            replace(said, algorithm=[lengths, *said.algorithm])
        )

    def _notes(self) -> Iterator[str]:
        """What a user must know of how the schedule was made."""
        problem, pieces = self.problem, self.pieces
        if len(pieces) > 1:
            yield (
                "Each window was scheduled without regard to the periods beyond its look-ahead, so "
                "the gap holds for each alone, and the horizon has no lower bound."
            )
            if problem.case.storage and not self.task.preference:
                yield (
                    "Energy left in a store after a look-ahead was valued at the merit-order price "
                    "of the mean net load. That value is no part of the cost."
                )
        for piece in pieces:
            if piece in self._merged:
                yield (
                    f"The windows of {_periods(piece.start, piece.stop)} were solved together, "
                    "because a join left a later one without an acceptable schedule."
                )
        if kept := self._untouched.intersection(pieces):
            periods = period_ranges(t + 1 for p in kept for t in range(p.start, p.stop))
            yield f"The given schedule is kept as it was in {periods}."
        if problem.hooks.extend:
            yield "`extend` constrained each window on its own, and then the whole was checked."
        if problem.hooks.watch:
            yield "The exported MILP is the last window's. Its own variables count periods from 1."
