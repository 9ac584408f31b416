"""Solving a study."""

import json
import time
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .coupling.cuts.custom import CutFunction
from .coupling.methods.registry import name_of
from .coupling.plan import find_schedule, plan_for
from .coupling.search import Progress, SolveResult, cut_short
from .coupling.studies import baseline_cost, solve_study
from .dynamics.workers import cluster
from .formats.results.folder import check_folder
from .formats.results.resuming import checkpoint_of
from .grid.errors import InputError
from .grid.planning import first_stage_in
from .grid.problem import Hooks, Problem
from .loading import Source, load, with_settings
from .planning import AUDITOR, problem_of
from .results.dataset import with_sentences
from .results.scenarios import as_fresh
from .results.solved import describe
from .saving import save
from .storms.scenarios import fresh_scenarios_of
from .uc.export import Export
from .uc.solvers.journal import keeping


def solve(
    source: Source,
    *,
    method: str | CutFunction | None = None,
    engine: str | None = None,
    confirm: int | None = None,
    prices: bool | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    solver: str | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    extend: Callable[[Any], object] | None = None,
    export: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Find a schedule, then audit and simulate it.

    Arguments left out come from the study's [solve] table. `out` is a folder for the result files,
    and `progress` is called with a `Step` after each proposal. Bad input raises `InputError`; an
    infeasible or insecure outcome is a `status` of the result. A run keeps a checkpoint in `out`
    until it has finished, and `resume` goes on from it. With `confirm`, ANDES judges that many of
    the tightest cases, and the search tightens the limits until they pass. `method` may be
    a function that takes a `Failure`, one insecure period, and returns `Cut`s.

    `extend` adds linear constraints to each Pyomo model of the run, by the handles of
    `build_model`. `export` names an .mps or .lp file for the last MILP, with its cuts.
    `prices` adds the prices of energy, reserves, services and inertia, and what each unit earns.

    Every variable of the result has `units`. A study without scenarios has one, named `base`.

    - `commitment` is by period and unit, and `cost_by_part` splits the cost.
    - `dispatch_mw`, `reserve_mw`, `load_mw`, `shed_mw`, `flow_mw`, `transfer_mw` and `energy_mwh`
      are by scenario and period, and by unit, product, bus, line, link or store.
    - `rocof_hz_per_s`, `nadir_hz`, `settling_hz`, `secure` and `margin` are by scenario, period,
      contingency and area. `confirm` adds the metrics with the prefix `andes_`, which are NaN where
      ANDES did not run. The engine `andes` adds `judged_by`, `failure`, and the fast model's
      metrics with the prefix `batch_`.
    - `trajectory_hz` has the runs with the worst RoCoF and the worst nadir.
    - `step_*` has an entry for each schedule that the MILP proposed, and `iterations` counts them.
    - Scenarios add `scenario_cost`, and storms `happens`, `disturbance_mw` and `lost` by event.
    - The attributes hold `status`, `cost`, the other facts of the summary, and the resolved
      `study`. Lists and tables are JSON text there, which `summary` decodes.

    Line outages add `outage_flow_mw`, `outage_loading`, `worst_outage` and `splits_grid` by line.
    Restoration adds `served_mw`, `energy_not_served_mwh`, `line_in`, `repairing`, `bus_zone` and
    `line_zone`, and with linear AC `voltage_pu`, `reactive_mvar` and `shunt_mvar`.
    """
    began = time.perf_counter()
    settings = with_settings(
        overrides,
        method=name_of(method),
        engine=engine,
        confirm=confirm,
        prices=prices,
        gap=gap,
        time_limit_s=time_limit,
        jobs=jobs,
        solver=solver,
        scheduler=scheduler,
    )
    if extend is not None and not callable(extend):
        raise InputError("`extend` must be a function that takes the Pyomo model.")
    file = None if export is None else Export(Path(export))
    problem = problem_of(load(source, settings)).hooked(Hooks(extend, file.watch if file else None))
    plan_for(problem, function := method if callable(method) else None)
    if out is not None:
        check_folder(Path(out))
    checkpoint = checkpoint_of(problem, out, resume)
    with cluster(problem.study.solve.scheduler), keeping(checkpoint):
        problem, found = solve_study(problem, progress, function=function, auditor=AUDITOR)
        if file and not file.write(found.best.proposal.schedule if found.best else None):
            found.reasons.append("Nothing was exported: the run ended before its master problem.")
        problem = problem.hooked(Hooks(extend))
        result = _with_fresh_trial(describe(problem, found), problem, found, function)
        result.attrs["seconds_total"] = time.perf_counter() - began
        secure = result.status == "secure"
        plain = baseline_cost(problem, out is not None, auditor=AUDITOR) if secure else None
    if plain is not None:
        result.attrs["baseline"] = json.dumps({"cost": min(plain, result.cost)})
    if out is not None:
        save(result, out)
    if checkpoint is not None and not cut_short(json.loads(result.attrs["reasons"])):
        checkpoint.remove()
    return result


def _with_fresh_trial(
    result: xr.Dataset, problem: Problem, found: SolveResult, function: CutFunction | None
) -> xr.Dataset:
    if found.best is None or (fresh := fresh_scenarios_of(problem.study)) is None:
        return result
    first = problem.first_stage or first_stage_in(problem, found.best.proposal.schedule)
    study = load(problem.study, with_settings(None, confirm=0, cross_check=False, prices=False))
    problem = problem_of(study, fresh, first).hooked(problem.hooks)
    tried = describe(problem, trial := find_schedule(problem, function=function, auditor=AUDITOR))
    result = with_sentences(
        result,
        reasons=[f"On fresh scenarios: {note}" for note in trial.reasons],
        assumptions=[f"On fresh scenarios: {note}" for note in trial.assumptions],
    )
    return result.merge(as_fresh(tried), combine_attrs="override") if trial.best else result
