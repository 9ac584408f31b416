"""Several searches of one problem, with ANDES between them, as one run on one budget."""

import time
from dataclasses import replace
from math import inf

import numpy as np

from ...dynamics.assessment import Assessment
from ...grid.problem import Problem
from ...grid.schedule import Schedule
from ...uc.master import Preference, Proposal
from ..andes_calibration import Corrections
from ..plan import find_schedule
from ..search import OUT_OF_ITERATIONS, OUT_OF_TIME, Progress, SolveResult, Step

MOST_ROUNDS = 20
OUT_OF_ROUNDS = f"The search ended after {MOST_ROUNDS} rounds with ANDES."
NONE_PASSES = "No schedule that was tried passes in ANDES, though one may exist."


class Rounds:
    """Adds up the searches' steps and effort in `found`, and remembers what ANDES has seen."""

    def __init__(self, problem: Problem, progress: Progress, preference: Preference | None) -> None:
        self.problem, self._progress, self._preference = problem, progress, preference
        self.settings = problem.study.solve
        self._began = time.monotonic()
        self._deadline = self._began + (self.settings.time_limit_s or inf)
        self.found = SolveResult(seconds=dict.fromkeys(("build", "milp", "simulation"), 0.0))
        self._iterations = 0
        self._seen: list[Schedule] = []

    @property
    def limit_reached(self) -> str | None:
        """The reason to stop, if time or iterations have run out."""
        if time.monotonic() >= self._deadline:
            return OUT_OF_TIME
        return OUT_OF_ITERATIONS if self._iterations >= self.settings.max_iterations else None

    def search(
        self, problem: Problem, method: str, corrections: Corrections | None = None
    ) -> SolveResult:
        """One run of a method in what is left. On a tightened problem its bounds mean nothing."""
        earlier = self._iterations
        left_s = max(self._deadline - time.monotonic(), 1e-3)
        problem = problem.solved_with(
            method=method,
            time_limit_s=left_s if np.isfinite(left_s) else None,
            max_iterations=max(self.settings.max_iterations - earlier, 1),
        )

        def report(step: Step) -> None:
            bound = self.found.lower_bound if problem.tightening else step.lower_bound
            self._report(replace(step, iteration=earlier + step.iteration, lower_bound=bound))

        finding = find_schedule(problem, report, self._preference, corrections)
        self._iterations += sum(step.stage == "milp" for step in finding.steps)
        self.found.simulations += finding.simulations
        for key, seconds in finding.seconds.items():
            self.found.seconds[key] += seconds
        return finding

    def is_new(self, proposal: Proposal) -> bool:
        """Whether ANDES has yet to judge this schedule."""
        return not any(_alike(proposal.schedule, old) for old in self._seen)

    def report_verdict(self, proposal: Proposal, verdict: Assessment, cuts: int = 0) -> None:
        """Note that ANDES has judged a schedule."""
        self._seen.append(proposal.schedule)
        self._report(
            Step(
                method=self.settings.method,
                iteration=self._iterations,
                stage="andes",
                cost=proposal.cost - proposal.preference,
                worst_usage=verdict.worst_usage,
                insecure_periods=int(verdict.insecure.sum()),
                cuts=cuts,
                seconds=0.0,
            )
        )

    def _report(self, step: Step) -> None:
        step = replace(step, seconds=time.monotonic() - self._began)
        self.found.steps.append(step)
        self._progress(step)


def _alike(one: Schedule, other: Schedule) -> bool:
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return all(a is None or np.allclose(a, b, rtol=0, atol=1e-4) for a, b in pairs)
