"""The audit of frequency services. Their providers' headroom is checked with the output limits."""

from collections.abc import Iterator

import numpy as np

from ...grid.problem import Problem
from ...grid.schedule import Schedule
from .flows import Excess


def service_excesses(problem: Problem, schedule: Schedule) -> Iterator[Excess]:
    """Each amount is within what the study offers or fixes, and only its providers hold it."""
    services = problem.services
    held_mw = services.fixed_outside_mw if schedule.service_mw is None else schedule.service_mw
    providers = [*(unit.name for unit in problem.fleet.units), "outside providers"]
    for k, service in enumerate(services.products):
        total_mw, what = held_mw[:, k].sum(axis=1), f"service {service.name}"
        yield "fixed amount", what, services.lower_mw[:, k] - total_mw
        yield "most on offer", what, total_mw - services.upper_mw[:, k]
        wrong_mw = np.where(services.eligible[k], -held_mw[:, k], np.abs(held_mw[:, k]))
        for provider in np.flatnonzero(wrong_mw.max(axis=0) > 0):
            yield f"limit on {what}", providers[provider], wrong_mw[:, provider]
