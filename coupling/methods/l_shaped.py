"""The frequency loop on top of progressive hedging: hedge, dispatch each scenario, cut, repeat."""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ...dynamics.workers import run_all
from ...grid.problem import Problem
from ...grid.record import Floats, Ints
from ...uc.constraint import PeriodConstraint
from ...uc.decomposition.l_shaped import Hedging
from ...uc.decomposition.subproblem import as_first_stage, compile_subproblem
from ..andes_calibration import steering_engine
from ..cuts.linear_limits import broken_limits
from ..cuts.linearized_limit import aimed_cuts
from ..cuts.pool import MARGIN
from ..loop import CutFamily
from ..search import OUT_OF_TIME, Candidate, Progress, Search, SolveResult, Step
from .auto import cut_the_relaxation
from .second_stage import Method, dispatch_each, is_heavy, joined

_AIMED_ROUNDS = 8
_MARGIN_GROWTH = 3.0
_MOST_MARGIN = 0.1


def find_hedged(
    problem: Problem,
    method: Method,
    family: CutFamily | None,
    deadline: float,
    progress: Progress,
    jobs: int,
) -> SolveResult:
    """`method` dispatches a scenario. Cuts come from `family`, or else are aimed at the limits."""
    began, settings = time.perf_counter(), problem.study.solve
    secures = bool(problem.events) and settings.method != "none"
    bundles = _bundles(problem)
    chances = np.array([problem.time.probability[bundle].sum() for bundle in bundles])
    hedging, total = Hedging(problem, deadline, lambda cost: report("hedging", cost)), SolveResult()
    workers = jobs if is_heavy(problem) else 1
    rows: list[list[PeriodConstraint]] = [[] for _ in problem.time.days]
    if secures and family is None:
        rows = run_all(_first_cuts, problem.parts, workers, in_python=True)
    seconds = {"build": 0.0, "milp": 0.0, "simulation": 0.0}

    def report(stage: str, cost: float, usage: float = 0.0, insecure: int = 0) -> None:
        cuts, now = sum(map(len, rows)), time.perf_counter() - began
        iteration = sum(step.stage == "milp" for step in total.steps) + (stage == "milp")
        step = Step(settings.method, iteration, stage, cost, usage, insecure, cuts, now)  # type: ignore[arg-type]
        total.steps.append(step := replace(step, lower_bound=hedging.lower_bound))
        progress(step)

    for round_ in range(settings.max_iterations if family else _AIMED_ROUNDS):
        clock = time.perf_counter()
        given = [(problem.part(bundle), _shifted(problem, bundle, rows)) for bundle in bundles]
        subproblems = run_all(compile_subproblem, given, workers, in_python=True)
        seconds["build"] += time.perf_counter() - clock
        clock = time.perf_counter()
        hedging.solve(subproblems, chances, jobs)
        if hedging.best is None:
            break
        findings = dispatch_each(problem, as_first_stage(problem, hedging.best), method, jobs)
        seconds["milp"] += time.perf_counter() - clock
        found = joined(problem, findings)
        total.simulations += found.simulations
        seconds["simulation"] += found.seconds["simulation"]
        if (candidate := found.best) is None:
            break
        verdict = candidate.assessment
        report("milp", candidate.proposal.cost, verdict.worst_usage, int(verdict.insecure.sum()))
        if total.best is None or candidate.rank < total.best.rank:
            total.best = candidate
        if verdict.secure or not secures or time.monotonic() >= deadline:
            break
        margin = np.full(problem.time.span, min(MARGIN * _MARGIN_GROWTH**round_, _MOST_MARGIN))
        failed = [
            (part, finding.best, family, margin)
            for part, finding in zip(problem.parts, findings, strict=True)
        ]
        for known, added in zip(rows, run_all(_cuts, failed, jobs), strict=True):
            known += added
    if time.monotonic() >= deadline:
        total.reasons.append(OUT_OF_TIME)
    total.infeasible, total.seconds = hedging.lower_bound == inf, seconds
    total.lower_bound = -inf if total.infeasible else hedging.lower_bound
    return total


def _bundles(problem: Problem) -> list[Ints]:
    """Scenarios are dealt out in order of their net energy, so that bundles resemble each other."""
    net_mw = problem.grid.load_mw.sum(axis=1) - problem.fleet.upper_mw.sum(axis=1)
    order = np.argsort([net_mw[day].sum() for day in problem.time.days], kind="stable")
    count = -(-len(order) // problem.study.stochastic.bundle)
    return [np.sort(order[first::count]) for first in range(count)]


def _shifted(
    problem: Problem, bundle: Ints, rows: Sequence[list[PeriodConstraint]]
) -> list[PeriodConstraint]:
    """The rows of some scenarios, in the periods that they have in their bundle."""
    return [
        replace(row, period=row.period + place * problem.time.span)
        for place, scenario in enumerate(bundle)
        for row in rows[scenario]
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
        return family(engine, candidate)
    aimed = [cut.row for cut in aimed_cuts(engine, candidate, margin, 1.0, 1.0)]
    return aimed + broken_limits(engine, candidate, margin)
