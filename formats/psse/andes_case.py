"""A case from PSS/E raw and dyr files, or an ANDES workbook or JSON file."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.components.demand import Load
from ...grid.components.detailed import DetailedModels, Device
from ...grid.components.network import Bus, Line
from ...grid.errors import InputError
from ..io.documents import Omissions
from ..io.records import R, build, build_case
from ..io.unused import Unused
from ..reactive_data import bus_fields
from .andes_files import Devices, parse
from .andes_system import new_system, quiet
from .units import build_units

_NO_REACTANCE_PU, _JUMPER_PU = 1e-7, 1e-4
"""In the DC network, a branch without reactance gets a small one."""

Key = tuple[str, Any]
Values = dict[str, Any]


def read_andes_case(path: Path, dyr: Path | None = None) -> Case:
    """A case of one period, the file's own power flow, with its detailed models attached."""
    with quiet():
        return _Reader(path, dyr).case()


def with_dyr(case: Case, dyr: Path) -> Case:
    """The case of a raw file, with the dynamic data of this file."""
    if case.detailed is None or case.detailed.source is None:
        raise InputError(f"{dyr}: goes with a PSS/E raw file, and the case is none. Remove `dyr`.")
    return read_andes_case(case.detailed.source, dyr)


class _Reader:
    def __init__(self, path: Path, dyr: Path | None) -> None:
        self.path, self.notes, self.omitted = path, list[str](), Omissions()
        parsed = parse(path, dyr, self.notes)
        self.base_mva, self.hz = parsed.config.mva, parsed.config.freq
        self.devices = Devices(parsed, path, self.omitted)
        self.rows = self.devices.rows
        for group, what in (("ACLine", "line"), ("StaticGen", "generator"), ("StaticLoad", "load")):
            if not self._keys(group):
                raise InputError(f"{path}: has no {what} in service. Add one.")
        for key in self._keys("SynGen"):
            if "M" not in self.rows[key][1]:
                raise InputError(
                    f"{path}, {self.rows[key][0]} {key[1]}: has no inertia, so it imposes its own "
                    "frequency. Replace it with a machine."
                )
        self._solve()
        self.names = self._unit_names()
        self.owners = {
            key: tuple(
                self.names[k] for k in (key, *self.devices.ancestors(key)) if k in self.names
            )
            for key in self.rows
        }

    def _keys(self, group: str) -> list[Key]:
        return [key for key in self.rows if key[0] == group]

    def _solve(self) -> None:
        """Have ANDES put every parameter on the system's base, and find the slack's output."""
        self.system = system = new_system()
        system.config.mva, system.config.freq = self.base_mva, self.hz
        with quiet() as complaints:
            try:
                for model, values in self.rows.values():
                    system.add(model, dict(values))
                fault = "" if system.setup() else "; ".join(complaints)
                self.solved = not fault and system.PFlow.run()
            except Exception as error:  # ANDES checks little, and fails in many ways
                fault = f"{type(error).__name__}: {error}"
        if fault:
            raise InputError(f"{self.path}: ANDES cannot set it up ({fault[:200]}). Correct it.")
        if not self.solved:
            self.notes.append("The file's own power flow does not converge, so losses are unknown.")
            return
        for idx, output_pu in zip(system.Slack.idx.v, system.Slack.p.v.tolist(), strict=True):
            self.rows["StaticGen", idx][1]["p0"] = output_pu

    def _on_system_base(self, key: Key) -> dict[str, float]:
        model = self.system.models[self.rows[key][0]]
        at = model.idx2uid(key[1])
        return {name: parameter.v[at] for name, parameter in model.num_params.items()}

    def _unit_names(self) -> dict[Key, str]:
        """G and the bus, and a count where a bus has several."""
        buses = {key: self.rows[key][1]["bus"] for key in self._keys("StaticGen")}
        several, seen, names = Counter(buses.values()), Counter[Any](), {}
        for key in sorted(buses, key=lambda key: (len(str(key[1])), str(key[1]))):
            seen[bus := buses[key]] += 1
            names[key] = f"G{bus}_{seen[bus]}" if several[bus] > 1 else f"G{bus}"
        return names

    def _record(self, kind: type[R], key: Key, fields: Values) -> R:
        return build(kind, fields, lambda _: f"{self.path}, {self.rows[key][0]} {key[1]}")

    def case(self) -> Case:
        load_mw: dict[str, float] = defaultdict(float)
        for key in self._keys("StaticLoad"):
            load_mw[str(self.rows[key][1]["bus"])] += self.rows[key][1]["p0"] * self.base_mva
        outputs_mw = {key: self.rows[key][1]["p0"] * self.base_mva for key in self.names}
        for key, output_mw in outputs_mw.items():
            if output_mw < 0:
                load_mw[str(self.rows[key][1]["bus"])] -= output_mw
                self.omitted.add("The negative output of {} counts as load.", self.names[key])
        losses_mw = sum(max(mw, 0) for mw in outputs_mw.values()) - sum(load_mw.values())
        positive_mw = sum(mw for mw in load_mw.values() if mw > 0)
        factor = 1 + losses_mw / positive_mw if self.solved and positive_mw else 1.0
        self.notes.append(
            "The file gives one period and no costs: `load_profile` and `unit_data` add them. Its "
            f"loads are raised by {factor - 1:.2%}, to cover the losses of its power flow."
        )
        devices = [
            Device(model=model, group=key[0], values=values, units=self.owners[key])
            for key, (model, values) in self.rows.items()
        ]
        unused = Unused()
        fields = {
            "name": self.path.stem,
            "nominal_hz": self.hz,
            "base_mva": self.base_mva,
            "buses": self._buses(load_mw, factor),
            "lines": self._lines(),
            "loads": [
                build(
                    Load,
                    {"bus": bus, "demand_mw": [mw * (factor if mw > 0 else 1)]},
                    lambda _: f"{self.path}, the loads",
                )
                for bus, mw in load_mw.items()
            ],
            "detailed": DetailedModels(
                devices=tuple(devices), loss_factor=factor, source=self.path
            ),
            **build_units(devices, self.base_mva, self.hz, self.path, self.omitted, unused),
        }
        for group in ("DynLoad", "Motor", "RenGen", "DG", "StaticACDC"):
            for key in self._keys(group):
                self.omitted.add(
                    "Only the engine `andes` models the dynamics of {}.", self.rows[key][0]
                )
        fields["assumptions"] = self.notes + self.omitted.sentences()
        return unused.noted_on(build_case(fields, self.path, {}))

    def _mvar(self, group: str, parameter: str) -> dict[str, float]:
        """By bus, the sum over a group's devices."""
        total: dict[str, float] = defaultdict(float)
        for key in self._keys(group):
            value_pu = self._on_system_base(key).get(parameter, 0.0)
            total[str(self.rows[key][1]["bus"])] += float(value_pu) * self.base_mva
        return total

    def _buses(self, load_mw: dict[str, float], factor: float) -> list[Bus]:
        load_mvar, shunt_mvar = self._mvar("StaticLoad", "q0"), self._mvar("StaticShunt", "b")

        def reactive(bus: str, values: Values) -> Values:
            mw = load_mw.get(bus, 0.0)
            load = complex(mw * (factor if mw > 0 else 1), load_mvar[bus])
            return bus_fields(load, shunt_mvar[bus], values.get("vmin"), values.get("vmax"))

        return [
            self._record(
                Bus,
                key,
                {
                    "name": str(key[1]),
                    "area": str(values.get("area", "system")),
                    "load_weight": max(load_mw.get(str(key[1]), 0.0), 0.0),
                    **reactive(str(key[1]), values),
                },
            )
            for key, (model, values) in self.rows.items()
            if model == "Bus"
        ]

    def _lines(self) -> list[Line]:
        lines = []
        for key in self._keys("ACLine") + self._keys("ACShort"):
            (model, values), converted = self.rows[key], self._on_system_base(key)
            reactance_pu = converted.get("x", 0.0) * converted.get("tap", 1.0)
            fields = {
                "name": str(key[1]) if model == "Line" else f"{model} {key[1]}",
                "from_bus": str(values["bus1"]),
                "to_bus": str(values["bus2"]),
                "reactance_pu": reactance_pu
                if abs(reactance_pu) > _NO_REACTANCE_PU
                else _JUMPER_PU,
                "resistance_pu": converted.get("r", 0.0) * converted.get("tap", 1.0),
                "charging_pu": max(sum(converted.get(k, 0.0) for k in ("b", "b1", "b2")), 0.0),
                "rating_mw": values.get("rate_a") or None,
            }
            if values.get("phi"):
                self.omitted.add("Only the engine `andes` has the phase shift of {}.", key[1])
            lines.append(self._record(Line, key, fields))
        return lines
