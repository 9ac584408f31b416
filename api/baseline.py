"""What the same day costs without its frequency limits."""

import json

import xarray as xr

from .coupling.plan import find_schedule
from .grid.problem import Problem

_QUICK_UP_TO = 3_000
"""Thermal units times periods times scenarios."""


def with_baseline(result: xr.Dataset, problem: Problem, reported: bool) -> xr.Dataset:
    """A secure result with the plain schedule's cost, if the study wants it or it comes cheaply."""
    settings = problem.study.solve
    quick = (
        problem.time.periods * len(problem.case.thermal) <= _QUICK_UP_TO
        and not problem.restoration.damage
    )
    wanted = reported and quick and not settings.time_limit_s
    wanted = wanted if settings.baseline is None else settings.baseline
    if not wanted or result.status != "secure" or settings.method == "none" or problem.first_stage:
        return result
    study = problem.study.replace(solve=settings.replace(method="none", engine="batch"))
    plain = find_schedule(Problem(study, problem.time.scenarios), lambda _step: None)
    if plain.best is None:
        return result
    cost = min(plain.best.proposal.cost, result.cost)
    return result.assign_attrs(baseline=json.dumps({"cost": cost}))
