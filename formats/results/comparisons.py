"""The files of a comparison."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from ...grid.errors import InputError
from ..io.folders import finish_writing, refuse_foreign, replacing_files
from ..io.netcdf import describe_file, write_dataset
from ..io.tables import write_csv

FORMAT = "freqloop-comparison"
VERSION = 2
FILES = tuple(f"comparison.{kind}" for kind in ("csv", "nc", "svg", "png"))


class Column(NamedTuple):
    """One figure of each run."""

    heading: str
    units: str
    spec: str = ""
    """How it is printed. Without one it is not."""
    always: bool = True
    """Otherwise it is there only if some run has it."""


COLUMNS = {
    "status": Column("Status", "1"),
    "iterations": Column("Iterations", "1", "d"),
    "rocof_hz_per_s": Column("RoCoF Hz/s", "Hz/s", ".4f"),
    "nadir_hz": Column("Nadir Hz", "Hz", ".4f"),
    "settling_hz": Column("Settling Hz", "Hz", ".4f"),
    "tripped_load_mw": Column("Tripped MW", "MW", ",.2f", always=False),
    "service_mw": Column("Services MW", "MW", ",.2f", always=False),
    "units_online": Column("Units online", "1", ".2f", always=False),
    "service_cost": Column("Services' cost", "currency", ",.2f", always=False),
    "cost": Column("Cost", "currency", ",.2f"),
    "lower_bound": Column("Lower bound", "currency"),
    "shed_mwh": Column("Shed MWh", "MWh", ",.1f", always=False),
    "revenue": Column("Revenue", "currency", ",.2f", always=False),
    "make_whole": Column("Make-whole", "currency", ",.2f", always=False),
    "violation_probability": Column("Violating", "1", ".0%", always=False),
    "fresh_cost": Column("Fresh cost", "currency", ",.2f", always=False),
    "fresh_violation_probability": Column("Fresh violating", "1", ".0%", always=False),
    "simulations": Column("Simulations", "1"),
    "seconds": Column("Seconds", "s", ".1f"),
    "judge": Column("Judge", "1"),
    "warnings": Column("Warnings", "1"),
}


def printed_columns(table: xr.Dataset) -> dict[str, Column]:
    """The columns to print. Where there are several services, each has one after their total."""
    printed = {}
    for key, column in COLUMNS.items():
        for name, values in table.data_vars.items():
            if name == key and column.spec:
                printed[key] = column
            elif key == "service_mw" and "service" in values.attrs:
                printed[str(name)] = column._replace(heading=f"{values.attrs['service']} MW")
    return printed


class Comparison(xr.Dataset):
    """The figures of several runs. As a table it has one row for each run."""

    __slots__ = ()

    def to_dataframe(self, dim_order: Sequence[Hashable] | None = None) -> Any:
        """Each part of the cost is a column, such as `cost_shedding`, unless `dim_order` names
        `cost_part` or nothing else is left."""
        if "cost_part" in (dim_order or ()) or not self._has_parts_beside_runs:
            return super().to_dataframe(dim_order)
        parts = {
            f"cost_{part.replace(' ', '_')}": self.cost_by_part.sel(cost_part=part, drop=True)
            for part in self.cost_part.values.tolist()
        }
        return self.drop_dims("cost_part").assign(parts).to_dataframe(dim_order)

    def to_pandas(self) -> Any:
        """The same table, or for one run its row."""
        if not self._has_parts_beside_runs:
            return super().to_pandas()
        if len(self.dims) > 1:
            return self.to_dataframe()
        return self.expand_dims("run").to_dataframe().iloc[0].rename(None)

    @property
    def _has_parts_beside_runs(self) -> bool:
        return "cost_part" in self.dims and "cost_by_part" in self and len(self.data_vars) > 1


def paid_parts(table: xr.Dataset) -> list[str]:
    """The parts of the cost on which some run spends at least a cent."""
    if "cost_by_part" not in table:
        return []
    paid = (abs(table.cost_by_part) >= 0.005).any(table.status.dims)
    return [str(part) for part in table.cost_part.values[paid.values]]


def check_comparison_folder(folder: Path) -> None:
    """Refuse a folder in which a comparison would replace files that are not an earlier one."""
    finish_writing(folder)
    try:
        earlier = describe_file(folder / "comparison.nc", "")[0].get("format") == FORMAT
    except InputError:
        earlier = False
    refuse_foreign(folder, FILES, FILES if earlier else (), "comparison")


def write_comparison(table: xr.Dataset, pictures: Mapping[str, bytes], folder: Path) -> None:
    """Write the table, and its plot by file type. Earlier files stay until all are ready."""
    frame = table.to_dataframe(list(table.status.dims)).reset_index()
    rows = frame.astype(object).where(frame.notna(), None).values.tolist()
    with replacing_files(folder, (), last="comparison.nc") as place:
        write_csv(place / "comparison.csv", [list(frame.columns), *rows])
        write_dataset(table, place / "comparison.nc")
        for kind, content in pictures.items():
            (place / f"comparison.{kind}").write_bytes(content)
