"""The sensitivity cuts of Wang et al., (40) to (42): switch each unit in turn. Heuristic."""

import numpy as np

from ...dynamics.assessment import usage_of
from ...dynamics.engines.base import Engine
from ...dynamics.trials import Trials, trials_of
from ...uc.constraint import PeriodConstraint
from ..search import Candidate
from .finite_differences import changed, horizons_s, metrics_within

_WORST_USAGE = 100.0
"""Stands in for the infinite usage of a failed simulation."""


def sensitivity_cuts(engine: Engine, candidate: Candidate) -> list[PeriodConstraint]:
    """sum(sensitivity * (on - on_now)) <= -margin * metric, at each failed metric's worst place."""
    problem, assessment = engine.problem, candidate.assessment
    schedule = candidate.proposal.schedule
    usage = np.minimum(assessment.usage, _WORST_USAGE)
    worst = np.zeros(usage.shape, dtype=bool)
    for period, metric in np.argwhere(usage.max(axis=(1, 2)) > 1):
        by_place = usage[period, :, :, metric]
        worst[period, *np.unravel_index(by_place.argmax(), by_place.shape), metric] = True
    periods, events = np.nonzero(worst.any(axis=(2, 3)))
    trials, wanted = trials_of(problem, schedule, periods, events), worst[periods, events]

    units = np.arange(len(problem.case.thermal))
    span_mw = (problem.fleet.upper_mw - problem.fleet.lower_mw)[0, units]
    switches = [
        changed(trials[[index]], units, 1 - online[units], span_mw)
        for index, online in enumerate(trials.online)
    ]
    horizon_s = horizons_s(engine, trials, assessment.metrics[periods, events], wanted)
    metrics = metrics_within(engine, Trials.join(switches), np.repeat(horizon_s, len(units)))
    switched = np.minimum(usage_of(metrics, problem.limits), _WORST_USAGE)
    switched = switched.reshape(len(trials), len(units), *switched.shape[1:])

    cuts = []
    for index, area, metric in np.argwhere(wanted):
        online, now = trials.online[index], usage[periods[index], events[index], area, metric]
        relief = np.zeros(len(online))
        relief[units] = (1 - switched[index, :, area, metric] / now) * (1 - 2 * online[units])
        floor = relief @ online + problem.study.cuts.margin
        cuts.append(PeriodConstraint(int(periods[index]), floor, online=relief))
    return cuts
