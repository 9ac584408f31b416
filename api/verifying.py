"""Verifying, and repairing, a schedule that was made elsewhere."""

import time
from collections.abc import Mapping
from functools import partial
from math import inf, nan
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .coupling.conflicts import Verification, refuse
from .coupling.plan import check_confirmable, find_schedule, plan_for
from .coupling.rolling.settings import in_days_if_long
from .coupling.search import Progress
from .dynamics.workers import cluster
from .evaluating import tried_on
from .formats.results.folder import check_folder
from .formats.schedules.parts import Given, Parts
from .formats.schedules.services import Amounts, read_amounts
from .formats.schedules.stored import schedule_in
from .grid.errors import InputError
from .grid.problem import Problem
from .grid.record import Floats
from .grid.schedule import Schedule
from .grid.study import Study
from .loading import Source, load, load_for_metrics, with_settings
from .planning import AUDITOR, problem_of
from .results.checked import concluded, describe_checked
from .results.solved import describe
from .saving import save
from .storms.scenarios import scenarios_of
from .uc.dispatch import dispatch as least_cost_dispatch
from .uc.formulation.deviation_penalty import price_of_leaving
from .validation.audit.schedule import TOLERANCE_MW
from .validation.verification.checking import check
from .validation.verification.confirming import doubted_in
from .validation.verification.external_schedule import read_schedule
from .validation.verification.external_stages import (
    has_second_stage,
    read_all_stages,
    read_first_stage,
)
from .validation.verification.held_services import adding_up, totals_mw, with_services
from .validation.verification.operating_point import holding, own_operating_point
from .validation.verification.repair import change, needs_repair
from .validation.verification.unserved import unserved_mw


