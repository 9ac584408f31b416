"""A study made ready for the model, the simulators and the audit."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from .components import defaults
from . import notes
from .adjust import cut_to_horizon, scaled, with_wind_support
from .components.case import Case
from .restoration.damage import Damage
from .components.demand import Direction, Motors, Reserve
from .errors import FieldError, listing, period_ranges
from .events.event import Event
from .events.contingencies import spell_out
from .layout import Layout
from .restoration.reactive import Reactive
from .record import Flags, Floats, Ints
from .restoration_notes import restoration_notes
from .scenarios.scenario import Scenario
from .schedule import FirstStage, Held
from .settings.stochastic import DROP_RESERVE
from .study import METRICS, Study
from .settings.wind import DROOP_METHODS, chance_factor

_DEFAULT_HZ = 50.0


class Problem(Layout):
    """The case as the study adjusts it, with every default settled and listed."""

    def __init__(
        self,
        study: Study,
        scenarios: Sequence[Scenario] = (),
        first_stage: FirstStage | None = None,
        held: Held | None = None,
    ) -> None:
        """With a `first_stage`, only what each scenario decides is left open.

        `held` is what the search for a restoration plan has settled so far.
        """

        def adjusted(case: Case) -> Case:
            return with_wind_support(scaled(case, study.scale), study.islanding.model)

        super().__init__(cut_to_horizon(study.case, study.horizon), scenarios, adjusted)
        case = self.case
        self.study, self.first_stage = study, first_stage
        self.hours = case.period_hours
        self.nominal_hz = study.system.nominal_hz or case.nominal_hz or _DEFAULT_HZ
        self.held, restoration = held, study.restoration if scenarios else None
        self.damage = Damage(self, restoration) if restoration else None
        self.reactive = Reactive(self) if restoration and restoration.flow == "linear_ac" else None
        self.begins_on_dc = bool(restoration and restoration.begins_on_dc(self.load_mw.size))
        self.repairs = False
        """Whether repairs are decided, so that the topology is a schedule's own."""
        if self.damage:
            settled = held.line_in if held else None
            self.repairs = settled is None and self.damage.can_repair
            self.topology = self.topology.changed(self.damage.line_in).changed(settled)
            self.has_outages = not self.topology.line_in.all()
        self.events = spell_out(study.contingency, self, self.repairs)
        self.limits: Floats = np.array([getattr(study.limits, key) or np.inf for key in METRICS])
        self.coupling = study.dynamics.coupling or ("network" if case.lines else "single_area")
        if self.coupling == "network" and not case.lines and len(self.areas) == 1:
            self.coupling = "network_areas"  # without lines, the machines cannot swing apart
        resistive = study.dynamics.line_losses and any(k.resistance_pu for k in case.lines)
        self.has_line_losses = resistive and self.coupling == "network"
        """Whether the frequency model counts them, which makes it depend on the dispatch."""
        self.motors = self._motors()
        by_area = self.coupling == "network_areas" and len(self.areas) > 1
        self.responses, dynamic_notes = defaults.complete(
            self.units, with_reactance=by_area or self.coupling == "network"
        )
        self.responds: Flags = np.isfinite([response.droop_pu for response in self.responses])
        """The units that give primary response."""
        self.gain_mw_per_hz: Floats = np.array(
            [r.rating_mva / (r.droop_pu * self.nominal_hz) for r in self.responses]
        )
        """By unit, from its own droop."""
        self.gain_levels: dict[int, Floats] = {}
        """For each unit whose droop is a decision, the gains that it may take."""
        self.wind_units = [
            self.unit_index[u.name] for u in case.renewables if u.technology == "wind"
        ]
        self.chance_factor = 0.0
        """Wind's `upper_mw` lies this many standard deviations below its forecast."""
        wind_notes = [*self._offer_gains(), *self._hold_back_wind()]

        self.has_line_limits = study.network.model == "dc" and bool(
            np.isfinite(self.network.rating_mw).any() and not self.reactive
        )
        """Whether ratings bind DC flows. The linear AC flow has rows of its own."""
        self._check_series_capacitors()
        self.bus_island = self.network.island * (study.network.model == "dc")
        """Power must balance among the buses that share a number here."""
        self.shedding_price = study.costs.load_shedding
        if self.shedding_price is None:
            self.shedding_price = case.load_shedding_cost_per_mwh
        self.spillage_price = study.costs.spillage if scenarios else None
        if scenarios and self.spillage_price is None:
            self.spillage_price = self.shedding_price
        prices = {"wind": study.costs.wind_curtailment, "solar": study.costs.solar_curtailment}
        self.curtailment_price = {u.name: prices.get(u.technology, 0.0) for u in case.renewables}
        self.reserves = case.reserves + self._study_reserves()
        self.drop_product = len(self.reserves) - 1 if study.stochastic.abrupt_drop else None
        """The reserve against an abrupt drop of wind, which belongs to the first stage."""
        self.eligible: Flags = np.zeros((len(self.units), len(self.reserves)), dtype=bool)
        """Which unit may hold which reserve product."""
        for column, reserve in enumerate(self.reserves):
            names = [unit.name for unit in case.thermal] if reserve.units is None else reserve.units
            self.eligible[[self.unit_index[name] for name in names], column] = True

        self.assumptions = [*case.assumptions, *notes.schedule_notes(self), *wind_notes]
        self.assumptions += [*notes.scenario_notes(self), *restoration_notes(self)]
        self.warnings: list[str] = []
        """Reasons to doubt the result, as sentences. They are shown under its status."""
        if self.events:
            self._check_coupling()
            self.assumptions += [*notes.dynamics_notes(self), *dynamic_notes]
        self._is_planned = False
        self.tightening: dict[tuple[str, str], Floats] = {}
        """By the names of a scenario and an event: factors by period, area and metric, by which a
        search takes the metrics to be worse than they are."""

    def part(self, scenarios: Iterable[int], first_stage: FirstStage | None = None) -> "Problem":
        """The problem of some scenarios alone. Their probabilities are scaled to add up to 1."""
        indices = list(scenarios)
        chosen = [self.scenarios[index] for index in indices] if self.scenarios else []
        held = self.held and self.held[np.r_[tuple(self.days[index] for index in indices)]]
        part = Problem(self.study, chosen, first_stage or self.first_stage, held)
        return self._handed_down(part)

    def holding(self, held: Held, study: Study | None = None) -> "Problem":
        """The problem with part of its restoration plan settled, perhaps under other settings."""
        other = Problem(study or self.study, self.scenarios, self.first_stage, held)
        return self._handed_down(other)

    def _handed_down(self, other: "Problem") -> "Problem":
        names = set(other.day_names)
        other.tightening = {key: f for key, f in self.tightening.items() if key[0] in names}
        return other.as_planned() if self._is_planned else other

    @property
    def day_names(self) -> list[str]:
        """The scenarios' names. A study without scenarios has one day, which has no name."""
        return [scenario.name for scenario in self.scenarios] or [""]

    def tightened(self, factor: Floats) -> Self:
        """The problem with factors by period, event, area and metric, which its parts inherit."""
        other = copy(self)
        vars(other).pop("parts", None)
        other.tightening = {
            (name, event.name): factor[day, index]
            for name, day in zip(self.day_names, self.days, strict=True)
            for index, event in enumerate(self.events)
        }
        return other

    @cached_property
    def parts(self) -> list["Problem"]:
        """One problem for each scenario."""
        count = len(self.probability)
        return [self.part([index]) for index in range(count)] if count > 1 else [self]

    @cached_property
    def most_spilt_mw(self) -> Floats:
        """By period and bus: what its thermal units and must-take output could have to spill."""
        forced_mw = np.maximum(self.lower_mw, 0)
        forced_mw[:, : len(self.case.thermal)] = self.upper_mw[:, : len(self.case.thermal)]
        most_mw = forced_mw @ self.unit_buses + np.maximum(-self.load_mw, 0)
        return most_mw * (self.spillage_price is not None)

    @cached_property
    def most_demand_reserve_mw(self) -> Floats:
        """By period of one day, and bus."""
        return self.study.stochastic.demand_reserve_share * np.maximum(self.base_load_mw, 0)

    @cached_property
    def wind_drop_mw(self) -> Floats:
        """By period and unit, how much less wind the next period has."""
        drop_mw = np.maximum(self.upper_mw - self.upper_mw[self.following], 0)
        return drop_mw * np.isin(np.arange(len(self.units)), self.wind_units)

    def as_planned(self) -> Self:
        """The problem with only those events of a storm that `islanding.model` plans for."""
        model = self.study.islanding.model
        if model not in ("m2", "m3"):
            return self
        planned = copy(self)
        vars(planned).pop("parts", None)
        planned._is_planned = True
        planned.events = tuple(event for event in self.events if not event.of_storm)
        if model == "m2" and any(event.cuts_off for event in self.events):
            planned.events += (Event("cut-off", cuts_off=True),)
        return planned

    def islands_in(self, period: int) -> Ints:
        """By bus. In this period, power must balance among the buses that share a number."""
        return self.topology.network(period).island if self.has_outages else self.bus_island

    def in_words(self, periods: Iterable[int]) -> str:
        """Indices of periods as 'periods 3, 8-15', with their scenarios where there are several."""
        places = [divmod(int(period), self.span) for period in periods]
        words = period_ranges(period + 1 for _, period in places)
        if len(self.scenarios) < 2:
            return words
        names = list(dict.fromkeys(self.scenarios[index].name for index, _ in sorted(places)))
        return f"{words} of scenario{'s' * (len(names) > 1)} {listing(names, most=4)}"

    def products(self, direction: Direction) -> Flags:
        """The reserve products of one direction."""
        return np.array([reserve.direction == direction for reserve in self.reserves], dtype=bool)

    def _offer_gains(self) -> list[str]:
        ranged = [unit for unit in self.case.renewables if unit.gain_levels_mw_per_hz]
        if not (ranged and self.study.contingency and self.study.wind.variable_droop):
            return []
        if self.study.solve.method not in DROOP_METHODS:
            return [
                f"No droop is decided here: droop_pu holds for {listing(u.name for u in ranged)}."
            ]
        for unit in ranged:
            self.gain_levels[self.unit_index[unit.name]] = np.array(unit.gain_levels_mw_per_hz)
        return []

    def _hold_back_wind(self) -> list[str]:
        """The chance constraint: output + up reserve <= forecast - factor * standard deviation."""
        wind, farms = self.study.wind, self.wind_units
        if wind.error_std and not farms:
            return ["No unit has the technology `wind`, so wind.error_std has no effect."]
        notes = []
        if wind.error_std and "redispatch_cost_per_mwh" not in wind.model_fields_set:
            notes.append(f"Missing wind is priced at {wind.redispatch_cost_per_mwh:g} per MWh.")
        if wind.risk is not None:
            self.chance_factor = chance_factor(wind.risk, wind.radius)
            firm_mw = self.upper_mw[:, farms] * max(1 - self.chance_factor * wind.error_std, 0.0)
            if (self.lower_mw[:, farms] > firm_mw + 1e-9).any():
                notes.append("Wind that must be taken is cut to what the chance constraint allows.")
            self.upper_mw[:, farms] = firm_mw
            self.lower_mw[:, farms] = np.minimum(self.lower_mw[:, farms], firm_mw)
        return notes

    def _motors(self) -> Motors | None:
        settings = self.study.dynamics
        wanted = self.case.motors is not None or settings.motor_share is not None
        if not (wanted if settings.motors is None else settings.motors):
            return None
        motors = self.case.motors or Motors()
        return (
            motors if settings.motor_share is None else motors.replace(share=settings.motor_share)
        )

    def _study_reserves(self) -> tuple[Reserve, ...]:
        """The study's requirements. Response capped by reserve gets a product of its own."""
        reserves = []
        directions: tuple[Direction, ...] = ("up", "down")
        for direction in directions:
            rule = getattr(self.study.reserve, direction)
            amount = np.maximum(rule.mw + self.share_of_forecasts(rule.load, rule.renewables), 0)
            if amount.any():
                name = f"system {direction}"
                reserves.append(
                    Reserve(name=name, direction=direction, requirement_mw=tuple(amount))
                )
            if self.study.contingency and self.study.dynamics.response_cap == "reserve":
                reserves.append(
                    Reserve(
                        name=f"primary response {direction}",
                        direction=direction,
                        requirement_mw=(0.0,) * self.periods,
                        units=tuple(self.units[i].name for i in np.flatnonzero(self.responds)),
                    )
                )
        if self.study.stochastic.abrupt_drop:
            reserves.append(
                Reserve(
                    name=DROP_RESERVE,
                    requirement_mw=(0.0,) * self.periods,
                    delivery_min=self.study.stochastic.reserve_delivery_min,
                )
            )
        return tuple(reserves)

    def _check_series_capacitors(self) -> None:
        """Flow can circle through a negative reactance, so only a rating bounds it."""
        lines = self.case.lines if self.repairs and (self.has_line_limits or self.reactive) else ()
        if names := [k.name for k in lines if k.reactance_pu < 0 and k.rating_mw is None]:
            raise FieldError(
                f"repairs can be planned only if each line with a negative reactance has a "
                f"rating. Give one to {listing(names)}.",
                "restoration",
            )

    def _check_coupling(self) -> None:
        if self.coupling != "single_area" and len(self.areas) > 1 and not self.case.lines:
            message = f"`{self.coupling}` needs lines, and the case has none. Use `single_area`."
            raise FieldError(message, "dynamics", "coupling")
        island = self.network.island
        for index, area in enumerate(self.areas):
            inside = np.flatnonzero(self.bus_area == index)
            apart = inside[island[inside] != np.bincount(island[inside]).argmax()]
            if len(apart):
                raise FieldError(
                    f"no line joins bus {listing(self.case.buses[i].name for i in apart)} to the "
                    f"rest of area {area}, so they share no frequency. Add the line, or give them "
                    "an area of their own.",
                    "case",
                )
