"""The second stage, or recourse, of a given first stage: each scenario is dispatched on its own.

It prices the first stage and proves nothing. A scenario for which the method gives no dispatch, or
none in time, gets the cheapest one without frequency constraints, and the result says so.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dynamics.assessment import Assessment
from ...dynamics.workers import run_all
from ...grid.errors import listing
from ...grid.problem import Problem
from ...grid.schedule import FirstStage, Schedule
from ...uc.master import Preference, Proposal
from ...uc.solvers.sparse_rows import without_garbage_collection
from ..loop import propose_once
from ..search import OUT_OF_TIME, Candidate, Search, SolveResult, best_of, cut_short
from ..task import Method, Task

_PLAIN = Method("none", "the plain dispatch where the method gave none", propose_once)
_PROCESSES_FROM = 40_000
"""Units and buses, times periods. Below it, starting processes takes longer than they save."""


def is_heavy(problem: Problem) -> bool:
    """Whether building its scenarios' models is worth processes of their own."""
    return (
        problem.time.periods * (len(problem.fleet.units) + problem.grid.network.size)
        >= _PROCESSES_FROM
    )


def second_stage(task: Task, methods: Sequence[Method]) -> SolveResult:
    """The best dispatch of every scenario under the problem's own first stage."""
    problem = task.problem
    assert problem.first_stage is not None
    return joined(problem, dispatch_each(task, problem.first_stage, methods, task.deadline))


def dispatch_each(
    task: Task, first_stage: FirstStage, methods: Sequence[Method], deadline: float
) -> list[SolveResult]:
    """By scenario, the best dispatch. Where none is secure, the one that comes nearest."""
    problem, until = task.problem, time.time() + deadline - time.monotonic()
    parts = (problem.part([index], first_stage) for index in range(len(problem.time.days)))
    days = [(part, methods, until, task.preference) for part in parts]
    return run_all(_dispatch, days, task.jobs if is_heavy(problem) else 1, in_python=True)


@without_garbage_collection()
def _dispatch(given: tuple[Problem, Sequence[Method], float, Preference | None]) -> SolveResult:
    """The deadline is by `time.time`, which the machines of a cluster share."""
    problem, methods, until, preference = given
    problem = problem.solved_with(gap=problem.study.solve.gap / 10)  # the first stage had the rest

    def run(method: Method, until: float) -> SolveResult:
        deadline = time.monotonic() + until - time.time()
        search = Search(problem, method.name, deadline, preference=preference)
        method.run(search)
        return search.result(method.words)

    found = SolveResult(reasons=[OUT_OF_TIME])
    if time.time() < until:
        found = best_of([run(method, until) for method in methods])
    if found.best is None:
        found = run(_PLAIN, np.inf).after(found)
    if found.best is not None:
        found.best = replace(found.best, proposal=replace(found.best.proposal, values=np.empty(0)))
    return found


def joined(problem: Problem, results: Sequence[SolveResult]) -> SolveResult:
    """The scenarios' results as one. Its assessment holds each period's worst metrics alone."""
    whole, named = SolveResult(), list(zip(problem.time.day_names, results, strict=True))
    for result in results:
        whole = replace(result, best=None, steps=[], lower_bound=-np.inf, infeasible=False).after(
            whole
        )
    whole.reasons = [reason for reason in whole.reasons if cut_short([reason])]
    if missing := [name for name, result in named if result.best is None]:
        whole.reasons.append(
            f"No dispatch fits this first stage in scenario {listing(missing)}. Check the units' "
            "minimum times and the reserve requirements, or price shedding (costs.load_shedding)."
        )
        return whole
    if plain := [name for name, result in named if _PLAIN.words in result.algorithm]:
        whole.assumptions.append(
            f"The method gave no dispatch for scenario {listing(plain)}, so there it is the "
            "cheapest one without frequency constraints."
        )
    found = [result.best for result in results if result.best is not None]
    proposals = [candidate.proposal for candidate in found]
    cost, preference, objective = (
        float(problem.time.probability @ [getattr(proposal, key) for proposal in proposals])
        for key in ("cost", "preference", "objective")
    )
    proposal = Proposal(
        schedule=Schedule.join([proposal.schedule for proposal in proposals]),
        cost=cost,
        preference=preference,
        objective=objective,
        violated=np.concatenate([proposal.violated for proposal in proposals]),
        values=np.empty(0),
        uncovered_mw=np.concatenate([proposal.uncovered_mw for proposal in proposals]),
    )
    worst = [c.assessment.metrics.max(axis=1, keepdims=True, initial=0.0) for c in found]
    whole.best = Candidate(proposal, Assessment(np.concatenate(worst), problem.limits))
    return whole
