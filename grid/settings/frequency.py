"""The study's tables on the frequency model and its limits."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import AnyCase, NonNegative, Positive, Record, Share

METRICS = ("rocof_hz_per_s", "nadir_hz", "settling_hz")
"""The three measures of a disturbance, in the order of every array of metrics."""
TRIPPED = "tripped_load_mw"
LIMITED = (*METRICS, TRIPPED)
"""The keys of all limits, in the same order."""


class Dynamics(Record):
    """The frequency model."""

    coupling: (
        Annotated[Literal["network", "network_areas", "tie_lines", "single_area"], AnyCase] | None
    ) = None
    """`network` has a rotor for each machine, `network_areas` and `tie_lines` one for each area,
    and `single_area` one for each island. Default: `network` if the case has lines."""
    dead_band_hz: NonNegative = 0.0
    """Dead band of every unit that has none of its own."""
    dead_band_type: Annotated[Literal["non_step", "step"], AnyCase] = "non_step"
    """Beyond the band, `non_step` answers the excess and `step` the whole deviation."""
    load_damping_pu: NonNegative = 1.0
    """Relative change of load per relative change of frequency."""
    response_cap: Annotated[Literal["headroom", "reserve", "none"], AnyCase] = "headroom"
    """What limits a unit's primary response."""
    motors: bool | None = None
    """Count induction motors. Default: if the case describes them."""
    motor_share: Share | None = None
    """Overrides the motors' share of the load."""
    line_losses: bool = True
    """`network`: where lines have resistance, count the change of their losses in an event."""
    duration_s: Annotated[Positive, Field(le=600)] = 30.0
    """Simulated time. It is extended wherever the deviation is still growing at the end."""


class Limits(Record):
    """What counts as secure, as magnitudes of deviation. A limit left out is not checked."""

    rocof_hz_per_s: Positive | None = None
    """Rate of change of frequency."""
    rocof_window_s: Annotated[NonNegative, Field(le=10)] = 0.2
    """RoCoF is the change over this window. 0 means instantaneous."""
    rocof_measure: Annotated[Literal["sliding", "first"], AnyCase] = "sliding"
    """The worst of all windows, or the one that starts with the disturbance."""
    nadir_hz: Positive | None = None
    """Largest deviation."""
    settling_hz: Positive | None = None
    """Steady-state deviation."""
    tripped_load_mw: NonNegative = 0.0
    """The load that relays may trip in one event, over all areas."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nadir_hz is not None and self.nadir_hz > 20:
            raise FieldError("is a deviation: write 0.5, not 49.5 or 59.5.", "nadir_hz")
        if self.settling_hz is not None and self.settling_hz > 20:
            raise FieldError("is a deviation: write 0.3, not 49.7 or 59.7.", "settling_hz")
        if 0 < self.rocof_window_s < 0.001:
            raise FieldError("must be at least 0.001, or 0 for instantaneous.", "rocof_window_s")
        return self
