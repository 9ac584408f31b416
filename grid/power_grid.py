"""Buses, areas, lines and load, as arrays in case order."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .components.case import Case
from .network.dc import Network
from .network.topology import Topology
from .record import Flags, Floats, FrozenArrays, Ints
from .scenarios.scenario import Scenario
from .scenarios.stacking import lines_in_service
from .timeline import Timeline


@dataclass(frozen=True, eq=False)
class Buses(FrozenArrays):
    """The buses, with their areas and load weights."""

    areas: tuple[str, ...]
    bus_index: dict[str, int]
    bus_area: Ints
    load_weight: Floats

    def buses_in(self, area: str | None) -> Flags:
        """The buses of one area, or all buses."""
        if area is None:
            return np.ones(len(self.bus_area), dtype=bool)
        return self.bus_area == self.areas.index(area)

    def spread(self, bus: str | None, area: str | None) -> Floats:
        """Shares by bus of something at one bus, in one area, or else in the whole system."""
        if bus is not None:
            return np.eye(1, len(self.bus_index), self.bus_index[bus])[0]
        inside = self.buses_in(area)
        weight = self.load_weight * inside if self.load_weight[inside].any() else inside * 1.0
        return weight / weight.sum()


@dataclass(frozen=True, eq=False)
class PowerGrid(Buses):
    """The network over the periods, and the load on it."""

    network: Network
    """With every line in service."""
    topology: Topology
    link_buses: Floats
    """By link and bus, the injection per MW of transfer."""
    load_mw: Floats
    """By period and bus."""
    base_load_mw: Floats
    """The same for one day, without any scenario's factor."""
    bus_island: Ints
    """Without outages, power must balance among the buses that share a number here."""
    has_line_limits: bool
    """Whether ratings bind DC flows. The linear AC flow has constraints of its own."""

    @cached_property
    def has_outages(self) -> bool:
        """Whether any line is out in any period."""
        return not self.topology.line_in.all()

    def islands_in(self, period: int) -> Ints:
        """By bus. In this period, power must balance among the buses that share a number."""
        return self.topology.network(period).island if self.has_outages else self.bus_island

    def with_lines(self, line_in: Flags | None) -> "PowerGrid":
        """The grid under other line states, by period and line, if any are given."""
        return replace(self, topology=self.topology.changed(line_in))


def power_grid(
    case: Case, day: Case, time: Timeline, flow: str, outages: Flags | None = None
) -> PowerGrid:
    """`case` has the series of all scenarios, and `day` of one. `flow` is dc, linear_ac or none."""
    network, areas = Network(case.buses, case.lines, case.base_mva, outages), case.areas
    buses = Buses(
        areas=areas,
        bus_index={bus.name: index for index, bus in enumerate(case.buses)},
        bus_area=np.array([areas.index(bus.area) for bus in case.buses]),
        load_weight=np.array([bus.load_weight for bus in case.buses]),
    )
    demand = np.array([load.demand_mw for load in case.loads]).T
    load_mw = demand @ [buses.spread(load.bus, load.area) for load in case.loads]
    scenarios = time.scenarios or (Scenario(name="base"),)
    factor = np.maximum(scenarios[0].load_factor or 1.0, 1e-9).reshape(-1, 1)
    ends = [buses.spread(k.to_bus, None) - buses.spread(k.from_bus, None) for k in case.links]
    return PowerGrid(
        **vars(buses),
        network=network,
        topology=Topology(network, lines_in_service(day, scenarios), time.following),
        link_buses=np.reshape(ends, (len(case.links), len(case.buses))),
        load_mw=load_mw,
        base_load_mw=load_mw[: time.span] / factor if time.scenarios else load_mw,
        bus_island=network.island * (flow != "none"),
        has_line_limits=flow == "dc" and (bool(network.limited.any()) or network.has_outage_limits),
    )
