"""Sequential model calibration: search on the reduced model, let ANDES judge, calibrate, repeat.

With the engine `andes`, it judges every case and may ease the limits as well as tighten them. The
reduced model then proves nothing, so the bound and any infeasibility are those of plain unit
commitment. With `confirm`, it judges the tightest cases and all that it has rejected. Limits then
only tighten, so the schedule is secure on the reduced model too, and the first bound holds.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dynamics.assessment import Assessment, assess, happens, usage_of
from ...dynamics.engines.andes.engine import AndesEngine
from ...dynamics.engines.registry import make_engine
from ...dynamics.trials import trials_of
from ...grid.problem import Problem
from ...grid.record import Floats
from ...uc.proposal import Proposal
from ..andes_calibration import Corrections, Tightening
from ..search import OUT_OF_ITERATIONS, OUT_OF_TIME, Candidate, SolveResult, Step
from ..task import Method, Task
from .confirmation import confirm

_MOST_ROUNDS = 20
_ROUNDS_ONCE_SECURE = 2
_WORTH_EASING = 0.99
"""A secure schedule is searched anew if some factor near a limit has fallen to this share."""
_NONE_PASSES = "No schedule that was tried passes in ANDES, though one may exist."


def confirm_in_andes(task: Task, _methods: Sequence[Method]) -> SolveResult:
    """Tighten the limits until ANDES passes the tightest cases."""
    return _TightestCases(task).run()


def judge_in_andes(task: Task, _methods: Sequence[Method]) -> SolveResult:
    """Correct the reduced model until ANDES passes every case, and go on if it eased a limit."""
    return _EveryCase(task).run()


class _AndesLoop(ABC):
    """Several searches with ANDES between them, as one run on one budget."""

    calibration: Corrections | Tightening

    def __init__(self, task: Task, reduced: Problem, plain: bool) -> None:
        self.task, self.problem, self._reduced = task, task.problem, reduced
        self.found, self._began = SolveResult(doubted=set(task.doubted)), time.monotonic()
        self._iterations, self.judged = 0, list[Proposal]()
        self.first = self.search(calibrated=False, plain=plain)
        """The search under the study's own limits. It alone backs the bound."""
        self.found.lower_bound = self.first.lower_bound
        self.found.infeasible = self.first.infeasible

    @abstractmethod
    def propose(self) -> Proposal | None:
        """The next schedule for ANDES, if one is worth judging."""

    @abstractmethod
    def judge(self, proposal: Proposal) -> bool:
        """Run ANDES on a schedule, `record` it and calibrate. True if the loop is done."""

    def run(self) -> SolveResult:
        """Propose and judge in turn. The result has the reason if no schedule has passed."""
        found, reason = self.found, _NONE_PASSES
        for _ in range(_MOST_ROUNDS):
            if (proposal := self.propose()) is None:
                break
            with found.timing("simulation"):
                done = self.judge(proposal)
            if done or self.limit_reached:
                break
        else:
            reason = f"The search ended after {_MOST_ROUNDS} rounds with ANDES."
        if not self.judged:
            return replace(found, best=self.first.best, reasons=self.first.reasons)
        if not found.secure or self.limit_reached == OUT_OF_TIME:
            found.reasons = [self.limit_reached or reason]
        return found

    @property
    def limit_reached(self) -> str | None:
        if time.monotonic() >= self.task.deadline:
            return OUT_OF_TIME
        spent = self._iterations >= self._reduced.study.solve.max_iterations
        return OUT_OF_ITERATIONS if spent else None

    def search(self, calibrated: bool = True, plain: bool = False) -> SolveResult:
        """One search on the reduced model. A `plain` one has no frequency constraints."""
        earlier, settings, found = self._iterations, self._reduced.study.solve, self.found
        problem = self._reduced.solved_with(
            method="none" if plain else settings.method,
            max_iterations=max(settings.max_iterations - earlier, 1),
        )

        def report(step: Step) -> None:
            bound = found.lower_bound if calibrated else step.lower_bound
            self._report(replace(step, iteration=earlier + step.iteration, lower_bound=bound))

        latest = self.task.on(
            problem.tightened(self.calibration.factor.copy()) if calibrated else problem,
            progress=report,
            function=None if plain else self.task.function,
            cuts=self.calibration.cuts,
            wants_bound=self.task.wants_bound and not calibrated,
        )
        windows = len({step.window for step in latest.steps}) or 1  # each has the whole limit
        self._iterations += sum(step.stage == "milp" for step in latest.steps) // windows
        found.add_effort(latest)
        found.algorithm, found.assumptions = latest.algorithm, latest.assumptions
        return latest

    def is_new(self, proposal: Proposal) -> bool:
        return not any(proposal.schedule.is_like(old.schedule) for old in self.judged)

    def record(self, proposal: Proposal, metrics: Floats) -> bool:
        """Keep and report a schedule with ANDES's metrics. True if it passes."""
        verdict = Assessment(metrics, self._reduced.limits)
        self.found.keep(Candidate(proposal, verdict))
        self.judged.append(proposal)
        figures = verdict.worst_usage, int(verdict.insecure.sum()), len(self.calibration.cuts), 0.0
        method, cost = self._reduced.study.solve.method, proposal.cost - proposal.preference
        self._report(Step(method, self._iterations, "andes", cost, *figures))
        return verdict.secure

    def _report(self, step: Step) -> None:
        self.found.steps.append(step := replace(step, seconds=time.monotonic() - self._began))
        self.task.progress(step)


