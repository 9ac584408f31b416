"""The frequency loop on the L-shaped method (Benders decomposition by scenario).

Find a first stage, dispatch and simulate each scenario, cut, repeat. The lower bound and any
infeasibility come from the LP relaxation under valid constraints alone.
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
from ...uc.decomposition.subproblem import as_first_stage, compile_subproblem
from ..andes_calibration import steering_engine
from ..cuts.linear_limits import broken_limits
from ..cuts.linearized_limit import linearized_cuts
from ..cuts.pool import MARGIN
from ..loop import CutFamily, no_cut
from ..search import OUT_OF_ITERATIONS, OUT_OF_TIME, Candidate, Search, SolveResult, Step, best_of
from ..task import Method, Task
from .auto import cut_the_relaxation
from .embedded import REPAIRS, let_through, repair_verdict
from .exact import exact
from .extensive import extensive_form
from .infeasibility import explained
from .scenario_blocks import Blocks, blocks_of
from .second_stage import dispatch_each, is_heavy, joined

_LINEARIZED_ROUNDS = 8
_MARGIN_GROWTH = 3.0
_MOST_MARGIN = 0.1


Decomposition = type[LShaped] | type[ProgressiveHedging]


def l_shaped(task: Task, methods: Sequence[Method], kind: Decomposition = LShaped) -> SolveResult:
    """The decomposition, once for each method."""
    found = best_of([_decompose(task, method, kind) for method in methods])
    if found.best or found.infeasible or time.monotonic() >= task.deadline:
        return explained(task, found)
    # Rounding can fail only where neither load nor reserve may fall short.
    found.algorithm = ["extensive form, after the decomposition found no first stage"]
    return extensive_form(task, methods).after(found)


def _decompose(task: Task, method: Method, kind: Decomposition) -> SolveResult:
    """The method adds blocks, or the cuts of its family. Any other cuts linearise the limits."""
    problem, family, total = task.problem, method.family, SolveResult()
    began, settings = time.perf_counter(), problem.study.solve
    secures = bool(problem.events) and settings.method != "none"
    bundles, workers = _bundles(problem), task.jobs if is_heavy(problem) else 1
    chances = np.array([problem.time.probability[bundle].sum() for bundle in bundles])
    hedging = kind(problem, task.deadline, lambda cost: report("hedging", cost))
    cuts: list[list[PeriodConstraint]] = [[] for _ in problem.time.days]
    lazy = blocks_of(method.run) if secures else None
    blocks = [lazy(task, problem.part(bundle), method) for bundle in bundles] if lazy else []
    cure, failed_once, spare = problem.study.approximation.if_insecure, False, SolveResult()
    if secures and family is None and not blocks:
        cuts = run_all(_first_cuts, problem.parts, workers, in_python=True)
    for cut in task.cuts:
        scenario, period = divmod(cut.period, problem.time.span)
        cuts[scenario].append(replace(cut, period=period))

    def report(stage: Any, cost: float, usage: float = 0.0, insecure: int = 0) -> None:
        iteration = sum(step.stage == "milp" for step in total.steps) + (stage == "milp")
        figures = sum(map(len, cuts)), time.perf_counter() - began, hedging.lower_bound
        step = Step(method.name, iteration, stage, cost, usage, insecure, *figures)
        if stage == "hedging":
            step = replace(step, disagreement=hedging.disagreement)
        total.steps.append(step)
        task.progress(step)

    for round_ in range(settings.max_iterations if family or blocks else _LINEARIZED_ROUNDS):
        clock = time.perf_counter()
        given = [(problem.part(bundle), _shifted(problem, bundle, cuts)) for bundle in bundles]
        if blocks:
            subproblems = [b.subproblem(c) for b, (_, c) in zip(blocks, given, strict=True)]
        else:
            build = partial(compile_subproblem, preference=task.preference)
            subproblems = run_all(build, given, workers, in_python=True)
        total.seconds["build"] += time.perf_counter() - clock
        clock = time.perf_counter()
        hedging.solve(subproblems, chances, task.jobs)
        total.seconds["milp"] += time.perf_counter() - clock
        if hedging.best is None:
            break
        if blocks:
            results = _dispatched(blocks, bundles, hedging.best)
        else:
            results = dispatch_each(task, as_first_stage(problem, hedging.best), [method], inf)
        total.add_effort(found := joined(problem, results))
        if any(each.grew for each in blocks) and time.monotonic() < task.deadline:
            if found.best is not None:
                spare.keep(found.best)
            continue
        if (candidate := found.best) is None:
            break
        verdict = candidate.assessment
        report(
            "milp",
            candidate.proposal.cost - candidate.proposal.preference,
            verdict.worst_usage,
            int(verdict.insecure.sum()),
        )
        total.keep(candidate)
        if total.best is candidate:
            total.algorithm, total.assumptions = (
                found.algorithm,
                hedging.assumptions + found.assumptions,
            )
        if verdict.secure or not secures or time.monotonic() >= task.deadline:
            break
        if blocks and method.run is exact:
            total.reasons.append(no_cut(problem, candidate))
            break
        if blocks:
            if not failed_once:
                total.reasons += let_through(problem, method.name, candidate)
            failed_once = True
            if cure == "tighten" and sum(each.tighten() for each in blocks):
                continue
            if cure != "loop":
                break
        growth = _MARGIN_GROWTH ** min(round_, _LINEARIZED_ROUNDS)
        margin = np.full(problem.time.span, min(MARGIN * growth, _MOST_MARGIN))
        failed = [(p, r.best, family, margin) for p, r in zip(problem.parts, results, strict=True)]
        if not any(added := run_all(_cuts, failed, task.jobs)):
            total.reasons.append(no_cut(problem, candidate))
            break
        cuts = [known + more for known, more in zip(cuts, added, strict=True)]
    else:
        total.reasons += [OUT_OF_ITERATIONS] * bool(family or blocks)
    if spare.best and (total.best is None or (spare.secure and cure != "report")):
        total.keep(spare.best)
    for each in blocks:
        total.add_effort(each.search.result())
        total.algorithm = [method.words]
        if total.best is None:
            total.reasons += [why for why in each.search.reasons if why not in total.reasons]
    if failed_once and cure != "report":
        total.algorithm.append(REPAIRS[cure][0])
        total.reasons.append(repair_verdict(cure, total.secure))
    if time.monotonic() >= task.deadline:
        total.reasons.append(OUT_OF_TIME)
    total.infeasible = hedging.lower_bound == inf
    total.lower_bound = -inf if total.infeasible else hedging.lower_bound
    return total


def _dispatched(
    blocks: Sequence[Blocks], bundles: Sequence[Ints], decisions: Floats
) -> list[SolveResult]:
    """By scenario, the dispatch of a first stage under every block of its method."""
    results: dict[int, SolveResult] = {}
    for each, bundle in zip(blocks, bundles, strict=True):
        each.dispatch(decisions)
        results |= zip(bundle.tolist(), each.by_scenario(), strict=True)
    return [results[scenario] for scenario in sorted(results)]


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


def _first_cuts(problem: Problem) -> list[PeriodConstraint]:
    search = Search(problem, "auto", inf, lambda _step: None, 1)
    cut_the_relaxation(search)
    return search.master.rows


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
