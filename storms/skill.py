"""How well a track model forecasts storms that it was not fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..grid.errors import InputError
from ..grid.record import Flags
from .fitting import history_of
from .motion import Motion
from .sphere import Place, distance_km, moved, wrapped
from .track_model import STEP_H, TrackModel

REGION = 0.9
_BATCH = 20_000
"""Tracks that are sampled at once."""


@dataclass(frozen=True)
class Skill:
    """Means over forecasts from every six-hourly position, at one lead time."""

    lead_h: float
    forecasts: int
    error_km: float
    """From the central track to the true position."""
    persistence_error_km: float
    """The same, if the storm kept the speed and heading of its last six hours."""
    coverage: float
    """The share of true positions inside the ellipse that holds 90% of the sampled ones."""


def skill_of(model: TrackModel, tracks: pd.DataFrame, steps: int, samples: int, seed: int) -> Skill:
    """The forecast skill at a lead of `steps`, with `samples` tracks for each forecast."""
    history, motion, random = history_of(tracks), Motion(model), np.random.default_rng(seed)
    index = history.followed(steps)
    if not len(index):
        raise InputError(
            f"No storm to try the model on lasts {(steps + 2) * STEP_H:g} hours. Hold out more "
            "years, or ask for a shorter lead."
        )
    start, true = history.state[index], history.state[index + steps].place
    start.log_deficit[:] = np.nan_to_num(start.log_deficit)  # the track does not depend on it
    kept_on = start.place
    for _ in range(steps):
        kept_on = moved(kept_on, start.heading_deg, start.speed_km_per_h * STEP_H)
    inside = []
    for batch in np.array_split(np.arange(len(index)), -(-len(index) // max(_BATCH // samples, 1))):
        many = np.repeat(batch, samples)
        north, east = motion.run(start[many], random.random((len(many), steps, 3)))[-1].place
        cloud = north.reshape(-1, samples), east.reshape(-1, samples)
        inside.append(in_region(cloud, (true[0][batch], true[1][batch])))
    return Skill(
        lead_h=steps * STEP_H,
        forecasts=len(index),
        error_km=float(distance_km(motion.central(start, steps)[-1].place, true).mean()),
        persistence_error_km=float(distance_km(kept_on, true).mean()),
        coverage=float(np.concatenate(inside).mean()),
    )


def in_region(cloud: Place, true: Place) -> Flags:
    """By forecast: the true place is no further out, by Mahalanobis, than 90% of its cloud."""
    points = np.stack([cloud[0] - true[0][:, None], wrapped(cloud[1] - true[1][:, None])], axis=1)
    centre = points.mean(axis=2, keepdims=True)
    points = points - centre
    inverse = np.linalg.inv(points @ points.transpose(0, 2, 1) + 1e-9 * np.eye(2))
    own, truth = (((inverse @ p) * p).sum(axis=1) for p in (points, centre))
    return truth[:, 0] <= np.quantile(own, REGION, axis=1)
