"""Sequential model calibration: search on the reduced model, let ANDES judge, calibrate, repeat.

With the engine `andes`, it judges every case and may ease the limits as well as tighten them. The
reduced model then proves nothing, so the bound and any infeasibility are those of plain unit
commitment. With `confirm`, it judges the tightest cases and all that it has rejected. Limits then
only tighten, so the schedule is secure on the reduced model too, and the first bound holds.
"""

import time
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


class _Rounds:
    """Several searches with ANDES between them, as one run on one budget."""

    def __init__(self, task: Task, reduced: Problem, calibration: Corrections | Tightening) -> None:
        self.task, self._reduced, self._calibration = task, reduced, calibration
        self.found, self._began = SolveResult(doubted=set(task.doubted)), time.monotonic()
        self._iterations, self._judged = 0, list[Proposal]()

    @property
    def limit_reached(self) -> str | None:
        if time.monotonic() >= self.task.deadline:
            return OUT_OF_TIME
        spent = self._iterations >= self._reduced.study.solve.max_iterations
        return OUT_OF_ITERATIONS if spent else None

    def search(self, proving: bool = False, plain: bool = False) -> SolveResult:
        """One search on the reduced model. Unless it is `proving`, that is calibrated."""
        earlier, settings, found = self._iterations, self._reduced.study.solve, self.found
        problem = self._reduced.solved_with(
            method="none" if plain else settings.method,
            max_iterations=max(settings.max_iterations - earlier, 1),
        )

        def report(step: Step) -> None:
            bound = step.lower_bound if proving else found.lower_bound
            self._report(replace(step, iteration=earlier + step.iteration, lower_bound=bound))

        latest = self.task.on(
            problem if proving else problem.tightened(self._calibration.factor.copy()),
            progress=report,
            function=None if plain else self.task.function,
            cuts=self._calibration.cuts,
        )
        self._iterations += sum(step.stage == "milp" for step in latest.steps)
        found.add_effort(latest)
        found.algorithm, found.assumptions = latest.algorithm, latest.assumptions
        if proving:
            found.lower_bound, found.infeasible = latest.lower_bound, latest.infeasible
        return latest

    def is_new(self, proposal: Proposal) -> bool:
        return not any(proposal.schedule.is_like(old.schedule) for old in self._judged)

    def record(self, proposal: Proposal, metrics: Floats, began: float) -> bool:
        """Take in ANDES's metrics of a schedule, whose runs `began` then. True if it passes."""
        found, verdict = self.found, Assessment(metrics, self._reduced.limits)
        found.seconds["simulation"] += time.perf_counter() - began
        found.keep(Candidate(proposal, verdict))
        self._judged.append(proposal)
        figures = verdict.worst_usage, int(verdict.insecure.sum()), len(self._calibration.cuts), 0.0
        method, cost = self._reduced.study.solve.method, proposal.cost - proposal.preference
        self._report(Step(method, self._iterations, "andes", cost, *figures))
        return verdict.secure

    def result(self, out_of_rounds: bool) -> SolveResult:
        """The outcome, with the reason if no schedule has passed."""
        stopped = f"The search ended after {_MOST_ROUNDS} rounds with ANDES."
        if not self.found.secure or self.limit_reached == OUT_OF_TIME:
            self.found.reasons = [
                self.limit_reached or (stopped if out_of_rounds else _NONE_PASSES)
            ]
        return self.found

    def _report(self, step: Step) -> None:
        self.found.steps.append(step := replace(step, seconds=time.monotonic() - self._began))
        self.task.progress(step)


def confirm_in_andes(task: Task, _methods: Sequence[Method]) -> SolveResult:
    """Tighten the limits until ANDES passes the tightest cases."""
    problem = task.problem
    fast = make_engine(problem.study.solve.engine, problem, task.jobs)
    tightening = Tightening(problem, len(fast.plant.areas))
    rounds = _Rounds(task, problem.solved_with(confirm=0), tightening)
    found = rounds.found
    for round_ in range(_MOST_ROUNDS + 1):
        latest = rounds.search(proving=not round_)
        began, proposal = time.perf_counter(), latest.best and latest.best.proposal
        assessment = (
            assess(fast, proposal.schedule) if proposal and rounds.is_new(proposal) else None
        )
        if proposal and assessment and assessment.secure:
            seen = confirm(problem, proposal.schedule, assessment, found.doubted)
            metrics = np.zeros(assessment.metrics.shape)
            metrics[seen.period, seen.event] = seen.andes
            found.simulations += seen.simulations
            if rounds.record(proposal, metrics, began):
                found.reasons = [] if round_ else latest.reasons
                break
            rejected = seen.period[~seen.passed].tolist(), seen.event[~seen.passed].tolist()
            found.doubted |= set(zip(*rejected, strict=True))
            tightening.learn((seen.period, seen.event), seen.fast, seen.andes)
        elif not round_:
            return replace(found, best=latest.best, reasons=latest.reasons)
        elif not tightening.back_off():
            break
        if rounds.limit_reached:
            break
    if round_ and found.secure:
        found.assumptions.append(
            "ANDES rejected a schedule that the fast model passes, so the search tightened the "
            f"limits, by up to {1 - 1 / tightening.factor.max():.1%}. The lower bound is that of "
            "the study's own limits."
        )
    found.simulations += fast.simulations
    return rounds.result(round_ == _MOST_ROUNDS)


def judge_in_andes(task: Task, _methods: Sequence[Method]) -> SolveResult:
    """Correct the reduced model until ANDES passes every case, and go on if it eased a limit."""
    problem, judge = task.problem, AndesEngine(task.problem, task.jobs)
    corrections = Corrections(problem, len(judge.plant.areas))
    rounds = _Rounds(task, problem.solved_with(engine="batch", confirm=0), corrections)
    found, plain, passed = rounds.found, rounds.search(proving=True, plain=True), 0
    if plain.best is None:
        return replace(found, reasons=plain.reasons)
    for round_ in range(_MOST_ROUNDS):
        latest = plain if plain.secure and not round_ else rounds.search()
        if not (found.secure or latest.secure) and corrections.back_off():
            latest = rounds.search()
        # Where the reduced model allows nothing, ANDES may still be more lenient.
        proposal = (latest.best or plain.best).proposal
        if found.secure and found.best:
            cost = found.best.proposal.cost
            if not latest.secure or proposal.cost > cost - problem.study.solve.gap / 10 * abs(cost):
                break
        if not rounds.is_new(proposal):
            break
        began, before = time.perf_counter(), corrections.factor.copy()
        metrics = _judged(judge, corrections, proposal)
        rounds.record(proposal, metrics, began)
        passed += found.secure
        near = usage_of(metrics, problem.limits) >= problem.study.andes.screen_from
        eased = latest is not plain and (corrections.factor < _WORTH_EASING * before)[near].any()
        if rounds.limit_reached or passed > _ROUNDS_ONCE_SECURE or (passed == 1 and not eased):
            break
    found.simulations += judge.simulations + judge.reduced.simulations
    return rounds.result(round_ == _MOST_ROUNDS - 1)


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
