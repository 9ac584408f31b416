"""Measuring the embedded approximations against the reference."""

import time
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .formats.results import accuracy_files
from .formats.schedules.stored import schedule_in
from .grid.errors import InputError
from .loading import Source, load
from .results.accuracy import describe_accuracy
from .saving import open_result
from .validation.accuracy.study import check_request, measure
from .validation.base_case import base_case

_WITHOUT_SCHEMES = (
    "The study's services and relays are left out, of the reference as of the approximations, "
    "which cannot model them."
)


def accuracy(
    source: Source,
    *,
    over: str | None = None,
    period: int | None = None,
    schedule: xr.Dataset | str | PathLike[str] | None = None,
    search: bool = True,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Each approximation's error against the reference, and its size in the MILP.

    `over` is a `point`, the whole fleet in one period (default: that of peak load), or a `sweep` of
    inertia and droop from that point (default). A `schedule`, which is a result of this study or
    its folder, gives the worst disturbance of each period instead. With `search`, IPOPT looks for
    each approximation's most optimistic point between those of a sweep. A negative error is
    optimistic. Scenarios, services and relays are not used, and a warning says so.

    An approximation's nadir is the least limit that its constraints accept. `out` gets
    `accuracy.json`, `.csv`, `.nc` and `.html`. The variables are:

    - `reference_nadir_hz`, `reference_nadir_s` and `reference_crossing_s`: the true nadir, its
      time, and when the dead band is left. `nadir_per_inertia`, `_damping`, `_loss` and `_gain` are
      its sensitivities.
    - `nadir_hz`, `nadir_error`, `trajectory_hz` and `trajectory_error_hz`, by approximation and
      point.
    - `mean_error`, `mean_absolute_error`, `worst_error` and `optimistic_share`, over the points.
    - `mean_trajectory_error_hz` and `worst_trajectory_error_hz`, over points and time. For `ramp`
      they end at its nadir.
    - `rows`, `columns` and `binaries`: what one disturbance's nadir limit adds to the MILP.
    - `searched_error`, `searched_inertia_factor` and `searched_droop_factor`: the most optimistic
      point found.
    """
    began = time.perf_counter()
    study = load(source, overrides)
    problem, along = base_case(study.replace(service=(), relay=())), None
    problem = problem.noting(warnings=[_WITHOUT_SCHEMES] * bool(study.service or study.relay))
    check_request(over, period, schedule is not None)
    if out is not None:
        accuracy_files.check_folder(Path(out))
    if schedule is not None:
        solved = schedule if isinstance(schedule, xr.Dataset) else open_result(schedule)
        if solved.sizes.get("scenario", 1) > 1:
            raise InputError(
                "Accuracy is measured along a schedule without scenarios, and this one has "
                f"{solved.sizes['scenario']}. Leave out --schedule, or solve without them."
            )
        along, over = schedule_in(solved, problem), "schedule"
    measured = measure(problem, over, period, along, search)
    result = describe_accuracy(problem, measured, over or "sweep")
    result.attrs["seconds_total"] = time.perf_counter() - began
    if out is not None:
        from .report.pages.accuracy import render

        accuracy_files.write(result, render(result), Path(out))
    return result
