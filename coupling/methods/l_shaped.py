"""The frequency loop on the L-shaped method (Benders decomposition by scenario).

Find a first stage, dispatch and simulate each scenario, cut, repeat. Where a secure dispatch costs
much more than its subproblem foresaw, the limits are linearised at it, and the search goes on. The
lower bound and any infeasibility come from valid constraints alone.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from ...dynamics.workers import run_all
from ...grid.problem import Problem
from ...grid.record import Floats, Ints
from ...uc.constraint import PeriodConstraint
from ...uc.decomposition.l_shaped import LShaped
from ...uc.decomposition.progressive_hedging import ProgressiveHedging
from ...uc.decomposition.subproblem import Subproblem, as_first_stage, compile_subproblem
from ...uc.proposal import within_gap
from ..andes_calibration import steering_engine
from ..cuts.linear_limits import broken_limits
from ..cuts.linearized_limit import linearized_cuts
from ..cuts.pool import MARGIN, tangents
from ..loop import CutFamily, no_cut
from ..search import OUT_OF_ITERATIONS, OUT_OF_TIME, Candidate, SolveResult, Step, best_of
from ..task import Method, Task
from .embedded import REPAIRS, let_through, repair_verdict
from .exact import exact
from .extensive import extensive_form
from .first_cuts import first_cuts
from .infeasibility import explained
from .scenario_blocks import Blocks, blocks_of
from .second_stage import dispatch_each, is_heavy, joined

_LINEARIZED_ROUNDS = 8
_MARGIN_GROWTH = 3.0
_MOST_MARGIN = 0.1
_SURPRISE = 0.2
"""A dispatch that costs this share of the study's gap more than was foreseen earns new cuts."""
_CORRECTIONS = 3
_BOUND_TIME_SHARE, _LEAST_BOUND_SECONDS = 0.25, 10.0

Decomposition = type[LShaped] | type[ProgressiveHedging]


def l_shaped(task: Task, methods: Sequence[Method], kind: Decomposition = LShaped) -> SolveResult:
    """The decomposition, once for each method."""
    found = best_of([_loop_for(task, method, kind).run() for method in methods])
    if found.best or found.infeasible or time.monotonic() >= task.deadline:
        return explained(task, found)
    # Rounding can fail only where neither load nor reserve may fall short.
    found.algorithm = ["extensive form, after the decomposition found no first stage"]
    return extensive_form(task, methods).after(found)


def progressive_hedging(task: Task, methods: Sequence[Method]) -> SolveResult:
    """The same loop, with progressive hedging to find each first stage."""
    return l_shaped(task, methods, ProgressiveHedging)


def _loop_for(task: Task, method: Method, kind: Decomposition) -> "_CutLoop":
    problem = task.problem
    secures = bool(problem.events) and problem.study.solve.method != "none"
    if secures and (blocks := blocks_of(method.run)):
        return _BlockLoop(task, method, kind, blocks)
    return _CutLoop(task, method, kind, linearizes=secures and method.family is None)


