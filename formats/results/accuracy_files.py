"""The folder that an accuracy study leaves."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from ..io.folders import finish_writing, refuse_foreign, replacing_files
from ..io.netcdf import write_dataset
from ..io.tables import write_csv
from ..io.text import read_bytes, write_text

FORMAT = "freqloop-accuracy"
VERSION = 2
FILES = ("accuracy.json", "accuracy.csv", "accuracy.nc", "accuracy.html")
_COLUMNS = ("period", "contingency", "loss_mw", "inertia", "gain_mw_per_hz", "reference_nadir_hz")
_ERRORS = ("nadir_hz", "nadir_error", "trajectory_error_hz")


def summary(result: xr.Dataset) -> dict[str, Any]:
    """The headline facts, as in `accuracy.json`."""
    figures = [key for key, values in result.data_vars.items() if values.dims == ("approximation",)]
    facts = result.attrs
    return {
        "format": FORMAT,
        "format_version": VERSION,
        **{key: str(facts[key]) for key in ("name", "over", "input_hash")},
        "points": result.sizes["point"],
        "approximations": result[figures].to_dataframe().to_dict("index"),
        **{key: json.loads(facts[key]) for key in ("chosen", "assumptions", "versions")},
        "warnings": json.loads(facts.get("warnings", "[]")),
        "seconds": round(float(facts["seconds_total"]), 3),
    }


def check_folder(folder: Path) -> None:
    """Refuse a folder in which the study would replace files that no earlier one wrote."""
    finish_writing(folder)
    marker = folder / FILES[0]
    earlier = marker.is_file() and FORMAT.encode() in read_bytes(marker)[:200]
    refuse_foreign(folder, FILES, FILES if earlier else (), "accuracy study")


def write(result: xr.Dataset, page: str, folder: Path) -> None:
    """Write every file. Those of an earlier study stay whole until all are ready."""
    check_folder(folder)
    keys = [*_COLUMNS, *_ERRORS]
    frame = result.reset_coords()[keys].to_dataframe(["approximation", "point"]).reset_index()
    with replacing_files(folder, (), last=FILES[0]) as place:
        facts, table, dataset, report = (place / name for name in FILES)
        write_text(facts, json.dumps(summary(result), indent=2) + "\n")
        write_csv(table, [list(frame), *map(list, frame.itertuples(index=False))])
        write_dataset(result, dataset)
        write_text(report, page)
