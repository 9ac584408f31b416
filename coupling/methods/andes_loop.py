"""The loop with ANDES as its judge: search on the reduced model, judge, correct, repeat."""

import time

import numpy as np
from joblib import cpu_count

from ...dynamics.assessment import Assessment, happens, usage_of
from ...dynamics.engines.andes.engine import AndesEngine
from ...dynamics.trials import Trials, trials_of
from ...grid.problem import Problem
from ...grid.record import Floats
from ...uc.master import Preference, Proposal
from ..andes_calibration import Corrections
from ..plan import check_method
from ..search import OUT_OF_TIME, Candidate, Progress, SolveResult
from .rounds import MOST_ROUNDS, NONE_PASSES, OUT_OF_ROUNDS, Rounds

_ROUNDS_ONCE_SECURE = 2
_WORTH_RELAXING = 0.99
"""A secure schedule is searched anew if some factor near a limit has fallen to this share."""


def find_judged(
    problem: Problem, progress: Progress, preference: Preference | None = None
) -> SolveResult:
    """Run the study's method until ANDES passes its schedule.

    The reduced model proves nothing about ANDES, so the bound and any claim of infeasibility come
    from plain unit commitment alone.
    """
    check_method(problem)
    return _Loop(problem, progress, preference).finding()


class _Loop(Rounds):
    def __init__(self, problem: Problem, progress: Progress, preference: Preference | None) -> None:
        super().__init__(problem, progress, preference)
        self.judge = AndesEngine(problem, self.settings.jobs or cpu_count())
        self.corrections = Corrections(problem, len(self.judge.plant.areas))

    @property
    def secure(self) -> bool:
        return self.found.best is not None and self.found.best.assessment.secure

    def finding(self) -> SolveResult:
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
        polished, reason = 0, OUT_OF_ROUNDS
        candidate: Candidate | None = plain
        if not plain.assessment.secure:
            candidate = self._search(self.settings.method).best
        for _ in range(MOST_ROUNDS):
            if self.secure and not (candidate and candidate.assessment.secure):
                break
            # Where the reduced model allows nothing, ANDES may still be more lenient.
            proposal = (candidate or plain).proposal
            if not self._is_worth_judging(proposal):
                reason = NONE_PASSES
                break
            relaxed = self._judge(proposal)
            polished += self.secure
            if self.secure and (
                proposal is plain.proposal
                or polished > _ROUNDS_ONCE_SECURE
                or (polished == 1 and not relaxed)
            ):
                break
            if self.limit_reached == OUT_OF_TIME:
                self.found.reasons.append(OUT_OF_TIME)
                return
            if self.limit_reached:
                reason = self.limit_reached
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
        return self.is_new(proposal)

    def _search(self, method: str) -> SolveResult:
        return self.search(self.problem, method, self.corrections)

    def _judge(self, proposal: Proposal) -> bool:
        """Have ANDES judge a schedule, and learn from it. True if it eased a limit that matters."""
        began, problem, schedule = time.perf_counter(), self.problem, proposal.schedule
        at = np.nonzero(happens(problem, schedule))
        trials, before = trials_of(problem, schedule, *at), self.corrections.factor[at]
        metrics = np.zeros(self.corrections.factor.shape)
        metrics[at] = self._metrics(trials, before)
        candidate = Candidate(proposal, Assessment(metrics, problem.limits))
        if self.found.best is None or candidate.rank < self.found.best.rank:
            self.found.best = candidate
        self.found.seconds["simulation"] += time.perf_counter() - began
        verdict = candidate.assessment
        self.report_verdict(proposal, verdict, len(self.corrections.rows))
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
