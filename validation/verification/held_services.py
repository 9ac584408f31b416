"""From the amounts of services that a schedule claims to those that its providers can deliver.

What no provider can hold stays in the schedule as if it came from outside, where the audit finds
it. The simulation leaves it out.
"""

from dataclasses import replace

import numpy as np

from ...formats.schedules.parts import Parts
from ...formats.schedules.services import Amounts, read_amounts
from ...grid.errors import InputError, listing
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ...grid.schedule import Schedule
from ...grid.services import OUTSIDE, WAYS
from ..audit.schedule import TOLERANCE_MW
from .completion import spare_mw, with_holdings


def totals_mw(problem: Problem, given: Amounts, notes: list[str]) -> Floats:
    """By period and service: as given, or else as the study fixes it, or else nothing."""
    unsaid = np.isnan(given.total_mw[0])
    fixed = np.array([s.held_mw is not None for s in problem.services.products], dtype=bool)
    notes += _about(problem, unsaid & fixed, "No amount was given, so held_mw is held of: {}.")
    notes += _about(
        problem, unsaid & ~fixed, "No amount was given (--services), so nothing is held of: {}."
    )
    return np.where(unsaid, problem.services.lower_mw, given.total_mw)


def with_services(
    problem: Problem,
    schedule: Schedule,
    given: Amounts,
    notes: list[str],
    choose_reserves: bool = False,
) -> Schedule:
    """The schedule with these services. Totals are shared among their providers as best fits."""
    if not (services := problem.services):
        return with_holdings(problem, schedule, None, choose_reserves)
    total_mw = totals_mw(problem, given, notes)
    to_share = np.isnan(given.by_unit_mw[0, :, 0]) & ~services.eligible[:, OUTSIDE]
    notes += _about(
        problem,
        to_share & total_mw.any(axis=0),
        "Shared among the providers as their headroom and energy allow, with those that no "
        "contingency trips first: {}.",
    )
    held_mw = np.dstack([np.nan_to_num(given.by_unit_mw), 0 * total_mw])
    schedule = replace(schedule, service_mw=held_mw)
    schedule = with_holdings(problem, schedule, total_mw * to_share, choose_reserves)
    return adding_up(schedule, total_mw)


def adding_up(schedule: Schedule, total_mw: Floats) -> Schedule:
    """The schedule with whatever its units lack of the totals put down to the outside."""
    if schedule.service_mw is None:
        return schedule
    by_unit_mw = schedule.service_mw[..., :OUTSIDE]
    rest_mw = np.maximum(total_mw - by_unit_mw.sum(axis=2), 0)
    return replace(schedule, service_mw=np.dstack([by_unit_mw, rest_mw]))


def deliverable(problem: Problem, schedule: Schedule) -> Schedule:
    """The schedule with only what eligible providers have the headroom and the energy for.

    Reserve comes first, and a provider's services then give way in proportion.
    """
    if not (services := problem.services) or schedule.service_mw is None:
        return schedule
    held_mw = schedule.service_mw * services.eligible
    spare = spare_mw(problem, replace(schedule, service_mw=None))
    for way, (power_mw, energy_mw) in zip(WAYS, spare, strict=True):
        own = services.in_direction(way)
        by_unit_mw, share = held_mw[:, own, :OUTSIDE], np.ones(power_mw.shape)
        for weight, most_mw in ((1.0, power_mw), (services.energy_weight[own], energy_mw)):
            needed_mw = (by_unit_mw * weight).sum(axis=1)
            short = needed_mw > most_mw + TOLERANCE_MW
            share[short] = np.minimum(share[short], most_mw[short] / needed_mw[short])
        held_mw[:, own, :OUTSIDE] = by_unit_mw * share[:, None]
    return replace(schedule, service_mw=held_mw)


def undelivered(problem: Problem, claimed: Schedule, simulated: Schedule) -> list[str]:
    """A warning for each service of which less was simulated than is claimed."""
    missing_mw = (claimed.service_total_mw - simulated.service_total_mw).T
    return [
        f"The providers of {service.name} cannot hold up to {mw.max():.4g} MW of it in "
        f"{problem.time.in_words(np.flatnonzero(mw > TOLERANCE_MW))}. That part is not simulated."
        for service, mw in zip(problem.services.products, missing_mw, strict=False)
        if mw.max() > TOLERANCE_MW
    ]


def _about(problem: Problem, services: Flags, sentence: str) -> list[str]:
    names = [problem.services.products[k].name for k in np.flatnonzero(services)]
    return [sentence.format(listing(names))] if names else []


def fixed_for_trial(problem: Problem, parts: Parts, notes: list[str]) -> Floats:
    """By period and service, what a first stage holds in other scenarios. NaN if it is free."""
    total_mw = read_amounts(problem, parts, notes, same_scenarios=False).total_mw
    services = problem.services
    outside = (total_mw > services.upper_mw + TOLERANCE_MW) | (
        total_mw < services.lower_mw - TOLERANCE_MW
    )
    for names in _about(problem, np.array(outside.any(axis=0)), "{}"):
        raise InputError(
            f"The amounts of {names} are above max_mw, or differ from held_mw. Correct one."
        )
    free = np.isnan(total_mw[0]) & (services.lower_mw < services.upper_mw).any(axis=0)
    sentence = (
        "No amount was given (--services), so each scenario holds what its method buys of: {}."
    )
    notes += _about(problem, free, sentence)
    return total_mw
