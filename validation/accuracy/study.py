"""The accuracy study: which operating points are measured, and what is measured at them."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...dynamics.approximations.bernstein import Bernstein
from ...grid.errors import InputError, period_ranges, suggest
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ..base_case import period_index
from .measurement import CHOSEN, Measurement, Point, Size
from .optimism import Found

_KINDS = ("sweep", "point")


@dataclass(frozen=True, eq=False)
class Measured:
    """The outcome of a study. `sizes` and `most_optimistic` are by approximation."""

    points: list[Point]
    factors: Floats | None
    """In a sweep, each point's factors on inertia and droop."""
    spline: Bernstein
    sizes: dict[str, Size]
    most_optimistic: dict[str, Found]
    notes: list[str]


def measure(
    problem: Problem, over: str | None, period: int | None, schedule: Schedule | None, search: bool
) -> Measured:
    """Measure along the schedule, or else at the whole fleet's point or in a sweep from it."""
    measurement, notes, factors = Measurement(problem), [], None
    if schedule is not None:
        points = [p for p in measurement.along(schedule) if np.isfinite(p.true.nadir_hz)]
        if left := set(range(1, problem.time.periods + 1)) - {p.loss.period + 1 for p in points}:
            notes.append(f"Left out for want of a finite nadir: {period_ranges(left)}.")
        if capped := [point.loss.period + 1 for point in points if point.saturates]:
            notes.append(
                f"A unit runs out of headroom in {period_ranges(capped)}. The constraints of "
                "`bernstein` and `piecewise` would forbid that, and their errors there include "
                "ignoring it."
            )
    else:
        peak = int(problem.grid.load_mw.sum(axis=1).argmax())
        base = measurement.whole_fleet(peak if period is None else period_index(problem, period))
        factors = None if over == "point" else _factors(problem)
        points = [base] if factors is None else measurement.sweep(base, factors)
    if not points or not all(np.isfinite(point.true.nadir_hz) for point in points):
        raise InputError(
            "Frequency never stops falling here, so there is no nadir to measure. Give the units "
            "governors, or the load some damping."
        )
    spline = measurement.choose_segments(points)
    for point in points:
        point.approximations[CHOSEN] = spline
    names, found = sorted(points[0].approximations), {}
    sizes = {name: measurement.size(points[0], points[0].approximations[name]) for name in names}
    if search and factors is not None:
        found = {name: measurement.search(base, points, factors, name) for name in names}
    if problem.frequency.coupling != "single_area" and len(problem.grid.areas) > 1:
        notes.append(
            "The reference and the approximations model one frequency, the centre of inertia. "
            "Swings between areas are not part of these errors."
        )
    return Measured(points, factors, spline, sizes, found, notes)


def check_request(over: str | None, period: int | None, has_schedule: bool) -> None:
    """Refuse what cannot be measured."""
    if over is not None and over not in _KINDS:
        raise InputError(f"Accuracy cannot be measured over '{over}'. {suggest(over, _KINDS)}")
    if has_schedule and (over is not None or period is not None):
        raise InputError("A schedule is measured in every period. Leave out --over and --period.")


def _factors(problem: Problem) -> Floats:
    settings = problem.study.accuracy
    inertia = np.linspace(*settings.inertia_range, settings.inertia_steps)
    return np.array(
        list(product(inertia, np.linspace(*settings.droop_range, settings.droop_steps)))
    )
