"""What every algorithm is given, and how it hands part of its work to another."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple

from joblib import cpu_count

from ..grid.problem import Problem
from ..grid.record import Flags
from ..grid.schedule import Schedule
from ..uc.constraint import PeriodConstraint
from ..uc.master import Preference
from .cuts.custom import CutFunction
from .loop import CutFamily
from .search import Progress, Search, SolveResult


@dataclass(frozen=True)
class Method:
    """A way to make the schedule of one master problem secure."""

    name: str
    words: str
    """What it does, for the result's `algorithm`."""
    run: Callable[[Search], None]
    family: CutFamily | None = None
    """Its cuts, if it is the plain cutting-plane loop."""


class Auditor(NamedTuple):
    """The audit, for an algorithm that keeps part of a schedule. Its caller has it to give."""

    violations: Callable[[Problem, Schedule], Sequence[Any]]
    costs: Callable[[Problem, Schedule], Mapping[str, float]]


@dataclass(frozen=True)
class Task:
    """A problem, and all that decides how it is solved besides its study."""

    problem: Problem
    solve: Callable[["Task"], SolveResult]
    """Plans and runs a task. An outer loop reaches the inner algorithms through it."""
    progress: Progress
    deadline: float = inf
    """On the clock of `time.monotonic`."""
    function: CutFunction | None = None
    """A user's function, in place of the study's method."""
    preference: Preference | None = None
    doubted: Collection[tuple[int, int]] = ()
    """The periods and events in which ANDES has rejected an earlier schedule."""
    cuts: Collection[PeriodConstraint] = ()
    """Heuristic cuts to start from."""
    line_in: Flags | None = None
    """By period and line: an order of repairs to keep, if it allows a secure schedule."""
    given: Schedule | None = None
    """A schedule under repair. A rolling horizon keeps those of its windows that are secure."""
    auditor: Auditor | None = None
    wants_bound: bool = True
    """Whether its lower bound reaches the user."""

    @property
    def jobs(self) -> int:
        """The number of parallel workers."""
        return self.problem.study.solve.jobs or cpu_count()

    def on(self, problem: Problem, **changes: Any) -> SolveResult:
        """The result of the same task on another problem, whose bound is as a rule of no use."""
        changes.setdefault("wants_bound", False)
        return self.solve(replace(self, problem=problem, **changes))