def verify(
    source: Source,
    commitment: Given | None = None,
    dispatch: Given | None = None,
    *,
    reserve: Given | None = None,
    transfers: Given | None = None,
    droop: Given | None = None,
    services: Given | None = None,
    repair: bool = False,
    tolerance_mw: float = 0.01,
    screen: bool = False,
    engine: str | None = None,
    confirm: int | None = None,
    prices: bool | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    solver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Audit and simulate a schedule made elsewhere. The status is the frequency verdict alone.

    Without a commitment, the case's own power flow is judged: against the study's contingencies,
    or else every unit's trip. It is not audited or priced, and without limits it is `unchecked`.

    Each part is a file, a DataFrame of periods by units, a DataArray or a result. A result given
    as the commitment brings every part that is not given apart from it.
    `services` has the MW held by period and service, or by provider. By default they are in the
    result or in the `services.csv` beside the commitment. Without any, only `held_mw` is held.
    Without a dispatch, the commitment is dispatched at least cost first. With `repair`, a schedule
    that is insecure, or overloads a line after an outage, is replaced by a secure one near it: that
    is the result, its attribute `repair` prices the change, and the verdict on the given schedule
    goes to the folder `given` inside `out`.
    With `screen`, ANDES judges the cases that `batch` finds near or over a limit. With
    `confirm`, it judges that many of the tightest cases, and one that it rejects is insecure.
    `prices` prices the commitment, as in `solve`.

    With scenarios, a dispatch needs a result for the rest of each scenario's decisions. A result
    made on other scenarios brings only its first stage, and is dispatched again. A repair then buys
    reserves anew, and reports expected values. It keeps a restoration plan's order of repairs,
    unless no secure schedule is found with it.
    """
    began = time.perf_counter()
    if not tolerance_mw >= 0:
        raise InputError("The audit's tolerance must be 0 MW or more.")
    others = {"dispatch": dispatch, "reserve": reserve, "transfers": transfers, "droop": droop}
    named = {key for key, part in (others | {"commitment": commitment}).items() if part is not None}
    refuse("verify", asked := Verification(named, repair, screen, engine))
    if screen:
        engine, overrides = "andes", {**(overrides or {}), "andes.screen": True}
    settings = with_settings(
        overrides,
        engine=engine,
        confirm=confirm,
        prices=prices,
        gap=gap,
        time_limit_s=time_limit,
        jobs=jobs,
        solver=solver,
    )
    if commitment is None:
        if out is not None:
            check_folder(Path(out))
        result = _verdict_on_own_dispatch(load_for_metrics(source, settings), services)
        result.attrs["seconds_total"] = time.perf_counter() - began
        if out is not None:
            save(result, out)
        return result
    parts = Parts.of(commitment, services=services, **others)
    if out is not None:
        for folder in (Path(out), Path(out, "given"))[: 1 + repair]:
            check_folder(folder, inputs=parts.files)
    if scenarios_of(study := load(source, settings)) is not None:
        refuse("verify", asked._replace(scenarios=True))
        problem, schedule = problem_of(study), None
    else:
        problem, schedule = read_schedule(problem_of(study).study, parts)
    if repair:
        plan_for(in_days_if_long(problem))
    if schedule is None:
        result = _verdict_on_scenarios(problem, parts, tolerance_mw)
    else:
        result = _verdict(problem, schedule, tolerance_mw)
    result.attrs["seconds_total"] = time.perf_counter() - began
    if repair and needs_repair(result):
        if out is not None:
            save(result, Path(out, "given"))
        result = _repaired(problem, schedule or schedule_in(result, problem), result, progress)
        result.attrs["seconds_total"] = time.perf_counter() - began
    elif repair and "dispatch_mw" in result:
        result.attrs["repair"] = change(result, result)
    if out is not None:
        save(result, out)
    return result


def _verdict_on_own_dispatch(study: Study, services: Given | None) -> xr.Dataset:
    """A lone operating point has no history to audit, and a power flow needs no costs."""
    table = None if services is None else Parts.of(Path(), services=services).get("services")
    problem, schedule = holding(*own_operating_point(study), table)
    if study.solve.prices:
        why = "There are no prices: they need a commitment. Give one, or solve the study."
        problem = problem.solved_with(prices=False).noting(warnings=[why])
    result = _verdict(problem, schedule, tolerance_mw=inf)
    return result.drop_dims("cost_part").assign_attrs(cost=nan, audit="null")


def _verdict_on_scenarios(problem: Problem, parts: Parts, tolerance_mw: float) -> xr.Dataset:
    study, notes = problem.study, list[str]()
    if has_second_stage(problem, parts):
        schedule = read_all_stages(problem, parts, notes)
        return _verdict(problem.noting(notes), schedule, tolerance_mw)
    note = "No dispatch was given for these scenarios, so each was dispatched at least cost first."
    scenarios = scenarios_of(study)
    assert scenarios is not None
    given = read_amounts(problem, parts, notes, same_scenarios=parts.result is None)
    total_mw = totals_mw(problem, given, notes)
    scenarios = scenarios.replace(assumptions=(*scenarios.assumptions, note, *notes))
    tried = partial(tried_on, load(study, {"solve.method": "none"}), scenarios, parts, None)
    result, problem = tried(total_mw), problem.noting([note, *notes])
    if "dispatch_mw" in result and problem.services:  # the audit needs the study's own offers
        return _verdict(problem, schedule_in(result, problem), tolerance_mw)
    if "dispatch_mw" not in result:
        if (
            short := _short_of_load(problem.holding_services(total_mw), parts, total_mw)
        ) is not None:
            return _verdict(problem, adding_up(short, total_mw), tolerance_mw)
        if total_mw.any() and "dispatch_mw" in (bare := tried(0 * total_mw)):
            notes = ["No dispatch holds all the services, so it was made without regard to them."]
            amounts = Amounts.unsaid(problem)._replace(total_mw=total_mw)
            schedule = with_services(problem, schedule_in(bare, problem), amounts, notes)
            return _verdict(problem.noting(notes), schedule, tolerance_mw)
    return result.assign_attrs(method="verify")


def _short_of_load(problem: Problem, parts: Parts, service_mw: Floats) -> Schedule | None:
    """The best dispatch of a commitment that falls short of load or services, if it is one."""
    if (
        problem.grid.has_outages
        or problem.study.stochastic.abrupt_drop
        or problem.study.restoration
    ):
        return None
    online = np.ones((problem.time.span, len(problem.fleet.units)))
    online[:, : len(problem.case.thermal)] = read_first_stage(problem, parts, []).online
    schedule = Schedule.join([least_cost_dispatch(part, online) for part in problem.parts])
    lacks_services = (schedule.service_total_mw < service_mw - TOLERANCE_MW).any()
    return schedule if lacks_services or unserved_mw(problem, schedule).any() else None


def _verdict(problem: Problem, schedule: Schedule, tolerance_mw: float) -> xr.Dataset:
    check_confirmable(problem)
    checked = check(problem, schedule, tolerance_mw)
    return concluded(
        describe_checked(problem, checked).assign_attrs(method="verify"), problem, checked
    )


def _repaired(
    problem: Problem, schedule: Schedule, given: xr.Dataset, progress: Progress | None
) -> xr.Dataset:
    problem = in_days_if_long(problem)
    days = dict(zip(problem.time.day_names, (schedule[d] for d in problem.time.days), strict=True))
    near: dict[str, Any]
    near = {"preference": partial(price_of_leaving, days), "line_in": schedule.line_in}
    near |= {"given": schedule, "auditor": AUDITOR}
    with cluster(problem.study.solve.scheduler):
        found = find_schedule(problem, progress, doubted=doubted_in(given), **near)
    result = describe(problem, found)
    result.attrs["lower_bound"] = nan  # it bounds cost plus distance, which means nothing to a user
    if result.status in ("secure", "unchecked"):
        result.attrs["repair"] = change(given, result)
    return result
