"""Solving a study."""

import json
import time
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .baseline import with_baseline
from .coupling.methods.andes_loop import find_judged
from .coupling.methods.confirmation import Doubted, check_confirmable
from .coupling.methods.confirmed import can_tighten, find_confirmed
from .coupling.plan import find_schedule
from .coupling.search import Progress, SolveResult, cut_short
from .dynamics.workers import cluster
from .formats.results.folder import check_folder
from .formats.results.resuming import checkpoint_of
from .grid.problem import Problem
from .grid.schedule import FirstStage
from .loading import Source, load, with_settings
from .planning import believed, problem_of
from .results.scenarios import as_fresh, first_stage_in
from .results.solved import describe
from .saving import save
from .scenarios import fresh_scenarios_of
from .uc.master import Preference
from .uc.solvers.journal import keeping


def solve(
    source: Source,
    *,
    method: str | None = None,
    engine: str | None = None,
    confirm: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    solver: str | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find a schedule, then audit and simulate it.

    Arguments left out come from the study's [solve] table. `out` is a folder for the result files,
    and `progress` is called with a `Step` after each proposal. Bad input raises `InputError`; an
    infeasible or insecure outcome is a `status` of the result. A run keeps a checkpoint in `out`
    until it has finished, and `resume` goes on from it. With `confirm`, ANDES judges that many of
    the tightest cases, and the search tightens the limits until they pass.
    """
    began = time.perf_counter()
    settings = with_settings(
        overrides,
        method=method,
        engine=engine,
        confirm=confirm,
        gap=gap,
        time_limit_s=time_limit,
        jobs=jobs,
        solver=solver,
        scheduler=scheduler,
    )
    problem = problem_of(load(source, settings))
    check_confirmable(problem)
    if out is not None:
        check_folder(Path(out))
    checkpoint = checkpoint_of(problem, out, resume)
    with cluster(problem.study.solve.scheduler), keeping(checkpoint):
        result, problem, first_stage = _plan(problem, progress)
        result = _with_fresh_trial(result, problem, first_stage)
        searched_s = time.perf_counter() - began
        result = with_baseline(result, problem, reported=out is not None)
    result.attrs["seconds_total"] = searched_s
    if out is not None:
        save(result, out)
    if checkpoint is not None and not cut_short(json.loads(result.attrs["reasons"])):
        checkpoint.remove()
    return result


def _plan(
    problem: Problem, progress: Progress | None
) -> tuple[xr.Dataset, Problem, FirstStage | None]:
    """The result and its first stage. One that is planned on less than the whole is tried on it."""
    study = problem.study
    planned = (
        problem if study.stochastic.plan == "full" else believed(load(study, {"solve.confirm": 0}))
    )
    finding = _find(planned, progress)
    if finding.best is None:
        return describe(planned, finding), problem, None
    first_stage = first_stage_in(planned, finding.best.proposal.schedule)
    if planned is not problem:
        problem = problem_of(study, first_stage=first_stage)
        tried = _find(problem, None)
        seconds = {key: spent + tried.seconds[key] for key, spent in finding.seconds.items()}
        finding = replace(tried, steps=finding.steps, seconds=seconds)
    return describe(problem, finding), problem, first_stage


def _with_fresh_trial(result: xr.Dataset, problem: Problem, first: FirstStage | None) -> xr.Dataset:
    if first is None or (fresh := fresh_scenarios_of(problem.study)) is None:
        return result
    study = load(problem.study, {"solve.confirm": 0, "solve.cross_check": False})
    tried = search(problem_of(study, fresh, first), None)
    if "scenario_cost" in tried:
        return result.merge(as_fresh(tried), combine_attrs="override")
    reasons = [f"On fresh scenarios: {reason}" for reason in json.loads(tried.attrs["reasons"])]
    return result.assign_attrs(reasons=json.dumps(json.loads(result.attrs["reasons"]) + reasons))


def search(
    problem: Problem,
    progress: Progress | None,
    preference: Preference | None = None,
    doubted: Doubted = (),
) -> xr.Dataset:
    """The result of the study's method. A confirmation includes the `doubted` cases."""
    return describe(problem, _find(problem, progress, preference, doubted))


def _find(
    problem: Problem,
    progress: Progress | None,
    preference: Preference | None = None,
    doubted: Doubted = (),
) -> SolveResult:
    settings, progress = problem.study.solve, progress or (lambda _step: None)
    if settings.confirm and problem.events and can_tighten(problem):
        return find_confirmed(problem, progress, preference, doubted)
    judged = settings.engine == "andes" and problem.events and not problem.first_stage
    finding = (find_judged if judged else find_schedule)(problem.as_planned(), progress, preference)
    return replace(finding, doubted=set(doubted))
