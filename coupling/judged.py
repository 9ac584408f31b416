"""The loop with ANDES as its judge: search on the reduced model, judge, correct, repeat."""

import copy
import time
from dataclasses import replace
from math import inf

import numpy as np
from joblib import cpu_count

from ..dynamics.assessment import Assessment, happens, usage_of
from ..dynamics.engines.andes.engine import AndesEngine
from ..dynamics.trials import Trials, trials_of
from ..grid.problem import Problem
from ..grid.record import Floats
from ..grid.schedule import Schedule
from ..uc.master import Preference, Proposal
from .corrections import Corrections
from .methods import check_method, find_schedule
from .search import Candidate, Finding, Progress, Step

_MOST_ROUNDS = 20
_ROUNDS_ONCE_SECURE = 2
_WORTH_RELAXING = 0.99
"""A secure schedule is searched anew if some factor near a limit has fallen to this share."""


def find_judged(
    problem: Problem, progress: Progress, preference: Preference | None = None
) -> Finding:
    """Run the study's method until ANDES passes its schedule.

    The reduced model proves nothing about ANDES, so the bound and any claim of infeasibility come
    from plain unit commitment alone.
    """
    check_method(problem)
    return _Loop(problem, progress, preference).finding()


class _Loop:
    def __init__(self, problem: Problem, progress: Progress, preference: Preference | None) -> None:
        self.problem, self.progress, self.preference = problem, progress, preference
        self.settings = problem.study.solve
        self.began = time.monotonic()
        self.deadline = self.began + (self.settings.time_limit_s or inf)
        self.judge = AndesEngine(problem, self.settings.jobs or cpu_count())
        self.corrections = Corrections(problem, len(self.judge.plant.areas))
        self.found = Finding(seconds=dict.fromkeys(("build", "milp", "simulation"), 0.0))
        self.iterations = 0
        self.seen: list[Proposal] = []

    @property
    def secure(self) -> bool:
        return self.found.best is not None and self.found.best.assessment.secure

    def finding(self) -> Finding:
        plain = self._search("none")
        found = self.found
        found.lower_bound, found.infeasible = plain.lower_bound, plain.infeasible
        if plain.best is None or self.settings.method == "none":
            found.best, found.reasons = plain.best, plain.reasons
        else:
            self._correct_until_secure(plain.best)
        found.simulations += self.judge.simulations + self.judge.reduced.simulations
        return found

    def _correct_until_secure(self, plain: Candidate) -> None:
        polished, reason = 0, f"The search ended after {_MOST_ROUNDS} rounds with ANDES."
        candidate: Candidate | None = plain
        if not plain.assessment.secure:
            candidate = self._search(self.settings.method).best
        for _ in range(_MOST_ROUNDS):
            if self.secure and not (candidate and candidate.assessment.secure):
                break
            # Where the reduced model allows nothing, ANDES may still be more lenient.
            proposal = (candidate or plain).proposal
            if not self._is_worth_judging(proposal):
                reason = "No schedule that was tried passes in ANDES, though one may exist."
                break
            relaxed = self._judge(proposal)
            polished += self.secure
            if self.secure and (
                proposal is plain.proposal
                or polished > _ROUNDS_ONCE_SECURE
                or (polished == 1 and not relaxed)
            ):
                break
            if time.monotonic() >= self.deadline:
                self.found.reasons.append("The time limit ended the search.")
                return
            if self.iterations >= self.settings.max_iterations:
                reason = "The search reached its limit on iterations (solve.max_iterations)."
                break
            candidate = self._search(self.settings.method).best
            stuck = not (self.secure or (candidate and candidate.assessment.secure))
            if stuck and self.corrections.back_off():
                candidate = self._search(self.settings.method).best
        if not self.secure:
            self.found.reasons.append(reason)

    def _is_worth_judging(self, proposal: Proposal) -> bool:
        if self.secure and self.found.best:
            best = self.found.best.proposal.cost
            if proposal.cost > best - self.settings.gap / 10 * abs(best):
                return False
        return not any(_alike(proposal.schedule, old.schedule) for old in self.seen)

    def _search(self, method: str) -> Finding:
        """One run of a method on the corrected reduced model, in the time that is left."""
        problem, earlier = copy.copy(self.problem), self.iterations
        left_s = max(self.deadline - time.monotonic(), 1e-3)
        settings = self.settings.replace(
            method=method,
            time_limit_s=left_s if np.isfinite(left_s) else None,
            max_iterations=max(self.settings.max_iterations - earlier, 1),
        )
        problem.study = problem.study.replace(solve=settings)

        def report(step: Step) -> None:
            self._report(replace(step, iteration=earlier + step.iteration))

        finding = find_schedule(problem, report, self.preference, self.corrections)
        self.iterations += sum(step.stage == "milp" for step in finding.steps)
        self.found.simulations += finding.simulations
        for key, seconds in finding.seconds.items():
            self.found.seconds[key] += seconds
        return finding

    def _report(self, step: Step) -> None:
        step = replace(step, seconds=time.monotonic() - self.began)
        self.found.steps.append(step)
        self.progress(step)

    def _judge(self, proposal: Proposal) -> bool:
        """Have ANDES judge a schedule, and learn from it. True if it eased a limit that matters."""
        began, problem, schedule = time.perf_counter(), self.problem, proposal.schedule
        at = np.nonzero(happens(problem, schedule))
        trials, before = trials_of(problem, schedule, *at), self.corrections.factor[at]
        metrics = np.zeros(self.corrections.factor.shape)
        metrics[at] = self._metrics(trials, before)
        candidate = Candidate(proposal, Assessment(metrics, problem.limits))
        self.seen.append(proposal)
        if self.found.best is None or candidate.rank < self.found.best.rank:
            self.found.best = candidate
        self.found.seconds["simulation"] += time.perf_counter() - began
        verdict = candidate.assessment
        self._report(
            Step(
                method=self.settings.method,
                iteration=self.iterations,
                stage="andes",
                cost=proposal.cost - proposal.preference,
                worst_usage=verdict.worst_usage,
                insecure_periods=int(verdict.insecure.sum()),
                cuts=len(self.corrections.rows),
                seconds=0.0,
            )
        )
        near = verdict.usage[at] >= problem.study.andes.screen_from
        return bool((self.corrections.factor[at] < _WORTH_RELAXING * before)[near].any())

    def _metrics(self, trials: Trials, factor: Floats) -> Floats:
        """ANDES takes the trials near a limit first, and the others only if those all pass."""
        reduced = self.judge.reduced.metrics(trials)
        metrics = reduced * factor
        near = self.judge.near_a_limit(metrics)
        for chosen in map(np.flatnonzero, (near, ~near)):
            metrics[chosen] = self.judge.metrics(trials[chosen])
            self.corrections.learn(trials[chosen], reduced[chosen], metrics[chosen])
            if (usage_of(metrics[chosen], self.problem.limits) > 1).any():
                break
        return metrics


def _alike(one: Schedule, other: Schedule) -> bool:
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return all(a is None or np.allclose(a, b, rtol=0, atol=1e-4) for a, b in pairs)
