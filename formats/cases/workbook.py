"""The workbook layout published with the multi-area paper (Wang et al., 2023).

It is an .xls or .xlsx file with the sheets Generator, IM, Wind, PV, Load, Bus and Branch. The paper
is doi:10.35833/MPCE.2023.000002, and its data is at GitHub LX2000Xu/Data.

- Units are named G1, W1, PV1 and so on, in sheet order. System-wide PV becomes one unit per area.
- `a` is the cost per MWh, `b` that per hour online, `c` and `d` the prices of up and down reserve,
  and `miu_th` the droop in per unit.
- Load and PV are shared over buses by the bus sheet's load, within each area if rows are per area.
- A unit counts in the area that the generator sheet gives, even if its bus is in another.
- There is no initial state, and reserve is not limited by ramps.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...grid.components.case import Case
from ...grid.components.demand import Load, Motors
from ...grid.components.network import Bus, Line
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ...grid.errors import InputError, listing
from ..io.cells import as_text, heading_key, name_key
from ..io.reading import CaseReader
from ..io.records import build, from_row
from ..io.tables import Names, Row, Sheet, Table, read_workbook

_BUS, _AREA = ("Bus #",), ("Area #",)
_GENERATOR = {
    "bus": _BUS,
    "area": _AREA,
    "p_min_mw": ("Minimum Output (MW)",),
    "p_max_mw": ("Maximum Output (MW)", "Maxmum Output (MW)"),
    "startup_cost": ("Start-up cost ($)",),
    "min_up_h": ("min_on (h)",),
    "min_down_h": ("min_off (h)",),
    "ramp_up_mw_per_h": ("Ramping Up (MW/h)",),
    "ramp_down_mw_per_h": ("Ramping Down (MW/h)",),
    "energy_cost_per_mwh": ("a ($/MW)", "a ($/MWh)"),
    "no_load_cost_per_h": ("b ($)", "b ($/h)"),
    "reserve_up_cost_per_mwh": ("c ($/MW)",),
    "reserve_down_cost_per_mwh": ("d ($/MW)",),
    "droop_pu": ("miu_th",),
    "governor_time_s": ("T_R",),
    "hp_fraction": ("F_HP",),
    "inertia_s": ("H_th",),
}
_BUSES = {
    "name": _BUS,
    "area": _AREA,
    "load_weight": ("Active Load (MW)",),
    "type": ("Type (3 is the stack bus)", "Type (3 is the slack bus)"),
}
_BRANCH = {
    "from_bus": ("From Bus #",),
    "to_bus": ("To Bus #",),
    "reactance_pu": ("Branch X (p.u.)",),
    "rating_mw": ("Capacity (MW)",),
    "base_mva": ("baseMVA",),
}
_MOTOR_ROWS = {
    "slip of IM": "slip",
    "H_im (s)": "inertia_s",
    "U_0 (p.u.)": "voltage_pu",
    "X_r (p.u.)": "rotor_reactance_pu",
    "X_s (p.u.)": "stator_reactance_pu",
    "X_m (p.u.)": "magnetising_reactance_pu",
    "R_s (p.u.)": "stator_resistance_pu",
    "λ": "share",
    "K_e": "load_rate",
}
_Forecast = tuple[Row, dict[str, Any], np.ndarray]
_SHEETS = ("Generator", "IM", "Wind", "PV", "Load", "Bus", "Branch")


def read_multi_area_workbook(path: Path) -> Case:
    """The case in a workbook. Every sheet must be there; IM, Wind and PV may have no rows."""
    return _Reader(path).case()


class _Reader(CaseReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.rows: dict[str, list[Row]] = {}
        found = read_workbook(path)
        by_key = {heading_key(name): sheet for name, sheet in found.items()}
        for name in _SHEETS:
            if heading_key(name) not in by_key:
                raise InputError(
                    f"{path}: there is no sheet '{name}'. Add it or correct its name. The layout "
                    f"has the sheets {', '.join(_SHEETS)}; this file has {listing(found)}."
                )
        self.sheets = {name: by_key.pop(heading_key(name)) for name in _SHEETS}
        self.notes += [f"Not read: {sheet.place}." for sheet in by_key.values() if sheet.lines]
        self.buses = self._buses()
        self.bus_names = Names("bus", (bus.name for bus in self.buses))
        self.area_names = Names("area", (bus.area for bus in self.buses))

    def case(self) -> Case:
        thermal = self._thermal()
        lines, base_mva = self._lines()
        demand = self._forecasts("Load", ("area",))
        if not demand:
            raise InputError(f"{self.sheets['Load'].place}: has no load. Add a row of it.")
        renewables = self._renewables(periods=len(demand[0][2]))
        factor = self._load_factor(demand, sum(unit.p_max_mw for unit in thermal))
        fields = {
            "name": self.path.stem,
            "base_mva": base_mva,
            "reserve_within_ramp": False,
            "buses": self.buses,
            "lines": lines,
            "thermal": thermal,
            "renewables": renewables,
            "loads": [Load(**at, demand_mw=tuple(factor * mw)) for _, at, mw in demand],
            "motors": self._motors(),
        }
        self.notes.append(
            "The workbook's load and PV are shared over buses by the bus sheet's load, "
            "and its reserve is limited by output range but not by ramps."
        )
        return self.finish(fields, self.rows)

    def _table(self, sheet: str, columns: dict[str, Any], optional: tuple[str, ...] = ()) -> Table:
        required = [key for key in columns if key not in optional]
        table = self.sheets[sheet].table(columns, required)
        if others := table.other_columns:
            self.notes.append(
                f"Not read from sheet {sheet}: {listing(map(table.heading, others))}."
            )
        for row in table.rows:
            for key in required:
                if not row.text(key):
                    raise InputError(f"{row.place(key)}: is empty. Enter a value.")
        return table

    def _buses(self) -> list[Bus]:
        self.rows["buses"] = rows = self._table("Bus", _BUSES, optional=("type",)).rows
        return [from_row(Bus, row) for row in rows]

    def _thermal(self) -> list[ThermalUnit]:
        self.rows["thermal"] = rows = self._table("Generator", _GENERATOR).rows
        units = [
            from_row(ThermalUnit, row, name=f"G{number}", **self._location(row))
            for number, row in enumerate(rows, start=1)
        ]
        area_of = {bus.name: bus.area for bus in self.buses}
        self.notes += [
            f"{unit.name} counts in area {unit.area}, as the generator sheet says, "
            f"though its bus {unit.bus} is in area {area_of[unit.bus]}."
            for unit in units
            if unit.bus and unit.area != area_of[unit.bus]
        ]
        return units

    def _location(self, row: Row) -> dict[str, str]:
        kinds = {"bus": self.bus_names, "area": self.area_names}
        return {k: row.read(k, names.find) for k, names in kinds.items() if k in row.table.columns}

    def _lines(self) -> tuple[list[Line], float]:
        table = self._table("Branch", _BRANCH, optional=("base_mva", "rating_mw"))
        if "rating_mw" not in table.columns:
            self.sheets["Branch"].table(_BRANCH, ["rating_mw"])
        self.rows["lines"] = rows = table.rows
        bases = {row.number("base_mva") for row in rows if row.text("base_mva")}
        if len(bases) > 1:
            raise InputError(
                f"{table.place(table.columns['base_mva'])}: give one base, not several."
            )
        if not bases:
            self.notes.append("The branch sheet gives no base, so reactances are on 100 MVA.")
        lines = [
            from_row(
                Line,
                row,
                name=f"L{number}",
                from_bus=row.read("from_bus", self.bus_names.find),
                to_bus=row.read("to_bus", self.bus_names.find),
            )
            for number, row in enumerate(rows, start=1)
        ]
        return lines, next(iter(bases), 100.0)

    def _forecasts(self, name: str, labels: tuple[str, ...]) -> list[_Forecast]:
        """Each row of a forecast sheet, with its place in the system and its values."""
        sheet = self.sheets[name]
        if not sheet.lines:
            return []
        table, periods = _period_table(sheet, labels)
        forecasts: list[_Forecast] = []
        for row in table.rows:
            values = np.array([row.number(column) for column in periods])
            if values.min() < 0:
                raise InputError(f"{row.place(periods[values.argmin()])}: is negative. Correct it.")
            location = self._location(row)
            if "bus" not in location and any(location == other for _, other, _ in forecasts):
                raise InputError(
                    f"{row.place()}: a second row for the same place. Remove one, or give each its "
                    "own area in a column 'Area #'."
                )
            forecasts.append((row, location, values))
        return forecasts

    def _renewables(self, periods: int) -> list[RenewableUnit]:
        wind, solar = self._forecasts("Wind", ("bus", "area")), self._forecasts("PV", ("area",))
        for row, location, values in wind + solar:
            if len(values) != periods:
                raise InputError(
                    f"{row.place()}: has {len(values)} periods, but the load has {periods}. "
                    "Make them equal."
                )
            if "bus" not in location and row.table.sheet is self.sheets["Wind"]:
                raise InputError(f"{row.table.sheet.place}: there is no column 'Bus #'. Add it.")
        if solar and not solar[0][1]:
            row, _, total = solar[0]
            solar = [(row, {"area": area}, total * share) for area, share in self._area_shares()]
        return [
            RenewableUnit(name=f"{prefix}{number}", technology=kind, forecast_mw=tuple(mw), **at)
            for prefix, kind, forecasts in (("W", "wind", wind), ("PV", "solar", solar))
            for number, (_, at, mw) in enumerate(forecasts, start=1)
        ]

    def _area_shares(self) -> list[tuple[str, float]]:
        weighted = any(bus.load_weight for bus in self.buses)
        totals = dict.fromkeys(sorted({bus.area for bus in self.buses}), 0.0)
        for bus in self.buses:
            totals[bus.area] += bus.load_weight if weighted else 1.0
        return [(area, total / sum(totals.values())) for area, total in totals.items()]

    def _load_factor(self, demand: list[_Forecast], capacity_mw: float) -> float:
        """1000 where the load only makes sense in GW, as in the published 39-bus workbook."""
        peak = np.sum([values for *_, values in demand], axis=0).max()
        if not 0.1 * capacity_mw <= 1000 * peak <= 5 * capacity_mw:
            return 1.0
        self.notes.append(
            f"The load sheet peaks at {peak:g} against {capacity_mw:,.0f} MW of units, "
            "so it was read as GW, not MW."
        )
        return 1000.0

    def _motors(self) -> Motors | None:
        sheet = self.sheets["IM"]
        if not sheet.lines:
            return None
        table = sheet.table(
            {"Parameters": ("Parameter",), "Values": ("Value",)}, ["Parameters", "Values"]
        )
        if not table.rows:
            return None
        keys = {heading_key(label): key for label, key in _MOTOR_ROWS.items()} | {"lambda": "share"}
        rows: dict[str, Row] = {}
        for row in table.rows:
            key = keys.get(heading_key(row.cell("Parameters")))
            if key is None or key in rows:
                raise InputError(
                    f"{row.place('Parameters')}: '{row.text('Parameters')}' is unknown or "
                    f"repeated. Give each of these once: {', '.join(_MOTOR_ROWS)}."
                )
            rows[key] = row
        for label, key in _MOTOR_ROWS.items():
            if key not in rows:
                raise InputError(f"{sheet.place}: there is no row '{label}'. Add it.")
        fields = {key: row.number("Values") for key, row in rows.items()}
        return build(Motors, fields, lambda path: rows[str(path[0])].place("Values"))


def _period_table(sheet: Sheet, labels: tuple[str, ...]) -> tuple[Table, list[int]]:
    """The table under the row that counts 1, 2, 3, ..., and the columns of those periods.

    The headings 'Bus #' and 'Area #' may stand in that row or in any row above it.
    """
    spellings = {heading_key(name): key for key in labels for name in (key, *_GENERATOR[key])}
    columns: dict[str, int] = {}
    for line in sheet.lines:
        columns |= {
            spellings[k]: c for c in line.filled if (k := heading_key(line[c])) in spellings
        }
        periods = [column for column in line.filled if column not in columns.values()]
        counts = [name_key(line[column]) for column in periods]
        if counts[:2] in (["1"], ["1", "2"]):
            table = Table(sheet, line, columns)
            for number, (column, count) in enumerate(zip(periods, counts, strict=True), start=1):
                if count != str(number):
                    raise InputError(
                        f"{table.place(column)}: period {number} should be here. Add it."
                    )
            for row in table.rows:
                for column in set(row.line.filled) - {*periods, *columns.values()}:
                    raise InputError(
                        f"{row.place(column)}: '{as_text(row.line[column])}' stands under no "
                        f"period and no heading ({', '.join(_GENERATOR[k][0] for k in labels)}). "
                        "Add the heading, or remove the value."
                    )
            return table, periods
    raise InputError(
        f"{sheet.place}: no row numbers the periods. Put 1, 2, 3, ... above the values."
    )
