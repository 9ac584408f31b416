"""The study's table on splits of the grid and cut-offs of wind farms."""

from typing import Annotated, Literal

from ..record import AnyCase, Positive, Record


class IslandingSettings(Record):
    """How a schedule prepares for the contingencies of kind `storm`."""

    model: Annotated[Literal["m1", "m2", "m3", "m4", "m5"], AnyCase] = "m1"
    """`m1` plans for splits and cut-offs, `m2` for cut-offs as if the grid stayed whole, and `m3`
    for neither. `m4` is `m1` without inertia or response from wind, and `m5` without wind."""
    slack_cost_per_mw: Positive | None = None
    """`ramp`: the price of each MW of a disturbance that the constraints leave uncovered.
    Default: that of shedding it for ten hours."""
