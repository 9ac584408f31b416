"""The JSON instances of UnitCommitment.jl, versions 0.2 to 0.4.

Its costs and ramps are per time step, where ours are per hour.

The power balance penalty prices shedding, and flow limits are hard. Starts and stops ramp as in
pglib-uc, and a start-up limit below the minimum output is raised to it. A line without an
`Emergency flow limit (MW)` has no limit after an outage.
"""

from itertools import accumulate
from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.components.demand import Load, Reserve
from ...grid.components.network import UNLIMITED_MW, Bus, Line
from ...grid.components.renewables import RenewableUnit
from ...grid.components.storage import Storage
from ...grid.components.thermal import ThermalUnit
from ..io.documents import Node, read_json
from ..io.reading import CaseReader
from ..io.records import cost_points
from ..io.tables import Names
from .technologies import NO_MACHINE, NO_MACHINE_NOTE, is_machine

_DEFAULT_PENALTY = 1000.0


def read_unitcommitment_jl(path: Path) -> Case:
    """The case in one scenario's file."""
    return _Reader(path).case()


class _Reader(CaseReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.root = read_json(path, self.notes)
        self.parameters = parameters = self.root.get("Parameters")
        step = parameters.get("Time step (min)")
        self.hours = step.number(60) / 60
        if self.hours <= 0:
            raise step.fault("must be above 0. Correct it.")
        length = parameters.get("Time horizon (h)", "Time (h)")
        length_h = parameters.get("Time horizon (min)").number(0) / 60 or length.number()
        self.periods = length.periods(length_h / self.hours)
        self.buses = Names("bus", (name for name, _ in self.root.get("Buses").items()))
        self.holders: dict[str, list[str]] = {}
        """The units that are eligible for each reserve."""
        self.outages = self._outages()

    def case(self) -> Case:
        root = self.root
        fields: dict[str, Any] = {"thermal": [], "renewables": [], "buses": [], "loads": []}
        for name, node in root.get("Buses").items():
            demand = node.get("Load (MW)").series(self.periods)
            fields["buses"].append(node.record(Bus, name=name, load_weight=max(sum(demand), 0)))
            fields["loads"].append(node.record(Load, bus=name, demand_mw=demand))
            self.omitted.unread(node, name)
        for name, node in root.get("Generators").items():
            kind = node.get("Type").text("thermal").lower()
            if kind not in ("thermal", "profiled"):
                raise node.get("Type").fault("must be Thermal or Profiled. Correct it.")
            if kind == "thermal":
                fields["thermal"].append(self._thermal(name, node))
            else:
                fields["renewables"].append(self._profiled(name, node))
            self.omitted.unread(node, name)
        for table, section, reader in (
            ("storage", "Storage units", self._storage),
            ("lines", "Transmission lines", self._line),
        ):
            for name, node in root.get(section).items():
                fields.setdefault(table, []).append(reader(name, node))
                self.omitted.unread(node, name)
        penalty = self._constant(
            self.parameters.get("Power balance penalty ($/MW)"), _DEFAULT_PENALTY
        )
        fields |= {
            "name": self.path.name.partition(".")[0],
            "period_hours": self.hours,
            "reserves": self._reserves(),
            "load_shedding_cost_per_mwh": penalty / self.hours,
        }
        self.parameters.get("Version", "Scenario name", "Scenario weight")
        root.get("SOURCE")
        for name, node in root.get("Price-sensitive loads").items():
            demand_mw = max(node.get("Demand (MW)").series(self.periods, 0))
            self.unused.add("'Price-sensitive loads'", "left out", name, mw=demand_mw)
        self.omitted.unread(self.parameters, "the parameters")
        self.omitted.unread(root, "the file")
        return self.finish(fields)

    def _constant(self, node: Node, *default: Any, read: Any = Node.number) -> Any:
        """A value that the file may vary over time, and that we hold at its first."""
        if not isinstance(node.value, list) or not node.value:
            return read(node, *default)
        values = [read(element) for element in node.elements()]
        if len(set(values)) > 1:
            owner = node.place.removeprefix(f"{self.path} > ").split(" > ")[:3]
            what = f"'{owner[-1]}' of {{}} varies over time; its first value is used throughout."
            self.omitted.add(what, owner[-2])
            if owner[-1] == "Production cost curve (MW)":
                self.doubts.add(
                    "The output limits of {} are held at their first values.", owner[-2]
                )
        return values[0]

    def _bus(self, node: Node) -> str:
        return node.read(self.buses.find)

    def _thermal(self, name: str, node: Node) -> ThermalUnit:
        outputs, costs = (
            [
                self._constant(point)
                for point in node.get(f"Production cost curve ({unit})").elements()
            ]
            for unit in ("MW", "$")
        )
        delays, startups = (
            [step.number() for step in node.get(key).elements()] or [default]
            for key, default in (("Startup delays (h)", 1.0), ("Startup costs ($)", 0.0))
        )
        if not outputs or len(outputs) != len(costs) or len(delays) != len(startups):
            raise node.fault(
                "needs a cost for each output of its cost curve and each start-up delay."
            )
        for reserve in node.get("Reserve eligibility").elements():
            self.holders.setdefault(reserve.text().casefold(), []).append(name)
        if self._constant(node.get("Provides spinning reserves?"), True, read=Node.flag):
            self.holders.setdefault("", []).append(name)
        rise, fall = (node.get(f"Ramp {way} limit (MW)").number(None) for way in ("up", "down"))
        state_h = node.get("Initial status (h)").number(None)
        initial_mw = node.get("Initial power (MW)").number(None)
        if (
            (state_h or 0) > 0
            and initial_mw is not None
            and not outputs[0] <= initial_mw <= outputs[-1]
        ):
            self.omitted.add("The initial output of {} was moved inside its limits.", name)
            initial_mw = min(max(initial_mw, outputs[0]), outputs[-1])
        start_mw, stop_mw = (
            node.get(f"{edge} limit (MW)").number(outputs[-1]) for edge in ("Startup", "Shutdown")
        )
        if start_mw < outputs[0]:
            self.omitted.add("The start-up limit of {} was raised to its minimum output.", name)
        if stop_mw < outputs[0]:
            self.doubts.add(
                "The shut-down limit of {} was raised to its minimum output. In "
                "UnitCommitment.jl it could never stop.",
                name,
            )
        if startups != (rising := list(accumulate(startups, max))):
            self.omitted.add("Start-up costs of {} that fall with time offline were raised.", name)
        if not is_machine(name):
            self.omitted.add(NO_MACHINE_NOTE, name)
        curve = dict(zip(outputs, costs, strict=True))
        return node.record(
            ThermalUnit,
            name=name,
            **({} if is_machine(name) else NO_MACHINE),
            bus=self._bus(node.get("Bus")),
            p_min_mw=outputs[0],
            p_max_mw=outputs[-1],
            cost_curve=cost_points((mw, cost / self.hours) for mw, cost in curve.items()),
            startup_costs=[
                {"offline_h": h, "cost": c} for h, c in zip(delays, rising, strict=True)
            ],
            min_up_h=node.get("Minimum uptime (h)").number(1),
            min_down_h=node.get("Minimum downtime (h)").number(1),
            ramp_up_mw_per_h=rise and rise / self.hours,
            ramp_down_mw_per_h=fall and fall / self.hours,
            startup_mw=max(start_mw, outputs[0]),
            shutdown_mw=max(stop_mw, outputs[0]),
            must_run=self._constant(node.get("Must run?"), False, read=Node.flag),
            initial_state_h=state_h,
            initial_output_mw=initial_mw,
        ).ramping_from_minimum(self.hours)

    def _profiled(self, name: str, node: Node) -> RenewableUnit:
        return node.record(
            RenewableUnit,
            name=name,
            bus=self._bus(node.get("Bus")),
            minimum_mw=node.get("Minimum power (MW)").series(self.periods, 0),
            forecast_mw=node.get("Maximum power (MW)").series(self.periods),
            energy_cost_per_mwh=self._constant(node.get("Cost ($/MW)")) / self.hours,
        )

    def _storage(self, name: str, node: Node) -> Storage:
        def value(key: str, *default: Any) -> Any:
            return self._constant(node.get(key), *default)

        if self._constant(
            node.get("Allow simultaneous charging and discharging"), True, read=Node.flag
        ):
            self.omitted.add("Not modelled: charging and discharging at once, of {}.", name)
        least, initial = value("Minimum level (MWh)", 0), value("Initial level (MWh)", 0)
        if initial < least:
            self.omitted.add("The initial level of {} was raised to its minimum.", name)
        return node.record(
            Storage,
            name=name,
            bus=self._bus(node.get("Bus")),
            capacity_mwh=value("Maximum level (MWh)"),
            minimum_mwh=least,
            initial_mwh=max(initial, least),
            final_min_mwh=value("Last period minimum level (MWh)", None),
            final_max_mwh=value("Last period maximum level (MWh)", None),
            charge_mw=value("Maximum charge rate (MW)"),
            discharge_mw=value("Maximum discharge rate (MW)"),
            charge_min_mw=value("Minimum charge rate (MW)", None),
            discharge_min_mw=value("Minimum discharge rate (MW)", None),
            charge_efficiency=value("Charge efficiency", None),
            discharge_efficiency=value("Discharge efficiency", None),
            loss_per_h=1 - max(1 - value("Loss factor", 0), 0) ** (1 / self.hours),
            charge_cost_per_mwh=value("Charge cost ($/MW)") / self.hours,
            discharge_cost_per_mwh=value("Discharge cost ($/MW)") / self.hours,
        )

    def _line(self, name: str, node: Node) -> Line:
        """The format's flows follow its susceptances, which have no base, and so do ours."""
        susceptance = node.get("Susceptance (S)").number()
        node.get("Reactance (ohms)")
        self.omitted.add(
            "Line reactances are 1 / '{}', taken as per unit on 100 MVA.", "Susceptance (S)"
        )
        rating_mw, emergency_mw = (
            self._constant(node.get(f"{kind} flow limit (MW)"), None)
            for kind in ("Normal", "Emergency")
        )
        if rating_mw is not None or emergency_mw is not None:
            self.omitted.add("Flow limits are hard, not priced, on {}.", name)
        if emergency_mw is None and rating_mw is not None:
            emergency_mw = UNLIMITED_MW  # the format's default, where ours is the rating
        return node.record(
            Line,
            name=name,
            from_bus=self._bus(node.get("Source bus")),
            to_bus=self._bus(node.get("Target bus")),
            reactance_pu=susceptance and 1 / susceptance,
            rating_mw=rating_mw,
            emergency_rating_mw=emergency_mw,
            contingency=name in self.outages,
        )

    def _outages(self) -> set[str]:
        """The lines whose loss, alone, is a contingency."""
        names = Names("line", (name for name, _ in self.root.get("Transmission lines").items()))
        outages = set[str]()
        for name, node in self.root.get("Contingencies").items():
            lines = {line.read(names.find) for line in node.get("Affected lines").elements()}
            if node.get("Affected generators", "Affected units").elements():
                self.doubts.add(
                    "Contingencies that lose a generator are left out: {}. A [[contingency]] of "
                    "kind `unit_trip` checks the frequency after such a loss, but not the flows.",
                    name,
                )
            elif len(lines) > 1:
                self.doubts.add("Contingencies that lose several lines are left out: {}.", name)
            else:
                outages |= lines
            self.omitted.unread(node, name)
        return outages

    def _reserves(self) -> list[Reserve]:
        reserves = []
        for name, node in self.root.get("Reserves").items():
            if isinstance(node.value, dict):
                kind, amount = node.get("Type").text(), node.get("Amount (MW)")
                penalty, holders = node.get("Shortfall penalty ($/MW)"), name.casefold()
                self.omitted.unread(node, name)
            else:  # version 0.2 has one requirement of each kind
                kind, amount = name.partition(" ")[0], node
                penalty, holders = self.parameters.get("Reserve shortfall penalty ($/MW)"), ""
            if kind.lower() != "spinning":
                self.omitted.add(f"Not modelled: the {kind} reserve {{}}.", name)
                continue
            price = self._constant(penalty, -1)
            reserves.append(
                node.record(
                    Reserve,
                    name=name,
                    requirement_mw=amount.series(self.periods),
                    units=self.holders.get(holders, []),
                    shortfall_cost_per_mwh=price / self.hours if price >= 0 else None,
                )
            )
        return reserves
