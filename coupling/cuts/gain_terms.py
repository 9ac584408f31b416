"""What a decided droop adds to the rows of the loop."""

from dataclasses import replace

import numpy as np

from ...dynamics.engines.base import Engine
from ...dynamics.trials import Trials
from ...uc.constraint import PeriodConstraint

_LEAST_WORTH = 1e-3
"""A gain that room hides from the probes is still worth this share of the loss over its range."""


def with_steady_gains(
    engine: Engine, trial: Trials, row: PeriodConstraint, size_mw: float
) -> PeriodConstraint:
    """A steady-state row in which a decided unit gives gain * deviation, if room allows that now.

    Its response is the lesser of that and its room, so the row is valid with either.
    """
    plant, units = engine.plant, list(engine.problem.frequency.gain_levels)
    if not units:
        return row
    asked_mw = row.online * size_mw if row.level_mw is None else row.level_mw[:, 0]
    seen_hz, chosen = np.zeros(len(asked_mw)), plant.gain_in(trial)[0]
    seen_hz[units] = asked_mw[units] / plant.gain[units]
    if plant.capped:
        room_mw = (trial.room_up_mw if row.direction == "up" else trial.room_down_mw)[0]
        seen_hz *= chosen * seen_hz <= room_mw + 1e-6
    others = seen_hz == 0
    return replace(
        row,
        gain=seen_hz / size_mw,
        online=row.online * others,
        response=None if row.response is None else row.response * others[:, None],
    )


def with_probed_gains(
    engine: Engine, trial: Trials, row: PeriodConstraint, place: tuple[int, int], steepness: float
) -> PeriodConstraint:
    """An aimed row with what each decided gain adds to the bearable loss, by a secant near it.

    `place` is the area and the metric.
    """
    problem, plant = engine.problem, engine.plant
    if not problem.frequency.gain_levels:
        return row
    weights = np.zeros(len(problem.fleet.units))
    for unit, levels in problem.frequency.gain_levels.items():
        gains, step = plant.gain_in(trial)[[0, 0]], levels[1] - levels[0]
        gains[:, unit] = np.clip(gains[:, unit] + [-step, step], levels[0], levels[-1])
        metrics = engine.metrics(replace(trial[[0, 0]], gain_mw_per_hz=gains))[:, *place]
        usage = np.clip(metrics / problem.limits[place[1]], 1e-3, 1e3)
        borne = trial.scale * usage ** (-1 / steepness)
        slope = (borne[1] - borne[0]) / (gains[1, unit] - gains[0, unit])
        weights[unit] = slope + _LEAST_WORTH / (levels[-1] - levels[0])
    return replace(row, gain=weights)
