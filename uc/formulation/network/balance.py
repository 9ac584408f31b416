"""Power balance in each island, with load shedding and spillage."""

import numpy as np
from pyomo.core import Block, ConstraintList, quicksum
from scipy import sparse

from ....grid.problem import Problem
from ....grid.record import Floats
from ...solvers.line_limits import PowerFlow
from ..expectation import expected
from ..units.commitment import Expression, variables
from .switched import SwitchedLines


class Grid:
    """Sources of power, each with its shares over the buses, set against the load."""

    def __init__(
        self,
        block: Block,
        problem: Problem,
        outputs: list[list[Expression]],
        elastic: bool,
        switched: SwitchedLines | None = None,
    ) -> None:
        """If `elastic`, any bus may shed load and any unit may spill power, at no price."""
        block.constraints = ConstraintList()
        self._block, self._problem = block, problem
        self.transfer = [
            variables(block, f"transfer{index}", problem.time.periods, bounds=link.range_mw)
            for index, link in enumerate(problem.case.links)
        ]
        self._sources = [*outputs, *self.transfer]
        self._shares = np.vstack([problem.fleet.buses, problem.grid.link_buses])
        if switched:
            self._sources += switched.flow.values()
            self._shares = np.vstack([self._shares, switched.shares])
        most_mw = np.maximum(problem.grid.load_mw, 0) if elastic else problem.most_shed_mw
        self.shed = self._add_sources("shed", most_mw, 1.0)
        """By bus, then period."""
        self.spilt: dict[int, list[Expression]] = {}
        if elastic:
            anywhere = self._shares.any(axis=0) | (problem.grid.load_mw < 0).any(axis=0)
            most_mw = np.tile(np.where(anywhere, np.inf, 0.0), (problem.time.periods, 1))
            self.spilt = self._add_sources("spilt", most_mw, -1.0)
        elif problem.prices.spillage is not None:
            self.spilt = self._add_sources("spilt", problem.most_spilt_mw, -1.0)
            self.add_spillage_limits(outputs)
        self.cost = problem.time.hours * quicksum(
            float(price[bus]) * expected(problem, series)
            for price, by_bus in (
                (problem.prices.shedding_by_bus, self.shed),
                (problem.prices.spillage_by_bus, self.spilt),
            )
            for bus, series in by_bus.items()
            if price[bus]
        )
        self.nothing = variables(block, "nothing", 1, bounds=(0, 0))[0]
        self.flows: list[PowerFlow[list[Expression]]] = []
        """By period, if lines have limits."""
        self.balances: dict[tuple[int, int], Expression] = {}
        """The constraints, by period and island."""
        if not problem.restoration.reactive:
            self.add_power_flow()

    def _add_sources(self, name: str, most_mw: Floats, sign: float) -> dict[int, list[Expression]]:
        """A variable at each bus where it can be above 0. `most_mw` is by period and bus."""
        buses, added = np.flatnonzero(most_mw.any(axis=0)), {}
        for bus in buses.tolist():
            added[bus] = variables(self._block, f"{name}{bus}", self._problem.time.periods)
            for variable, mw in zip(added[bus], most_mw[:, bus].tolist(), strict=True):
                variable.bounds = (0, mw)
        self._sources += added.values()
        shares = sign * (buses[:, None] == np.arange(most_mw.shape[1]))
        self._shares = np.vstack([self._shares, shares])
        return added

    @property
    def unpriced_shed(self) -> list[list[Expression]]:
        """The shedding that only an elastic model allows."""
        return [mw for bus, mw in self.shed.items() if not self._problem.prices.may_shed[bus]]

    def add_spillage_limits(self, outputs: list[list[Expression]]) -> None:
        """A bus spills only what it produces: spilt <= most - sum(maximum - thermal output)."""
        problem, thermal = self._problem, self._problem.case.thermal
        for bus, series in self.spilt.items():
            shares = problem.fleet.buses[: len(thermal), bus].tolist()
            units = [(share, thermal[i], outputs[i]) for i, share in enumerate(shares) if share]
            for t, spilt in enumerate(series if units else ()):
                idle = quicksum(share * (unit.p_max_mw - mw[t]) for share, unit, mw in units)
                self._block.constraints.add(spilt + idle <= float(problem.most_spilt_mw[t, bus]))

    def _weighted(self, weights: Floats, t: int) -> Expression:
        """A sum over the sources. It always holds a variable, as a constraint must."""
        used = np.flatnonzero(weights)
        terms = zip(weights[used].tolist(), used.tolist(), strict=True)
        return quicksum(w * self._sources[index][t] for w, index in terms) + self.nothing

    def supply(self, bus: int, t: int) -> Expression:
        """Output + net transfer + shedding - spillage at one bus."""
        return self._weighted(self._shares[:, bus], t)

    def add_power_flow(self) -> None:
        """Balance each island, and describe the flows whose limits may be needed later."""
        problem = self._problem
        if problem.grid.has_line_limits:
            self.add_bus_injections()
            shares = sparse.csr_array(self._shares)
            self.flows = [
                PowerFlow(
                    problem.grid.topology.network(t), list(sources), shares, problem.grid.load_mw[t]
                )
                for t, sources in enumerate(zip(*self._sources, strict=True))
            ]
        self.add_balance()

    def add_bus_injections(self) -> None:
        """injection = sum(sources at the bus). As the new sources, these keep line limits short."""
        buses = np.flatnonzero(self._shares.any(axis=0))
        injections = [
            variables(self._block, f"injection{bus}", self._problem.time.periods) for bus in buses
        ]
        for bus, injection in zip(buses, injections, strict=True):
            for t, injection_mw in enumerate(injection):
                self._block.constraints.add(
                    self._weighted(self._shares[:, bus], t) - injection_mw == 0
                )
        self._sources, self._shares = injections, np.eye(self._shares.shape[1])[buses]

    def add_balance(self) -> None:
        """In each island, output + net transfer + shedding - spillage = load."""
        problem = self._problem
        for t in range(problem.time.periods):
            islands = problem.grid.islands_in(t)
            for island in np.unique(islands):
                inside = islands == island
                weights = self._shares[:, inside].sum(axis=1).round(12)
                load_mw = float(problem.grid.load_mw[t, inside].sum())
                balance = self._block.constraints.add(self._weighted(weights, t) == load_mw)
                self.balances[t, int(island)] = balance
