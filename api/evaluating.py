"""Trying a first stage on scenarios."""

import time
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .coupling.cuts.custom import CutFunction
from .coupling.methods.registry import name_of
from .coupling.plan import find_schedule
from .dynamics.workers import cluster
from .formats.results.folder import check_folder
from .formats.schedules.parts import Given, Parts
from .grid.errors import InputError
from .grid.record import Floats
from .grid.scenarios.scenario import ScenarioSet
from .grid.study import Study
from .loading import Source, load, with_settings
from .planning import AUDITOR, problem_of
from .results.solved import describe
from .saving import save
from .storms.scenarios import fresh_scenarios_of, scenarios_of
from .validation.verification.external_stages import read_first_stage
from .validation.verification.held_services import fixed_for_trial


def evaluate(
    source: Source,
    commitment: Given,
    *,
    reserve: Given | None = None,
    services: Given | None = None,
    method: str | CutFunction | None = None,
    engine: str | None = None,
    confirm: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Hold a first stage, dispatch each scenario by the study's method, and simulate them all.

    The scenarios are the study's fresh ones, or its own if it has none. `reserve` is held against
    an abrupt drop of wind; by default it is that of a result given as the commitment, or in the
    file beside it. Each is a file, a DataFrame of periods by units, a DataArray or a result.
    `services` are held as given, or as in a schedule without scenarios. Otherwise they belong to
    each scenario's dispatch, and the method buys them.
    """
    began = time.perf_counter()
    study = load(
        source,
        with_settings(
            overrides,
            method=name_of(method),
            engine=engine,
            confirm=confirm,
            jobs=jobs,
            scheduler=scheduler,
        ),
    )
    parts = Parts.of(commitment, reserve=reserve, services=services)
    if out is not None:
        check_folder(Path(out), inputs=parts.files)
    if (scenarios := fresh_scenarios_of(study) or scenarios_of(study)) is None:
        raise InputError(
            'The study has no scenarios. Add scenarios = "FILE" or [storm], or use `verify`.'
        )
    notes: list[str] = []
    held_mw = fixed_for_trial(problem_of(study, scenarios), parts, notes)
    scenarios = scenarios.replace(assumptions=(*scenarios.assumptions, *notes))
    result = tried_on(study, scenarios, parts, method if callable(method) else None, held_mw)
    result.attrs["seconds_total"] = time.perf_counter() - began
    if out is not None:
        save(result, out)
    return result


def tried_on(
    study: Study,
    scenarios: ScenarioSet,
    parts: Parts,
    function: CutFunction | None = None,
    service_mw: Floats | None = None,
) -> xr.Dataset:
    """The result of a given first stage, with some services fixed by period if they are given."""
    notes: list[str] = []
    first_stage = read_first_stage(problem_of(study, scenarios), parts, notes)
    problem = problem_of(study, scenarios, first_stage).noting(notes)
    if service_mw is not None:
        problem = problem.holding_services(service_mw)
    with cluster(study.solve.scheduler):
        return describe(problem, find_schedule(problem, function=function, auditor=AUDITOR))
