"""The audit of frequency services. Their providers' headroom is checked with the output limits."""

from collections.abc import Iterator

import numpy as np

from ...grid.problem import Problem
from ...grid.schedule import Schedule
from ...grid.services import OUTSIDE
from .flows import Excess


def service_excesses(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    """Each amount is within what the study offers or fixes, and only online providers hold it."""
    services = problem.services
    held_mw = services.fixed_outside_mw if schedule.service_mw is None else schedule.service_mw
    online = np.c_[schedule.online > 0, np.ones(len(held_mw), dtype=bool)]
    for k, service in enumerate(services.products):
        total_mw, what = held_mw[:, k].sum(axis=1), f"service {service.name}"
        yield "fixed amount", what, services.lower_mw[:, k] - total_mw
        yield "most on offer", what, total_mw - services.upper_mw[:, k]
        wrong_mw = np.where(services.eligible[k] & online, -held_mw[:, k], np.abs(held_mw[:, k]))
        yield "providers' headroom", what, wrong_mw[:, OUTSIDE]
        for unit in np.flatnonzero(wrong_mw[:, :OUTSIDE].max(axis=0) > 0):
            yield f"limit on {what}", problem.fleet.units[unit].name, wrong_mw[:, unit]
