"""The files of a comparison."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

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
    "cost": Column("Cost", "currency", ",.2f"),
    "lower_bound": Column("Lower bound", "currency"),
    "shed_mwh": Column("Shed MWh", "MWh", ",.1f", always=False),
    "violation_probability": Column("Violating", "1", ".0%", always=False),
    "fresh_cost": Column("Fresh cost", "currency", ",.2f", always=False),
    "fresh_violation_probability": Column("Fresh violating", "1", ".0%", always=False),
    "simulations": Column("Simulations", "1"),
    "seconds": Column("Seconds", "s", ".1f"),
    "judge": Column("Judge", "1"),
    "warnings": Column("Warnings", "1"),
}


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
