"""The case of a power flow file: its buses, lines and loads, around units that are given."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from math import degrees, remainder
from typing import Any

from ...grid.components.case import Case
from ...grid.components.demand import Load
from ...grid.components.detailed import DetailedModels, Device
from ...grid.components.network import Bus, Line
from ..io.reading import CaseReader
from ..io.records import R, build, ratings
from ..reactive_data import bus_fields
from .islands import island_of
from .records import JUMPER_PU, NO_REACTANCE_PU, PowerFlow
from .units import build_units

_MOST_LOSSES = 0.1
"""Without a solution, a larger share of generation above the load is not taken for losses."""


class Assembly:
    """Makes the case of a power flow whose devices know their units."""

    def __init__(
        self,
        reader: CaseReader,
        flow: PowerFlow,
        on_system_base: Callable[[Device], Mapping[str, Any]] = lambda device: device.values,
    ) -> None:
        self.reader, self.flow, self.on_system_base = reader, flow, on_system_base
        self.path, self.notes, self.omitted = reader.path, reader.notes, reader.omitted
        self.buses = {str(d.values["idx"]): d for d in flow.devices if d.model == "Bus"}
        self.lines = [self._line(device) for device in self._group("ACLine", "ACShort")]
        self.island = island_of(self.buses, [(k.from_bus, k.to_bus) for k in self.lines])

    def case(self) -> Case:
        """One period, with the detailed models attached."""
        flow, file_mw = self.flow, self._load_mw()
        load_mw = self._with_losses(file_mw)
        before, after = (sum(mw for mw in by.values() if mw > 0) for by in (file_mw, load_mw))
        factor = after / before if before and after else 1.0
        self.notes.append(
            "The file gives one period and no costs: `load_profile` and `unit_data` add them. Its "
            f"loads are raised by {factor - 1:.2%}, to cover the losses of its power flow."
        )
        fields = {
            "name": self.path.stem,
            "nominal_hz": flow.nominal_hz,
            "base_mva": flow.base_mva,
            "buses": self._buses(file_mw, load_mw),
            "lines": self.lines,
            "links": flow.links,
            "loads": [
                build(Load, {"bus": bus, "demand_mw": [mw]}, f"{self.path}, the loads")
                for bus, mw in load_mw.items()
            ],
            "detailed": DetailedModels(
                devices=tuple(flow.devices), loss_factor=factor, source=self.path
            ),
            **build_units(flow, self.reader),
        }
        for device in self._group("DynLoad", "Motor", "RenGen", "DG", "StaticACDC"):
            self.omitted.add("Only the engine `andes` models the dynamics of {}.", device.model)
        return self.reader.finish(fields)

    def _group(self, *groups: str) -> list[Device]:
        return [device for group in groups for device in self.flow.devices if device.group == group]

    def _record(self, kind: type[R], device: Device, fields: dict[str, Any]) -> R:
        place = device.place or f"{self.path}, {device.model} {device.values['idx']}"
        return build(kind, fields, lambda path: ", ".join([place, *map(str, path)]))

    def _by_bus(self, devices: Iterable[Device], parameter: str) -> dict[str, float]:
        """In MW or Mvar."""
        total: dict[str, float] = defaultdict(float)
        for device in devices:
            value_pu = self.on_system_base(device).get(parameter, 0.0)
            total[str(device.values["bus"])] += float(value_pu) * self.flow.base_mva
        return total

    def _load_mw(self) -> dict[str, float]:
        load_mw = self._by_bus(self._group("StaticLoad"), "p0")
        for device in self._group("StaticGen"):
            if device.values["p0"] < 0:
                load_mw[str(device.values["bus"])] -= device.values["p0"] * self.flow.base_mva
                self.omitted.add("The negative output of {} counts as load.", device.units[0])
        return dict(load_mw)

    def _with_losses(self, load_mw: dict[str, float]) -> dict[str, float]:
        """Each island's positive loads, raised until they take all that is fed into it."""
        losses_mw, positive_mw = defaultdict[int, float](float), defaultdict[int, float](float)
        plants = {}
        for device in self._group("StaticGen"):
            island = self.island[bus := str(device.values["bus"])]
            losses_mw[island] += max(device.values["p0"], 0) * self.flow.base_mva
            plants[island] = bus
        for link in self.flow.links:
            losses_mw[self.island[link.from_bus]] -= link.max_mw
            losses_mw[self.island[link.to_bus]] += link.max_mw
        for bus, mw in load_mw.items():
            losses_mw[self.island[bus]] -= mw
            positive_mw[self.island[bus]] += max(mw, 0)
        if not self.flow.solved:
            known = all(0 <= mw <= _MOST_LOSSES * positive_mw[k] for k, mw in losses_mw.items())
            outcome = "taken as its generation less its load" if known else "unknown"
            self.notes.append(
                f"The file's own power flow does not converge, so losses are {outcome}."
            )
            if not known:
                return load_mw
        raised = {
            bus: mw * (1 + losses_mw[self.island[bus]] / positive_mw[self.island[bus]])
            if mw > 0
            else mw
            for bus, mw in load_mw.items()
        }
        for island, bus in plants.items():
            if not positive_mw[island]:  # it only feeds a link
                raised[bus] = raised.get(bus, 0.0) + losses_mw[island]
        return raised

    def _areas(self) -> dict[str, str]:
        """By bus. An area has one frequency, so each island's part of it is an area of its own."""
        own = {bus: str(device.values.get("area", "system")) for bus, device in self.buses.items()}
        parts = Counter((area, self.island[bus]) for bus, area in own.items())
        names, seen = {}, Counter[str]()
        for (area, island), _ in parts.most_common():
            seen[area] += 1
            names[area, island] = area if seen[area] == 1 else f"{area}_{seen[area]}"
            if seen[area] > 1:
                self.omitted.add(
                    "An area's part in another synchronous island is an area of its own: {}.",
                    names[area, island],
                )
        return {bus: names[area, self.island[bus]] for bus, area in own.items()}

    def _buses(self, file_mw: dict[str, float], load_mw: dict[str, float]) -> list[Bus]:
        load_mvar = self._by_bus(self._group("StaticLoad"), "q0")
        shunt_mvar, areas, buses = self._by_bus(self._group("StaticShunt"), "b"), self._areas(), []
        for bus, device in self.buses.items():
            load = complex(load_mw.get(bus, 0.0), load_mvar[bus])
            limits_pu = device.values.get("vmin"), device.values.get("vmax")
            fields = {"name": bus, "area": areas[bus], "load_weight": max(file_mw.get(bus, 0), 0.0)}
            fields |= bus_fields(load, shunt_mvar[bus], *limits_pu)
            buses.append(self._record(Bus, device, fields))
        return buses

    def _line(self, device: Device) -> Line:
        values, converted = device.values, self.on_system_base(device)
        reactance_pu = converted.get("x", 0.0) * converted.get("tap", 1.0)
        if abs(reactance_pu) <= NO_REACTANCE_PU:
            reactance_pu = JUMPER_PU * self.flow.base_mva / 100
        emergency_mw = self.flow.emergency_mva.get(values["idx"]) or values.get("rate_b")
        fields = {
            "name": f"{device.model} " * (device.model != "Line") + str(values["idx"]),
            "from_bus": str(values["bus1"]),
            "to_bus": str(values["bus2"]),
            "reactance_pu": reactance_pu,
            "resistance_pu": converted.get("r", 0.0) * converted.get("tap", 1.0),
            "charging_pu": max(sum(converted.get(k, 0.0) for k in ("b", "b1", "b2")), 0.0),
            **ratings(values.get("rate_a"), emergency_mw or values.get("rate_c")),
            "phase_shift_deg": remainder(degrees(values.get("phi", 0.0)), 360),
        }
        return self._record(Line, device, fields)
