"""A schedule against wind that its model never saw."""

from typing import NamedTuple

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ..audit.schedule import TOLERANCE_MW, held_mw


class WindCheck(NamedTuple):
    """Means over the samples, by period and wind farm."""

    violation_rate: Floats
    """How often output plus up reserve is not available."""
    redispatch_cost: Floats
    """The price of what is missing."""


def check_wind(problem: Problem, schedule: Schedule) -> WindCheck:
    """Draw available wind around its forecast: normal, independent, and never below zero."""
    settings, farms = problem.study.wind, problem.fleet.wind_units
    random = np.random.default_rng(problem.study.solve.seed)
    promised_mw = (schedule.output_mw + held_mw(problem, schedule, "up"))[:, farms]
    forecast_mw = np.transpose([vars(problem.fleet.units[farm])["forecast_mw"] for farm in farms])
    rate, missing_mw = np.zeros((2, *promised_mw.shape))
    for period, farm in np.ndindex(promised_mw.shape):
        share = np.maximum(random.normal(1.0, settings.error_std, settings.samples), 0.0)
        short_mw = np.maximum(promised_mw[period, farm] - forecast_mw[period, farm] * share, 0.0)
        rate[period, farm] = (short_mw > TOLERANCE_MW).mean()
        missing_mw[period, farm] = short_mw.mean()
    return WindCheck(rate, missing_mw * problem.time.hours * settings.redispatch_cost_per_mwh)
