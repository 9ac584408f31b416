"""MATPOWER case files of version 2. The text is parsed, never run.

A machine without active power is a condenser. Phase shifts and angle limits apply. A line's
emergency rating is `RATE_C`, else `RATE_B`. A generator's technology comes from `gentype`,
`genfuel` or its row's comment.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...grid.components.case import Case
from ...grid.components.demand import Load
from ...grid.components.network import UNLIMITED_MW, Bus, Line, Link
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ...grid.components.units import Condenser
from ...grid.errors import InputError
from ..io.cells import as_number
from ..io.reading import CaseReader
from ..io.records import at_row, build, cost_points, ratings
from ..io.tables import Line as Cells
from ..io.tables import Names, Row, Sheet, Table
from ..io.text import read_text
from ..reactive_data import bus_fields, line_fields, near_nominal, unit_fields
from .matpower_text import parse
from .technologies import NO_MACHINE, NO_MACHINE_NOTE, is_machine, technology_of

_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
    "gencost": "model startup shutdown n",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax",
}
_VOLTAGE_COLUMNS = (12, 11)
"""Vmin and Vmax, which a short bus matrix may lack."""
_ISOLATED = 4
_SEGMENTS = 4
_ANGLE_COLUMNS = (11, 12)
"""ANGMIN and ANGMAX, which a short branch matrix may lack."""
_INVERTER_TYPES = {"WT": "wind", "WS": "wind", "PV": "solar"} | {f"W{n}": "wind" for n in "1234"}
_INVERTER_TYPES |= dict.fromkeys(("BA", "ES", "FW", "FC"), "inverter") | {
    "DL": "demand",
    "DC": "hvdc",
}
"""The codes of mpc.gentype that are no synchronous machines."""


def read_matpower(path: Path) -> Case:
    """A case of one period: the file's own loads."""
    return _Reader(path).case()


def _limit(row: Row, column: str | int) -> float | None:
    return None if row.text(column).lower().lstrip("+-") in ("", "inf") else row.number(column)


def _angle_limits(row: Row) -> dict[str, float | None]:
    """As in MATPOWER, 360 degrees or more is no limit, and nor are two zeros."""
    lower, upper = (_limit(row, column) for column in _ANGLE_COLUMNS)
    if not (lower or upper):
        return {}
    lower = None if lower is None or lower <= -360 else lower
    upper = None if upper is None or upper >= 360 else upper
    return {"angle_min_deg": lower, "angle_max_deg": upper}


