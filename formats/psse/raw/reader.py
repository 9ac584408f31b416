"""From a raw file to the static devices of its energised part, with their power flow solved.

A file may use any base, blanks or commas, omitted fields, comments, and bus names for numbers.

- Branches, transformers, closed switching devices and series FACTS without a flow order become
  `Line_1` onwards, in that order, counting those out of service. The first rating applies, and one
  without impedance gets 0.0001 pu on 100 MVA.
- Three windings meet at a star bus. It is numbered after the third bus if that number is free, and
  else above the highest.
- Switched shunts and shunt FACTS are fixed at the file's operating point. The power flow keeps taps
  as they are, and enforces no reactive limit.
- DC lines become links that are held at their schedule. To free one, convert the case and edit its
  limits. A DC line that feeds an island without generation becomes a load.
- A generator at a bus of type 1 is left out, unless the others fall short of the load.
- GNE devices and substations are left out.
"""

from collections import Counter, defaultdict
from math import radians
from pathlib import Path
from typing import Any

import numpy as np

from ....grid.components.detailed import Device
from ....grid.components.network import Link
from ....grid.errors import InputError
from ...io.records import build
from ...io.unused import Unused
from ..islands import island_of
from ..records import JUMPER_PU, NO_REACTANCE_PU, Generator, PowerFlow
from .ac_flow import Circuit
from .equipment import Draw
from .fields import Entry
from .network import read_equipment
from .sections import read_sections

_UNKNOWN_KV = 110.0
"""For a bus without a base voltage. Per-unit results do not depend on it."""
_NO_LIMIT = 9999.0


def read_raw(path: Path, notes: list[str], unused: Unused) -> PowerFlow:
    """What is in service in a raw file. The rest is counted in `unused`."""
    return _Reader(path, notes, unused).flow


