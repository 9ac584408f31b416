"""The AC network in ANDES: buses, lines and shunts, and the islands that a trial leaves."""

from typing import Any

import numpy as np

from ....grid.components.detailed import Device
from ....grid.problem import Problem
from ....grid.record import Flags, Floats, Ints
from ...trials import Trials
from .plan import Index, Plan

_KV = 110.0
"""The voltage of every bus of a case that gives none. Per-unit results do not depend on it."""


class Islands:
    """The topology of a batch of one trial, before and after its event."""

    def __init__(self, problem: Problem, trial: Trials) -> None:
        whole, closed = problem.grid.network, np.ones(len(problem.case.lines), dtype=bool)
        self.line_in: Flags = closed if trial.line_in is None else trial.line_in[0]
        self.line_in_after: Flags = (
            self.line_in if trial.line_in_after is None else trial.line_in_after[0]
        )
        self.network = whole.without(~self.line_in)
        self.before: Ints = self.network.island
        """By bus, its island."""
        self.after: Ints = whole.without(~self.line_in_after).island
        self.judged: Flags = np.ones(whole.size, bool) if trial.buses is None else trial.buses[0]
        """The buses that feel the event."""
        self.energised: Flags = np.isin(self.before, self.before[self.judged])
        """Those, and the buses that are joined to them until the event. The rest carry nothing."""


class Circuit:
    """A detailed file's own network, or else the case's with whatever AC data it has."""

    def __init__(self, problem: Problem) -> None:
        self.problem, case = problem, problem.case
        self.devices: tuple[Device, ...] = case.detailed.devices if case.detailed else ()
        given = [bus.voltage_setpoint_pu for bus in case.buses if bus.voltage_setpoint_pu]
        self._usual_pu = float(np.mean(given or 1.0))
        own = {str(d.values["idx"]): d.values for d in self.devices if d.model == "Bus"}
        self.buses: list[dict[str, Any]] = [
            own.get(bus.name)
            or {"idx": bus.name, "Vn": _KV, "v0": bus.voltage_setpoint_pu or self._usual_pu}
            for bus in case.buses
        ]
        self.setpoint_pu: list[float] = [bus.get("v0", 1.0) for bus in self.buses]
        """By bus, the voltage that a generator there holds."""
        for device in self.devices:
            if device.group == "StaticGen":
                self.setpoint_pu[self.bus_of(device)] = device.values["v0"]
        self.has_reactive_data = bool(
            self.devices
            or any(line.charging_pu for line in case.lines)
            or any(bus.load_mvar_per_mw or bus.shunt_mvar for bus in case.buses)
        )

    def at(self, bus: int) -> dict[str, Any]:
        """The parameters that connect a device to a bus."""
        return {"bus": self.buses[bus]["idx"], "Vn": self.buses[bus]["Vn"]}

    def bus_of(self, device: Device) -> int:
        """Where a device of the detailed file stands."""
        return self.problem.grid.bus_index[str(device.values["bus"])]

    @property
    def gaps(self) -> list[str]:
        """What stands in for the AC data that the case lacks."""
        buses, lines = self.problem.case.buses, self.problem.case.lines
        notes = {
            "lines have no resistance": not any(line.resistance_pu for line in lines),
            "lines have no charging": not any(line.charging_pu for line in lines),
            "loads have no reactive power": not any(bus.load_mvar_per_mw for bus in buses),
            "shunts are always switched in": any(bus.shunt_mvar for bus in buses),
            f"a unit at a bus without a voltage set point holds {self._usual_pu:.3g} pu": any(
                buses[bus].voltage_setpoint_pu is None
                for bus in np.flatnonzero(self.problem.fleet.buses.any(axis=0))
            ),
        }
        return [note for note, applies in notes.items() if applies and not self.devices]

    def add_to(self, plan: Plan, islands: Islands, net_mw: Floats) -> Floats:
        """Add the network, and return the buses' angles in the DC flow of these injections.

        The power flow starts from them, for a schedule may be far from flat.
        """
        network = islands.network
        angles = np.linalg.lstsq(network.laplacian(), net_mw + network.shift_injection_mw)[0]
        for bus, angle in zip(self.buses, angles.tolist(), strict=True):
            plan.add("Bus", **bus | {"a0": angle})
        base = {"Sn": plan.base_mva, "fn": plan.nominal_hz}
        for alone in np.flatnonzero(np.bincount(islands.before)[islands.before] == 1).tolist():
            # ANDES switches off a bus that has no line.
            name, kv = self.at(alone).values()
            spur = plan.add("Bus", Vn=kv, a0=angles[alone])
            plan.add("Line", bus1=name, bus2=spur, Vn1=kv, Vn2=kv, r=0.0, x=0.1, **base)
        branches = self._detailed(plan, islands) if self.devices else self._own(plan, islands, base)
        failing = islands.line_in & ~islands.line_in_after
        for line in np.flatnonzero(failing & islands.energised[islands.network.origin]).tolist():
            plan.trips.append(branches[self.problem.case.lines[line].name])
        # What a split parts from the judged island may collapse, and that must not end this run.
        for parted in np.flatnonzero(islands.energised & ~islands.judged).tolist():
            plan.holds.append(("Slack", plan.add("Slack", **self.at(parted), p0=0.0, u=0)))
        return angles

    def _own(
        self, plan: Plan, islands: Islands, base: dict[str, float]
    ) -> dict[str, tuple[str, Index]]:
        """Add the case's lines and shunts. Returns the device of each line, by name."""
        branches = {}
        for line, closed in zip(self.problem.case.lines, islands.line_in, strict=True):
            if closed:
                idx = plan.add(
                    "Line",
                    bus1=line.from_bus,
                    bus2=line.to_bus,
                    r=(line.resistance_pu or 0.0) / line.tap_ratio,
                    x=line.reactance_pu / line.tap_ratio,
                    b=line.charging_pu
                    * islands.energised[self.problem.grid.bus_index[line.to_bus]],
                    tap=line.tap_ratio,
                    phi=np.radians(line.phase_shift_deg),
                    **base,
                )
                branches[line.name] = "Line", idx
        for index, bus in enumerate(self.problem.case.buses):
            if bus.shunt_mvar and islands.energised[index]:
                plan.add("Shunt", **self.at(index), b=bus.shunt_mvar / plan.base_mva, **base)
        return branches

    def _detailed(self, plan: Plan, islands: Islands) -> dict[str, tuple[str, Index]]:
        """The same for a detailed file, with all else in it that belongs to no unit or load."""
        out = {self.problem.case.lines[line].name for line in np.flatnonzero(~islands.line_in)}
        branches = {}
        for device in self.devices:
            if device.units or device.model in ("Bus", "PQ"):
                continue
            if device.group in ("ACLine", "ACShort"):
                idx = device.values["idx"]
                name = str(idx) if device.model == "Line" else f"{device.model} {idx}"
                if name in out:
                    continue
                branches[name] = device.model, idx
            plan.add(device.model, **device.values)
        return branches
