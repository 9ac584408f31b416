"""PyPSA networks, as netCDF or a folder of CSV files. Needs the extra `pypsa`."""

import logging
import warnings
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...grid.components.case import Case
from ...grid.components.demand import Load
from ...grid.components.network import Bus, Line, Link
from ...grid.components.renewables import RenewableUnit
from ...grid.components.storage import Storage
from ...grid.components.thermal import ThermalUnit
from ...grid.errors import InputError
from ...grid.record import Record
from ..io.documents import Omissions
from ..io.netcdf import describe_file
from ..io.records import build, build_case
from ..io.text import check_file_size
from .technologies import technology_of

R = TypeVar("R", bound=Record)
_BASE_MVA = 100.0
_MAGIC = (b"\x89HDF", b"CDF")
_UNMODELLED_TABLES = ("stores", "shunt_impedances", "global_constraints", "processes")
_UNMODELLED_COLUMNS = {
    "generators": (
        "p_nom_extendable",
        "marginal_cost_quadratic",
        "e_sum_min",
        "e_sum_max",
        "sign",
        "p_set",
    ),
    "storage_units": (
        "p_nom_extendable",
        "inflow",
        "marginal_cost_storage",
        "state_of_charge_set",
        "p_set",
    ),
    "links": (
        "p_nom_extendable",
        "efficiency",
        "marginal_cost",
        "committable",
        "p_set",
        "ramp_limit_up",
    ),
    "lines": ("s_nom_extendable",),
    "transformers": ("s_nom_extendable", "phase_shift"),
}


def is_pypsa(path: Path) -> bool:
    """Whether a path is a netCDF file, or a folder that PyPSA exported."""
    if path.is_dir():
        return (path / "buses.csv").is_file() and (path / "generators.csv").is_file()
    with path.open("rb") as file:
        return file.read(4).startswith(_MAGIC)


