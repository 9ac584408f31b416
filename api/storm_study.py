"""Fitting a track model to past storms, and sampling a study's storm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .formats.scenarios.netcdf import describe_set, write_scenarios
from .formats.scenarios.storm_files import write_track_model
from .formats.study import SCENARIO_FILES
from .grid.adjust import cut_to_horizon
from .grid.errors import InputError, listing
from .grid.settings.track_model import STEP_H, TrackModel
from .grid.sizes import MOST_SCENARIOS
from .loading import Source, load
from .scenarios import sampled
from .storms.best_tracks import read_best_tracks
from .storms.fitting import first_years, fit
from .storms.skill import Skill, skill_of

File = str | PathLike[str]


@dataclass(frozen=True)
class StormFit:
    """A track model, and how it does on the storms that were held out."""

    model: TrackModel
    """For the study key `storm.model`."""
    skill: tuple[Skill, ...]
    """One for each lead time. Empty if no year was held out."""
    assumptions: tuple[str, ...]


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
    """
    if any(not 0 < lead <= 240 or lead % STEP_H for lead in leads_h):
        raise InputError(f"A lead must be a multiple of {STEP_H:g} hours, up to 240. Correct it.")
    if not 20 <= samples <= MOST_SCENARIOS or seed < 0:
        raise InputError(f"Give 20 to {MOST_SCENARIOS:,} samples, and a seed of 0 or more.")
    paths = [Path(path) for path in ([tracks] if isinstance(tracks, str | PathLike) else tracks)]
    if not paths:
        raise InputError("There is nothing to fit. Give a best-track file.")
    notes: list[str] = []
    record = read_best_tracks(paths, notes)
    years = first_years(record)
    held = years.between(*hold_out or (0, 0))
    if hold_out and (held.all() or not held.any()):
        raise InputError(
            f"The storms are of {years.min()} to {years.max()}, so holding out {hold_out[0]} to "
            f"{hold_out[1]} leaves none to {'fit' if held.any() else 'try'}. Choose other years."
        )
    credit = credit or f"Best tracks in {listing((path.name for path in paths), most=3)}"
    model = fit(record[~held], credit, notes)
    skill = [
        skill_of(model, record[held], round(lead / STEP_H), samples, seed)
        for lead in (leads_h if hold_out else ())
    ]
    if out is not None:
        write_track_model(model, Path(out))
    return StormFit(model, tuple(skill), tuple(notes))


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
