"""The study's tables that cut and scale its case."""

from typing import Annotated

from pydantic import Field, NaiveDatetime

from ..record import Count, NoFlag, NonNegative, Positive, Record


class Horizon(Record):
    """The part of the case's series to schedule."""

    start: NaiveDatetime | None = None
    """When the first period begins, for a case with time stamps."""
    first_period: Count | None = None
    """The first period by number, in place of `start`."""
    periods: Count | None = None
    """How many periods. Default: all that remain."""
    window: Count | None = None
    """Schedule this many periods at a time, as a rolling horizon. Default: all at once, but a
    repair of more than two days takes a day at a time."""
    look_ahead: Annotated[int, Field(ge=0), NoFlag] | None = None
    """Further periods that are solved with each window, and then dropped. Default: those of
    4 hours, but no more than the window has."""


class Scale(Record):
    """Factors on the case's data."""

    thermal: Positive = 1.0
    """On thermal output limits, ramps and ratings. Prices stay."""
    load: Positive = 1.0
    """On every load."""
    wind: NonNegative = 1.0
    """On wind forecasts and ratings."""
    solar: NonNegative = 1.0
    """On solar forecasts and ratings."""
