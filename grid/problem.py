"""A study made ready for the model, the simulators and the audit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from . import notes
from .adjust import cut_to_horizon, scaled, with_wind_support
from .doubts.idle_keys import idle_keys
from .doubts.inertia import doubtful_inertia
from .doubts.ranges import unusual_values
from .events.contingencies import spell_out
from .events.event import Event
from .fleet import fleet_of, with_firm_wind
from .frequency import FrequencyData, check_areas, frequency_data
from .layout import Layout
from .outages import outages_of
from .power_grid import power_grid
from .prices import Prices, prices_of
from .record import Floats, read_only
from .reserves import Reserves, reserves_of
from .restoration.data import Restoration, restoration_of
from .restoration.notes import restoration_notes
from .scenarios.scenario import Scenario
from .scenarios.stacking import stacked
from .schedule import FirstStage, Held
from .services import Services, service_notes, services_of
from .settings.frequency import METRICS
from .study import Study
from .timeline import Timeline


class Hooks(NamedTuple):
    """What a caller wants of the whole model. Either keeps the scenarios in one MILP."""

    extend: Callable[[Any], object] | None = None
    """Adds a user's constraints to each Pyomo model."""
    watch: Callable[[Any, Any], None] | None = None
    """Is shown each master's MILP, and the schedule that it has found."""


