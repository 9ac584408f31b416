"""A case as arrays: what stands where, and what each unit can produce when."""

from collections.abc import Callable, Sequence

import numpy as np

from .components.case import Case
from .network.dc import Network
from .record import Flags, Floats, Ints
from .scenarios.scenario import Scenario
from .scenarios.stacking import cut_off_flags, lines_in_service, stacked
from .network.topology import Topology


class Layout:
    """Arrays over periods, units, buses and areas, each in case order.

    Scenarios are laid end to end, so `periods` counts those of all of them, and whatever treats
    periods one by one needs to know nothing of scenarios. A deterministic day is one scenario.
    """

    def __init__(
        self,
        case: Case,
        scenarios: Sequence[Scenario] = (),
        adjusted: Callable[[Case], Case] = lambda case: case,
    ) -> None:
        """`adjusted` changes the case once the scenarios have."""
        self.scenarios, self.span, day = tuple(scenarios), case.periods, case
        """`span` is the number of periods in each scenario."""
        self.case = case = adjusted(stacked(day, scenarios) if scenarios else day)
        weights = np.array([scenario.probability for scenario in scenarios] or [1.0])
        self.probability: Floats = weights / weights.sum()
        """By scenario."""
        self.days = [slice(first, first + self.span) for first in range(0, case.periods, self.span)]
        """The periods of each scenario."""
        periods = np.arange(case.periods)
        self.following: Ints = periods + ((periods + 1) % self.span > 0)
        """Each period's next one, or itself where it ends its scenario."""
        self.units = case.units
        self.areas = case.areas
        self.periods = case.periods
        self.network = Network(case.buses, case.lines, case.base_mva)
        self.unit_index = {unit.name: index for index, unit in enumerate(self.units)}
        self.bus_index = {bus.name: index for index, bus in enumerate(case.buses)}
        self.bus_area: Ints = np.array([self.areas.index(bus.area) for bus in case.buses])
        self._weight = np.array([bus.load_weight for bus in case.buses])

        self.unit_buses: Floats = np.array([self.spread(u.bus, u.area) for u in self.units])
        """The share of each unit's output that enters at each bus."""
        self.unit_area: Ints = np.array(
            [
                self.areas.index(unit.area) if unit.area else self.bus_area[shares.argmax()]
                for unit, shares in zip(self.units, self.unit_buses, strict=True)
            ]
        )
        demand = np.array([load.demand_mw for load in case.loads]).T
        self.load_mw: Floats = demand @ [self.spread(load.bus, load.area) for load in case.loads]
        """Load by period and bus."""
        factor = np.array((scenarios[0].load_factor if scenarios else ()) or 1.0)
        self.base_load_mw: Floats = self.load_mw[: self.span] / np.maximum(factor, 1e-9).reshape(
            -1, 1
        )
        """The same for one day, without any scenario's factor."""

        shape = (self.periods, len(self.units))
        self.lower_mw: Floats = np.zeros(shape)
        """Least output while online, by period and unit."""
        self.upper_mw: Floats = np.zeros(shape)
        """Most output while online."""
        self.available: Flags = np.ones(shape, dtype=bool)
        """Where a unit may be online. One that is not thermal is online wherever it may be."""
        self.inverter_forecast_mw: Floats = np.zeros(self.periods)
        for index, unit in enumerate(case.thermal):
            self.lower_mw[:, index], self.upper_mw[:, index] = unit.p_min_mw, unit.p_max_mw
        for renewable in case.renewables:
            index = self.unit_index[renewable.name]
            self.upper_mw[:, index] = renewable.forecast_mw
            self.lower_mw[:, index] = np.minimum(renewable.minimum_mw or 0.0, renewable.forecast_mw)
            self.available[:, index] = self.upper_mw[:, index] > 0
            if not renewable.synchronous:
                self.inverter_forecast_mw += renewable.forecast_mw
        for store in case.storage:
            index = self.unit_index[store.name]
            self.lower_mw[:, index], self.upper_mw[:, index] = -store.charge_mw, store.discharge_mw
        ends = [self.spread(k.to_bus, None) - self.spread(k.from_bus, None) for k in case.links]
        self.link_buses: Floats = np.reshape(ends, (len(case.links), len(case.buses)))
        """The injection at each bus per MW that a link transfers."""
        given = scenarios or [Scenario(name="base")]
        self.topology = Topology(self.network, lines_in_service(day, given), self.following)
        self.has_outages = not self.topology.line_in.all()
        self.cuts_off: Flags = self.available & cut_off_flags(day, given)[self.following]
        """By period and unit: too much wind stops it at the end of the period."""

    def spread(self, bus: str | None, area: str | None) -> Floats:
        """Shares by bus of something at one bus, in one area, or else in the whole system."""
        if bus is not None:
            return np.eye(1, len(self.bus_index), self.bus_index[bus])[0]
        inside = self.buses_in(area)
        weight = self._weight * inside if self._weight[inside].any() else inside * 1.0
        return weight / weight.sum()

    def is_spread(self, unit: int) -> bool:
        """Whether a unit stands for many small plants all over an area."""
        return unit >= len(self.case.thermal) and bool(self.unit_buses[unit].max() < 1)

    def buses_in(self, area: str | None) -> Flags:
        """The buses of one area, or all buses."""
        if area is None:
            return np.ones(len(self.bus_area), dtype=bool)
        return self.bus_area == self.areas.index(area)

    def share_of_forecasts(self, load: float, renewables: float) -> Floats:
        """By period, a share of the whole load plus a share of the inverter-based forecast."""
        return load * self.load_mw.sum(axis=1) + renewables * self.inverter_forecast_mw
