"""Periods in which a schedule leaves so much load unserved that it has no operating point."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ..audit.flows import injections_mw

MOST_SHORT = 0.02
"""The share of an island's load that rounding and neglected losses can explain."""
_NEGLIGIBLE_MW = 0.01


def unserved_mw(problem: Problem, schedule: Schedule) -> Floats:
    """By period, what is missing in the islands that are too short. Priced shedding is not."""
    grid = problem.grid
    load_mw, missing_mw = np.maximum(grid.load_mw, 0), -injections_mw(problem, schedule)
    missing_mw += np.maximum(schedule.shed_mw - problem.most_shed_mw, 0)
    island = grid.topology.changed(schedule.line_in).island if grid.has_outages else grid.bus_island
    place = np.arange(len(load_mw))[:, None], np.broadcast_to(island, load_mw.shape)
    short_mw, demand_mw = np.zeros((2, *load_mw.shape))
    np.add.at(short_mw, place, missing_mw)
    np.add.at(demand_mw, place, load_mw)
    too_short = short_mw > np.maximum(MOST_SHORT * demand_mw + 1e-9, _NEGLIGIBLE_MW)
    return (short_mw * too_short).sum(axis=1)


def unserved_reasons(problem: Problem, missing_mw: Floats) -> list[str]:
    """The sentence on those periods, if there are any."""
    if not missing_mw.any():
        return []
    return [
        f"The schedule does not serve the load in {problem.time.in_words(missing_mw.nonzero()[0])}"
        f": supply is up to {missing_mw.max():,.1f} MW short. More than {MOST_SHORT:.0%} short of "
        "an island's load, there is no operating point to secure."
    ]
