"""The study's tables that cut and scale its case."""

from pydantic import NaiveDatetime

from ..record import Count, NonNegative, Positive, Record


class Horizon(Record):
    """The part of the case's series to schedule."""

    start: NaiveDatetime | None = None
    """When the first period begins, for a case with time stamps."""
    first_period: Count | None = None
    """The first period by number, in place of `start`."""
    periods: Count | None = None
    """How many periods. Default: all that remain."""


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
