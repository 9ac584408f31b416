"""The subproblems of a decomposition, solved side by side, each from its last answer."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ...dynamics.workers import run_all
from ...grid.record import Floats
from ..solvers.matrix_model import Job, Program, solve_job
from ..solvers.outcome import Basis, Outcome
from .subproblem import Subproblem


class Pool:
    """Keeps what makes the next solve quick: each subproblem's line limits and bases."""

    def __init__(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> None:
        self.subproblems, self.chances, self._jobs = list(subproblems), chances, jobs
        self.given = list(subproblems)
        """The subproblems without the line limits that they have gained here."""
        self._bases: dict[str, list[Basis | None]] = {}

    def replace(self, changed: Mapping[int, Subproblem]) -> None:
        """Put new subproblems in some places."""
        for index, sub in changed.items():
            self.subproblems[index] = self.given[index] = sub
            for bases in self._bases.values():
                bases[index] = None

    def solve(
        self,
        purpose: str,
        state: Callable[[int, Subproblem], Program],
        deadline: float = inf,
        **options: float,
    ) -> list[Outcome]:
        """Solve what `state` makes of each subproblem. `options` are those of a `Job`."""
        bases = self._bases.get(purpose) or [None] * len(self.subproblems)
        jobs = [
            Job(state(index, sub), basis, **options)  # type: ignore[arg-type]
            for index, (sub, basis) in enumerate(zip(self.subproblems, bases, strict=True))
        ]
        answers = self._run(jobs, deadline)
        self.subproblems = [
            replace(sub, program=sub.program.with_limits(answer.limits))
            for sub, answer in zip(self.subproblems, answers, strict=True)
        ]
        self._bases[purpose] = [a.basis or old for a, old in zip(answers, bases, strict=True)]
        return answers

    def solve_whole(self, program: Program, deadline: float, gap: float) -> Outcome:
        """Solve one program that joins the subproblems."""
        return self._run([Job(program, gap=gap)], deadline)[0]

    def _run(self, jobs: Sequence[Job], deadline: float) -> list[Outcome]:
        until = time.time() + deadline - time.monotonic()
        return run_all(_solve_until, [(job, until) for job in jobs], self._jobs)

    def mean(self, values: Sequence[float]) -> float:
        """The expectation of a figure by subproblem."""
        return np.inf if np.inf in values else float(self.chances @ values)


def _solve_until(given: tuple[Job, float]) -> Outcome:
    """The deadline is by `time.time`, which the machines of a cluster share."""
    job, until = given
    seconds = min(job.seconds, until - time.time())
    return solve_job(replace(job, seconds=seconds)) if seconds > 0 else Outcome()
