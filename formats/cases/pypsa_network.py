"""PyPSA networks, as netCDF or a folder of CSV files. Needs the extra `pypsa`.

Periods are as long as the snapshots are apart, or else as their weighting. Other `objective` and
`stores` weightings scale running costs and stored energy. Storage never charges and discharges at
once. `phase_shift` is a fixed shift, and `v_ang_max` a limit both ways. PyPSA ignores `v_ang_min`,
and so does this reader.
"""

import logging
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...grid.components.case import Case
from ...grid.components.demand import Load
from ...grid.components.network import Bus, Line, Link
from ...grid.components.renewables import RenewableUnit
from ...grid.components.storage import Storage
from ...grid.components.thermal import ThermalUnit
from ...grid.errors import InputError
from ..io.netcdf import describe_file
from ..io.text import check_file_size
from .pypsa_attributes import Item, Source
from .pypsa_generators import Generator, shedding_prices, sheds_load

_BASE_MVA = 100.0
_ALTERNATING = ("AC", "", "electricity")
_MAGIC = (b"\x89HDF", b"CDF")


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
            return case_of(Source(network, path))
    finally:
        logger.setLevel(level)


def case_of(source: Source) -> Case:
    """The case of a network that is already loaded."""
    network, buses = source.network, source.items("buses")
    loads = [
        item.record(
            Load, bus=item["bus"], demand_mw=(-item["sign"] * item.series("p_set")).tolist()
        )
        for item in source.items("loads")
    ]
    storage = [_storage_unit(item) for item in source.items("storage_units")]
    storage += [unit for item in source.items("stores") if (unit := _store(item))]
    peak_mw = float(np.sum([np.abs(load.demand_mw) for load in loads], axis=0).max())
    peak_mw += sum(unit.charge_mw for unit in storage)
    on_ac = {bus.name for bus in buses if bus["carrier"] in _ALTERNATING}
    generators = source.items("generators")
    records = [
        record
        for item in generators
        if not sheds_load(item)
        for record in Generator(item, peak_mw, item["bus"] in on_ac).records()
    ]
    loads += [record for record in records if isinstance(record, Load)]
    lines = [_line(item) for table in ("lines", "transformers") for item in source.items(table)]
    if len(buses) > 1 and not lines:
        source.doubts.add(
            "Without lines, all buses form one copper plate, whatever the {}.", "links"
        )
    prices = shedding_prices(list(filter(sheds_load, generators)), loads)
    fields = {
        "name": network.name or source.path.stem,
        "base_mva": _BASE_MVA,
        "period_hours": source.hours,
        "start": source.start,
        "buses": _buses(network, buses, loads, prices if len(set(prices.values())) > 1 else {}),
        "lines": lines,
        "links": [_link(item) for item in source.items("links")],
        "loads": loads,
        "thermal": [record for record in records if isinstance(record, ThermalUnit)],
        "renewables": [record for record in records if isinstance(record, RenewableUnit)],
        "storage": storage,
        "load_shedding_cost_per_mwh": max(prices.values(), default=None),
    }
    _report_unused_tables(source)
    source.report_unused_attributes()
    return source.finish(fields)


def _report_unused_tables(source: Source) -> None:
    network = source.network
    for name in network.shunt_impedances.index:
        source.omitted.add("Not used, as in PyPSA's optimiser: the shunt impedances {}.", name)
    for name in network.global_constraints.index:
        source.doubts.add("Not modelled: the global constraints {}.", name)
    for name, row in getattr(network, "processes", network.buses[:0]).iterrows():
        source.doubts.add("Not modelled: the processes {}.", name)
        source.unused.add("Process", "left out", name, mw=row.p_nom)


def _buses(
    network: Any, items: list[Item], loads: list[Load], shedding_price: dict[str, float]
) -> list[Bus]:
    """Areas come from a column `area` or `country`, else each synchronous island is one."""
    table = network.buses
    column = next(
        (c for c in ("area", "country") if c in table and table[c].astype(bool).all()), None
    )
    if column is None:
        network.determine_network_topology()
    areas = network.buses[column or "sub_network"].astype(str)
    weight: dict[str | None, float] = defaultdict(float)
    for load in loads:
        weight[load.bus] += max(sum(load.demand_mw), 0.0)
    for item in items:
        item.used.add("v_nom")  # It is in the lines' per-unit reactances.
        if item["carrier"] not in _ALTERNATING:
            item.doubt("Taken as AC, whatever their 'carrier': bus {}.")
    return [
        item.record(
            Bus,
            name=item.name,
            area=areas[item.name],
            load_weight=weight[item.name],
            load_shedding_cost_per_mwh=shedding_price.get(item.name),
        )
        for item in items
    ]


