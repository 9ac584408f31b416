"""A dyr file's records as the devices of a raw file's generators.

Values are put as ANDES takes them. Where ANDES reads one on the system's base and PSS/E on the
machine's, it is converted here.

ANDES runs every machine but `GENCLS` as `GENROU`, and an exciter that it lacks as `SEXS`. `GGOV1`,
`DEGOV1` and plant controllers are transfer functions, stepped beside it. `HYGOV`, `IEESGO` and
`IEEEG1` are its own models, with Tr, Tw, K1 and the rate limits put as PSS/E means them, though its
`HYGOV` has no rate limit. An isochronous governor gets a droop of 0.05. Of two records for one part
of a unit, the later holds.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

from ...grid.components.detailed import Device
from ..io.unused import Unused
from .dyr_models import GROUPS, LAYOUTS
from .dyr_records import DyrRecord, dyr_records
from .records import Generator, PowerFlow
from .responses import STAND_IN_DROOP_PU
from .units import unit_names

Values = dict[str, Any]
_SOURCES = ("SynGen", "RenGen")
_PARENTS = {
    "TurbineGov": ("syn", "SynGen", "machine"),
    "Exciter": ("syn", "SynGen", "machine"),
    "VoltComp": ("avr", "Exciter", "exciter"),
    "PSS": ("avr", "Exciter", "exciter"),
    "RenExciter": ("reg", "RenGen", "converter"),
    "RenPlant": ("ree", "RenGen", "converter"),
}
"""By group: the value that refers to another device, and the part that the unit needs for it."""
_CHOICES = {"Rselect": (1, 0, -1, -2), "Flag": (0, 1), "Feedback": (0, 1), "Fflag": (0, 1)}
_DIVISORS = {"HYGOV": ("r", "Tr", "At"), "GGOV1": ("Kturb",)}
_NO_RATE_LIMIT = 1e6


def read_dyr(path: Path | None, flow: PowerFlow, notes: list[str], unused: Unused) -> list[Device]:
    """The dynamic devices of the generators in service. Without a file, those of wind machines."""
    reader = _Reader(flow, unused)
    for record in dyr_records(path, notes) if path else ():
        reader.place(record)
    return reader.devices()


class _Reader:
    def __init__(self, flow: PowerFlow, unused: Unused) -> None:
        self.flow, self.unused = flow, unused
        self.generators = {(g.bus, g.machine): g for g in flow.generators if not g.in_service}
        self.generators |= {(g.bus, g.machine): g for g in flow.generators if g.in_service}
        self.names = unit_names(flow.devices)
        self.buses = {d.values["idx"]: d.values for d in flow.devices if d.model == "Bus"}
        self.loads = {d.values["idx"]: d.values for d in flow.devices if d.model == "PQ"}
        self.records: dict[str, dict[int, DyrRecord]] = defaultdict(dict)
        """By group and generator. Machines and converters share `SynGen`: a unit has only one."""
        self.made: dict[tuple[str, int], Device] = {}

    def place(self, record: DyrRecord) -> None:
        """Keep a record for its generator, or count it."""
        generator = self.generators.get((record.bus or 0, record.machine))
        if not record.group:
            fate = "left out, as the model is not read"
            self.unused.add(record.model, fate, record.name, mw=self._load_mw(record))
        elif generator is None:
            self._drop(record, "left out, as the raw file has no such machine")
        elif not generator.in_service:
            self._drop(record, "left out, as the machine is out of service")
        else:
            kept = self.records["SynGen" if record.group in _SOURCES else record.group]
            if earlier := kept.get(generator.idx):
                same = (earlier.model, earlier.words) == (record.model, record.words)
                fate = "replaced by a later record for the same machine"
                self._drop(earlier, fate, None if same else generator)
            kept[generator.idx] = record

    def _load_mw(self, record: DyrRecord) -> float:
        """The load that a load model stands for. Its name ends in the kind of its subsystem."""
        scope = record.model.rstrip("0123456789").removesuffix("U")[-2:]
        if scope == "BL" and (record.bus, record.machine) in self.flow.loads:
            loads = [self.loads.get(self.flow.loads[record.bus or 0, record.machine], {})]
        elif key := {"BL": "idx", "AR": "area", "ZN": "zone", "OW": "owner"}.get(scope):
            loads = [v for v in self.loads.values() if self.buses[v["bus"]].get(key) == record.bus]
        else:
            loads = list(self.loads.values()) * (scope == "AL")
        return sum(load.get("p0", 0.0) for load in loads) * self.flow.base_mva

    def _drop(self, record: DyrRecord, fate: str, generator: Generator | None = None) -> None:
        """Count a record, with what it stands for on a generator. An unknown droop counts as 5%."""
        rating_mva, values = generator.rating_mva if generator else 0.0, {}
        if record.model in LAYOUTS and generator and record.group in ("SynGen", "TurbineGov"):
            values = record.values()
        gain_mw = rating_mva / (values.get("R") or STAND_IN_DROOP_PU)
        self.unused.add(
            record.model,
            fate,
            record.name,
            inertia_mws=values.get("H", 0.0) * rating_mva,
            gain_mw_per_pu=gain_mw * (record.group in ("TurbineGov", "RenPlant")),
        )

    def devices(self) -> list[Device]:
        running = [g for g in self.flow.generators if g.in_service]
        for generator in running:
            self._source(generator)
        for group in GROUPS:
            for generator in running if group in _PARENTS else ():
                if record := self.records[group].get(generator.idx):
                    self._control(record, generator)
        return list(self.made.values())

    def _add(
        self, record: DyrRecord, generator: Generator, model: str, values: Values, **fields: Any
    ) -> None:
        values = {"idx": f"{model}_{generator.idx}", "u": 1} | values
        fields = {"units": (self.names[generator.idx],), "place": record.place} | fields
        device = Device(model=model, group=record.group, values=values, **fields)
        self.made[record.group, generator.idx] = device

    def _source(self, generator: Generator) -> None:
        record = self.records["SynGen"].get(generator.idx)
        at = {"bus": generator.bus, "gen": generator.idx, "Sn": generator.rating_mva}
        if record and generator.rating_mva <= 0:
            raise record.fault("the machine's MBASE is not above 0. Correct it in the raw file.")
        if record and record.group == "RenGen":
            # ANDES's own converter controls fail to initialise on common data.
            values = record.values() if record.model in LAYOUTS else {}
            self._add(record, generator, record.model, at | values, in_andes=False)
            self._drop(record, "run as an inverter of constant power plus any droop, in ANDES too")
        elif generator.wind_mode > 0:
            if record:
                self._drop(record, "left out, as the raw file marks a wind machine", generator)
            marked = DyrRecord("", generator.bus, "WMOD", generator.machine, "RenGen", ())
            self._add(marked, generator, "WMOD", at, in_andes=False)
        elif record and record.model in LAYOUTS:
            self._machine(record, generator, at)
        elif record:
            self._drop(record, "replaced by a default machine, as the model is not read")

    def _machine(self, record: DyrRecord, generator: Generator, at: Values) -> None:
        values, impedance = record.values(), generator.source_impedance_pu
        for name in ("H", "D"):
            if values[name] < 0:
                raise record.fault(f"{name} is {values[name]:g}. It cannot be negative.")
        values |= {"M": 2 * values.pop("H"), "ra": impedance.real, "Vn": generator.bus_kv}
        model = "GENCLS" if record.model == "GENCLS" else "GENROU"
        if model == "GENCLS":
            values |= {"xd1": impedance.imag} if impedance.imag > 0 else {}
        elif values["xd1"] <= 0:
            raise record.fault(f"X'd is {values['xd1']:g}. Give a reactance above 0.")
        else:
            values["xq2"] = values["xd2"]
            if not values.get("Tq10"):  # salient poles have no transient winding on the q axis
                values |= {"Tq10": values["Td10"], "xq1": values["xq"]}
        if model != record.model:
            self._drop(record, "run in ANDES as GENROU, with the same inertia and reactances")
        self._add(record, generator, model, at | values | {"fn": self.flow.nominal_hz})

    def _control(self, record: DyrRecord, generator: Generator) -> None:
        key, needed, what = _PARENTS[record.group]
        parent = self.made.get((needed, generator.idx))
        if parent is None:
            self._drop(record, f"left out, as the unit has no {what} that is read", generator)
            return
        link = {key: parent.values["idx"]}
        if record.group == "Exciter" and record.model not in LAYOUTS:
            self._drop(record, "run in ANDES as SEXS, with ANDES's default constants")
            self._add(record, generator, "SEXS", link)
        elif record.model not in LAYOUTS:
            self._drop(record, "left out, as the model is not read", generator)
        elif record.group == "TurbineGov":
            self._governor(record, generator, link)
        elif record.group == "RenPlant":
            self._plant(record, generator)
        else:
            if record.model == "SCRX":
                self._drop(record, "run in ANDES as SEXS, with the same constants")
            elif record.group == "RenExciter":
                self._drop(record, "used for the power order's lag and limit only, in ANDES too")
            model, values = record.model.replace("SCRX", "SEXS"), self._values(record)
            self._add(record, generator, model, link | values, in_andes=parent.in_andes)

    def _values(self, record: DyrRecord) -> Values:
        """A remote bus of 0 is the device's own, and so is one that is not in service."""
        values = record.values()
        for name, choices in _CHOICES.items():
            if values.get(name, 0) not in choices:
                raise record.fault(f"{name} is {values[name]:g}. Write one of {choices}.")
        for name in ("busr", "busr2"):
            if (bus := int(values.pop(name, 0))) in self.buses:
                values[name] = bus
            elif bus:
                self._drop(record, "run on the unit's own bus, as the remote one is not in service")
        return values

    def _governor(self, record: DyrRecord, generator: Generator, link: Values) -> None:
        model, values, units = record.model, self._values(record), [generator]
        for name in _DIVISORS.get(model, ()):
            if values[name] <= 0:
                raise record.fault(f"{name} is {values[name]:g}. Give a value above 0.")
        if values.get("R") == 0 or values.get("Rselect") == 0:
            values["R"] = STAND_IN_DROOP_PU
            values |= {"Rselect": values["Rselect"] or 1} if model == "GGOV1" else {}
            fate = f"isochronous, and run with a droop of {STAND_IN_DROOP_PU:g} as a stand-in"
            self.unused.add(
                model, fate, record.name, gain_mw_per_pu=generator.rating_mva / STAND_IN_DROOP_PU
            )
        scale = generator.rating_mva / self.flow.base_mva
        if model == "IEEEG1":
            units += self._shafts(record, generator, values)
        elif model == "IEESGO":
            values["K1"] *= scale
        elif model == "HYGOV":
            values["reset_s"] = values["r"] * values["Tr"] / scale
            values |= {name: values[name] / scale for name in ("Tw", "Dt")}
            values["VELM"] = _NO_RATE_LIMIT
            self._drop(record, "run without the gate's rate limit, in ANDES too")
        elif model == "GGOV1":
            values["Tn"] = max(values.pop("Trate"), 0.0)
            if values["Kimw"]:
                self._drop(record, "run without the power controller Kimw", generator)
        names = tuple(self.names[unit.idx] for unit in units)
        in_andes = model not in ("GGOV1", "DEGOV1")
        self._add(record, generator, model, link | values, units=names, in_andes=in_andes)

    def _shafts(self, record: DyrRecord, first: Generator, values: Values) -> list[Generator]:
        """Settle an IEEEG1's values, and give its low-pressure machine if that one is running.

        ANDES scales the stages' shares to a sum of 1, so their sum goes into the gain and limits.
        """
        bus, machine = int(values.pop("bus2")), values.pop("id2") or "1"
        second = self.generators.get((bus, machine))
        values["Tn"] = first.rating_mva + (second.rating_mva if second else 0.0)
        shaft = self.made.get(("SynGen", second.idx)) if second else None
        if second is first or (second and shaft and second.idx in self.records["TurbineGov"]):
            raise record.fault("its second machine has a governor of its own. Remove one of them.")
        if shaft:
            values["syn2"] = shaft.values["idx"]
        elif any(values[f"K{n}"] for n in (2, 4, 6, 8)):
            values |= {f"K{n}": 0.0 for n in (2, 4, 6, 8)}
            self._drop(record, "run without the low-pressure shaft, which has no machine")
        if (total := sum(values[f"K{n}"] for n in range(1, 9))) <= 0:
            raise record.fault("the turbine's shares K1 to K8 give no power. Correct them.")
        values |= {name: values[name] * total for name in ("K", "PMAX", "PMIN")}
        scale = total * values["Tn"] / self.flow.base_mva
        values |= {name: values[name] * scale for name in ("UO", "UC")}
        return [second] if second and shaft else []

    def _plant(self, record: DyrRecord, generator: Generator) -> None:
        """A plant controller's frequency control is stepped beside ANDES."""
        values, scale = self._values(record), generator.rating_mva / self.flow.base_mva
        values |= {name: values[name] * scale for name in ("Ddn", "Dup", "Pmax")}
        self._add(record, generator, record.model, values | {"PLflag": 1}, in_andes=False)
        self._drop(record, "used for frequency control only, in ANDES too")