class _CutLoop:
    """Answers an insecure scenario with the method's cuts, or else with linearised limits."""

    def __init__(self, task: Task, method: Method, kind: Decomposition, linearizes: bool) -> None:
        problem, self._began = task.problem, time.perf_counter()
        self.task, self.problem, self.method, self.total = task, problem, method, SolveResult()
        self.bundles, self._workers = _bundles(problem), task.jobs if is_heavy(problem) else 1
        self._solver = kind(problem, task.deadline, lambda cost: self._report("hedging", cost))
        self.to_iteration_limit = method.family is not None
        """Whether it may use all of `solve.max_iterations`, or only a few rounds."""
        self._linearizes = linearizes
        self._dispatched: list[SolveResult] = []
        """By scenario, the dispatch of the last first stage."""
        self.cuts: list[list[PeriodConstraint]] = [[] for _ in problem.time.days]
        if linearizes:
            self.cuts = first_cuts(problem, self._workers, sampling=is_heavy(problem))
        for cut in task.cuts:
            scenario, period = divmod(cut.period, problem.time.span)
            self.cuts[scenario].append(replace(cut, period=period))

    def run(self) -> SolveResult:
        """Run rounds until a schedule is secure, or no further one can help."""
        total, most = self.total, self.problem.study.solve.max_iterations
        for round_ in range(most if self.to_iteration_limit else _LINEARIZED_ROUNDS):
            if not self._round(round_):
                break
        else:
            total.reasons += [OUT_OF_ITERATIONS] * self.to_iteration_limit
        self.conclude()
        if isinstance(self._solver, LShaped):
            self._narrow_gap(self._solver)
        if self.out_of_time:
            total.reasons.append(OUT_OF_TIME)
        total.infeasible = self._solver.lower_bound == inf
        total.lower_bound = -inf if total.infeasible else self._solver.lower_bound
        return total

    def _round(self, round_: int) -> bool:
        """Find a first stage, dispatch and simulate it, and cut. True if another round follows."""
        problem, total, solver = self.problem, self.total, self._solver
        chances = np.array([problem.time.probability[bundle].sum() for bundle in self.bundles])
        with total.timing("build"):
            subproblems = self.subproblems([_shifted(problem, b, self.cuts) for b in self.bundles])
        with total.timing("milp"):
            solver.solve(subproblems, chances, self.task.jobs)
        if solver.best is None:
            return False
        found = self._dispatch_all(solver.best)
        if self.sets_aside(found):
            return True
        if (candidate := found.best) is None:
            return False
        self._keep(candidate, found)
        if found.secure or problem.study.solve.method == "none" or self.out_of_time:
            return False
        return self.exclude(candidate, self._dispatched, round_)

    def _dispatch_all(self, decisions: Floats) -> SolveResult:
        self._dispatched = self.dispatch(decisions)
        self.total.add_effort(found := joined(self.problem, self._dispatched))
        return found

    def _keep(self, candidate: Candidate, found: SolveResult) -> None:
        total, verdict = self.total, candidate.assessment
        cost = candidate.proposal.cost - candidate.proposal.preference
        self._report("milp", cost, verdict.worst_usage, int(verdict.insecure.sum()))
        total.keep(candidate)
        if total.best is candidate:
            total.algorithm = found.algorithm
            total.assumptions = self._solver.assumptions + found.assumptions

    @property
    def _has_open_gap(self) -> bool:
        """Whether there is a schedule that counts, time, and more gap than was asked for."""
        total, solve = self.total, self.problem.study.solve
        if total.best is None or self.out_of_time or not (total.secure or solve.method == "none"):
            return False
        return not within_gap(total.best.proposal.cost, self._solver.lower_bound, solve.gap)

    def _narrow_gap(self, solver: LShaped) -> None:
        """From above, by correcting the subproblems' cuts. Then from below."""
        for _ in range(_CORRECTIONS * self._linearizes):
            if not (self._has_open_gap and self._correct(solver)):
                break
        if self._has_open_gap:
            spent = time.perf_counter() - self._began
            with self.total.timing("milp"):
                solver.raise_bound(max(_BOUND_TIME_SHARE * spent, _LEAST_BOUND_SECONDS))

    def _correct(self, solver: LShaped) -> bool:
        """Cut the subproblems that were too hopeful, and try again. False if that is no use."""
        problem, total, chance = self.problem, self.total, self.problem.time.probability
        found = [result.best for result in self._dispatched if result.best and result.secure]
        if len(found) < len(chance) or not len(solver.costs) or not total.best:
            return False
        costs = np.array([candidate.proposal.cost for candidate in found])
        slight = _SURPRISE * problem.study.solve.gap * abs(solver.cost)
        if chance @ costs - solver.cost <= slight:
            return False
        changed = {
            index: bundle
            for index, bundle in enumerate(self.bundles)
            if chance[bundle] @ (costs[bundle] - solver.costs[index] - slight) > 0
        }
        for scenario in (each for bundle in changed.values() for each in bundle):
            self.cuts[scenario] += tangents(
                steering_engine(problem.parts[scenario]), found[scenario]
            )
        with total.timing("build"):
            cuts = [_shifted(problem, bundle, self.cuts) for bundle in changed.values()]
            subproblems = self._compiled(list(changed.values()), cuts)
        with total.timing("milp"):
            solver.improve(dict(zip(changed, subproblems, strict=True)))
        if solver.best is None or solver.cost > total.best.proposal.cost - slight / 2:
            return False
        if (again := self._dispatch_all(solver.best)).best is not None:
            self._keep(again.best, again)
        return True

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self.task.deadline

    def subproblems(self, cuts: Sequence[list[PeriodConstraint]]) -> list[Subproblem]:
        """By bundle, its subproblem under its cuts."""
        return self._compiled(self.bundles, cuts)

    def _compiled(
        self, bundles: Sequence[Ints], cuts: Sequence[list[PeriodConstraint]]
    ) -> list[Subproblem]:
        given = list(zip(map(self.problem.part, bundles), cuts, strict=True))
        build = partial(compile_subproblem, preference=self.task.preference)
        return run_all(build, given, self._workers, in_python=True)

    def dispatch(self, decisions: Floats) -> list[SolveResult]:
        """By scenario, the dispatch of a first stage."""
        return dispatch_each(self.task, as_first_stage(self.problem, decisions), [self.method], inf)

    def sets_aside(self, found: SolveResult) -> bool:
        """Whether the dispatch changed the subproblems, so that they must be solved again."""
        return False

    def exclude(self, candidate: Candidate, results: Sequence[SolveResult], round_: int) -> bool:
        """Add constraints that exclude an insecure schedule. False if there are none."""
        problem, family = self.problem, self.method.family
        growth = _MARGIN_GROWTH ** min(round_, _LINEARIZED_ROUNDS)
        margin = np.full(problem.time.span, min(MARGIN * growth, _MOST_MARGIN))
        failed = [(p, r.best, family, margin) for p, r in zip(problem.parts, results, strict=True)]
        if not any(added := run_all(_cuts, failed, self.task.jobs)):
            self.total.reasons.append(no_cut(problem, candidate))
        self.cuts = [known + more for known, more in zip(self.cuts, added, strict=True)]
        return any(added)

    def conclude(self) -> None:
        """Complete the result after the last round."""

    def _report(self, stage: Any, cost: float, usage: float = 0.0, insecure: int = 0) -> None:
        iteration = sum(step.stage == "milp" for step in self.total.steps) + (stage == "milp")
        cuts, seconds = sum(map(len, self.cuts)), time.perf_counter() - self._began
        figures = cost, usage, insecure, cuts, seconds, self._solver.lower_bound
        step = Step(self.method.name, iteration, stage, *figures)
        if stage == "hedging":
            step = replace(step, disagreement=self._solver.disagreement)
        self.total.steps.append(step)
        self.task.progress(step)