def _line(item: Item) -> Line:
    is_line = item.table == "lines"
    item.used |= {"x", "type", "num_parallel", "tap_ratio"}  # PyPSA has put them in x_pu_eff.
    if item["type"]:
        item.used |= {"length", "tap_position", "tap_side"}
    rating_mw = item["s_nom"] * item.constant("s_max_pu")
    if not rating_mw > 0:
        item.doubt("Taken as unlimited, though 's_nom' times 's_max_pu' is 0: {}.")
    angle_deg = item["v_ang_max"]
    if is_line and item["carrier"] != "AC":
        item.note("Taken as AC, whatever their 'carrier', but without an angle limit: line {}.")
        angle_deg = np.inf
    return item.record(
        Line,
        name=item.name if is_line else f"transformer {item.name}",
        from_bus=item["bus0"],
        to_bus=item["bus1"],
        reactance_pu=item["x_pu_eff"] * _BASE_MVA,
        rating_mw=rating_mw if 0 < rating_mw < np.inf else None,
        phase_shift_deg=0.0 if is_line else item.constant("phase_shift"),
        angle_min_deg=-angle_deg if np.isfinite(angle_deg) else None,
        angle_max_deg=angle_deg if np.isfinite(angle_deg) else None,
    )


def _link(item: Item) -> Link:
    if item.row["carrier"] == "AC":  # PyPSA fills it in from the bus.
        item.used.add("carrier")
    lower, upper = (item["p_nom"] * item.constant(f"p_{end}_pu") for end in ("min", "max"))
    if not np.ptp(fixed := item.series("p_set")):
        lower = upper = float(fixed[0])
    else:
        item.used.remove("p_set")
    if any(bus for key, bus in item.row.items() if re.fullmatch(r"bus([2-9]|\d\d+)", key)):
        item.doubt("Not modelled: the further ports of {}.")
    if lost_mw := float(np.abs(1 - item.series("efficiency")).max()) * max(upper, -lower):
        item.source.unused.add("Link", "taken as lossless", item.name, mw=lost_mw)
    item.used.remove("efficiency")
    ends = {"from_bus": item["bus0"], "to_bus": item["bus1"]}
    return item.record(Link, name=item.name, **ends, min_mw=lower, max_mw=upper)


def _storage_unit(item: Item) -> Storage:
    size, charging = item["p_nom"], item.constant("efficiency_store")
    charge_mw = -size * item.constant("p_min_pu")
    if charge_mw and not charging:
        item.doubt("An 'efficiency_store' of 0 is taken as 1 for {}.")
    efficiencies = charging or 1.0, item.constant("efficiency_dispatch")
    if charge_mw and min(efficiencies) < 1:
        item.note(
            "Unlike in PyPSA, {} cannot burn a surplus in 'efficiency_store' and "
            "'efficiency_dispatch' by charging and discharging at once."
        )
    if inflow_mw := float(item.series("inflow").mean()):
        item.source.unused.add("StorageUnit", "read without inflow", item.name, mw=inflow_mw)
    item.used.remove("inflow")
    return item.record(
        Storage,
        discharge_mw=size * item.constant("p_max_pu"),
        charge_mw=charge_mw,
        charge_efficiency=efficiencies[0],
        discharge_efficiency=efficiencies[1],
        discharge_cost_per_mwh=item.price("marginal_cost"),
        **_energy(
            item, 0.0, size * item["max_hours"], "state_of_charge_initial", "cyclic_state_of_charge"
        ),
    )


def _store(item: Item) -> Storage | None:
    """A store has no power limit: it can fill or empty in one period."""
    e_min, e_max = (item["e_nom"] * item.constant(f"e_{end}_pu") for end in ("min", "max"))
    if not (0 <= e_min <= item["e_initial"] <= e_max < np.inf and e_max > 0):
        item.doubt("Not modelled, for their 'e_nom' or 'e_initial': the stores {}.")
        item.note("Left out: the stores {}.")
        return None
    fields = _energy(item, e_min, e_max, "e_initial", "e_cyclic")
    power_mw = fields["capacity_mwh"] / item.source.hours
    fields["name"] = f"store {item.name}"
    return item.record(Storage, discharge_mw=power_mw, charge_mw=power_mw, **fields)


def _energy(item: Item, e_min: float, e_max: float, initial: str, cyclic: str) -> dict[str, Any]:
    """The fields that storage units and stores share."""
    factor, loss = item.source.energy_factor, item.constant("standing_loss")
    start_mwh = item[initial]
    if item[cyclic]:
        item.doubt(f"For '{cyclic}', taken to begin and end half full: {{}}.")
        start_mwh = (e_min + e_max) / 2
    elif loss and start_mwh:
        # PyPSA spares the first period its loss, so we begin with that much more.
        kept = max(1 - loss, 1e-9) ** (item.source.hours * factor)
        if start_mwh / kept > e_max:
            item.doubt("Unlike in PyPSA, the 'standing_loss' of {} also acts in period 1.")
        start_mwh = min(start_mwh / kept, max(e_max, start_mwh))
    return {
        "name": item.name,
        "bus": item["bus"],
        "technology": item["carrier"],
        "minimum_mwh": e_min / factor,
        "capacity_mwh": e_max / factor,
        "initial_mwh": start_mwh / factor,
        "final_min_mwh": start_mwh / factor if item[cyclic] else 0.0,
        "loss_per_h": loss if factor == 1 else 1 - max(1 - loss, 0.0) ** factor,
    }
