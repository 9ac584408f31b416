"""A study: a case and every choice about how to treat it. Its tables are in settings/."""

from typing import Self

from pydantic import model_validator

from .components.case import Case
from .errors import FieldError
from .record import Record
from .scenarios.scenario import ScenarioSet
from .settings.andes import AndesSettings
from .settings.approximation import AccuracySettings, ApproximationSettings
from .settings.contingency import Contingency
from .settings.frequency import METRICS, Dynamics, Limits
from .settings.horizon import Horizon, Scale
from .settings.islanding import IslandingSettings
from .settings.restoration import RestorationSettings
from .settings.services import Relay, Service
from .settings.solve import CutSettings, SolveSettings
from .settings.stochastic import StochasticSettings
from .settings.storm import StormSettings
from .settings.system import Costs, NetworkSettings, ReserveSettings, System
from .settings.wind import WindSettings


class Study(Record):
    """A case and the choices that make it a question with an answer."""

    case: Case
    name: str | None = None
    """Shown in reports. Default: the case's name."""
    horizon: Horizon = Horizon()
    scale: Scale = Scale()
    system: System = System()
    network: NetworkSettings = NetworkSettings()
    reserve: ReserveSettings = ReserveSettings()
    costs: Costs = Costs()
    dynamics: Dynamics = Dynamics()
    limits: Limits = Limits()
    contingency: tuple[Contingency, ...] = ()
    service: tuple[Service, ...] = ()
    relay: tuple[Relay, ...] = ()
    cuts: CutSettings = CutSettings()
    wind: WindSettings = WindSettings()
    approximation: ApproximationSettings = ApproximationSettings()
    accuracy: AccuracySettings = AccuracySettings()
    andes: AndesSettings = AndesSettings()
    solve: SolveSettings = SolveSettings()
    scenarios: ScenarioSet | None = None
    """The user's own scenarios. They take the place of those sampled from `storm`."""
    fresh_scenarios: ScenarioSet | None = None
    """Others, on which the first stage is tried afterwards."""
    storm: StormSettings | None = None
    stochastic: StochasticSettings = StochasticSettings()
    islanding: IslandingSettings = IslandingSettings()
    restoration: RestorationSettings | None = None

    @property
    def has_limits(self) -> bool:
        """Whether any metric is limited. Otherwise no simulation can show security."""
        return bool(self.relay) or any(getattr(self.limits, key) is not None for key in METRICS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dynamics.duration_s < self.limits.rocof_window_s:
            raise FieldError("must be at least the RoCoF window.", "dynamics", "duration_s")
        if self.wind.risk is not None and not self.wind.error_std:
            raise FieldError("must be above 0 where `risk` is given.", "wind", "error_std")
        return self

    @model_validator(mode="after")
    def _check_services(self) -> Self:
        taken = ["period", "scenario"]  # the other columns of services.csv
        for position, service in enumerate(self.service):
            if (name := service.name.strip().casefold()) in taken:
                message = f"'{service.name}' is taken. Give this service another name."
                raise FieldError(message, "service", position, "name")
            taken.append(name)
        if (total := sum(relay.share for relay in self.relay)) > 1 + 1e-9:
            message = f"the stages add up to {total:.0%} of the load. Give each its own share only."
            raise FieldError(message, "relay", len(self.relay) - 1, "share")
        return self

    @model_validator(mode="after")
    def _check_restoration(self) -> Self:
        if self.restoration is None:
            return self
        prices = {bus.load_shedding_cost_per_mwh for bus in self.case.buses}
        if prices | {self.costs.load_shedding, self.case.load_shedding_cost_per_mwh} == {None}:
            message = "[restoration] weighs repairs against lost load. Give its price per MWh."
            raise FieldError(message, "costs", "load_shedding")
        return self
