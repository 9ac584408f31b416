"""The study's table on the storm from which scenarios are sampled."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import FieldError
from ..record import AnyCase, Count, Latitude, Longitude, Name, NonNegative, Positive, Real, Record
from ..sizes import MOST_SCENARIOS

MOST_REDUCED = 5_000
"""Reduction holds the distance between every two tracks."""
LONGEST_H = 720.0

Pressure = Annotated[Real, Field(ge=850, le=1012)]
Hours = Annotated[NonNegative, Field(le=LONGEST_H)]
_PRESENT = ("latitude_deg", "longitude_deg", "heading_deg", "speed_km_per_h")


def _switched(value: object) -> object:
    return ("sampled" if value else "none") if isinstance(value, bool) else value


class TrackPoint(Record):
    """One position of a forecast track."""

    hour: Hours
    """Hours after the storm was last seen. The first point has 0."""
    latitude_deg: Latitude
    """Degrees north."""
    longitude_deg: Longitude
    """Degrees east."""
    pressure_hpa: Pressure | None = None
    """Central pressure, at every point or at none. Default: the model's, from the storm's own."""


class PowerCurve(Record):
    """What a wind farm makes of the wind."""

    shape: Annotated[Literal["linear", "cubic"], AnyCase] = "linear"
    """How power rises between cut-in and rated speed."""
    cut_in_m_per_s: NonNegative = 3.0
    """No power up to this speed."""
    rated_m_per_s: Positive = 12.0
    """Rated power from this speed."""
    cut_off_m_per_s: Positive = 20.0
    """The farm stops at this speed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_off_m_per_s:
            message = "must lie between the cut-in and the cut-off speed. Correct one of the three."
            raise FieldError(message, "rated_m_per_s")
        return self


class Fragility(Record):
    """How often a stretch of overhead line fails. The default describes no particular line."""

    wind_m_per_s: tuple[NonNegative, ...] = (25.0, 35.0, 45.0, 60.0)
    """The corners of the curve. Nothing fails below the first, and it is flat after the last."""
    failures_per_h: tuple[NonNegative, ...] = (0.0, 0.005, 0.05, 0.5)
    """The rate at which one segment fails, at each corner."""
    segment_km: Annotated[Positive, Field(ge=0.1)] = 10.0
    """The length that those rates are for. Lines are cut into pieces no longer than this."""

    @property
    def damaging_m_per_s(self) -> float:
        """The wind at which failures begin."""
        first = next(index for index, rate in enumerate(self.failures_per_h) if rate)
        return self.wind_m_per_s[max(first - 1, 0)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.wind_m_per_s) != len(self.failures_per_h) or not any(self.failures_per_h):
            message = "needs one rate for each of `wind_m_per_s`, and one of them above 0."
            raise FieldError(message, "failures_per_h")
        if any(b <= a for a, b in pairwise(self.wind_m_per_s)):
            raise FieldError("must rise from each speed to the next. Sort it.", "wind_m_per_s")
        if not self.damaging_m_per_s:
            message = "lets lines fail in calm air. Begin at a speed above 0, with the rate 0."
            raise FieldError(message, "wind_m_per_s")
        return self


class StormSettings(Record):
    """A storm as it is known today: where it is and how it moves, or a forecast track."""

    latitude_deg: Latitude | None = None
    """Where its eye was last seen, in degrees north."""
    longitude_deg: Longitude | None = None
    """Degrees east."""
    heading_deg: Annotated[Real, Field(ge=-360, le=360)] | None = None
    """Where it moved to in the six hours before, clockwise from north."""
    speed_km_per_h: Annotated[NonNegative, Field(le=200)] | None = None
    """How fast it moved."""
    pressure_hpa: Pressure | None = None
    """Its central pressure."""
    track: tuple[TrackPoint, ...] = ()
    """A forecast to sample around, in place of position and motion: a file, or a list of points."""
    lead_h: Hours = 0.0
    """Hours from when it was last seen to the start of period 1."""
    spread: Annotated[NonNegative, Field(le=5)] = 1.0
    """Factor on the model's errors. 0 gives the central track alone."""
    model: Any = None  # a TrackModel, which storms/ reads and checks
    """A file from `freqloop storm fit`. Default: the one for the western North Pacific."""
    sea_temperature_c: tuple[Annotated[Real, Field(ge=-2, le=40)], ...] = ()
    """Under the eye every six hours, for a model fitted with it. Default: each cell's mean."""
    scenarios: Annotated[Count, Field(le=MOST_SCENARIOS)] = 20
    """How many tracks to plan for."""
    tracks: Annotated[Count, Field(le=MOST_REDUCED)] | None = None
    """Sample this many, and reduce them to `scenarios`. Default: no reduction."""
    topologies: Count = 1
    """Draws of line failures for each of those tracks. Each distinct one is a scenario."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same seed gives the same scenarios."""
    boundary_km: Annotated[Positive, Field(ge=50, le=3000)] = 500.0
    """Where its wind has fallen to a tenth of the maximum, and ends."""
    ambient_m_per_s: Annotated[NonNegative, Field(le=50)] | None = None
    """The wind at farms wherever the storm's is weaker. Default: what the case forecasts."""
    power_curve: PowerCurve = PowerCurve()
    line_failures: (
        Annotated[Literal["none", "sampled", "worst_case"], AnyCase, BeforeValidator(_switched)]
        | None
    ) = None
    """In `worst_case`, every line fails as soon as a damaging wind reaches it. Default: `sampled`
    if `fragility` is given, else `none`."""
    fragility: Fragility | None = None
    sheltered_lines: tuple[Name, ...] = ()
    """Lines that never fail, such as cables. Nor do those with both ends in one place."""

    @property
    def failures(self) -> str:
        """`line_failures`, with its default settled."""
        return self.line_failures or ("sampled" if self.fragility else "none")

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        for key in _PRESENT:
            if self.track and getattr(self, key) is not None:
                raise FieldError("the forecast `track` already says this. Remove one.", key)
            if not self.track and getattr(self, key) is None:
                message = f"is missing. Give all of {', '.join(_PRESENT)}, or a forecast `track`."
                raise FieldError(message, key)
        known = [point.pressure_hpa is not None for point in self.track]
        if any(known) and not all(known):
            message = "is missing. Give it at every point, or at none."
            raise FieldError(message, "track", known.index(False), "pressure_hpa")
        if any(known) == (self.pressure_hpa is not None):
            message = "give the central pressure either here or in a forecast `track`."
            raise FieldError(message, "pressure_hpa")
        for index, point in enumerate(self.track):
            if point.hour <= self.track[index - 1].hour if index else point.hour:
                message = "hours must begin at 0 and rise. Correct this one."
                raise FieldError(message, "track", index, "hour")
        if len(self.track) == 1:
            raise FieldError("needs two points or more. Add one.", "track")
        return self

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if (self.tracks or self.scenarios) < self.scenarios:
            message = f"cannot be reduced to {self.scenarios} scenarios. Give at least as many."
            raise FieldError(message, "tracks")
        if self.scenarios * self.topologies > MOST_SCENARIOS:
            message = f"could make more than {MOST_SCENARIOS:,} scenarios. Ask for fewer."
            raise FieldError(message, "topologies")
        return self
