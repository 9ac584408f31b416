"""A user's function as a cut family. Its cuts are heuristic, so they never back a bound."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any

import numpy as np

from ...dynamics.assessment import happens
from ...dynamics.engines.base import Engine
from ...dynamics.metrics import TRIPPED_MW
from ...dynamics.trials import trials_of
from ...grid.components.defaults import governor_kind
from ...grid.components.thermal import ThermalUnit
from ...grid.errors import InputError, suggest
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ...grid.settings.frequency import METRICS, TRIPPED
from ...uc.constraint import PeriodConstraint
from ..search import Candidate

_ROUNDING, _LEAST_VIOLATION = 1e-11, 1e-5
"""As shares of a cut's largest coefficient. A violation between the two is raised to the second,
or the solver's tolerance would let the failing commitment through."""
_MOST_SERVICE_MW = 1e7


@dataclass(frozen=True)
class Cut:
    """sum(on[name] * status of that thermal unit) >= at_least, in the period that failed.

    `services` adds sum(services[name] * MW held of that service) to the left side.
    """

    on: Mapping[str, float]
    at_least: float
    services: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Failure:
    """An insecure period, as a function that is given as `method` sees it."""

    period: int
    """Counted from 1, as in results."""
    scenario: str | None
    units: tuple[ThermalUnit, ...]
    """With their area and dynamic data filled in. Without a governor, `droop_pu` is infinite."""
    commitment: dict[str, int]
    metrics: dict[str, float]
    """The worst `rocof_hz_per_s`, `nadir_hz` and `settling_hz` of all contingencies and areas.
    With relays, also the most `tripped_load_mw` in one contingency."""
    limits: dict[str, float]
    """Under the same keys. Infinite where there is none."""
    _case: tuple[Engine, Schedule, int] = field(repr=False)
    services: dict[str, float] = field(default_factory=dict)
    """The MW held of each frequency service."""

    def simulate(self, commitment: Mapping[str, float]) -> dict[str, float]:
        """The `metrics` of this period with other statuses. Units left out keep theirs.

        Nothing is redispatched: a unit that starts has its minimum output and all its headroom.
        """
        engine, schedule, t = self._case
        problem, online = engine.problem, schedule.online.copy()
        for unit, status in _by_index(problem, commitment, "`simulate`").items():
            if not 0 <= status <= 1:
                raise InputError(f"`simulate` takes statuses of 0 or 1, not {status:g}.")
            online[t, unit] = status
        started = online > schedule.online
        output_mw = np.where(started, problem.fleet.lower_mw, schedule.output_mw) * online
        schedule = replace(schedule, online=online, output_mw=output_mw)
        events = np.flatnonzero(happens(problem, schedule)[t])
        trials = trials_of(problem, schedule, np.full(len(events), t), events)
        span_mw = problem.fleet.upper_mw[t] - problem.fleet.lower_mw[t]
        trials.room_up_mw[:, started[t]] = span_mw[started[t]]
        return _worst(engine.metrics(trials))


CutFunction = Callable[[Failure], Cut | Iterable[Cut] | None]


def custom_cuts(
    function: CutFunction, engine: Engine, candidate: Candidate
) -> list[PeriodConstraint]:
    """The function's cuts for every insecure period, or none unless one excludes the candidate."""
    problem, schedule = engine.problem, candidate.proposal.schedule
    units, cuts = _completed_units(problem), []
    for t in np.flatnonzero(candidate.assessment.insecure).tolist():
        day, period = divmod(t, problem.time.span)
        failure = Failure(
            period=problem.time.first + period + 1,
            scenario=problem.time.day_names[day] or None,
            units=units,
            commitment={
                u.name: round(on) for u, on in zip(units, schedule.online[t].tolist(), strict=False)
            },
            metrics=_worst(candidate.assessment.metrics[t]),
            limits=dict(zip(METRICS, problem.limits.tolist(), strict=False))
            | ({TRIPPED: problem.study.limits.tripped_load_mw} if problem.study.relay else {}),
            _case=(engine, schedule, t),
            services={
                s.name: float(schedule.service_total_mw[t, k])
                for k, s in enumerate(problem.services.products)
            },
        )
        found = function(failure)
        several = isinstance(found, Iterable) and not isinstance(found, str | Mapping)
        for cut in found if several else [found] * (found is not None):  # type: ignore[union-attr]
            cuts.append(_constraint(problem, cut, t, schedule))
    excluded = any(cut.floor - _left_side(cut, schedule) > _ROUNDING for cut in cuts)
    return cuts if excluded else []


