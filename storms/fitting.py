"""Fitting the track model to best tracks, by least squares in each cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..grid.errors import InputError
from ..grid.record import Flags, Floats, Ints
from .motion import (
    SPEED_KM_PER_H,
    Motion,
    State,
    cell_of,
    centre_of,
    deficit_hpa,
    intensity_terms,
    motion_terms,
)
from .sphere import distance_km, heading_deg, wrapped
from .track_model import CELL_DEG, STEP_H, Cell, Residuals, TrackModel

FEWEST_STEPS = 200
"""A cell with fewer is pooled with ring after ring of its neighbours."""
_CLASSES, _QUANTILES, _DIGITS = 5, 100, 5


@dataclass(frozen=True)
class History:
    """The state of every storm at 00, 06, 12 and 18 UTC. What is not known is NaN."""

    state: State
    sea_c: Floats
    storm: Ints
    step: Ints
    """Steps since 1970."""

    def followed(self, steps: int) -> Ints:
        """The states with a known motion that their storm's record follows without a gap."""
        now = np.arange(len(self.step) - steps)
        unbroken = (self.storm[now + steps] == self.storm[now]) & (
            self.step[now + steps] == self.step[now] + steps
        )
        return now[unbroken & np.isfinite(self.state.turn_deg[now])]


def first_years(tracks: pd.DataFrame) -> pd.Series:
    """For each position, the year in which its storm began."""
    return tracks.groupby("storm").time.transform("min").dt.year


def history_of(tracks: pd.DataFrame) -> History:
    """The states in the table that `read_best_tracks` gives."""
    steps = tracks.time.to_numpy("datetime64[s]").astype(np.int64) / (STEP_H * 3600)
    tracks, step = tracks[steps % 1 == 0], steps[steps % 1 == 0].astype(np.intp)
    storm = pd.factorize(tracks.storm)[0]
    follows = (storm == np.roll(storm, 1)) & (step == np.roll(step, 1) + 1)

    def before(values: Floats) -> Floats:
        return np.where(follows, np.roll(values, 1), np.nan)

    place = tracks.latitude_deg.to_numpy(), tracks.longitude_deg.to_numpy()
    last = before(place[0]), before(place[1])
    km, heading = distance_km(last, place), heading_deg(last, place)
    known = pd.Series(np.where(km == 0, np.nan, heading)).groupby(np.cumsum(~follows)).ffill()
    heading = known.to_numpy()  # a storm that stands still keeps its heading
    depth = np.log(deficit_hpa(tracks.pressure_hpa.to_numpy(float)))
    state = State(
        place,
        np.clip(km / STEP_H, *SPEED_KM_PER_H),
        heading,
        wrapped(heading - before(heading)),
        np.array([depth, before(depth), before(before(depth))]),
    )
    return History(state, tracks.sea_temperature_c.to_numpy(float), storm, step)


def fit(tracks: pd.DataFrame, credit: str, notes: list[str]) -> TrackModel:
    """The regressions of every cell that a storm has crossed, and their residuals."""
    history = history_of(tracks)
    index = history.followed(1)
    now, then = history.state[index], history.state[index + 1]
    targets = np.array(
        [np.log(then.speed_km_per_h / now.speed_km_per_h), then.turn_deg, then.log_deficit[0]]
    )
    deep = np.isfinite(now.log_deficit.sum(axis=0) + targets[2])
    if deep.sum() < FEWEST_STEPS:
        raise InputError(
            f"The best tracks hold {deep.sum()} usable steps, and a fit needs {FEWEST_STEPS}. "
            "A step needs positions and pressures at four of 00, 06, 12 and 18 UTC in a row. "
            "Give more storms."
        )
    sea_c = np.array([history.sea_c[index], history.sea_c[index + 1] - history.sea_c[index]])
    warm = deep & np.isfinite(sea_c[1])
    if has_sea := bool(warm.sum() >= max(FEWEST_STEPS, deep.sum() / 2)):
        deep = warm
    else:
        if np.isfinite(history.sea_c).any():
            notes.append("Too few positions have a sea temperature, so it is not used.")
        sea_c = np.zeros_like(sea_c)
    numbers, counts = np.unique(cell_of(now.place), return_counts=True)
    centres = centre_of(cell_of(now.place))
    cells = []
    for north, east, count in zip(*centre_of(numbers), counts, strict=True):
        ring = np.maximum(np.abs(centres[0] - north), np.abs(wrapped(centres[1] - east))) / CELL_DEG
        near, near_deep = _pool(ring, np.ones_like(deep)), _pool(ring, deep)
        state, mean_c = now[near], sea_c[:, near_deep].mean(axis=1)
        terms = motion_terms(state, (state.place[0] - north, wrapped(state.place[1] - east)))
        depth_terms = intensity_terms(now[near_deep], sea_c[:, near_deep] - mean_c[:, None])
        cells.append(
            Cell(
                latitude_deg=north,
                longitude_deg=east,
                records=int(count),
                pooled=len(near),
                speed=_least_squares(terms[0], targets[0, near]),
                heading=_least_squares(terms[1], targets[1, near]),
                intensity=_least_squares(depth_terms, targets[2, near_deep]),
                sea_c=(round(mean_c[0], _DIGITS), round(mean_c[1], _DIGITS)),
            )
        )
    years, exact = first_years(tracks), Residuals(edges=(), quantiles=((0.0, 0.0),))
    model = TrackModel(
        credit=credit,
        years=(int(years.min()), int(years.max())),
        storms=len(np.unique(history.storm[index])),
        has_sea_temperature=has_sea,
        cells=tuple(cells),
        speed=exact,
        heading=exact,
        intensity=exact,
    )
    errors = targets - Motion(model).expected(now, sea_c)
    return model.replace(
        speed=_residuals(errors[0], now.speed_km_per_h),
        heading=_residuals(wrapped(errors[1]), now.speed_km_per_h),
        intensity=_residuals(errors[2, deep], np.exp(now.log_deficit[0, deep])),
    )


def _pool(ring: Floats, usable: Flags) -> Ints:
    """The usable steps in the fewest rings around a cell that hold enough."""
    enough = np.cumsum(np.bincount(np.rint(ring[usable]).astype(np.intp))) >= FEWEST_STEPS
    return np.flatnonzero(usable & (ring < enough.argmax() + 0.5))


def _least_squares(terms: Floats, target: Floats) -> tuple[float, ...]:
    return tuple((np.linalg.lstsq(terms.T, target, rcond=1e-8)[0].round(_DIGITS) + 0.0).tolist())


def _residuals(errors: Floats, measure: Floats) -> Residuals:
    """Slow storms turn more erratically than fast ones, so each class keeps its own errors."""
    classes = min(_CLASSES, len(errors) // FEWEST_STEPS)
    order, levels = np.argsort(measure, kind="stable"), (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    parts = np.array_split(order, classes)
    return Residuals(
        edges=tuple(round(float(measure[part[0]]), 2) for part in parts[1:]),
        quantiles=tuple(np.quantile(errors[part], levels).round(4).tolist() for part in parts),
    )
