"""The state of one search for a secure schedule, which every method shares."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf, nan
from typing import Any, Literal

from ..dynamics.assessment import Assessment, assess
from ..dynamics.engines.base import Engine
from ..grid.problem import Problem
from ..uc.master import Master, Preference, Proposal
from .andes_calibration import steering_engine

OUT_OF_TIME = "The time limit ended the search."
OUT_OF_ITERATIONS = "The search reached its limit on iterations (solve.max_iterations)."


def cut_short(reasons: list[str]) -> bool:
    """Whether a search ended at a limit that its user can raise."""
    return OUT_OF_TIME in reasons or OUT_OF_ITERATIONS in reasons


@dataclass(frozen=True)
class Step:
    """One proposal and its verdict, as reported while the search runs."""

    method: str
    iteration: int
    """How many MILP proposals there have been. A relaxation does not count."""
    stage: Literal["relaxation", "milp", "andes", "hedging", "repairs", "unchanged", "resumed"]
    """What was simulated. At `andes`, ANDES has judged the last search's schedule. At `hedging`,
    nothing was: the cost is that of the best first stage so far. Nor at `repairs`, where it
    is that of the best order of repairs. The last two are windows that needed no search."""
    cost: float
    worst_usage: float
    """The largest share of a limit that the proposal uses. Above 1 it is insecure."""
    insecure_periods: int
    cuts: int
    seconds: float
    lower_bound: float = -inf
    disagreement: float = nan
    """In a round of progressive hedging, the expected L1 distance of the plans from their mean."""
    window: str = ""
    """In a rolling horizon, such as "2/7". Iterations and costs are then that window's own."""


Progress = Callable[[Step], None]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A proposal with its simulation."""

    proposal: Proposal
    assessment: Assessment

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: secure schedules by cost, then the others by their worst violation."""
        return max(self.assessment.worst_usage, 1.0), self.proposal.cost


@dataclass
class SolveResult:
    """What a method found."""

    best: Candidate | None = None
    """The cheapest secure schedule, or else the one nearest to secure."""
    lower_bound: float = -inf
    infeasible: bool = False
    reasons: list[str] = field(default_factory=list)
    """Why there is no secure schedule, or why the search stopped early."""
    assumptions: list[str] = field(default_factory=list)
    """What the search changed, or fell back on."""
    algorithm: list[str] = field(default_factory=list)
    """What really ran, in words, from the outermost loop inwards."""
    steps: list[Step] = field(default_factory=list)
    simulations: int = 0
    seconds: dict[str, float] = field(
        default_factory={"build": 0.0, "milp": 0.0, "simulation": 0.0}.copy
    )
    doubted: set[tuple[int, int]] = field(default_factory=set)
    """The periods and events in which ANDES, asked to confirm, has rejected some schedule."""

    @property
    def secure(self) -> bool:
        """Whether its schedule is."""
        return self.best is not None and self.best.assessment.secure

    def keep(self, candidate: Candidate) -> None:
        """Take a schedule if it is the best so far."""
        if self.best is None or candidate.rank < self.best.rank:
            self.best = candidate

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the time spent inside under this key of `seconds`."""
        began = time.perf_counter()
        yield
        self.seconds[part] += time.perf_counter() - began

    def add_effort(self, other: "SolveResult") -> None:
        """Count another search's simulations and time too."""
        self.simulations += other.simulations
        self.seconds = {key: spent + other.seconds[key] for key, spent in self.seconds.items()}

    def after(self, earlier: "SolveResult") -> "SolveResult":
        """This outcome, with the words, steps and effort of what came before it."""
        words: Any = {
            key: list(dict.fromkeys(getattr(earlier, key) + getattr(self, key)))
            for key in ("reasons", "assumptions", "algorithm")
        }
        whole = replace(self, steps=earlier.steps + self.steps, **words)
        whole.add_effort(earlier)
        return whole