class _Reader(CaseReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.scalars, self.matrices, self.comments = parse(read_text(path, self.notes), path)
        self.buses = Names("bus", (row.text("bus_i") for row in self._rows("bus")))
        self.isolated = {
            row.text("bus_i") for row in self._rows("bus") if row.number("type") == _ISOLATED
        }

    def _rows(self, name: str, required: bool = True) -> list[Row]:
        if required and not self.matrices.get(name):
            raise InputError(f"{self.path}: there is no matrix mpc.{name}. Add it.")
        headings = _COLUMNS[name].split()
        sheet = Sheet(f"{self.path}, mpc.{name}", [])
        sheet.lines, sheet.decimal = self.matrices.get(name, []), "."
        rows = Table(sheet, Cells(0, headings), {key: i for i, key in enumerate(headings)}).rows
        for row in rows:
            if name != "gencost" and len(row.line.cells) != len(rows[0].line.cells):
                raise InputError(
                    f"{row.place()}: has not as many values as the first row. Correct it."
                )
        return rows

    def _in_service(self, row: Row, name: str, *ends: str) -> bool:
        buses = {row.read(end, self.buses.find) for end in ends}
        if row.number("status") > 0 and not buses & self.isolated:
            return True
        self.omitted.add("Out of service, so left out: {}.", name)
        return False

    def case(self) -> Case:
        try:
            base_mva = as_number(self.scalars.get("basemva"), ".")
        except ValueError as error:
            raise InputError(f"{self.path}, mpc.baseMVA: {error}") from None
        fields: dict[str, Any] = {"name": self.path.stem, "base_mva": base_mva}
        fields |= self._buses() | self._units() | {"lines": self._lines(), "links": self._links()}
        fields["output_mw"] = {
            f"G{number}": _limit(row, "Pg") or 0.0
            for number, row in enumerate(self._rows("gen"), start=1)
            if row.number("status") > 0
        }
        for name in self.matrices.keys() - {*_COLUMNS, "genfuel", "gentype"}:
            self.omitted.add("Not read: {}.", f"mpc.{name}")
        self.notes.append(
            "A MATPOWER case is one period. Resistance, "
            "reactive power and voltages count only in the linear AC flow and in ANDES."
        )
        return self.finish(fields)

    def _buses(self) -> dict[str, Any]:
        buses, loads = [], []
        setpoints = {
            row.read("bus", self.buses.find): near_nominal(_limit(row, "Vg"))
            for row in self._rows("gen")
            if row.number("status") > 0
        }
        for row in self._rows("bus"):
            name, load_mw = row.text("bus_i"), row.number("Pd") + row.number("Gs")
            if name in self.isolated:
                self.omitted.add("Isolated, so left out: bus {}.", name)
                if load_mw:
                    self.unused.add("isolated bus", "left out with load", name, mw=load_mw)
                continue
            if row.number("Gs"):
                self.omitted.add("Shunt conductance counts as load at bus {}.", name)
            fields = {"name": name, "area": row.text("area"), "load_weight": max(load_mw, 0)}
            limits = (_limit(row, column) for column in _VOLTAGE_COLUMNS)
            fields |= bus_fields(complex(load_mw, row.number("Qd")), row.number("Bs"), *limits)
            fields["voltage_setpoint_pu"] = setpoints.get(name)
            buses.append(build(Bus, fields, at_row(row)))
            loads.append(build(Load, {"bus": name, "demand_mw": [load_mw]}, at_row(row)))
        return {"buses": buses, "loads": loads}

    def _units(self) -> dict[str, list[Any]]:
        units: dict[str, list[Any]] = {"thermal": [], "renewables": [], "condensers": []}
        rows, costs = self._rows("gen"), self._rows("gencost", required=False)
        fuels, types = (self._labels(name, len(rows)) for name in ("genfuel", "gentype"))
        if costs and len(costs) < len(rows):
            raise InputError(
                f"{costs[-1].place()}: {len(rows)} generators need as many costs. Add them."
            )
        if not costs:
            self.notes.append("The file has no mpc.gencost, so power costs nothing.")
        for index, row in enumerate(rows):
            name, p_min, p_max = f"G{index + 1}", row.number("Pmin"), row.number("Pmax")
            if not self._in_service(row, name, "bus"):
                continue
            if p_min < 0:
                self.omitted.add("Not modelled: negative output of {}.", name)
                self.unused.add("mpc.gen", "read without negative output", name, mw=p_min)
                p_min, p_max = 0.0, max(p_max, 0.0)
            label = fuels[index] if index < len(fuels) else self.comments[row.line.number]
            if index < len(types):
                label = _INVERTER_TYPES.get(types[index].upper(), label)
            # A generator that can only draw is a dispatchable load.
            has_rotor = is_machine(label) and (p_max > 0 or row.number("Pmin") >= 0)
            fields: dict[str, Any] = {"name": name, "bus": row.read("bus", self.buses.find)}
            fields |= unit_fields(_limit(row, "Qmin"), _limit(row, "Qmax"))
            technology, locate = technology_of(label), at_row(row)
            curve = (
                self._costs(costs[index], name, p_min, p_max) if costs and p_min <= p_max else {}
            )
            if p_max == 0 and row.number("Pmin") == 0 and has_rotor:
                rating = max(abs(row.number("Qmax")), abs(row.number("Qmin")))
                self.omitted.add(
                    "Without active power, so condensers rated at their MVAr limit: {}.", name
                )
                units["condensers"].append(
                    build(Condenser, fields | {"rating_mva": rating}, locate)
                )
            elif technology in ("wind", "solar"):
                points = curve.get("cost_curve", [])
                rise = points[-1]["cost_per_h"] - points[0]["cost_per_h"] if points else 0.0
                profile: dict[str, Any] = {
                    "minimum_mw": [p_min],
                    "forecast_mw": [p_max],
                    "technology": technology,
                }
                profile["energy_cost_per_mwh"] = rise and rise / (p_max - p_min)
                self.omitted.add("Wind or solar, so available at Pmax for one price: {}.", name)
                units["renewables"].append(build(RenewableUnit, fields | profile, locate))
            else:
                limits = {"p_min_mw": p_min, "p_max_mw": p_max, "technology": technology}
                if not has_rotor:
                    self.omitted.add(NO_MACHINE_NOTE, name)
                    limits |= NO_MACHINE
                units["thermal"].append(build(ThermalUnit, fields | limits | curve, locate))
        return units

    def _labels(self, name: str, generators: int) -> list[str]:
        """A cell array with a text for each generator, written as a column or as a row."""
        lines = self.matrices.get(name, [])
        if len(lines) == 1 < generators:
            return [cell.strip("'\"") for cell in lines[0].cells]
        return [" ".join(line.cells).strip("'\"") for line in lines]

    def _costs(self, row: Row, name: str, p_min: float, p_max: float) -> dict[str, Any]:
        piecewise, count = row.number("model") == 1, min(int(row.number("n")), 1000)
        values = [row.number(4 + column) for column in range(count * (1 + piecewise))]
        if piecewise:
            mw, cost = np.array(values[::2]), np.array(values[1::2])
            if count < 2 or (np.diff(mw) <= 0).any():
                raise InputError(f"{row.place()}: give two or more points, with rising output.")
            corners = np.unique([p_min, *mw[(p_min < mw) & (mw < p_max)], p_max])
            segment = np.clip(np.searchsorted(mw, corners) - 1, 0, count - 2)
            hourly = cost[segment] + (np.diff(cost) / np.diff(mw))[segment] * (
                corners - mw[segment]
            )
        else:
            curved = any(values[:-2])
            corners = np.unique(np.linspace(p_min, p_max, 1 + (_SEGMENTS if curved else 1)))
            with np.errstate(all="ignore"):
                hourly = np.polyval(values, corners)
            if curved:
                self.omitted.add(f"The polynomial cost of {{}} became {_SEGMENTS} segments.", name)
        return {
            "startup_cost": row.number("startup"),
            "shutdown_cost": row.number("shutdown"),
            "cost_curve": cost_points(zip(corners.tolist(), hourly.tolist(), strict=True)),
        }

    def _ends(self, row: Row, name: str) -> dict[str, Any]:
        from_bus, to_bus = (row.read(end, self.buses.find) for end in ("fbus", "tbus"))
        return {"name": name, "from_bus": from_bus, "to_bus": to_bus}

    def _lines(self) -> list[Line]:
        lines = []
        for number, row in enumerate(self._rows("branch", required=False), start=1):
            if self._in_service(row, name := f"L{number}", "fbus", "tbus"):
                fields = self._ends(row, name) | line_fields(
                    complex(row.number("r"), row.number("x")), row.number("b"), row.number("ratio")
                )
                normal, short_term, emergency = (
                    UNLIMITED_MW if row.text(key).lower() == "inf" else row.number(key)
                    for key in ("rateA", "rateB", "rateC")
                )
                fields |= ratings(normal * (normal != UNLIMITED_MW), emergency or short_term)
                fields |= {"phase_shift_deg": row.number("angle")} | _angle_limits(row)
                lines.append(build(Line, fields, at_row(row)))
        return lines

    def _links(self) -> list[Link]:
        links = []
        for number, row in enumerate(self._rows("dcline", required=False), start=1):
            if self._in_service(row, name := f"DC{number}", "fbus", "tbus"):
                self.omitted.add("Not modelled: the losses of {}.", name)
                limits = {"min_mw": row.number("Pmin"), "max_mw": row.number("Pmax")}
                links.append(build(Link, self._ends(row, name) | limits, at_row(row)))
        return links
