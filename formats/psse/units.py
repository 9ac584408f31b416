"""The units of a case, from its generators and their machines, governors and inverters.

- Inertia, rating and reactance are the machine's H, MBASE and x'd, or ZSORCE for `GENCLS`. A
  generator without a machine gets the defaults.
- `damping_pu` is the machine's D and the turbine's Dt or Dm. `damper_pu` follows from the
  subtransient reactances and times, in a swing of 1 Hz.
- A wind machine of the raw file, or a generator with a converter such as `REGCA1`, is an inverter.
  Where `REPCA1` controls frequency it is available up to its limits, and otherwise at its output in
  the file.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from math import pi
from typing import Any

from ...grid.components.defaults import TYPICAL
from ...grid.components.detailed import VALVE_LIMITS, Device
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ...grid.components.units import Condenser, Unit
from ...grid.errors import InputError
from ..io.reading import CaseReader
from ..io.records import build
from ..reactive_data import unit_fields
from .andes_system import new_system
from .governors import GOVERNORS, Damping, plant_control
from .records import PowerFlow
from .responses import STAND_IN_DROOP_PU, response_fields

_NO_LIMIT_MW = 9990.0
"""PSS/E writes 9999 MW where a generator has no limit."""
_NO_VALVE_LIMIT = 1.5
"""A valve limit above this share of the rating is no limit."""
_NO_CONTROL_BAND_PU = 0.1
"""Frequency never leaves a dead band as wide as this."""
_SWING_HZ = 1.0
"""Damper windings are taken in a swing of this frequency."""
_TABLES = {ThermalUnit: "thermal", RenewableUnit: "renewables", Condenser: "condensers"}
_VOLTAGE_CONTROLS = ("Exciter", "PSS", "VoltComp", "RenExciter")

Values = dict[str, Any]


def unit_names(devices: Sequence[Device]) -> dict[Any, str]:
    """By a static generator's idx, its unit: G and the bus, and a count where a bus has several."""
    statics = [device for device in devices if device.group == "StaticGen"]
    several, seen, names = Counter(d.values["bus"] for d in statics), Counter[Any](), {}
    for device in sorted(statics, key=lambda d: (len(str(d.values["idx"])), str(d.values["idx"]))):
        seen[bus := device.values["bus"]] += 1
        name = f"G{bus}_{seen[bus]}" if several[bus] > 1 else f"G{bus}"
        names[device.values["idx"]] = device.units[0] if device.units else name
    return names


def build_units(flow: PowerFlow, reader: CaseReader) -> dict[str, list[Any]]:
    """A case's `thermal`, `renewables` and `condensers`: a unit for each static generator."""
    builder, devices = _Builder(flow, reader), flow.devices
    units: dict[str, list[Any]] = {table: [] for table in _TABLES.values()}
    for name in unit_names(devices).values():
        unit = builder.unit(name)
        units[_TABLES[type(unit)]].append(unit)
    for device in devices:
        if device.group in _VOLTAGE_CONTROLS and device.units and device.in_andes:
            fate = "left to the engine `andes`, as the reduced model's voltages are constant"
            reader.unused.add(device.model, fate, device.units[0])
    return units


@cache
def _andes_models() -> dict[str, Any]:
    return dict(new_system().models)