def best_of(results: Sequence[SolveResult]) -> SolveResult:
    """The best schedule and the best bound of several methods on one problem."""
    leader = min(results, key=lambda result: result.best.rank if result.best else (inf, inf))
    whole = replace(
        leader,
        lower_bound=max(result.lower_bound for result in results),
        infeasible=any(result.infeasible for result in results),
        steps=[step for result in results for step in result.steps],
    )
    for result in results:
        if result is not leader:
            whole.add_effort(result)
            whole.algorithm = list(dict.fromkeys(whole.algorithm + result.algorithm))
    return whole


class Search:
    """A master, a simulator, and the best schedule that they have found."""

    def __init__(
        self,
        problem: Problem,
        method: str,
        deadline: float,
        progress: Progress = lambda _step: None,
        jobs: int = 1,
        preference: Preference | None = None,
    ) -> None:
        self._began = time.perf_counter()
        self.problem, self._method, self._progress = problem, method, progress
        self.master, self.deadline = Master(problem, deadline, preference), deadline
        self.wants_bound = False
        """Whether its lower bound reaches the user, and so is worth some time."""
        self.has_given = False
        """Whether it repairs a given schedule, which its preference makes dear to leave."""
        self._bound = -inf
        self.engine = steering_engine(problem, jobs)
        self.best: Candidate | None = None
        self.iterations = 0
        self.caution = 0.0
        """The share of each limit that a proposal must leave unused to count as secure here."""
        self.reasons: list[str] = []
        self.fallbacks: list[str] = []  # what ran after the method itself, in words
        self._steps: list[Step] = []
        self._simulation_seconds = 0.0

    @property
    def secure(self) -> bool:
        """Whether a secure schedule has been found."""
        return self.best is not None and self.best.assessment.secure

    @property
    def lower_bound(self) -> float:
        """The best that is proven, by the master or beside it."""
        return max(self.master.lower_bound, self._bound)

    def raise_bound(self, bound: float) -> None:
        """Take a bound that rests on valid cuts alone."""
        self._bound = max(self._bound, bound)

    @property
    def exhausted(self) -> bool:
        """Whether time or iterations have run out."""
        return self.master.out_of_time or self.iterations >= self.problem.study.solve.max_iterations

    @contextmanager
    def simulating(self) -> Iterator[Engine]:
        """The engine, with the time spent inside counted as simulation."""
        began = time.perf_counter()
        yield self.engine
        self._simulation_seconds += time.perf_counter() - began

    def simulate(
        self, proposal: Proposal, stage: Literal["relaxation", "milp"] = "milp"
    ) -> Candidate:
        """Simulate a proposal, report it, and keep it if it is the best schedule so far."""
        with self.simulating() as engine:
            metrics = assess(engine, proposal.schedule).metrics
        candidate = Candidate(
            proposal, Assessment(metrics, self.problem.limits * (1 - self.caution))
        )
        if stage == "milp":
            self.iterations += 1
            self.best = min(self.best or candidate, candidate, key=lambda each: each.rank)
        step = Step(
            method=self._method,
            iteration=self.iterations,
            stage=stage,
            cost=proposal.cost - proposal.preference,
            worst_usage=candidate.assessment.worst_usage,
            insecure_periods=int(candidate.assessment.insecure.sum()),
            cuts=len(self.master.rows),
            seconds=time.perf_counter() - self._began,
            lower_bound=self.lower_bound,
        )
        self._steps.append(step)
        self._progress(step)
        return candidate

    def result(self, *algorithm: str) -> SolveResult:
        """The outcome so far, of the method that these words describe."""
        master, reasons = self.master, list(self.reasons)
        if master.out_of_time and not master.infeasible:
            reasons.append(OUT_OF_TIME)
        elif self.exhausted and not self.secure and self._method != "none":
            reasons.append(OUT_OF_ITERATIONS)
        return SolveResult(
            best=self.best,
            lower_bound=self.lower_bound,
            infeasible=master.infeasible and not self.secure,
            reasons=reasons,
            algorithm=[*algorithm, *self.fallbacks],
            steps=self._steps,
            simulations=self.engine.simulations,
            seconds={
                "build": master.build_seconds,
                "milp": master.milp.seconds,
                "simulation": self._simulation_seconds,
            },
        )

    finding = result  # its released name
