"""A valid cut against running an island on one machine, whose trip would leave no inertia.

Each trip alone asks for sum(on of the others) >= 1, which the relaxation meets with fractions.
Where services cover the lost power, nothing else keeps a second machine on, and the search would
try one lone machine after another. Rounding those constraints up rules them all out at once.
"""

import numpy as np

from ...dynamics.engines.base import Engine
from ...uc.constraint import PeriodConstraint


def second_machine_cuts(engine: Engine) -> list[PeriodConstraint]:
    """sum(on of machines that may trip) + 2 * sum(on of other sources of inertia) >= 2.

    It holds for each island and period with load that cannot be shed, while no line fails. It
    does not where virtual inertia lets every machine stop, so that none can trip.
    """
    problem, holds = engine.problem, engine.plant.holds_frequency
    grid, weights = problem.grid, 2.0 * holds
    if grid.has_outages or problem.restoration.repairs:
        return []
    for event in problem.events:
        if len(event.units) == 1 and not event.from_scenario and event.island is None:
            weights[event.units[0]] = holds[event.units[0]]
    cuts = []
    for island in np.unique(grid.network.island):
        buses = grid.network.island == island
        own = weights * (problem.fleet.buses @ buses)
        served = (grid.load_mw @ buses > 1e-3) & (problem.most_shed_mw @ buses == 0)
        virtual = (engine.plant.inertia > 0) & ~holds
        served &= problem.fleet.available @ (virtual * (problem.fleet.buses @ buses)) == 0
        cuts += [
            PeriodConstraint(period, 2.0, online=own, valid=True)
            for period in np.flatnonzero(served & (own == 1).any()).tolist()
        ]
    return cuts
