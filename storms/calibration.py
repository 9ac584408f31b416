"""A track model from best-track files, with its skill on the storms that were held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..grid.errors import InputError, listing
from ..grid.sizes import MOST_SCENARIOS
from .best_tracks import read_best_tracks
from .fitting import first_years, fit
from .skill import Skill, skill_of
from .track_model import STEP_H, TrackModel


@dataclass(frozen=True)
class StormFit:
    """A track model, and how it does on the storms that were held out."""

    model: TrackModel
    """For the study key `storm.model`."""
    skill: tuple[Skill, ...]
    """One for each lead time. Empty if no year was held out."""
    assumptions: tuple[str, ...]


def calibrate(
    paths: Sequence[Path],
    hold_out: tuple[int, int] | None,
    leads_h: Sequence[float],
    samples: int,
    seed: int,
    credit: str | None,
) -> StormFit:
    """Fit the storms outside the years `hold_out`, and forecast those inside."""
    if any(not 0 < lead <= 240 or lead % STEP_H for lead in leads_h):
        raise InputError(f"A lead must be a multiple of {STEP_H:g} hours, up to 240. Correct it.")
    if not 20 <= samples <= MOST_SCENARIOS or seed < 0:
        raise InputError(f"Give 20 to {MOST_SCENARIOS:,} samples, and a seed of 0 or more.")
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
    return StormFit(model, tuple(skill), tuple(notes))