class _Reader:
    def __init__(self, path: Path, notes: list[str], unused: Unused) -> None:
        sections = read_sections(path, notes)
        self.path, self.notes, self.unused = path, notes, unused
        self.base_mva = sections.base_mva
        self.equipment = equipment = read_equipment(sections, unused)
        self.nodes = equipment.nodes
        self.flow = PowerFlow(sections.base_mva, sections.nominal_hz)
        self.machines = dict(enumerate(sections.entries("generator"), 1))
        self.bus_of = {idx: equipment.bus(entry) for idx, entry in self.machines.items()}
        self._note_twins()
        running = self._running()
        self.island = self._energised(running)
        """By bus that is kept, its island."""
        self.plants: dict[int, list[int]] = defaultdict(list)
        """By bus, its generators in service."""
        for idx in running:
            entry = self.machines[idx]
            if self._is_kept(entry, self.bus_of[idx], entry.number("PG")):
                self.plants[self.bus_of[idx]].append(idx)
        self.output_mw = {idx: entry.number("PG") for idx, entry in self.machines.items()}
        self._keep_what_is_energised()
        self.swing = self._swing_buses()
        self._solve()
        self._add_network()
        self._add_generators()
        self._add_links()

    def _name(self, idx: int) -> str:
        return f"{self.bus_of[idx]} '{self.machines[idx].identifier}'"

    def _note_twins(self) -> None:
        """PSS/E would keep only the last of two records with one identifier."""
        loads = [load for load in self.equipment.loads if load.entry.kind == "load"]
        for kind, names in (
            ("generator", [self._name(idx) for idx in self.machines]),
            ("load", [f"{load.bus} '{load.entry.identifier}'" for load in loads]),
        ):
            for name, count in Counter(names).items():
                for _ in range(count - 1):
                    self.unused.add(kind, "with the identifier of another, and kept too", name)

    def _running(self) -> list[int]:
        """PSS/E ignores a generator at a load bus, but other programs write them so."""
        running = [idx for idx, entry in self.machines.items() if entry.is_on]
        for idx in sorted(self.machines.keys() - running):
            self.equipment.switched_off(self.machines[idx], self._name(idx))
        doubtful = {idx for idx in running if self.nodes[self.bus_of[idx]].kind == 1}
        others_mw = sum(self.machines[idx].number("PG") for idx in running if idx not in doubtful)
        loads = (load for load in self.equipment.loads if self.nodes[load.bus].kind != 4)
        needed = others_mw < sum(load.mva.real for load in loads)
        for idx in sorted(doubtful):
            fate = "kept, since the load needs them" if needed else "left out, as in PSS/E"
            mw = 0.0 if needed else self.machines[idx].number("PG")
            self.unused.add("generator", f"at a bus of type 1, {fate}", self._name(idx), mw)
        return [idx for idx in running if needed or idx not in doubtful]

    def _energised(self, running: list[int]) -> dict[int, int]:
        """Keep the islands that have a generator, and a load or a DC line for it to feed."""
        equipment = self.equipment
        buses = dict.fromkeys(bus for bus, node in self.nodes.items() if node.kind != 4)
        closed = (branch.ends for branch in equipment.branches if branch.is_on)
        island = island_of(buses, [(i, j) for i, j in closed if i in buses and j in buses])
        fed = {island.get(self.bus_of[idx]) for idx in running} - {None}
        drawing = [load.bus for load in equipment.loads if load.mva.real]
        drawing += [self.bus_of[idx] for idx in running if self.machines[idx].number("PG") < 0]
        drawing += [bus for transfer in equipment.transfers for bus in transfer.ends]
        if not (kept := fed & {island.get(bus) for bus in drawing}):
            what = "load that a generator can reach" if fed else "generator"
            raise InputError(f"{self.path}: has no {what} in service. Add one.")
        return {bus: number for bus, number in island.items() if number in kept}

    def _is_kept(self, entry: Entry, bus: int, mw: float = 0.0) -> bool:
        """Whether a record's bus is energised. If not, the record is counted."""
        if bus not in self.island:
            isolated = self.nodes[bus].kind == 4
            where = "isolated (type 4)" if isolated else "in an island without generation or load"
            self.unused.add(entry.kind, f"{where}, so left out", bus, mw)
        return bus in self.island

    def _keep_what_is_energised(self) -> None:
        equipment = self.equipment
        for bus, node in self.nodes.items():
            if node.entry.kind == "bus":
                self._is_kept(node.entry, bus)
        self.loads = [d for d in equipment.loads if self._is_kept(d.entry, d.bus, d.mva.real)]
        self.shunts = [d for d in equipment.shunts if self._is_kept(d.entry, d.bus)]
        self.branches = {}
        for number, branch in enumerate(equipment.branches, 1):
            entry, name = branch.entry, "{}-{}".format(*branch.ends)
            if not branch.is_on:
                kind = "transformer winding" if entry.text("K", "0") != "0" else entry.kind
                self.unused.add(kind, "out of service, so left out", name)
            elif all(self._is_kept(entry, bus) for bus in branch.ends):
                self.branches[f"Line_{number}"] = branch
                if abs(branch.impedance_pu) <= NO_REACTANCE_PU:
                    branch.impedance_pu = 1j * JUMPER_PU * self.base_mva / 100
                    fate = f"without impedance, given {JUMPER_PU} pu on 100 MVA"
                    self.unused.add(entry.kind, fate, name)
                for bus, pu in zip(branch.ends, branch.shunts_pu, strict=True):
                    self.shunts += [Draw(entry, bus, pu.conjugate() * self.base_mva)] * bool(pu)
        self.transfers = []
        for transfer in equipment.transfers:
            if all(bus in self.island for bus in transfer.ends):
                self.transfers.append(transfer)
                continue
            fate = "to an island without generation, replaced by a load at the other end"
            self.unused.add(transfer.entry.kind, fate, transfer.name, transfer.mw)
            for bus, sign, loss_mw in zip(transfer.ends, (1, -1), transfer.losses_mw, strict=True):
                if bus in self.island:
                    self.loads.append(Draw(transfer.entry, bus, sign * transfer.mw + loss_mw))

    def _rating_mva(self, idx: int) -> float:
        return self.machines[idx].size("MBASE", self.base_mva)

    def _swing_buses(self) -> set[int]:
        """The file's, and the largest plant of an island that has none."""
        swing = {bus for bus in self.plants if self.nodes[bus].kind == 3}
        served = {self.island[bus] for bus in swing}
        for bus in sorted(self.plants, key=lambda b: -sum(map(self._rating_mva, self.plants[b]))):
            if self.island[bus] not in served:
                served.add(self.island[bus])
                swing.add(bus)
                self.notes.append(f"Bus {bus} balances its island, which has no swing generator.")
        return swing

    def _setpoint_pu(self, bus: int) -> float:
        """A plant that regulates another bus holds the voltage that the file gives its own."""
        entry = self.machines[self.plants[bus][0]]
        if entry.text("IREG", "0") not in ("0", str(bus)):
            return self.nodes[bus].voltage_pu
        if not 0.5 <= (setpoint_pu := entry.size("VS", 1.0)) <= 1.5:
            raise entry.error(f"VS is {setpoint_pu:g}. Give the voltage in per unit.")
        return setpoint_pu

    def _solve(self) -> None:
        """Find the swing generators' output, and the reactive power of regulating converters."""
        index = {bus: at for at, bus in enumerate(self.island)}
        power_mva, shunts_mva = (np.zeros(len(index), np.complex128) for _ in range(2))
        for draws, total in ((self.loads, power_mva), (self.shunts, shunts_mva)):
            for draw in draws:
                total[index[draw.bus]] -= draw.mva
        for transfer in self.transfers:
            for bus, sign, loss_mw in zip(transfer.ends, (1, -1), transfer.losses_mw, strict=True):
                power_mva[index[bus]] -= sign * transfer.mw + loss_mw
        magnitude = np.array([self.nodes[bus].voltage_pu for bus in index])
        for bus, plant in self.plants.items():
            power_mva[index[bus]] += sum(self.output_mw[idx] for idx in plant)
            magnitude[index[bus]] = self._setpoint_pu(bus)
        regulated = self.equipment.regulated
        angle = np.radians([self.nodes[bus].angle_deg for bus in index])
        to_pu = np.complex128(1 / self.base_mva)
        circuit = Circuit([*self.branches.values()], index, -shunts_mva.conj() * to_pu)
        found_pu = circuit.solve(
            magnitude * np.exp(1j * angle),
            power_mva * to_pu,
            held=np.array([bus in self.plants or bus in regulated for bus in index]),
            swing=np.array([bus in self.swing for bus in index]),
        )
        if found_pu is None:
            return
        self.flow.solved = True
        missing_mva = (found_pu * self.base_mva - power_mva).tolist()
        for bus in self.swing:
            plant = self.plants[bus]
            weights = [abs(self.output_mw[idx]) or 1e-9 * self._rating_mva(idx) for idx in plant]
            for idx, weight in zip(plant, weights, strict=True):
                self.output_mw[idx] += missing_mva[index[bus]].real * weight / sum(weights)
        for bus, entry in regulated.items():
            if bus in index and bus not in self.plants:
                self.loads.append(Draw(entry, bus, -1j * missing_mva[index[bus]].imag))

    def _add(self, model: str, group: str, entry: Entry, /, **values: Any) -> None:
        self.flow.devices.append(Device(model=model, group=group, values=values, place=entry.place))

    def _kv(self, bus: int) -> float:
        return self.nodes[bus].kv or _UNKNOWN_KV

    def _add_network(self) -> None:
        base = {"Sn": self.base_mva, "fn": self.flow.nominal_hz}
        for bus in self.island:
            node = self.nodes[bus]
            values: dict[str, Any] = {"Vn": self._kv(bus), "area": node.area}
            values |= {"zone": node.entry.whole("ZONE", 1), "owner": node.entry.whole("OWNER", 1)}
            values |= {"v0": node.voltage_pu, "a0": radians(node.angle_deg)}
            values |= {
                "vmin": node.entry.number("NVLO", 0.9),
                "vmax": node.entry.number("NVHI", 1.1),
            }
            self._add("Bus", "ACNode", node.entry, idx=bus, name=node.name or str(bus), **values)
        for number, load in enumerate(self.loads, 1):
            pu = load.mva / self.base_mva
            values = {"bus": load.bus, "Vn": self._kv(load.bus), "p0": pu.real, "q0": pu.imag}
            self._add("PQ", "StaticLoad", load.entry, idx=f"PQ_{number}", **values)
            if load.entry.kind == "load":
                self.flow.loads[load.bus, load.entry.identifier] = f"PQ_{number}"
        for number, shunt in enumerate(self.shunts, 1):
            pu = shunt.mva / self.base_mva
            values = {"bus": shunt.bus, "Vn": self._kv(shunt.bus), "g": pu.real, "b": -pu.imag}
            self._add("Shunt", "StaticShunt", shunt.entry, idx=f"Shunt_{number}", **values, **base)
        for name, branch in self.branches.items():
            (start, end), z = branch.ends, branch.impedance_pu
            values = {"bus1": start, "bus2": end, "Vn1": self._kv(start), "Vn2": self._kv(end)}
            values |= {"r": z.real, "x": z.imag, "b": branch.charging_pu, "tap": branch.ratio}
            values |= {"phi": radians(branch.shift_deg), "rate_a": branch.rating_mva}
            self.flow.emergency_mva[name] = branch.emergency_mva
            self._add("Line", "ACLine", branch.entry, idx=name, **values, **base)

    def _add_generators(self) -> None:
        running = {idx for plant in self.plants.values() for idx in plant}
        for idx, entry in self.machines.items():
            bus = self.bus_of[idx]
            generator = Generator(
                bus=bus,
                machine=entry.identifier,
                in_service=idx in running,
                output_mw=self.output_mw[idx],
                p_max_mw=entry.number("PT", _NO_LIMIT),
                p_min_mw=entry.number("PB", -_NO_LIMIT),
                rating_mva=self._rating_mva(idx),
                source_impedance_pu=complex(entry.number("ZR"), entry.number("ZX", 1.0)),
                wind_mode=entry.code("WMOD", range(5), 0),
                idx=idx,
                bus_kv=self._kv(bus),
            )
            self.flow.generators.append(generator)
            if generator.in_service:
                self._add_static_generator(generator, entry)

    def _add_static_generator(self, generator: Generator, entry: Entry) -> None:
        bus, impedance_pu = generator.bus, generator.source_impedance_pu
        powers = {"p0": generator.output_mw, "pmax": generator.p_max_mw, "pmin": generator.p_min_mw}
        powers |= {"q0": entry.number("QG"), "qmax": entry.number("QT", _NO_LIMIT)}
        powers |= {"qmin": entry.number("QB", -_NO_LIMIT)}
        values: dict[str, Any] = {key: power / self.base_mva for key, power in powers.items()}
        values |= {"bus": bus, "Vn": generator.bus_kv, "Sn": generator.rating_mva}
        values |= {"v0": self._setpoint_pu(bus), "ra": impedance_pu.real, "xs": impedance_pu.imag}
        model = "Slack" if bus in self.swing and self.plants[bus][0] == generator.idx else "PV"
        if model == "Slack":
            values["a0"] = radians(self.nodes[bus].angle_deg)
        self._add(model, "StaticGen", entry, idx=generator.idx, subidx=generator.machine, **values)
        if entry.number("XT"):
            fate = "without the step-up transformer that the record includes"
            self.unused.add("generator", fate, self._name(generator.idx))

    def _add_links(self) -> None:
        """A raw file gives a schedule and no rating, so each link is held to that schedule."""
        seen = Counter[str]()
        for transfer in self.transfers:
            seen[key := transfer.name.casefold()] += 1
            name = transfer.name + f" (line {transfer.entry.line})" * (seen[key] > 1)
            start, end = map(str, transfer.ends)
            fields = {"name": name, "from_bus": start, "to_bus": end}
            limits = {"min_mw": transfer.mw, "max_mw": transfer.mw}
            self.flow.links.append(build(Link, fields | limits, transfer.entry.place))
            if transfer.entry.kind in ("two-terminal DC", "VSC DC"):
                fate = "held at the scheduled transfer, as a link with constant reactive power"
                self.unused.add(transfer.entry.kind, fate, f"{name} at {transfer.mw:,.0f} MW")