class _BlockLoop(_CutLoop):
    """For `exact` and the embedded methods, which add blocks of variables and constraints."""

    def __init__(self, task: Task, method: Method, kind: Decomposition, make: type[Blocks]) -> None:
        super().__init__(task, method, kind, linearizes=False)
        self._blocks = [make(task, self.problem.part(bundle), method) for bundle in self.bundles]
        self._if_insecure = self.problem.study.approximation.if_insecure
        self.to_iteration_limit, self._failed, self._set_aside = True, False, SolveResult()

    def subproblems(self, cuts: Sequence[list[PeriodConstraint]]) -> list[Subproblem]:
        return [each.subproblem(own) for each, own in zip(self._blocks, cuts, strict=True)]

    def dispatch(self, decisions: Floats) -> list[SolveResult]:
        results: dict[int, SolveResult] = {}
        for each, bundle in zip(self._blocks, self.bundles, strict=True):
            each.dispatch(decisions)
            results |= zip(bundle.tolist(), each.by_scenario(), strict=True)
        return [results[scenario] for scenario in sorted(results)]

    def sets_aside(self, found: SolveResult) -> bool:
        again = any(each.grew for each in self._blocks) and not self.out_of_time
        if again and found.best is not None:
            self._set_aside.keep(found.best)
        return again

    def exclude(self, candidate: Candidate, results: Sequence[SolveResult], round_: int) -> bool:
        if self.method.run is exact:
            self.total.reasons.append(no_cut(self.problem, candidate))
            return False
        if not self._failed:
            self.total.reasons += let_through(self.problem, self.method.name, candidate)
        self._failed = True
        if self._if_insecure == "tighten":
            return sum(each.tighten() for each in self._blocks) > 0
        return self._if_insecure == "loop" and super().exclude(candidate, results, round_)

    def conclude(self) -> None:
        total, earlier, repairs = self.total, self._set_aside, self._if_insecure != "report"
        if earlier.best and (total.best is None or (earlier.secure and repairs)):
            total.keep(earlier.best)
        total.algorithm = [self.method.words]
        for each in self._blocks:
            total.add_effort(each.search.result())
            if total.best is None:
                total.reasons += [why for why in each.search.reasons if why not in total.reasons]
        if self._failed and repairs:
            total.algorithm.append(REPAIRS[self._if_insecure][0])
            total.reasons.append(repair_verdict(self._if_insecure, total.secure))


def _bundles(problem: Problem) -> list[Ints]:
    """Scenarios are dealt out in order of their net energy, so that bundles resemble each other."""
    net_mw = problem.grid.load_mw.sum(axis=1) - problem.fleet.upper_mw.sum(axis=1)
    order = np.argsort([net_mw[day].sum() for day in problem.time.days], kind="stable")
    count = -(-len(order) // problem.study.stochastic.bundle)
    return [np.sort(order[first::count]) for first in range(count)]


def _shifted(
    problem: Problem, bundle: Ints, cuts: Sequence[list[PeriodConstraint]]
) -> list[PeriodConstraint]:
    """The constraints of some scenarios, in the periods that they have in their bundle."""
    return [
        replace(cut, period=cut.period + place * problem.time.span)
        for place, scenario in enumerate(bundle)
        for cut in cuts[scenario]
    ]


def _cuts(
    given: tuple[Problem, Candidate | None, CutFamily | None, Floats],
) -> list[PeriodConstraint]:
    problem, candidate, family, margin = given
    if candidate is None or candidate.assessment.secure:
        return []
    engine = steering_engine(problem)
    if family is not None:
        return list(family(engine, candidate))
    linearized = [cut.constraint for cut in linearized_cuts(engine, candidate, margin, 1.0, 1.0)]
    return linearized + broken_limits(engine, candidate, margin)
