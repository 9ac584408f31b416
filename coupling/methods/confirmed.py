"""The loop of `--confirm`: search, have ANDES run the tightest cases, tighten, repeat."""

import time
from dataclasses import replace

from joblib import cpu_count

from ...dynamics.assessment import assess
from ...dynamics.engines.registry import make_engine
from ...grid.problem import Problem
from ...grid.settings.approximation import EMBEDDED_METHODS
from ...uc.master import Preference
from ..search import Candidate, Progress, SolveResult
from .confirmation import Doubted, confirm
from .rounds import MOST_ROUNDS, NONE_PASSES, OUT_OF_ROUNDS, Rounds
from .tightening import Tightening


def can_tighten(problem: Problem) -> bool:
    """Whether the study's method answers for the security of every case on the fast model."""
    study = problem.study
    reports = study.solve.method in EMBEDDED_METHODS and study.approximation.if_insecure == "report"
    blind = study.solve.method == "none" or problem.as_planned() is not problem
    return not (reports or blind or study.solve.engine == "andes")


def find_confirmed(
    problem: Problem, progress: Progress, preference: Preference | None, doubted: Doubted
) -> SolveResult:
    """Run the study's method until ANDES passes the tightest cases and all that it has rejected.

    Limits only tighten, so the schedule is secure on the fast model too, and the bound of the first
    search holds. The later searches prove nothing.
    """
    return _Loop(problem, progress, preference, doubted).finding()


class _Loop(Rounds):
    def __init__(
        self, problem: Problem, progress: Progress, preference: Preference | None, doubted: Doubted
    ) -> None:
        super().__init__(problem, progress, preference)
        self._fast = make_engine(self.settings.engine, problem, self.settings.jobs or cpu_count())
        self._tightening = Tightening(problem, len(self._fast.plant.areas))
        self.found.doubted = set(doubted)

    def finding(self) -> SolveResult:
        first, found = self.search(self.problem, self.settings.method), self.found
        found.lower_bound, found.infeasible = first.lower_bound, first.infeasible
        if (candidate := self._worth_judging(first)) is None:
            found.best, found.reasons = first.best, first.reasons
        else:
            found.reasons = self._tighten_until_confirmed(candidate, first.reasons)
        found.simulations += self._fast.simulations
        return found

    def _tighten_until_confirmed(self, candidate: Candidate, reasons: list[str]) -> list[str]:
        """The reasons of the search whose schedule ANDES passed, or else why it passed none."""
        if self._passes(candidate):
            return reasons
        for _ in range(MOST_ROUNDS):
            if self.limit_reached:
                return [self.limit_reached]
            factor = self._tightening.factor
            latest = self.search(self.problem.tightened(factor), self.settings.method)
            if (proposed := self._worth_judging(latest)) is None:
                if not (self.limit_reached or self._tightening.back_off()):
                    return [NONE_PASSES]
            elif self._passes(proposed):
                self.found.assumptions.append(
                    "ANDES rejected a schedule that the fast model passes, so the search tightened "
                    f"the limits, by up to {1 - 1 / factor.max():.1%}. The lower bound is that of "
                    "the study's own limits."
                )
                return [reason for reason in latest.reasons if reason == self.limit_reached]
        return [OUT_OF_ROUNDS]

    def _worth_judging(self, finding: SolveResult) -> Candidate | None:
        """Its schedule, if that is new and secure on the fast model under the study's limits."""
        if finding.best is None or not self.is_new(proposal := finding.best.proposal):
            return None
        began = time.perf_counter()
        assessment = assess(self._fast, proposal.schedule)
        self.found.seconds["simulation"] += time.perf_counter() - began
        return Candidate(proposal, assessment) if assessment.secure else None

    def _passes(self, candidate: Candidate) -> bool:
        """Have ANDES judge a schedule, and learn from a rejection."""
        began, found, proposal = time.perf_counter(), self.found, candidate.proposal
        seen = confirm(self.problem, proposal.schedule, candidate.assessment, found.doubted)
        found.simulations += seen.simulations
        found.seconds["simulation"] += time.perf_counter() - began
        in_andes = 0 * candidate.assessment.metrics
        in_andes[seen.period, seen.event] = seen.andes
        verdict = replace(candidate.assessment, metrics=in_andes)
        self.report_verdict(proposal, verdict)
        judged = Candidate(proposal, verdict)
        if found.best is None or judged.rank < found.best.rank:
            found.best = judged
        if not verdict.secure:
            rejected = seen.period[~seen.passed].tolist(), seen.event[~seen.passed].tolist()
            found.doubted |= set(zip(*rejected, strict=True))
            self._tightening.learn(seen)
        return verdict.secure
