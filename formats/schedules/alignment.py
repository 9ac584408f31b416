"""Matching the time labels of a schedule to the periods of a case."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from ...grid.components.case import Case
from ...grid.errors import InputError
from ...grid.record import Floats
from ...grid.study import Horizon
from ..io.times import readings
from .tables import Columns


def align(
    columns: Columns, case: Case, horizon: Horizon, notes: list[str]
) -> tuple[Horizon, Floats]:
    """The horizon that a schedule covers, and its values in order of time.

    Time stamps place a schedule in a case that has them. Otherwise a schedule as long as the
    case begins with the case, and any other with the study's horizon.
    What the study fixes of the horizon stands, and the schedule must cover it.
    """
    first = _first_period(case, horizon)
    placed = first is not None or horizon.periods is not None
    numbered = [isinstance(label, int) for label in columns.labels]
    if all(numbered):
        offsets = np.array(columns.labels) - min(min(columns.labels), 1)
        _check_sequence(columns, offsets, "1 period")
        if 0 in columns.labels:
            notes.append("The schedule counts its periods from 0.")
        first = first or 0
        by_case = (offsets.min(), len(offsets)) == (first, horizon.periods or len(offsets))
        positions = offsets + (0 if by_case else _origin(columns, case, horizon, notes))
        if not placed and len(positions) != case.periods:
            raise InputError(
                f"{columns.source}: has {len(positions)} periods, and the case {case.periods}. Say "
                "which they are with horizon.start or horizon.first_period, or use time stamps."
            )
    elif any(numbered):
        raise InputError(f"{columns.source}: mixes period numbers and time stamps. Use one kind.")
    else:
        origin = first if case.start else _origin(columns, case, horizon, notes)
        positions = _positions(columns, case, origin, notes)
        if not placed and case.start is None and len(positions) != case.periods:
            raise InputError(
                f"{columns.source}: has {len(positions)} periods, and the case {case.periods} "
                "without time stamps. Say which they are with horizon.first_period."
            )
        first = int(positions.min()) if first is None else first
    count = horizon.periods or int(positions.max()) + 1 - first
    earliest, latest = columns.labels[positions.argmin()], columns.labels[positions.argmax()]
    span = f"{columns.source}: runs from {earliest} to {latest}"
    if first < 0 or first + count > case.periods:
        raise InputError(
            f"{span}, beyond the case's {case.periods} periods"
            f"{f' from {case.start}' if case.start else ''}. Cut the schedule, or extend the case."
        )
    if count < 1 or positions.min() > first or positions.max() < first + count - 1:
        raise InputError(
            f"{span}, which does not cover the periods to verify. "
            "Complete it, or change the study's horizon."
        )
    if count < len(positions):
        notes.append(f"Of the {len(positions)} periods in the schedule, the horizon takes {count}.")
    order = np.argsort(positions)[first - positions.min() :][:count]
    covered = horizon.replace(start=None, first_period=first + 1, periods=count)
    return covered, columns.values[order]


def _first_period(case: Case, horizon: Horizon) -> int | None:
    if horizon.start and case.start:
        return round((horizon.start - case.start) / timedelta(hours=case.period_hours))
    return None if horizon.first_period is None else horizon.first_period - 1


def _origin(columns: Columns, case: Case, horizon: Horizon, notes: list[str]) -> int:
    """The index in the case of a schedule's period 1, where no time stamp tells it."""
    first, rows = _first_period(case, horizon) or 0, len(columns.labels)
    if first and rows == case.periods:
        notes.append(
            "The schedule spans the whole case, so it is read by the case's period numbers: "
            f"period 1 of the result is its period {first + 1}."
        )
        return 0
    if first and rows > (length := horizon.periods or case.periods - first):
        raise InputError(
            f"{columns.source}: has {rows} periods, so it is ambiguous whether it begins with the "
            f"case or with the horizon, at period {first + 1}. Give the case's {case.periods} "
            f"periods, or the horizon's {length}."
        )
    return first


def _is_sequence(offsets: Floats) -> bool:
    return bool(np.allclose(np.diff(np.sort(offsets)), 1, atol=1e-3))


def _check_sequence(columns: Columns, offsets: Floats, step: str) -> None:
    for a, b in pairwise(np.argsort(offsets, kind="stable").tolist()):
        if abs(offsets[b] - offsets[a] - 1) > 1e-3:
            raise InputError(
                f"{columns.source}: {columns.labels[a]} is followed by {columns.labels[b]}, but "
                f"the case steps by {step}. Give every period once."
            )


def _positions(columns: Columns, case: Case, first: int | None, notes: list[str]) -> np.ndarray:
    """Each label's period of the case, from the one reading of the dates that fits."""
    step = timedelta(hours=case.period_hours)
    try:
        ways = readings(columns.labels)
    except ValueError as error:
        raise InputError(f"{columns.source}: {error}") from None
    if any(stamp.utcoffset() for stamp in ways[0]):
        notes.append(
            "The schedule's time zone is ignored: its clock times are taken as the case's."
        )

    def offsets(stamps: list[datetime]) -> Floats:
        local = [stamp.replace(tzinfo=None) for stamp in stamps]
        origin = case.start or min(local) - (first or 0) * step
        return np.array([(stamp - origin) / step for stamp in local])

    fitting = [offsets(stamps) for stamps in ways]
    for fits in (
        _is_sequence,
        lambda o: o.min() >= 0 and o.max() < case.periods,
        lambda o: first in o.round(),
    ):
        fitting = [option for option in fitting if fits(option)] or fitting
    _check_sequence(columns, fitting[0], f"{case.period_hours:g} h")
    if not np.allclose(fitting[0], fitting[-1]):
        raise InputError(
            f"{columns.source}: '{columns.labels[0]}' could have the day or the month first. Write "
            "dates as 2030-01-31, or set horizon.start."
        )
    if not np.allclose(fitting[0], fitting[0].round(), atol=1e-3):
        raise InputError(
            f"{columns.source}: {columns.labels[0]} is not the start of a period of "
            "the case. Shift it."
        )
    return fitting[0].round().astype(int)
