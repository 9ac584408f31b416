"""An accuracy study as a Dataset. `freqloop.accuracy` lists its variables."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..formats.results import accuracy_files
from ..grid.problem import Problem
from ..grid.record import Floats
from ..validation.accuracy.measurement import CHOSEN, Point
from ..validation.accuracy.study import Measured
from .dataset import describe_problem

_TIMES = 301
_EXACT = 1e-8
"""A relative error this small is the reference's own, and is not called optimistic."""


def describe_accuracy(problem: Problem, measured: Measured, over: str) -> xr.Dataset:
    """The points, the errors at them, and each approximation's size."""
    points, spline, names = measured.points, measured.spline, list(measured.sizes)
    result = _describe_points(problem, points).merge(_describe_errors(problem, points, names))
    factors = ("inertia_factor", "droop_factor")
    searched = [f"searched_{key}" for key in ("error", *factors)]
    for dim, keys, table in (
        ("approximation", ("rows", "columns", "binaries"), list(measured.sizes.values())),
        ("point", factors, [] if measured.factors is None else measured.factors),
        ("approximation", searched, list(measured.most_optimistic.values())),
    ):
        for key, values in zip(keys, np.transpose(table), strict=False):
            result[key] = dim, values, {"units": "1"}
    target = problem.study.accuracy.target_error
    chosen = {
        "segments_s": list(spline.segments_s),
        "degree": spline.degree,
        "pieces": spline.pieces,
        "target_error": target,
        "met": bool(abs(result.worst_error.sel(approximation=CHOSEN)) <= target),
    }
    known = describe_problem(problem).attrs
    return result.assign_attrs(
        {key: known[key] for key in ("name", "study", "warnings", "versions", "input_hash")},
        format=accuracy_files.FORMAT,
        format_version=accuracy_files.VERSION,
        over=over,
        chosen=json.dumps(chosen),
        assumptions=json.dumps([*problem.assumptions, *measured.notes]),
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
