"""A given first stage: each scenario is dispatched on its own, by the study's method."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...dynamics.assessment import Assessment
from ...dynamics.workers import run_all
from ...grid.errors import listing
from ...grid.problem import Problem
from ...grid.schedule import FirstStage, Schedule
from ...uc.master import Proposal
from ..loop import propose_once
from ..search import Candidate, Search, SolveResult

Method = Callable[[Search], None]
_PROCESSES_FROM = 40_000
"""Units and buses, times periods. Below it, starting processes takes longer than they save."""


def is_heavy(problem: Problem) -> bool:
    """Whether building its scenarios' models is worth processes of their own."""
    return (
        problem.time.periods * (len(problem.fleet.units) + problem.grid.network.size)
        >= _PROCESSES_FROM
    )


def dispatch_each(
    problem: Problem, first_stage: FirstStage, method: Method, jobs: int
) -> list[SolveResult]:
    """By scenario, the best dispatch. Where none is secure, the one that comes nearest."""
    days = [(problem.part([s], first_stage), method) for s in range(len(problem.time.days))]
    heavy = is_heavy(problem)
    return run_all(_dispatch, days, jobs if heavy else 1, in_python=True)


def _dispatch(given: tuple[Problem, Method]) -> SolveResult:
    problem, method = given
    problem = problem.solved_with(gap=problem.study.solve.gap / 10)  # the first stage had the rest
    for attempt in (method, propose_once):
        search = Search(problem, problem.study.solve.method, np.inf, lambda _step: None, 1)
        attempt(search)
        if search.best is not None:
            break
    finding = search.finding()
    if finding.best is not None:
        light = replace(finding.best.proposal, values=np.empty(0))
        finding.best = replace(finding.best, proposal=light)
    return finding


def joined(problem: Problem, findings: Sequence[SolveResult]) -> SolveResult:
    """The scenarios' findings as one. Its assessment holds each period's worst metrics alone."""
    whole = SolveResult(
        simulations=sum(finding.simulations for finding in findings),
        seconds={key: sum(f.seconds[key] for f in findings) for key in findings[0].seconds},
    )
    found = [finding.best for finding in findings if finding.best is not None]
    if len(found) < len(findings):
        names = (
            s.name for s, f in zip(problem.time.scenarios, findings, strict=False) if not f.best
        )
        whole.reasons.append(
            f"No dispatch fits this first stage in scenario {listing(names)}. Check the units' "
            "minimum times and the reserve requirements, or price shedding (costs.load_shedding)."
        )
        return whole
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
