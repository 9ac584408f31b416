"""Listing the commitments of one period, and simulating them."""

import numpy as np

from ...dynamics.assessment import usage_of
from ...dynamics.engines.base import Engine
from ...dynamics.trials import trials_of
from ...grid.problem import Problem
from ...grid.record import Flags, Floats, Ints
from ...grid.schedule import Schedule

_SCREENS_S = (0.0, 6.0)
"""Short simulations rule most commitments out, and cheaply."""


def variations(problem: Problem, period: int, base: Flags, free: Ints) -> Flags:
    """One by one, every way to set the `free` units of `base` whose output can reach the load."""
    thermal = problem.case.thermal
    commitments = np.tile(base, (2 ** len(free), 1))
    commitments[:, free] = np.arange(len(commitments))[:, None] >> np.arange(len(free)) & 1
    least, most = (
        commitments @ limit_mw[: len(thermal)] + limit_mw[len(thermal) :].sum()
        for limit_mw in (problem.fleet.lower_mw[period], problem.fleet.upper_mw[period])
    )
    load_mw = problem.grid.load_mw[period].sum()
    enough = most + problem.most_shed_mw[period].sum() >= load_mw - 1e-6
    return commitments[enough & (least <= load_mw + 1e-6)]


def worst_usage(
    engine: Engine, schedule: Schedule, period: int, commitments: Flags, certain: bool = True
) -> Floats:
    """By commitment and metric, the worst usage. For an insecure one it is only a lower bound.

    Unless `certain`, there are only the short simulations, so a late nadir may be missed.
    """
    problem = engine.problem
    usage = np.zeros((len(commitments), len(problem.limits)))
    for until_s in (*_SCREENS_S, None) if certain else _SCREENS_S:
        for event in range(len(problem.events)):
            open_ = np.flatnonzero(usage.max(axis=1) <= 1)
            trials = trials_of(
                problem, schedule, np.full(len(open_), period), np.full(len(open_), event)
            )
            trials.online[:, : commitments.shape[1]] = commitments[open_]
            found = usage_of(engine.metrics(trials, until_s), problem.limits).max(axis=1)
            usage[open_] = np.maximum(usage[open_], found)
    return usage