def read_pypsa(path: Path) -> Case:
    """The network's operation, with capacities as they stand."""
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f'{path}: reading this needs PyPSA. In the clone, run: pip install ".[pypsa]"'
        ) from None
    for file in sorted(path.glob("*.*")) if path.is_dir() else [path]:
        check_file_size(file)
    if not path.is_dir():
        describe_file(path, "Save it with export_to_netcdf.")
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with (
            warnings.catch_warnings(),
            pypsa.option_context("general.allow_network_requests", False),
        ):
            warnings.simplefilter("ignore")
            try:
                network = pypsa.Network()
                # Never PyPSA's own HDF5 format: loading that can unpickle.
                (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(
                    path
                )
                network.calculate_dependent_values()
            except Exception as error:
                raise InputError(
                    f"{path}: PyPSA cannot read it ({error}). Save it with export_to_netcdf."
                ) from None
            return _Reader(network, path).case()
    finally:
        logger.setLevel(level)


class _Reader:
    def __init__(self, network: Any, path: Path) -> None:
        self.network, self.path, self.omitted = network, path, Omissions()
        if network.has_investment_periods or network.has_scenarios:
            raise InputError(f"{path}: has investment periods or scenarios. Export one of them.")
        weights = network.snapshot_weightings.objective.to_numpy(float)
        self.hours, self.start = float(weights[0]), None
        if network.snapshots.dtype.kind == "M":
            self.start = network.snapshots[0].to_pydatetime()
            steps = np.diff(network.snapshots.to_numpy()) / np.timedelta64(1, "h")
            if len(steps) and not np.allclose(steps, self.hours):
                self.omitted.add(
                    "Periods are as long as the snapshots are apart, not as {}.", "their weights"
                )
                self.hours, weights = float(steps[0]), steps
        if not np.allclose(weights, self.hours) or self.hours <= 0:
            raise InputError(f"{path}: the snapshots differ in length. Resample them evenly.")

    def _items(self, table: str) -> list[tuple[str, Any]]:
        component = self.network.components[table]
        for column in _UNMODELLED_COLUMNS.get(table, ()):
            values, default = component.static[column], component.defaults.default[column]
            differs = values.notna() & (values != default)
            for name in [*values.index[differs], *component.dynamic.get(column, {})]:
                self.omitted.add(f"Not modelled: '{column}' of {{}}.", name)
        for name in component.static.index[~component.static.active]:
            self.omitted.add("Inactive, so left out: {}.", name)
        return list(component.static[component.static.active].iterrows())

    def _series(self, table: str, name: str, column: str) -> np.ndarray:
        component = self.network.components[table]
        if name in component.dynamic.get(column, {}):
            return component.dynamic[column][name].to_numpy(float)
        return np.full(len(self.network.snapshots), float(component.static.at[name, column]))

    def _constant(self, table: str, name: str, column: str) -> float:
        values = self._series(table, name, column)
        if not np.allclose(values, values[0], equal_nan=True):
            self.omitted.add(
                f"'{column}' of {{}} varies over time; its first value is used throughout.", name
            )
        return float(values[0])

    def _record(self, kind: type[R], table: str, label: str, **fields: Any) -> R:
        given = {key: v for key, v in fields.items() if not (isinstance(v, float) and np.isnan(v))}
        return build(kind, given, lambda path: f"{self.path}, {table} '{label}' ({path[0]})")

    def case(self) -> Case:
        network = self.network
        fields: dict[str, Any] = {"thermal": [], "renewables": [], "loads": [], "lines": []}
        for name, row in self._items("loads"):
            demand = (-row.sign * self._series("loads", name, "p_set")).tolist()
            fields["loads"].append(self._record(Load, "loads", name, bus=row.bus, demand_mw=demand))
        for name, row in self._items("generators"):
            unit = self._generator(name, row)
            fields["thermal" if isinstance(unit, ThermalUnit) else "renewables"].append(unit)
        for table in ("lines", "transformers"):
            fields["lines"] += [self._line(table, *item) for item in self._items(table)]
        fields |= {
            "name": network.name or self.path.stem,
            "base_mva": _BASE_MVA,
            "period_hours": self.hours,
            "start": self.start,
            "buses": self._buses(fields),
            "links": [self._link(*item) for item in self._items("links")],
            "storage": [self._storage(*item) for item in self._items("storage_units")],
        }
        for table in _UNMODELLED_TABLES:
            for name in getattr(network, table, network.buses[:0]).index:
                self.omitted.add(f"Not modelled: the {table.replace('_', ' ')} {{}}.", name)
        return build_case(fields | {"assumptions": self.omitted.sentences()}, self.path, {})

    def _buses(self, fields: dict[str, Any]) -> list[Bus]:
        """Areas come from a column `area` or `country`, else each synchronous island is one."""
        buses = self.network.buses
        if len(buses) > 1 and not fields["lines"]:
            self.omitted.add(
                "Without lines, all buses form one copper plate, whatever the {}.", "links"
            )
        column = next(
            (c for c in ("area", "country") if c in buses and buses[c].astype(bool).all()), None
        )
        if column is None:
            self.network.determine_network_topology()
        areas = self.network.buses[column or "sub_network"].astype(str)
        weight = dict.fromkeys(buses.index, 0.0)
        for load in fields["loads"]:
            weight[load.bus] = weight.get(load.bus, 0.0) + max(sum(load.demand_mw), 0.0)
        for name in buses.index[~buses.carrier.isin(["AC", ""])]:
            self.omitted.add("Taken as AC, whatever their carrier: bus {}.", name)
        return [
            self._record(Bus, "buses", name, name=name, area=area, load_weight=weight[name])
            for name, area in areas.items()
        ]

    def _generator(self, name: str, row: Any) -> ThermalUnit | RenewableUnit:
        technology, size = technology_of(row.carrier), float(row.p_nom)
        upper, lower = (
            size * self._series("generators", name, f"p_{end}_pu") for end in ("max", "min")
        )

        def value(column: str) -> float:
            return self._constant("generators", name, column)

        shared = {
            "name": name,
            "bus": row.bus,
            "technology": technology or row.carrier,
            "rating_mva": size,
        }
        shared["energy_cost_per_mwh"] = value("marginal_cost")
        if not row.committable and (
            technology in ("wind", "solar") or np.ptp(upper) or np.ptp(lower)
        ):
            profile = {"forecast_mw": upper.tolist(), "minimum_mw": lower.tolist()}
            synchronous = technology not in ("wind", "solar", "")
            return self._record(
                RenewableUnit, "generators", name, **shared, **profile, synchronous=synchronous
            )
        fields: dict[str, Any] = {
            "p_min_mw": size * value("p_min_pu"),
            "p_max_mw": size * value("p_max_pu"),
            "ramp_up_mw_per_h": size * value("ramp_limit_up") / self.hours,
            "ramp_down_mw_per_h": size * value("ramp_limit_down") / self.hours,
        }
        if not row.committable:
            self.omitted.add("Not committable, so always online: {}.", name)
            return self._record(ThermalUnit, "generators", name, **shared, **fields, must_run=True)
        state = row.up_time_before if row.up_time_before > 0 else -max(row.down_time_before, 1e-9)
        return self._record(
            ThermalUnit,
            "generators",
            name,
            **shared,
            **fields,
            no_load_cost_per_h=value("stand_by_cost"),
            startup_cost=value("start_up_cost"),
            shutdown_cost=value("shut_down_cost"),
            min_up_h=row.min_up_time * self.hours,
            min_down_h=row.min_down_time * self.hours,
            startup_mw=size * np.nan_to_num(value("ramp_limit_start_up"), nan=1.0),
            shutdown_mw=size * np.nan_to_num(value("ramp_limit_shut_down"), nan=1.0),
            initial_state_h=state * self.hours,
            initial_output_mw=float(row.get("p_init", np.nan)) if state > 0 else None,
        )

    def _line(self, table: str, name: str, row: Any) -> Line:
        rating_mw = row.s_nom * self._constant(table, name, "s_max_pu")
        if not 0 < rating_mw < np.inf:
            self.omitted.add("Without a capacity, so taken as unlimited: {}.", name)
        return self._record(
            Line,
            table,
            name,
            name=name if table == "lines" else f"transformer {name}",
            from_bus=row.bus0,
            to_bus=row.bus1,
            reactance_pu=row.x_pu_eff * _BASE_MVA,
            rating_mw=rating_mw if 0 < rating_mw < np.inf else None,
        )

    def _link(self, name: str, row: Any) -> Link:
        lower, upper = (
            row.p_nom * self._constant("links", name, f"p_{end}_pu") for end in ("min", "max")
        )
        if row.get("bus2"):
            self.omitted.add("Not modelled: the further ports of {}.", name)
        return self._record(
            Link,
            "links",
            name,
            name=name,
            from_bus=row.bus0,
            to_bus=row.bus1,
            min_mw=lower,
            max_mw=upper,
        )

    def _storage(self, name: str, row: Any) -> Storage:
        def value(column: str) -> float:
            return self._constant("storage_units", name, column)

        capacity, initial = row.p_nom * row.max_hours, row.state_of_charge_initial
        if row.cyclic_state_of_charge:
            self.omitted.add("Cyclic, so taken to begin and end half full: {}.", name)
            initial = capacity / 2
        return self._record(
            Storage,
            "storage_units",
            name,
            name=name,
            bus=row.bus,
            technology=row.carrier,
            discharge_mw=row.p_nom * value("p_max_pu"),
            charge_mw=-row.p_nom * value("p_min_pu"),
            capacity_mwh=capacity,
            initial_mwh=initial,
            final_min_mwh=initial if row.cyclic_state_of_charge else 0.0,
            charge_efficiency=value("efficiency_store") or 1.0,
            discharge_efficiency=value("efficiency_dispatch"),
            loss_per_h=value("standing_loss"),
            discharge_cost_per_mwh=value("marginal_cost"),
        )