def _worst(metrics: Floats) -> dict[str, float]:
    worst = dict(zip(METRICS, metrics.max(axis=(0, 1), initial=0.0).tolist(), strict=False))
    if metrics.shape[2] > TRIPPED_MW:
        worst[TRIPPED] = float(metrics[..., TRIPPED_MW].sum(axis=1).max(initial=0.0))
    return worst


def _left_side(cut: PeriodConstraint, schedule: Schedule) -> float:
    value = cut.online @ schedule.online[cut.period]
    if cut.service is not None and schedule.service_mw is not None:
        value += (cut.service * schedule.service_mw[cut.period]).sum()
    return float(value)


def _completed_units(problem: Problem) -> tuple[ThermalUnit, ...]:
    units = []
    for index, unit in enumerate(problem.case.thermal):
        data, band_hz = problem.frequency.responses[index], unit.dead_band_hz
        filled = {key: value for key, value in vars(data).items() if key in vars(unit)} | {
            "governor": governor_kind(unit),
            "hp_fraction": data.fast_share,
            "area": problem.grid.areas[problem.fleet.area[index]],
            "dead_band_hz": problem.study.dynamics.dead_band_hz if band_hz is None else band_hz,
        }
        units.append(unit.model_copy(update=filled))
    return tuple(units)


def _constraint(problem: Problem, cut: object, t: int, schedule: Schedule) -> PeriodConstraint:
    whose = f"The method `{problem.study.solve.method}`, in {problem.time.in_words([t])},"
    if not isinstance(cut, Cut):
        raise InputError(
            f"{whose} returned {cut!r:.60}, which is not a Cut. Return a list of "
            "freqloop.Cut(on={name: coefficient}, at_least=number)."
        )
    weights, whose = np.zeros(len(problem.fleet.units)), f"{whose} returned a cut that"
    for unit, weight in _by_index(problem, cut.on, whose).items():
        weights[unit] = weight
    held = _service_weights(problem, cut.services, whose)
    scale = max(np.abs(weights).max(), np.abs(held).max(initial=0.0)) or 1.0
    lower = _number(cut.at_least, whose, "at_least") / scale
    found = PeriodConstraint(t, 0.0, weights / scale, service=held / scale if held.any() else None)
    if lower - (now := _left_side(found, schedule)) > _ROUNDING:
        lower = max(lower, now + _LEAST_VIOLATION)
    reach = len(weights) + _MOST_SERVICE_MW * held.any()
    return replace(found, floor=float(np.clip(lower, -reach, reach + 1)))


def _service_weights(problem: Problem, by_name: Any, whose: str) -> Floats:
    names = [service.name for service in problem.services.products]
    if not hasattr(by_name, "items"):
        raise InputError(f"{whose} has {by_name!r:.60} where it needs a dict by service name.")
    weights = np.zeros(problem.services.eligible.shape)
    for name, value in by_name.items():
        if name not in names:
            hint = suggest(str(name), names)
            raise InputError(f"{whose} names {name!r:.60}, which is no service. {hint}")
        weights[names.index(name)] = _number(value, whose, f"the service '{name}'")
    return weights


def _by_index(problem: Problem, by_name: Any, whose: str) -> dict[int, float]:
    if not hasattr(by_name, "items"):
        raise InputError(f"{whose} has {by_name!r:.60} where it needs a dict by unit name.")
    index, thermal, numbers = problem.fleet.index, len(problem.case.thermal), {}
    for name, value in by_name.items():
        if index.get(name, thermal) >= thermal:
            hint = suggest(str(name), list(index)[:thermal])
            raise InputError(f"{whose} names {name!r:.60}, which is no thermal unit. {hint}")
        numbers[index[name]] = _number(value, whose, f"the unit '{name}'")
    return numbers


def _number(value: Any, whose: str, place: str) -> float:
    if not (hasattr(value, "__float__") and np.ndim(value) == 0 and isfinite(value)):
        raise InputError(f"{whose} has {value!r:.60} for {place}. Give a finite number.")
    return float(value)