class _TightestCases(_AndesLoop):
    calibration: Tightening

    def __init__(self, task: Task) -> None:
        self._fast = make_engine(task.problem.study.solve.engine, task.problem, task.jobs)
        self.calibration = Tightening(task.problem, len(self._fast.plant.areas))
        super().__init__(task, task.problem.solved_with(confirm=0), plain=False)

    def propose(self) -> Proposal | None:
        """Only a schedule that the fast model passes goes to ANDES."""
        while True:
            best = (self.search() if self.judged else self.first).best
            if best and self.is_new(best.proposal):
                before = self._fast.simulations
                with self.found.timing("simulation"):
                    self._assessment = assess(self._fast, best.proposal.schedule)
                self.found.simulations += self._fast.simulations - before
                if self._assessment.secure:
                    return best.proposal
            if not self.judged or not self.calibration.back_off() or self.limit_reached:
                return None

    def judge(self, proposal: Proposal) -> bool:
        found, metrics = self.found, np.zeros(self._assessment.metrics.shape)
        seen = confirm(self.problem, proposal.schedule, self._assessment, found.doubted)
        metrics[seen.period, seen.event] = seen.andes
        found.simulations += seen.simulations
        if not self.record(proposal, metrics):
            rejected = seen.period[~seen.passed].tolist(), seen.event[~seen.passed].tolist()
            found.doubted |= set(zip(*rejected, strict=True))
            self.calibration.learn((seen.period, seen.event), seen.fast, seen.andes)
            return False
        if len(self.judged) == 1:
            found.reasons = self.first.reasons
        else:
            found.assumptions.append(
                "ANDES rejected a schedule that the fast model passes, so the search tightened the "
                f"limits, by up to {1 - 1 / self.calibration.factor.max():.1%}. The lower bound is "
                "that of the study's own limits."
            )
        return True


class _EveryCase(_AndesLoop):
    calibration: Corrections

    def __init__(self, task: Task) -> None:
        self._andes, self._rounds_secure = AndesEngine(task.problem, task.jobs), 0
        self.calibration = Corrections(task.problem, len(self._andes.plant.areas))
        super().__init__(task, task.problem.solved_with(engine="batch", confirm=0), plain=True)

    def run(self) -> SolveResult:
        found = super().run()
        found.simulations += self._andes.simulations + self._andes.reduced.simulations
        return found

    def propose(self) -> Proposal | None:
        """Once a schedule has passed, only a cheaper one goes to ANDES."""
        found, plain = self.found, self.first
        if plain.best is None:
            return None
        latest = plain if plain.secure and not self.judged else self.search()
        if not (found.secure or latest.secure) and self.calibration.back_off():
            latest = self.search()
        # Where the reduced model allows nothing, ANDES may still be more lenient.
        proposal, self._is_plain = (latest.best or plain.best).proposal, latest is plain
        if found.secure and found.best:
            cost, gap = found.best.proposal.cost, self.problem.study.solve.gap
            if not latest.secure or proposal.cost > cost - gap / 10 * abs(cost):
                return None
        return proposal if self.is_new(proposal) else None

    def judge(self, proposal: Proposal) -> bool:
        before = self.calibration.factor.copy()
        self.record(proposal, metrics := _judged(self._andes, self.calibration, proposal))
        self._rounds_secure += self.found.secure
        near = usage_of(metrics, self.problem.limits) >= self.problem.study.andes.screen_from
        eased = (self.calibration.factor < _WORTH_EASING * before)[near].any()
        if self._rounds_secure == 1:
            return self._is_plain or not eased
        return self._rounds_secure > _ROUNDS_ONCE_SECURE


def _judged(judge: AndesEngine, corrections: Corrections, proposal: Proposal) -> Floats:
    """ANDES takes the cases near a limit first, and the others only if those all pass."""
    problem, at = judge.problem, np.nonzero(happens(judge.problem, proposal.schedule))
    trials = trials_of(problem, proposal.schedule, *at)
    reduced, whole = judge.reduced.metrics(trials), np.zeros(corrections.factor.shape)
    metrics = reduced * corrections.factor[at]
    near = judge.near_a_limit(metrics)
    for chosen in map(np.flatnonzero, (near, ~near)):
        metrics[chosen] = judge.metrics(trials[chosen])
        corrections.learn(trials[chosen], reduced[chosen], metrics[chosen])
        if (usage_of(metrics[chosen], problem.limits) > 1).any():
            break
    whole[at] = metrics
    return whole
