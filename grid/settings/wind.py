"""Wind as a study treats it: a droop that may be decided, and a forecast that may be wrong."""

from statistics import NormalDist
from typing import Annotated

from pydantic import Field

from ..record import Count, NonNegative, Positive, Record, Share

DROOP_METHODS = ("auto", "bernstein", "piecewise", "ramp")
"""The methods whose constraints can tell one droop from another."""


class WindSettings(Record):
    """Decided droop, and the chance constraint on units of technology `wind`."""

    variable_droop: bool = True
    """Decide the gain of each renewable unit that has a range of gains, period by period."""
    error_std: Share = 0.0
    """Standard deviation of available wind, as a share of its forecast. Above 0, the schedule is
    checked against sampled wind."""
    risk: Annotated[Positive, Field(ge=1e-6, le=0.5)] | None = None
    """Maximum probability that a farm's output plus up reserve is not available in a period.
    Response that is capped by headroom ends there too, and what is held back counts as curtailed.
    Default: no chance constraint."""
    radius: Annotated[NonNegative, Field(le=10)] = 0.0
    """Radius of the Wasserstein ball around the normal distribution, in standard deviations."""
    redispatch_cost_per_mwh: NonNegative = 40.0
    """Price of scheduled wind that is missing in a sample."""
    samples: Annotated[Count, Field(le=100_000)] = 1000
    """Size of the out-of-sample check."""


def chance_factor(risk: float, radius: float) -> float:
    """How many standard deviations below its forecast wind may be counted on.

    The cheapest way to push the probability `risk` beyond c is to move there the mass between the
    normal quantile z and c. The factor is the c at which that transport uses up the radius:
    c (Phi(c) - (1 - risk)) - (phi(z) - phi(c)) = radius.
    """
    normal = NormalDist()
    low = quantile = normal.inv_cdf(1 - risk)
    high = quantile + (radius + 1) / risk
    for _ in range(100 if radius else 0):
        factor = (low + high) / 2
        moved = factor * (normal.cdf(factor) - 1 + risk) - normal.pdf(quantile) + normal.pdf(factor)
        low, high = (factor, high) if moved < radius else (low, factor)
    return low
