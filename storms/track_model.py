"""The fitted coefficients of a storm's motion and depth. storms/motion.py uses them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..grid.errors import FieldError
from ..grid.record import Count, Latitude, Longitude, Real, Record, SignedSeries

STEP_H = 6.0
CELL_DEG = 5.0
AMBIENT_HPA = 1013.0
"""The pressure from which a storm's deficit counts."""


class Cell(Record):
    """The regressions of one cell, in the order of the terms in storms/motion.py."""

    latitude_deg: Latitude
    """Of its centre."""
    longitude_deg: Longitude
    records: Count
    """The steps of storms that began in it."""
    pooled: Count
    """The steps that were fitted: its own, and its neighbours' if those were too few."""
    speed: Annotated[SignedSeries, Field(min_length=6, max_length=6)]
    heading: Annotated[SignedSeries, Field(min_length=7, max_length=7)]
    intensity: Annotated[SignedSeries, Field(min_length=6, max_length=6)]
    sea_c: tuple[Real, Real] = (0.0, 0.0)
    """The mean sea temperature, and its mean change in a step."""


class Residuals(Record):
    """What a regression leaves unexplained, in classes of the storm's state."""

    edges: SignedSeries
    """Between the classes: km/h for motion, hPa of deficit for intensity."""
    quantiles: tuple[Annotated[SignedSeries, Field(min_length=2)], ...]
    """For each class, at the middles of equal steps of probability."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.quantiles) != len(self.edges) + 1 or len(set(map(len, self.quantiles))) != 1:
            raise FieldError("needs equally many for each class. Fit it again.", "quantiles")
        if any(list(values) != sorted(values) for values in (self.edges, *self.quantiles)):
            raise FieldError("its edges and quantiles must rise. Fit it again.", "quantiles")
        return self


class TrackModel(Record):
    """Regressions by cell, and their residuals."""

    credit: str
    """Whose record it was fitted to."""
    years: tuple[int, int]
    storms: Count
    has_sea_temperature: bool = False
    cells: tuple[Cell, ...] = Field(min_length=1)
    speed: Residuals
    heading: Residuals
    intensity: Residuals
