"""The units of a case, from its generators and their machines, governors and inverters."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...grid.components.detailed import VALVE_LIMITS, Device
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ...grid.components.units import Condenser
from ...grid.errors import InputError
from ..io.documents import Omissions
from ..io.records import R, build
from ..io.unused import Unused
from ..reactive_data import unit_fields
from .andes_governors import GOVERNORS, Equivalent, equivalents
from .andes_governors import Path as Response
from .andes_system import new_system

_NO_LIMIT_MW = 9990.0
"""PSS/E writes 9999 MW where a generator has no limit."""
_NO_VALVE_LIMIT = 1.5
"""A valve limit above this share of the rating is no limit."""

Key = tuple[str, Any]
Values = dict[str, Any]


def build_units(
    devices: Sequence[Device],
    base_mva: float,
    hz: float,
    path: Path,
    omitted: Omissions,
    unused: Unused,
) -> dict[str, list[Any]]:
    """A case's `thermal`, `renewables` and `condensers`: a unit for each static generator."""
    return _Units(devices, base_mva, hz, path, omitted)._units()


class _Units:
    def __init__(
        self, devices: Sequence[Device], base_mva: float, hz: float, path: Path, omitted: Omissions
    ) -> None:
        self.base_mva, self.hz, self.path, self.omitted = base_mva, hz, path, omitted
        self.rows = {(d.group, d.values["idx"]): (d.model, d.values) for d in devices}
        self.owners = {(d.group, d.values["idx"]): d.units for d in devices}
        statics = sorted(self._keys("StaticGen"), key=lambda key: (len(str(key[1])), str(key[1])))
        self.names = {key: self.owners[key][0] for key in statics}
        self.parts: dict[tuple[str, str], list[Key]] = defaultdict(list)
        for key, owners in self.owners.items():
            for owner in owners:
                self.parts[owner, key[0]].append(key)
        self.system = new_system()
        self.system.config.mva, self.system.config.freq = base_mva, hz
        for model, values in self.rows.values():
            self.system.add(model, dict(values))
        self.system.setup()

    def _keys(self, group: str) -> list[Key]:
        return [key for key in self.rows if key[0] == group]

    def _on_system_base(self, key: Key) -> dict[str, float]:
        model = self.system.models[self.rows[key][0]]
        at = model.idx2uid(key[1])
        return {name: parameter.v[at] for name, parameter in model.num_params.items()}

    def _record(self, kind: type[R], key: Key, fields: Values) -> R:
        return build(kind, fields, lambda _: f"{self.path}, {self.rows[key][0]} {key[1]}")

    def _units(self) -> dict[str, list[Any]]:
        units: dict[str, list[Any]] = {"thermal": [], "renewables": [], "condensers": []}
        inertia_pu = sum(self._on_system_base(key)["M"] for key in self._keys("SynGen"))
        try:
            responses = equivalents([self._paths(key) for key in self.names], inertia_pu or 1.0)
        except (ValueError, ZeroDivisionError, IndexError):
            raise InputError(
                f"{self.path}: a governor's constants give no response. Look for a droop of 0, "
                "or a lead without a lag."
            ) from None
        for (key, name), response in zip(self.names.items(), responses, strict=True):
            static = self.rows[key][1]
            output_mw = max(static["p0"], 0) * self.base_mva
            fields: Values = {"name": name, "bus": str(static["bus"])}
            fields |= unit_fields(static["qmin"] * self.base_mva, static["qmax"] * self.base_mva)
            if self.parts[name, "SynGen"]:
                fields |= self._dynamics(name, response)
            elif self.parts[name, "RenGen"] or self.parts[name, "DG"]:
                fields |= {"forecast_mw": [output_mw], "governor": "none", "inertia_s": 0}
                self.omitted.add("Inverters, available at their output in the file: {}.", name)
                units["renewables"].append(self._record(RenewableUnit, key, fields))
                continue
            else:
                fields["rating_mva"] = max(static["Sn"], output_mw)
            least_mw, most_mw = self._range_mw(key, fields["rating_mva"])
            if most_mw <= 0:
                units["condensers"].append(self._record(Condenser, key, fields))
            else:
                fields |= {"p_min_mw": least_mw, "p_max_mw": most_mw}
                units["thermal"].append(self._record(ThermalUnit, key, fields))
        return units

    def _paths(self, static: Key) -> list[Response]:
        """A unit's governors, and its machines' damping, which acts like one without a lag."""
        name = self.names[static]
        paths = [Response([self._on_system_base(key)["D"]]) for key in self.parts[name, "SynGen"]]
        for key in self.parts[name, "TurbineGov"]:
            if (model := self.rows[key][0]) in GOVERNORS:
                self.omitted.add(
                    "The reduced model has one lag, and no rate limit, for each {} governor.", model
                )
                shaft = self.owners[key].index(name)
                extra = {"p0": self.rows[static][1]["p0"], "shaft": shaft}
                values = {k: float(v) for k, v in self._on_system_base(key).items()}
                paths += GOVERNORS[model][1](values | extra)
            else:
                self.omitted.add(
                    f"The reduced model leaves out the {model} governor of {{}}.", name
                )
        return paths

    def _dynamics(self, name: str, response: Equivalent) -> Values:
        keys = self.parts[name, "SynGen"]
        machines = [self._on_system_base(key) for key in keys]
        rating_mva = sum(machine["Sn"] for machine in machines)
        to_rating = self.base_mva / rating_mva
        fields = {
            "rating_mva": rating_mva,
            "inertia_s": sum(machine["M"] for machine in machines) / 2 * to_rating,
            "reactance_pu": 1 / (sum(1 / machine["xd1"] for machine in machines) * to_rating),
            "governor": "none",
            "dead_band_hz": 0.0,
        }
        if response.gain_pu * to_rating >= 1:
            fields |= {
                "governor": "reheat",
                "droop_pu": 1 / (response.gain_pu * to_rating),
                "governor_time_s": response.time_s,
                "hp_fraction": response.fast_share,
            }
        for key in self.parts[name, "TurbineGov"]:
            model, values = self.rows[key]
            fields["technology"] = GOVERNORS[model][0] if model in GOVERNORS else ""
            if model.endswith("DB"):
                fields["dead_band_hz"] = max(-values["dbL"], values["dbU"]) * self.hz
        return fields

    def _range_mw(self, static: Key, rating_mva: float) -> tuple[float, float]:
        """What the governor allows, which is what ANDES obeys, or else the power flow's limits."""
        name, values = self.names[static], self.rows[static][1]
        output_mw, least_mw, most_mw = (values[k] * self.base_mva for k in ("p0", "pmin", "pmax"))
        if most_mw >= _NO_LIMIT_MW:
            most_mw = max(rating_mva, 1.25 * output_mw)
        turbine = self._turbine_range_mw(name)
        if turbine and turbine[1] <= _NO_VALVE_LIMIT * max(rating_mva, output_mw):
            least_mw, most_mw = max(least_mw, turbine[0]), turbine[1]
            self.omitted.add(
                "The maximum output of {} is the governor's limit, not the power flow's Pmax.", name
            )
        elif values["pmax"] * self.base_mva >= _NO_LIMIT_MW:
            self.omitted.add(
                "Without a Pmax, the maximum of {} is its rating, or 1.25 times its output.", name
            )
        return max(min(least_mw, output_mw), 0.0), max(most_mw, output_mw)

    def _turbine_range_mw(self, name: str) -> tuple[float, float] | None:
        governors, machines = self.parts[name, "TurbineGov"], self.parts[name, "SynGen"]
        if len(governors) != 1 or len(machines) != 1 or len(self.owners[governors[0]]) != 1:
            return None
        if (model := self.rows[governors[0]][0]) not in VALVE_LIMITS:
            return None
        p = self._on_system_base(governors[0])
        least, most = (p.get("At", 1) * (p[k] - p.get("qNL", 0)) for k in VALVE_LIMITS[model][1:])
        most = min(most, p.get("AT", most))  # a gas turbine's temperature limit
        most -= self._on_system_base(machines[0])["ra"] * most**2
        return least * self.base_mva, most * self.base_mva
