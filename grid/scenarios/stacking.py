"""Scenarios laid end to end: one case whose periods are those of each scenario in turn."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..components.case import Case
from ..components.renewables import RenewableUnit
from ..errors import FieldError, suggest
from ..record import Flags
from ..sizes import check_size
from .scenario import Scenario, ScenarioSet


def check_scenario(case: Case, scenario: Scenario) -> None:
    """Refuse names that the case lacks, and series that do not cover its periods."""

    def refuse_unknown(given: Iterable[str], known: Sequence[str], kind: str) -> None:
        for name in sorted(set(given) - set(known)):
            message = f"in {scenario.name}, the case has no {kind} '{name}'. {suggest(name, known)}"
            raise FieldError(message, "scenarios")

    farms = [unit.name for unit in case.renewables]
    refuse_unknown([*scenario.forecast_mw, *scenario.cut_off], farms, "renewable unit")
    refuse_unknown(scenario.in_storm, [bus.name for bus in case.buses], "bus")
    refuse_unknown((o.line for o in scenario.outages), [line.name for line in case.lines], "line")
    series = [*scenario.forecast_mw.values(), *scenario.cut_off.values()]
    series += [*scenario.in_storm.values(), *filter(None, [scenario.load_factor])]
    for count in {len(values) for values in series} - {case.periods}:
        raise FieldError(
            f"{scenario.name} has {count} periods, but the study has {case.periods}. "
            "Make them equal.",
            "scenarios",
        )


def stacked(case: Case, scenarios: Sequence[Scenario]) -> Case:
    """The case with every series repeated for each scenario, and changed as that says."""
    check_size(case.periods, len(case.units), len(case.buses), len(scenarios))
    for scenario in scenarios:
        check_scenario(case, scenario)
    factor = np.concatenate([s.load_factor or np.ones(case.periods) for s in scenarios])
    return case.replace(
        renewables=[_stacked_unit(unit, scenarios) for unit in case.renewables],
        loads=[
            load.replace(demand_mw=(factor * (load.demand_mw * len(scenarios))).tolist())
            for load in case.loads
        ],
        reserves=[
            reserve.replace(requirement_mw=reserve.requirement_mw * len(scenarios))
            for reserve in case.reserves
        ],
    )


def _stacked_unit(unit: RenewableUnit, scenarios: Sequence[Scenario]) -> RenewableUnit:
    """Its rating stays that of the case, so that its response is the same in every scenario."""
    forecast = np.concatenate([s.forecast_mw.get(unit.name, unit.forecast_mw) for s in scenarios])
    forecast = forecast * ~_cut_off(unit, scenarios)
    minimum = np.minimum(unit.minimum_mw * len(scenarios), forecast) if unit.minimum_mw else ()
    return unit.replace(
        forecast_mw=forecast.tolist(),
        minimum_mw=tuple(minimum),
        rating_mva=unit.capacity_mw if unit.rating_mva is None else unit.rating_mva,
    )


def _cut_off(unit: RenewableUnit, scenarios: Sequence[Scenario]) -> Flags:
    never = (False,) * len(unit.forecast_mw)
    return np.concatenate([scenario.cut_off.get(unit.name, never) for scenario in scenarios])


def cut_off_flags(case: Case, scenarios: Sequence[Scenario]) -> Flags:
    """By stacked period and unit: too much wind has stopped it."""
    flags = np.zeros((case.periods * len(scenarios), len(case.units)), dtype=bool)
    for index, unit in enumerate(case.renewables, start=len(case.thermal)):
        flags[:, index] = _cut_off(unit, scenarios)
    return flags


def lines_in_service(case: Case, scenarios: Sequence[Scenario]) -> Flags:
    """By stacked period and line, if nothing is repaired."""
    index = {line.name: position for position, line in enumerate(case.lines)}
    flags = np.ones((len(scenarios), case.periods, len(case.lines)), dtype=bool)
    for by_period, scenario in zip(flags, scenarios, strict=True):
        for outage in scenario.outages:
            by_period[outage.period - 1 :, index[outage.line]] = False
    return np.concatenate(flags)


def expected_scenario(case: Case, scenarios: ScenarioSet) -> Scenario:
    """The set's forecast, or else the mean of its scenarios with no outage."""
    if scenarios.forecast is not None:
        return scenarios.forecast.replace(probability=1.0)
    members, weights = scenarios.members, [member.probability for member in scenarios.members]

    def mean(series: Sequence[float]) -> list[float]:
        return (weights @ np.reshape(series, (len(members), -1))).tolist()

    units = stacked(case, members).renewables
    return Scenario(
        name="forecast",
        forecast_mw={unit.name: tuple(mean(unit.forecast_mw)) for unit in units},
        load_factor=tuple(
            mean([f for m in members for f in m.load_factor or [1.0] * case.periods])
        ),
    )
