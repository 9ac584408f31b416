"""The inertia and droop cuts of Wang et al., (24) and (25). They are heuristic.

They depart from the paper in two ways. Inertia and droop are weighted by each unit's rating. The
strict inequalities become an improvement of `cuts.margin`, where a larger margin takes fewer
iterations and may cost more. `cuts.per_area` can ask for more than an area has.
"""

import numpy as np

from ...dynamics.engines.base import Engine
from ...grid.record import Floats
from ...uc.constraint import PeriodConstraint
from ..search import Candidate


def inertia_cuts(engine: Engine, candidate: Candidate) -> list[PeriodConstraint]:
    """sum(2 H S / f0 * on) >= (1 + margin) * its present value."""
    return _more_of(engine.plant.inertia, engine, candidate)


def droop_cuts(engine: Engine, candidate: Candidate) -> list[PeriodConstraint]:
    """sum(S / (droop f0) * on) >= (1 + margin) * its present value."""
    return _more_of(engine.plant.gain, engine, candidate)


def _more_of(resource: Floats, engine: Engine, candidate: Candidate) -> list[PeriodConstraint]:
    settings = engine.problem.study.cuts
    failed = candidate.assessment.usage.max(axis=(1, 3)) > 1
    cuts = []
    for period in np.flatnonzero(failed.any(axis=1)).tolist():
        scopes = [resource]
        if settings.per_area:
            areas = np.flatnonzero(failed[period])
            scopes = [resource * (engine.plant.unit_area == area) for area in areas]
        for amounts in scopes:
            present = amounts @ candidate.proposal.schedule.online[period]
            wanted = (1 + settings.margin) * present or min(amounts[amounts > 0], default=1.0)
            cuts.append(PeriodConstraint(period, floor=1.0, online=amounts / wanted))
    return cuts
