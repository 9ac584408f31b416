"""Fitting a track model to past storms, and sampling a study's storm."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .formats.scenarios.netcdf import describe_set, write_scenarios
from .formats.study import SCENARIO_FILES
from .grid.adjust import cut_to_horizon
from .grid.errors import InputError
from .grid.sizes import MOST_SCENARIOS
from .loading import Source, load
from .storms.calibration import StormFit, calibrate
from .storms.files import write_track_model
from .storms.scenarios import sampled

File = str | PathLike[str]


def fit_storms(
    tracks: File | Sequence[File],
    *,
    hold_out: tuple[int, int] | None = None,
    leads_h: Sequence[float] = (24,),
    samples: int = 200,
    seed: int = 0,
    credit: str | None = None,
    out: File | None = None,
) -> StormFit:
    """Fit the track model to best-track files, or folders of them, and write it to `out`.

    Storms that began from the first to the last year of `hold_out` are left out of the fit. Each
    of their positions is then forecast `leads_h` ahead, with `samples` tracks.

    The files may be JMA or CMA text, IBTrACS version 4 CSV, or a table with `storm`, `latitude`,
    `longitude`, `pressure_hpa`, `time` (or `year`, `month`, `day` and `hour`) and optionally
    `sea_temperature_c`. Only positions at 00, 06, 12 and 18 UTC are used. Give each storm from one
    source only. The model is JSON with `format_version` 1, and holds no tracks. Name its file as
    `storm.model`, or give the returned `model` in `overrides`.
    """
    paths = [Path(path) for path in ([tracks] if isinstance(tracks, str | PathLike) else tracks)]
    fitted = calibrate(paths, hold_out, leads_h, samples, seed, credit)
    if out is not None:
        write_track_model(fitted.model, Path(out))
    return fitted


def sample_storm(
    source: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    fresh: int = 0,
    out: File | None = None,
) -> xr.Dataset:
    """The scenarios of a study's [storm], also written to the netCDF file `out`.

    With `fresh`, they are so many unreduced ones, independent of those that `solve` plans for.
    Either the Dataset or the file may be given as a study's `scenarios` or `fresh_scenarios`.

    The file has the attributes `format = "freqloop-scenarios"` and `format_version = 1`. Every
    variable is by `scenario`. Only `probability` is required, and NaN marks what is left out.

    - By period and unit: `forecast_mw` and `cut_off`.
    - By period: `load_factor`, `track_latitude_deg`, `track_longitude_deg` and `track_deficit_hpa`.
    - By line: `outage_period`, `outage_clear_period` and `outage_severity`.
    - By period and bus: `in_storm`, which is 1 under a damaging wind, and `island`, which follows
      from the outages and is not read back.

    The same names after `central_`, without `scenario`, hold the forecast of a deterministic plan.
    """
    if not 0 <= fresh <= MOST_SCENARIOS:
        raise InputError(f"Ask for 1 to {MOST_SCENARIOS:,} fresh scenarios.")
    if out is not None and Path(out).suffix.lower() not in (".nc", ".nc4"):
        raise InputError(f"{out}: scenarios are saved as netCDF. Give a name that ends in .nc.")
    study = load(source, {**dict.fromkeys(SCENARIO_FILES), **(overrides or {})})
    dataset = describe_set(sampled(study, fresh), cut_to_horizon(study.case, study.horizon))
    if out is not None:
        write_scenarios(dataset, Path(out))
    return dataset