class _Builder:
    def __init__(self, flow: PowerFlow, reader: CaseReader) -> None:
        devices, self.base_mva, self.hz = flow.devices, flow.base_mva, flow.nominal_hz
        self.path, self.omitted, self.unused = reader.path, reader.omitted, reader.unused
        self.bus_kv = {d.values["idx"]: d.values.get("Vn") for d in devices if d.model == "Bus"}
        self.parts: dict[tuple[str, str], list[Device]] = defaultdict(list)
        """By unit and group, its devices."""
        for device in devices:
            for name in device.units:
                self.parts[name, device.group].append(device)
        machines = (device.values for device in devices if device.group == "SynGen")
        self.rating_mva = {values["idx"]: values["Sn"] for values in machines}

    def _place(self, device: Device) -> str:
        return f"{device.place or self.path}, {device.model} {device.values['idx']}"

    def unit(self, name: str) -> Unit:
        (static,) = self.parts[name, "StaticGen"]
        values, machines = static.values, self.parts[name, "SynGen"]
        output_mw = max(values["p0"], 0) * self.base_mva
        fields: Values = {"name": name, "bus": str(values["bus"])}
        fields |= unit_fields(values["qmin"] * self.base_mva, values["qmax"] * self.base_mva)
        kind: type[Unit] = RenewableUnit
        if not machines and (self.parts[name, "RenGen"] or self.parts[name, "DG"]):
            fields |= self._inverter(name, output_mw, values["pmax"] * self.base_mva)
        else:
            if machines:
                fields |= self._machines(name)
                fields |= self._governors(fields, output_mw)
            else:
                fields["rating_mva"] = max(values["Sn"], output_mw)
            lower_mw, upper_mw = self._range_mw(name, values, fields["rating_mva"])
            kind = ThermalUnit if upper_mw > 0 else Condenser
            fields |= {"p_min_mw": lower_mw, "p_max_mw": upper_mw} if upper_mw > 0 else {}
            if not machines:
                typical = TYPICAL["steam" if upper_mw > 0 else "condenser"]
                fate = "given default dynamics, for want of a machine model"
                self.unused.add(
                    "generator", fate, name, 0, typical.inertia_s * fields["rating_mva"]
                )
        return build(kind, fields, lambda at: f"{self._place([*machines, static][0])} ({at[0]})")

    def _machines(self, name: str) -> Values:
        """The unit's machines as one. An infinite bus has no inertia until the study gives one."""
        machines = [device.values for device in self.parts[name, "SynGen"]]
        rating_mva = sum(machine["Sn"] for machine in machines)
        inertia, damping = (sum(m[key] * m["Sn"] for m in machines) / rating_mva for key in "MD")
        fields = {"rating_mva": rating_mva, "inertia_s": inertia / 2 or None, "damping_pu": damping}
        if all(machine.get("xd1") for machine in machines):
            ties = (m["Sn"] / m["xd1"] / self._voltage_ratio(m) ** 2 for m in machines)
            fields["reactance_pu"] = rating_mva / sum(ties)
        dampers = (self._damper_pu(machine) * machine["Sn"] for machine in machines)
        fields["damper_pu"] = sum(dampers) / rating_mva
        return fields | {"governor": "none", "dead_band_hz": 0.0}

    def _damper_pu(self, machine: Values) -> float:
        """The damper windings' asynchronous power per slip, as the mean of the two axes."""
        total = 0.0
        for axis in "dq" if "xd2" in machine else "":
            transient, sub = (abs(machine[f"x{axis}{n}"]) or 1.0 for n in (1, 2))
            open_s = machine[f"T{axis}20"]
            slipping = 1 + (2 * pi * _SWING_HZ * open_s * sub / transient) ** 2
            total += max((transient - sub) * open_s, 0) / transient**2 / slipping
        return pi * self.hz * total

    def _voltage_ratio(self, machine: Values) -> float:
        bus_kv = self.bus_kv[machine["bus"]]
        return machine["Vn"] / bus_kv if machine["Vn"] and bus_kv else 1.0

    def _on_system_base(self, governor: Device) -> dict[str, float]:
        """Its own base is the turbine's rating, or else that of its machines."""
        values = governor.values
        shafts = (self.rating_mva[values[key]] for key in ("syn", "syn2") if key in values)
        scale = (values.get("Tn") or sum(shafts)) / self.base_mva
        p = {key: float(value) for key, value in values.items() if isinstance(value, int | float)}
        known = _andes_models()[governor.model].num_params if governor.in_andes else {}
        for key in p.keys() & known.keys():
            p[key] *= scale ** (
                known[key].get_property("power") - known[key].get_property("ipower")
            )
        return p | {"scale": scale}

    def _governors(self, unit: Values, output_mw: float) -> Values:
        name, rating_pu = unit["name"], unit["rating_mva"] / self.base_mva
        machine = {
            "p0": output_mw / self.base_mva,
            "M": 2 * (unit["inertia_s"] or 0) * rating_pu,
            "D": unit["damping_pu"] * rating_pu,
        }
        fields, paths, models = {"damping_pu": unit["damping_pu"]}, [], []
        for governor in self.parts[name, "TurbineGov"]:
            model, values = governor.model, governor.values
            if model not in GOVERNORS:
                gain_mw = unit["rating_mva"] / STAND_IN_DROOP_PU
                self.unused.add(model, "left out of the reduced model", name, 0, 0, gain_mw)
                continue
            fields["technology"], linearised = GOVERNORS[model]
            p = self._on_system_base(governor) | machine | {"shaft": governor.units.index(name)}
            try:
                found = linearised(p)
            except ZeroDivisionError:
                raise InputError(
                    f"{self._place(governor)}: its constants give no response. Correct a droop of "
                    "0, or a turbine without gain."
                ) from None
            paths += [path for path in found if not isinstance(path, Damping)]
            damping = sum(path.numerator[0] for path in found if isinstance(path, Damping))
            fields["damping_pu"] += damping / rating_pu
            band_pu = max(-values.get("dbL", 0), values.get("dbU", 0), values.get("db", 0))
            fields["dead_band_hz"] = band_pu * self.hz
            models.append(model)
            self.omitted.add("The reduced model has {} linearised, without rate limits.", model)
        named = " and ".join(dict.fromkeys(models))
        return fields | response_fields(paths, named, unit | fields, self.base_mva, self.unused)

    def _inverter(self, name: str, output_mw: float, upper_mw: float) -> Values:
        fields: Values = {"governor": "none", "inertia_s": 0, "forecast_mw": [output_mw]}
        plants, converters = self.parts[name, "RenPlant"], self.parts[name, "RenGen"]
        if plants and converters and plants[0].model == "REPCA1" and plants[0].values["Fflag"]:
            fields |= self._plant_control(name, plants[0], converters[0].values)
        if fields["governor"] == "none":
            self.omitted.add("Inverters, available at their output in the file: {}.", name)
            return fields
        rating_mva, limit_mw = fields["rating_mva"], plants[0].values["Pmax"] * self.base_mva
        orders = [d.values.get("PMAX", 1) * rating_mva for d in self.parts[name, "RenExciter"]]
        self.omitted.add("Inverters with a droop, available up to their limits: {}.", name)
        available_mw = min(upper_mw, rating_mva, limit_mw, *orders)
        return fields | {"forecast_mw": [max(output_mw, available_mw)]}

    def _plant_control(self, name: str, plant: Device, converter: Values) -> Values:
        """The droop and dead band for falling frequency serve both directions."""
        p, controls = plant.values, self.parts[name, "RenExciter"]
        band_pu, up, down = abs(p["fdbd2"]), abs(p["Dup"]), abs(p["Ddn"])
        if down and not up:
            fate = "run without the droop that answers only rising frequency"
            self.unused.add(plant.model, fate, name, gain_mw_per_pu=down * self.base_mva)
        if not up or band_pu >= _NO_CONTROL_BAND_PU:
            return {}
        if (down, abs(p["fdbd1"])) != (up, band_pu):
            fate = "run with the droop and dead band of falling frequency for rising frequency too"
            self.unused.add(plant.model, fate, name, gain_mw_per_pu=(up - down) * self.base_mva)
        lags = {
            "Tpord": sum(control.values.get("Tpord", 0.0) for control in controls),
            "Tconv": converter.get("Tg", 0.0),
            "PLflag": p["PLflag"] * ("line" in p or not plant.in_andes),  # ANDES meters on a line
        }
        fields = {"name": name, "rating_mva": converter["Sn"], "dead_band_hz": band_pu * self.hz}
        paths = plant_control(p | lags)
        return fields | response_fields(paths, plant.model, fields, self.base_mva, self.unused)

    def _range_mw(self, name: str, static: Values, rating_mva: float) -> tuple[float, float]:
        """What the governor allows, which is what ANDES obeys, or else the power flow's limits."""
        output_mw, lower_mw, upper_mw = (static[k] * self.base_mva for k in ("p0", "pmin", "pmax"))
        turbine = self._turbine_range_mw(name)
        if turbine and turbine[1] <= _NO_VALVE_LIMIT * max(rating_mva, output_mw):
            lower_mw, upper_mw = max(lower_mw, turbine[0]), turbine[1]
            self.omitted.add(
                "The maximum output of {} is the governor's limit, not the power flow's Pmax.", name
            )
        elif upper_mw >= _NO_LIMIT_MW:
            upper_mw = max(rating_mva, 1.25 * output_mw)
            self.omitted.add(
                "Without a Pmax, the maximum of {} is its rating, or 1.25 times its output.", name
            )
        return max(min(lower_mw, output_mw), 0.0), max(upper_mw, output_mw)

    def _turbine_range_mw(self, name: str) -> tuple[float, float] | None:
        governors, machines = self.parts[name, "TurbineGov"], self.parts[name, "SynGen"]
        if len(governors) != 1 or len(machines) != 1 or len(governors[0].units) != 1:
            return None
        model, machine = governors[0].model, machines[0].values
        p = self._on_system_base(governors[0])
        if model == "GGOV1":
            lower, upper = (p["Kturb"] * (p[k] - p["Wfnl"]) * p["scale"] for k in ("VMIN", "VMAX"))
            if p["Ldref"] > 0 and (p["Kpload"] or p["Kiload"]):
                upper = min(upper, p["Ldref"] * p["scale"])
        elif model == "DEGOV1":
            lower, upper = p["TMIN"] * p["scale"], p["TMAX"] * p["scale"]
        elif model in VALVE_LIMITS:
            lower, upper = (
                p.get("At", 1) * (p[k] - p.get("qNL", 0)) for k in VALVE_LIMITS[model][1:]
            )
            upper = min(upper, p.get("AT", upper))  # a gas turbine's temperature limit
        else:
            return None
        stator_pu = (
            machine["ra"] * self._voltage_ratio(machine) ** 2 * self.base_mva / machine["Sn"]
        )
        stator_loss = stator_pu * upper * min(upper, 2 * p["scale"])
        return lower * self.base_mva, (upper - stator_loss) * self.base_mva
