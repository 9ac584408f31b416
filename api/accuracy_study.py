"""Measuring the embedded approximations against the reference."""

import json
import time
from collections.abc import Mapping, Sequence
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .formats.results import accuracy_files
from .grid.errors import InputError, period_ranges, suggest
from .grid.problem import Problem
from .grid.record import Floats
from .loading import Source, load
from .results.dataset import describe_problem
from .results.stored_schedule import schedule_in
from .saving import open_result
from .validation.accuracy.measurement import CHOSEN, Gauge, Point

_KINDS = ("sweep", "point")
_TIMES = 301
_EXACT = 1e-8
"""A relative error this small is the reference's own, and is not called optimistic."""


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
    its folder, gives the deepest loss of each period instead. With `search`, IPOPT looks for each
    approximation's most optimistic point between those of a sweep. A negative error is optimistic.
    """
    began = time.perf_counter()
    problem = Problem(load(source, overrides))
    _check(problem, over, period, schedule is not None)
    if out is not None:
        accuracy_files.check_folder(Path(out))
    gauge, notes, factors = Gauge(problem), list(problem.assumptions), None
    if schedule is not None:
        solved = schedule if isinstance(schedule, xr.Dataset) else open_result(schedule)
        points = gauge.along(schedule_in(solved, problem))
        points = [point for point in points if np.isfinite(point.true.nadir_hz)]
        if left := set(range(1, problem.time.periods + 1)) - {p.loss.period + 1 for p in points}:
            notes.append(f"Left out for want of a finite nadir: {period_ranges(left)}.")
        if capped := [point.loss.period + 1 for point in points if point.saturates]:
            notes.append(
                f"A unit runs out of room in {period_ranges(capped)}. The rows of `bernstein` and "
                "`piecewise` would forbid that, and their errors there include ignoring it."
            )
    else:
        index = int(problem.grid.load_mw.sum(axis=1).argmax()) if period is None else period - 1
        points = [base := gauge.whole_fleet(index)]
        if over != "point":
            factors = _factors(problem)
            points = gauge.sweep(base, factors)
    if not points or not all(np.isfinite(point.true.nadir_hz) for point in points):
        raise InputError(
            "Frequency never stops falling here, so there is no nadir to measure. Give the units "
            "governors, or the load some damping."
        )
    spline = gauge.choose_segments(points)
    for point in points:
        point.approximations[CHOSEN] = spline
    names = sorted(points[0].approximations)
    result = _describe_points(problem, points).merge(_describe_errors(problem, points, names))
    sizes = np.array([gauge.size(points[0], points[0].approximations[name]) for name in names])
    for key, counts in zip(("rows", "columns", "binaries"), sizes.T, strict=True):
        result[key] = "approximation", counts, {"units": "1"}
    if factors is not None:
        for key, values in zip(("inertia_factor", "droop_factor"), factors.T, strict=True):
            result[key] = "point", values, {"units": "1"}
        if search:
            found = np.array([gauge.search(base, points, factors, name) for name in names])
            for key, values in zip(
                ("error", "inertia_factor", "droop_factor"), found.T, strict=True
            ):
                result[f"searched_{key}"] = "approximation", values, {"units": "1"}
    if problem.frequency.coupling != "single_area" and len(problem.grid.areas) > 1:
        notes.append(
            "The reference and the approximations model one frequency, the centre of inertia. "
            "Swings between areas are not part of these errors."
        )
    target = problem.study.accuracy.target_error
    chosen = {
        "segments_s": list(spline.segments_s),
        "degree": spline.degree,
        "pieces": spline.pieces,
        "target_error": target,
        "met": bool(abs(result.worst_error.sel(approximation=CHOSEN)) <= target),
    }
    known = describe_problem(problem).attrs
    result.attrs = {
        key: known[key] for key in ("name", "study", "warnings", "versions", "input_hash")
    } | {
        "format": accuracy_files.FORMAT,
        "format_version": accuracy_files.VERSION,
        "over": "schedule" if schedule is not None else over or "sweep",
        "chosen": json.dumps(chosen),
        "assumptions": json.dumps(notes),
        "seconds_total": time.perf_counter() - began,
    }
    if out is not None:
        from .report.pages.accuracy import render

        accuracy_files.write(result, render(result), Path(out))
    return result


def _check(problem: Problem, over: str | None, period: int | None, has_schedule: bool) -> None:
    if not problem.events:
        raise InputError("The study has no contingency, so nothing can be measured. Add one.")
    if over is not None and over not in _KINDS:
        raise InputError(f"Accuracy cannot be measured over '{over}'. {suggest(over, _KINDS)}")
    if has_schedule and (over is not None or period is not None):
        raise InputError("A schedule is measured in every period. Leave out --over and --period.")
    if period is not None and not 1 <= period <= problem.time.periods:
        raise InputError(f"There is no period {period}. Choose from 1 to {problem.time.periods}.")


def _factors(problem: Problem) -> Floats:
    settings = problem.study.accuracy
    inertia = np.linspace(*settings.inertia_range, settings.inertia_steps)
    return np.array(
        list(product(inertia, np.linspace(*settings.droop_range, settings.droop_steps)))
    )


def _describe_points(problem: Problem, points: Sequence[Point]) -> xr.Dataset:
    moves = [point.true.sensitivity() for point in points]
    columns = {
        "loss_mw": ([p.truth.loss_mw[0] for p in points], "MW"),
        "inertia": ([p.truth.inertia.sum() for p in points], "MW s/Hz"),
        "gain_mw_per_hz": ([p.truth.gain.sum() for p in points], "MW/Hz"),
        "reference_nadir_hz": ([p.true.nadir_hz for p in points], "Hz"),
        "reference_nadir_s": ([p.true.nadir_s for p in points], "s"),
        "reference_crossing_s": ([p.true.crossing_s for p in points], "s"),
        "nadir_per_inertia": ([move.inertia for move in moves], "Hz per MW s/Hz"),
        "nadir_per_damping": ([move.damping for move in moves], "Hz per MW/Hz"),
        "nadir_per_loss": ([move.loss for move in moves], "Hz/MW"),
    }
    by_gain = [
        np.where(p.truth.gain[0], m.gain, np.nan) for p, m in zip(points, moves, strict=True)
    ]
    return xr.Dataset(
        {key: ("point", values, {"units": units}) for key, (values, units) in columns.items()}
        | {"nadir_per_gain": (("point", "unit"), by_gain, {"units": "Hz per MW/Hz"})},
        coords={
            "point": np.arange(1, len(points) + 1),
            "unit": list(problem.fleet.index),
            "period": ("point", [p.loss.period + 1 for p in points]),
            "contingency": ("point", [problem.events[p.loss.trial.event[0]].name for p in points]),
        },
    )


def _describe_errors(problem: Problem, points: Sequence[Point], names: list[str]) -> xr.Dataset:
    study = problem.study
    end_s = min(study.dynamics.duration_s, sum(study.approximation.segments_s))
    time_s = np.linspace(0, end_s, _TIMES)
    true_hz = np.array([point.true.trajectory_hz(time_s) for point in points])
    curves = np.array(
        [
            [p.approximations[n].trajectory_hz(p.loss.swing, time_s)[0] for p in points]
            for n in names
        ]
    )
    nadir_hz = np.array([[point.nadir_hz(name) for point in points] for name in names])
    error, apart_hz = nadir_hz / [point.true.nadir_hz for point in points] - 1, curves - true_hz
    pairs, each = ("approximation", "point"), ("approximation",)
    variables = {
        "reference_trajectory_hz": (("point", "time_s"), true_hz, "Hz"),
        "trajectory_hz": ((*pairs, "time_s"), curves, "Hz"),
        "nadir_hz": (pairs, nadir_hz, "Hz"),
        "nadir_error": (pairs, error, "1"),
        "trajectory_error_hz": (pairs, _furthest(apart_hz), "Hz"),
        "mean_error": (each, error.mean(axis=1), "1"),
        "mean_absolute_error": (each, np.abs(error).mean(axis=1), "1"),
        "worst_error": (each, _furthest(error), "1"),
        "optimistic_share": (each, (error < -_EXACT).mean(axis=1), "1"),
        "mean_trajectory_error_hz": (each, np.nanmean(apart_hz, axis=(1, 2)), "Hz"),
        "worst_trajectory_error_hz": (each, _furthest(_furthest(apart_hz)), "Hz"),
    }
    return xr.Dataset(
        {key: (dims, values, {"units": units}) for key, (dims, values, units) in variables.items()},
        coords={"approximation": names, "time_s": time_s},
    )


def _furthest(values: Floats) -> Floats:
    """Along the last axis, the value of greatest size, with its sign."""
    at = np.nanargmax(np.abs(values), axis=-1)
    return np.take_along_axis(values, at[..., None], axis=-1)[..., 0]
