"""The amounts of frequency services in a schedule made elsewhere."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...grid.errors import InputError, listing
from ...grid.problem import Problem
from ...grid.record import Floats
from ..io.cells import heading_key
from ..io.tables import Names, is_workbook, read_csv
from ..results.services import PROVIDERS_FILE, SERVICES_FILE
from ..results.tables import reserve_heading
from .alignment import align
from .by_scenario import read_by_scenario
from .files import read_columns
from .parts import Part, Parts

_ROUNDING_MW = 1e-4


class Amounts(NamedTuple):
    """What is said to be held. Periods are the first axis, scenario by scenario."""

    total_mw: Floats
    """By service. NaN for one that nothing is said of."""
    by_unit_mw: Floats
    """By service and unit. NaN for a service whose providers' parts are not given."""

    @classmethod
    def unsaid(cls, problem: Problem) -> "Amounts":
        """Nothing is given."""
        shape = (problem.time.periods, len(problem.services), len(problem.fleet.units))
        return cls(np.full(shape[:2], np.nan), np.full(shape, np.nan))


def read_amounts(
    problem: Problem, parts: Parts, notes: list[str], same_scenarios: bool = True
) -> Amounts:
    """As given, or in the result, or beside the commitment, or else beside the dispatch.

    Unless the schedule was made for the `same_scenarios`, amounts by scenario count only if they
    are given by name.
    """
    if not problem.services and parts.services is None:
        return Amounts.unsaid(problem)
    part, source = parts.get("services", scenarios=True), parts.services
    if part is None:
        source = parts.beside("commitment", SERVICES_FILE)
        part = source = source or parts.beside("dispatch", SERVICES_FILE)
    is_found = parts.services is None
    if part is None or (is_found and not same_scenarios and _is_by_scenario(part)):
        return Amounts.unsaid(problem)
    if is_found and source is not None:
        notes.append(f"{SERVICES_FILE} was read from beside the schedule.")
    given = amounts_in(problem, part, notes)
    providers = _providers_table(parts.result if source is None else source)
    if providers is None or not np.isnan(given.by_unit_mw).all():
        return given
    try:
        by_unit_mw = amounts_in(problem, providers, []).by_unit_mw
    except InputError as error:
        notes.append(f"The providers' parts of the services are not used. {error}")
        return given
    agrees = (np.abs(by_unit_mw.sum(axis=2) - given.total_mw) <= _ROUNDING_MW).all(axis=0)
    if isinstance(providers, Path) and agrees.any():
        notes.append(f"{PROVIDERS_FILE} was read from beside the amounts.")
    return given._replace(by_unit_mw=np.where(agrees[:, None], by_unit_mw, np.nan))


def _providers_table(source: object) -> Part | None:
    """The one that `solve` keeps with the totals."""
    if isinstance(source, xr.Dataset):
        return Parts(source, services=source.service_by_unit_mw).get("services", scenarios=True)
    if isinstance(source, Path) and source.name == SERVICES_FILE:
        return Parts(source).beside("commitment", PROVIDERS_FILE)
    return None


def amounts_in(problem: Problem, part: Part, notes: list[str]) -> Amounts:
    """One table, with columns for services, or for their providers as 'unit: service', or both."""
    if not problem.services:
        raise InputError(f"{part}: the study has no services. Add [[service]], or leave this out.")
    services = [service.name for service in problem.services.products]
    pairs = [reserve_heading(unit, name) for name in services for unit in problem.fleet.index]
    values = _values(problem, part, [*services, *pairs], notes)
    if len(negative := np.flatnonzero((values < -_ROUNDING_MW).any(axis=0))):
        names = listing([*services, *pairs][index] for index in negative)
        raise InputError(f"{part}: {names} is negative. Give the MW held, from 0 up, either way.")
    total_mw, by_unit_mw = np.split(np.maximum(values, 0), [len(services)], axis=1)
    by_unit_mw = by_unit_mw.reshape(len(values), len(services), -1)
    by_unit_mw = np.where(
        np.isnan(by_unit_mw).all(axis=2, keepdims=True), np.nan, np.nan_to_num(by_unit_mw)
    )
    summed_mw = by_unit_mw.sum(axis=2)
    for period, k in np.argwhere(summed_mw > total_mw + _ROUNDING_MW)[:1]:
        raise InputError(
            f"{part}: the providers of {services[k]} hold more than its total in "
            f"{problem.time.in_words([period])}. Correct one, or remove the total."
        )
    return Amounts(np.where(np.isnan(total_mw), summed_mw, total_mw), by_unit_mw)


def _is_by_scenario(part: Part) -> bool:
    if isinstance(part, Path) and is_workbook(part):
        return False
    top = (read_csv(part, []) if isinstance(part, Path) else part).lines[:30]
    return any(heading_key(cell) == "scenario" for line in top for cell in line.cells)


def _values(problem: Problem, part: Part, known: Sequence[str], notes: list[str]) -> Floats:
    """By period and name, and NaN for a name that is absent. One day serves every scenario."""
    study, time, names = problem.study, problem.time, Names("service", known)
    if time.scenarios and _is_by_scenario(part):
        return read_by_scenario(part, time.day_names, time.span, names, notes, complete=False)
    columns = read_columns(part, "service", names, study.case, notes)
    given = align(columns, study.case, study.horizon, notes)[1]
    if len(given) != time.span:
        raise InputError(f"{part}: has {len(given)} periods. Give all {time.span}.")
    values = np.full((time.span, len(known)), np.nan)
    values[:, [known.index(name) for name in columns.names]] = given
    return np.tile(values, (len(time.days), 1))
