"""What a decided droop adds to the constraints of the loop."""

from dataclasses import replace

import numpy as np

from ...dynamics.engines.base import Engine
from ...dynamics.trials import Trials
from ...uc.constraint import PeriodConstraint

_LEAST_WORTH = 1e-3
"""A gain that headroom hides is still worth this share of the disturbance over its range."""


def with_steady_gains(
    engine: Engine, trial: Trials, cut: PeriodConstraint, size_mw: float
) -> PeriodConstraint:
    """A steady-state cut in which a decided unit gives gain * deviation, if headroom allows.

    Its response is the lesser of that and its headroom, so the constraint is valid with either.
    """
    plant, units = engine.plant, list(engine.problem.frequency.gain_levels)
    if not units:
        return cut
    asked_mw = cut.online * size_mw if cut.level_mw is None else cut.level_mw[:, 0]
    seen_hz, chosen = np.zeros(len(asked_mw)), plant.gain_in(trial)[0]
    seen_hz[units] = asked_mw[units] / plant.gain[units]
    if plant.capped:
        room_mw = (trial.room_up_mw if cut.direction == "up" else trial.room_down_mw)[0]
        seen_hz *= chosen * seen_hz <= room_mw + 1e-6
    others = seen_hz == 0
    return replace(
        cut,
        gain=seen_hz / size_mw,
        online=cut.online * others,
        response=None if cut.response is None else cut.response * others[:, None],
    )


def with_perturbed_gains(
    engine: Engine, trial: Trials, cut: PeriodConstraint, place: tuple[int, int], steepness: float
) -> PeriodConstraint:
    """A linearised cut with what each decided gain adds to the bearable disturbance, by a secant.

    `place` is the area and the metric.
    """
    problem, plant = engine.problem, engine.plant
    if not problem.frequency.gain_levels:
        return cut
    weights = np.zeros(len(problem.fleet.units))
    for unit, levels in problem.frequency.gain_levels.items():
        gains, step = plant.gain_in(trial)[[0, 0]], levels[1] - levels[0]
        gains[:, unit] = np.clip(gains[:, unit] + [-step, step], levels[0], levels[-1])
        metrics = engine.metrics(replace(trial[[0, 0]], gain_mw_per_hz=gains))[:, *place]
        usage = np.clip(metrics / problem.limits[place[1]], 1e-3, 1e3)
        borne = trial.scale * usage ** (-1 / steepness)
        slope = (borne[1] - borne[0]) / (gains[1, unit] - gains[0, unit])
        weights[unit] = slope + _LEAST_WORTH / (levels[-1] - levels[0])
    return replace(cut, gain=weights)
