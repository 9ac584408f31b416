"""The attributes of a PyPSA network, with a record of which ones were used."""

from pathlib import Path
from typing import Any

import numpy as np

from ...grid.errors import InputError
from ...grid.record import Floats
from ..io.reading import CaseReader
from ..io.records import R, build

_WITHOUT_EFFECT = """
    name type carrier control q_set weight build_year lifetime length terrain_factor
    capital_cost overnight_cost discount_rate fom_cost r g b model tap_side tap_position v_ang_min
    p_nom_min p_nom_max s_nom_min s_nom_max e_nom_min e_nom_max
    maintenance_duration maintenance_pu maintenance_events cyclic_delay spill_cost
    state_of_charge_initial_per_period cyclic_state_of_charge_per_period
    e_initial_per_period e_cyclic_per_period
    x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max
"""
"""These change PyPSA's optimum not at all, or only through an attribute that is warned of."""
COMMITMENT = (
    "start_up_cost",
    "shut_down_cost",
    "stand_by_cost",
    "min_up_time",
    "min_down_time",
    "up_time_before",
    "down_time_before",
)


class Source(CaseReader):
    """A network, the length of its periods, and what its reading has to report."""

    def __init__(self, network: Any, path: Path) -> None:
        super().__init__(path)
        self.network = network
        self._items: list[Item] = []
        if network.has_investment_periods or network.has_scenarios:
            raise InputError(f"{path}: has investment periods or scenarios. Export one of them.")
        has_storage = len(network.storage_units) + len(network.stores) > 0
        kinds = ("objective", "stores") if has_storage else ("objective",)
        weights = [network.snapshot_weightings[kind].to_numpy(float) for kind in kinds]
        lengths, self.start = weights[-1], None
        if network.snapshots.dtype.kind == "M":
            self.start = network.snapshots[0].to_pydatetime()
            steps = np.diff(network.snapshots.to_numpy()) / np.timedelta64(1, "h")
            lengths = steps if len(steps) else lengths
        self.hours = float(lengths[0])
        if not np.allclose(lengths, self.hours) or self.hours <= 0:
            raise InputError(f"{path}: the snapshots differ in length. Resample them evenly.")
        factors = [self._factor(*pair) for pair in zip(kinds, weights, strict=True)]
        self.price_factor, self.energy_factor = factors[0], factors[-1]
        """The weighting of costs, and of stored energy, for each hour of a period."""

    def _factor(self, kind: str, weights: Floats) -> float:
        if not weights.mean() > 0:
            raise InputError(f"{self.path}: the '{kind}' weightings must be above 0. Correct them.")
        if not np.allclose(weights, weights[0]):
            self.doubts.add("The snapshot weighting '{}' varies over time; its mean is used.", kind)
        if np.isclose(factor := float(weights.mean()) / self.hours, 1):
            return 1.0
        what = "running costs are multiplied" if kind == "objective" else "stored energy is divided"
        self.omitted.add(
            f"Periods last {self.hours:g} h, so for the snapshot weighting '{{}}' {what} by "
            f"{factor:g}.",
            kind,
        )
        return factor

    def items(self, table: str) -> list["Item"]:
        """The active components of one table."""
        component, items = self.network.components[table], []
        for name, row in component.static.to_dict("index").items():
            if row.get("active", True):
                items.append(Item(self, component, name, row))
            else:
                self.omitted.add("Inactive, so left out: {}.", name)
        self._items += items
        return items

    def report_unused_attributes(self) -> None:
        """Report each attribute that is not at its default and was never asked for."""
        defaults: dict[str, dict[str, Any]] = {}
        for item in self._items:
            if item.table not in defaults:
                table = self.network.components[item.table].defaults
                defaults[item.table] = dict(table.default[table.status.str.startswith("Input")])
            for key, default in defaults[item.table].items():
                if key in item.used or not item.differs(key, default):
                    continue
                if key in item.without_effect:
                    self.omitted.add(f"Not used, and without effect: '{key}' of {{}}.", item.name)
                else:
                    item.doubt(f"Not modelled: '{key}' of {{}}.")


class Item:
    """One component. Asking for an attribute counts as using it."""

    def __init__(self, source: Source, component: Any, name: str, row: dict[str, Any]) -> None:
        self.source, self.name, self.row, self._component = source, name, row, component
        self.table: str = component.list_name
        self.used = {"active"}
        self.without_effect = set(_WITHOUT_EFFECT.split())
        if not row.get("committable"):
            self.without_effect.update(COMMITMENT)

    def __getitem__(self, key: str) -> Any:
        self.used.add(key)
        return self.row.get(key, np.nan)

    def series(self, key: str) -> Floats:
        """Its value in each snapshot."""
        static = self[key]
        if self.name in self._component.dynamic.get(key, {}):
            return self._component.dynamic[key][self.name].to_numpy(float)
        return np.full(len(self.source.network.snapshots), float(static))

    def constant(self, key: str) -> float:
        """A value that PyPSA may vary over time, and that we hold at its first."""
        values = self.series(key)
        if not np.allclose(values, values[0], equal_nan=True):
            self.doubt(f"'{key}' of {{}} varies over time; its first value is used throughout.")
        return float(values[0])

    def price(self, key: str) -> float:
        """A cost for each hour or MWh, weighted as in PyPSA's objective."""
        if self.breakpoints(key) is not None:
            self.doubt(f"Not modelled: the piecewise '{key}' of {{}}.")
        return self.constant(key) * self.source.price_factor

    def breakpoints(self, key: str) -> Any:
        """The table of a piecewise attribute, or None."""
        table = getattr(self._component, "piecewise", {}).get(key)
        if table is None or table.empty or self.name not in table.columns.unique("name"):
            return None
        points = table[self.name].dropna()
        return points if len(points) else None

    def differs(self, key: str, default: Any) -> bool:
        """Whether an attribute is anywhere not at its default."""
        if self.breakpoints(key) is not None:
            return True
        varying = self._component.dynamic.get(key, {})
        values = varying[self.name] if self.name in varying else [self.row.get(key, default)]
        return any(value == value and value not in (default, "", None) for value in values)

    def note(self, sentence: str) -> None:
        """An assumption, with {} for the name."""
        self.source.omitted.add(sentence, self.name)

    def doubt(self, sentence: str) -> None:
        """A warning that the optimum may not be PyPSA's."""
        self.source.doubts.add(sentence, self.name)

    def record(self, kind: type[R], **fields: Any) -> R:
        """A validated record. A field that is NaN keeps its default."""
        given = {key: v for key, v in fields.items() if not (isinstance(v, float) and np.isnan(v))}
        place = f"{self.source.path}, {self.table} '{self.name}'"
        return build(kind, given, lambda path: f"{place} ({path[0]})" if path else place)
