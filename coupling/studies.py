"""The solves that a study adds to its own: a plan made on a simpler problem, and the plain day."""

from dataclasses import replace
from typing import Any

from ..grid.planning import believed, first_stage_in
from ..grid.problem import Problem
from .plan import find_schedule
from .search import Progress, SolveResult

_QUICK_UP_TO = 3_000
"""Thermal units times periods times scenarios."""


def solve_study(
    problem: Problem, progress: Progress | None, **given: Any
) -> tuple[Problem, SolveResult]:
    """The result, and the problem that it answers. A first stage that `stochastic.plan` has made
    on less than the whole problem is then tried on the whole."""
    planned = believed(problem)
    if planned is not problem:
        planned = planned.hooked(problem.hooks)
    found = find_schedule(planned, progress, **given)
    if planned is problem or found.best is None:
        return planned, found
    first_stage = first_stage_in(planned, found.best.proposal.schedule)
    problem = (
        Problem(problem.study, problem.time.scenarios, first_stage)
        .hooked(problem.hooks)
        .noting(problem.assumptions, problem.warnings)
    )
    words = f"a first stage planned as `{problem.study.stochastic.plan}`"
    found = replace(found, algorithm=[words, *found.algorithm], reasons=[])
    return problem, replace(find_schedule(problem, **given), steps=[]).after(found)


def baseline_cost(problem: Problem, reported: bool, **given: Any) -> float | None:
    """The cost without frequency limits, if the study wants it, or a report gets it cheaply."""
    settings = problem.study.solve
    small = problem.time.periods * len(problem.case.thermal) <= _QUICK_UP_TO
    quick = small and not problem.restoration.damage and not settings.time_limit_s
    wanted = reported and quick if settings.baseline is None else settings.baseline
    if not wanted or settings.method == "none" or problem.first_stage:
        return None
    study = problem.study.replace(solve=settings.replace(method="none", engine="batch", confirm=0))
    plain = find_schedule(
        Problem(study, problem.time.scenarios).hooked(problem.hooks), **given
    ).best
    return plain.proposal.cost if plain else None