@dataclass(frozen=True, eq=False, init=False)
class Problem(Layout):
    """The case as the study adjusts it, with every default settled and listed."""

    study: Study
    events: tuple[Event, ...]
    limits: Floats
    """By metric. Infinite where there is none. Relays add two: see `dynamics.metrics`."""
    frequency: FrequencyData
    reserves: Reserves
    services: Services
    prices: Prices
    restoration: Restoration
    first_stage: FirstStage | None
    """If it is given, only what each scenario decides is left open."""
    held: Held | None
    """What the search for a restoration plan has settled so far."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    """Reasons to doubt the result, as sentences. They are shown under its status."""
    tightening: Mapping[tuple[str, str], Floats]
    """By the names of a scenario and an event: factors by period, area and metric, by which a
    search takes the metrics to be worse than they are."""
    is_planned: bool
    """Whether it has only the events that `islanding.model` plans for."""
    hooks: Hooks
    """The problem of some scenarios alone has none."""

    def __init__(
        self,
        study: Study,
        scenarios: Sequence[Scenario] = (),
        first_stage: FirstStage | None = None,
        held: Held | None = None,
    ) -> None:
        layout, wind_notes = _laid_out(study, tuple(scenarios))
        restoration = restoration_of(study.restoration if scenarios else None, layout, held)
        if damage := restoration.damage:
            grid = layout.grid.with_lines(damage.line_in).with_lines(held.line_in if held else None)
            layout = replace(layout, grid=grid)
        events = spell_out(study.contingency, layout, restoration.repairs)
        frequency, prices = frequency_data(study, layout), prices_of(study.costs, layout)
        assumptions = [*layout.case.assumptions, *notes.schedule_notes(layout.case), *wind_notes]
        assumptions += notes.shedding_notes(layout, prices) + notes.scenario_notes(study, prices)
        assumptions += restoration_notes(layout, restoration)
        warnings = [*layout.case.warnings, *unusual_values(study), *idle_keys(study)]
        services = services_of(study, layout)
        limits = [getattr(study.limits, key) or np.inf for key in METRICS]
        if events:
            assumptions += service_notes(study, services)
            warnings += doubtful_inertia(layout, frequency)
            check_areas(layout, frequency.coupling)
            assumptions += notes.dynamics_notes(study, layout, frequency, events)
        vars(self).update(
            vars(layout),
            study=study,
            events=events,
            limits=read_only(np.array(limits + [1.0, np.inf] * bool(study.relay))),
            frequency=frequency,
            reserves=reserves_of(study, layout, frequency.responds),
            services=services,
            prices=prices,
            restoration=restoration,
            first_stage=first_stage,
            held=held,
            assumptions=tuple(assumptions),
            warnings=tuple(warnings),
            tightening={},
            is_planned=False,
            hooks=Hooks(),
        )

    def _with(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update({f.name: getattr(self, f.name) for f in fields(self)}, **changes)
        return other

    def noting(self, assumptions: Iterable[str] = (), warnings: Iterable[str] = ()) -> Self:
        """The problem with further sentences for its result. None is said twice."""
        return self._with(
            assumptions=tuple(dict.fromkeys((*assumptions, *self.assumptions))),
            warnings=tuple(dict.fromkeys((*self.warnings, *warnings))),
        )

    def without(self, assumptions: Sequence[str]) -> Self:
        """The problem without sentences that do not bear on its result."""
        return self._with(assumptions=tuple(a for a in self.assumptions if a not in assumptions))

    def hooked(self, hooks: Hooks) -> Self:
        """The same problem with these hooks."""
        return self._with(hooks=hooks)

    def holding_services(self, total_mw: Floats) -> Self:
        """The problem with fixed amounts by period and service, but where they are NaN."""
        lower_mw, upper_mw = (
            np.where(np.isnan(total_mw), own_mw, total_mw)
            for own_mw in (self.services.lower_mw, self.services.upper_mw)
        )
        return self._with(services=replace(self.services, lower_mw=lower_mw, upper_mw=upper_mw))

    def solved_with(self, **settings: Any) -> Self:
        """The same problem under other keys of [solve]. Decided droops stay as they are."""
        return self._with(study=self.study.replace(solve=self.study.solve.replace(**settings)))

    def with_coupling(self, coupling: str) -> Self:
        """The problem on another frequency model, with what that one assumes besides."""
        study = self.study.replace(dynamics=self.study.dynamics.replace(coupling=coupling))
        frequency = frequency_data(study, self)
        check_areas(self, frequency.coupling)
        other = self._with(study=study, frequency=frequency, tightening={})
        return other.noting(notes.dynamics_notes(study, self, frequency, self.events))

    def with_inertia(self, factor: Floats) -> Self:
        """The problem with a factor on each unit's inertia."""
        pairs = zip(self.frequency.responses, factor.tolist(), strict=True)
        responses = [replace(unit, inertia_s=unit.inertia_s * times) for unit, times in pairs]
        return self._with(frequency=replace(self.frequency, responses=responses))

    def tightened(self, factor: Floats) -> Self:
        """The problem with factors by period, event, area and metric, which its parts inherit."""
        tightening = {
            (name, event.name): factor[day, index]
            for name, day in zip(self.time.day_names, self.time.days, strict=True)
            for index, event in enumerate(self.events)
        }
        return self._with(tightening=tightening)

    def as_planned(self) -> Self:
        """The problem with only those splits and cut-offs that `islanding.model` plans for."""
        model = self.study.islanding.model
        if model not in ("m2", "m3"):
            return self
        events = tuple(event for event in self.events if not event.from_scenario)
        if model == "m2" and any(event.cuts_off for event in self.events):
            events += (Event("cut-off", cuts_off=True),)
        return self._with(events=events, is_planned=True)

    def part(self, scenarios: Iterable[int], first_stage: FirstStage | None = None) -> "Problem":
        """The problem of some scenarios alone. Their probabilities are scaled to add up to 1."""
        indices, time = list(scenarios), self.time
        chosen = [time.scenarios[index] for index in indices] if time.scenarios else []
        held = self.held and self.held[np.r_[tuple(time.days[index] for index in indices)]]
        return self._handed_down(Problem(self.study, chosen, first_stage or self.first_stage, held))

    @cached_property
    def parts(self) -> list["Problem"]:
        """One problem for each scenario."""
        count = len(self.time.days)
        return [self.part([index]) for index in range(count)] if count > 1 else [self]

    def holding(self, held: Held, study: Study | None = None) -> "Problem":
        """The problem with part of its restoration plan settled, perhaps under other settings."""
        other = Problem(study or self.study, self.time.scenarios, self.first_stage, held)
        return self._handed_down(other).hooked(self.hooks)

    def _handed_down(self, other: "Problem") -> "Problem":
        names = other.time.day_names
        if self.services:
            at = np.r_[tuple(self.time.days[self.time.day_names.index(name)] for name in names)]
            lower_mw, upper_mw = self.services.lower_mw[at], self.services.upper_mw[at]
            other = other.holding_services(np.where(lower_mw == upper_mw, lower_mw, np.nan))
        other = other._with(tightening={k: f for k, f in self.tightening.items() if k[0] in names})
        return other.as_planned() if self.is_planned else other

    @cached_property
    def most_shed_mw(self) -> Floats:
        """By period and bus: the load that has a price of shedding."""
        return read_only(np.maximum(self.grid.load_mw, 0) * self.prices.may_shed)

    @cached_property
    def most_spilt_mw(self) -> Floats:
        """By period and bus: what its thermal units and must-take output could have to spill."""
        forced_mw, thermal = np.maximum(self.fleet.lower_mw, 0), len(self.case.thermal)
        forced_mw[:, :thermal] = self.fleet.upper_mw[:, :thermal]
        most_mw = forced_mw @ self.fleet.buses + np.maximum(-self.grid.load_mw, 0)
        return read_only(most_mw * (self.prices.spillage is not None))

    @cached_property
    def most_demand_reserve_mw(self) -> Floats:
        """By period of one day, and bus."""
        share = self.study.stochastic.demand_reserve_share
        return read_only(share * np.maximum(self.grid.base_load_mw, 0))


def _laid_out(study: Study, scenarios: tuple[Scenario, ...]) -> tuple[Layout, list[str]]:
    """The study's case over its horizon and scenarios, and what was assumed of its wind."""
    day = cut_to_horizon(study.case, study.horizon)
    case = scaled(stacked(day, scenarios) if scenarios else day, study.scale)
    case = with_wind_support(case, study.islanding.model)
    time = Timeline(scenarios, day.periods, day.period_hours)
    is_ac = scenarios and study.restoration and study.restoration.flow == "linear_ac"
    flow = "linear_ac" if is_ac else study.network.model
    grid = power_grid(case, day, time, flow, outages_of(study))
    fleet, wind_notes = with_firm_wind(fleet_of(case, day, time, grid), study.wind)
    return Layout(case, time, grid, fleet), wind_notes
