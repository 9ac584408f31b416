"""Renewable units: a forecast, and a droop that may be a decision."""

from math import isclose
from typing import Self

from pydantic import model_validator

from ..errors import FieldError
from ..record import Latitude, Longitude, NonNegative, Positive, Real, Series
from .units import Unit

GAIN_RANGE = ("gain_min_mw_per_hz", "gain_max_mw_per_hz", "gain_step_mw_per_hz")


class RenewableUnit(Unit):
    """A unit that follows a forecast, and is online whenever that is above zero."""

    forecast_mw: Series
    """Available power by period."""
    minimum_mw: Series = ()
    """Power that must be taken, by period. Default: all may be curtailed."""
    energy_cost_per_mwh: Real = 0.0
    """Cost of each MWh."""
    ramp_up_mw_per_h: NonNegative | None = None
    """Fastest rise of its output. Default: no limit."""
    ramp_down_mw_per_h: NonNegative | None = None
    """Fastest fall, even where the forecast falls faster. Default: no limit."""
    synchronous: bool = False
    """A rotating machine such as run-of-river hydro, not an inverter."""
    reserve_up_cost_per_mwh: NonNegative = 0.0
    """Price of one MW of up reserve for an hour."""
    gain_min_mw_per_hz: NonNegative | None = None
    """Minimum gain, where its droop is a decision. `droop_pu` holds where it is not."""
    gain_max_mw_per_hz: NonNegative | None = None
    """Maximum gain."""
    gain_step_mw_per_hz: Positive | None = None
    """Distance between the gains that may be chosen."""
    latitude_deg: Latitude | None = None
    """Where a wind farm stands, in degrees north. Default: at its bus."""
    longitude_deg: Longitude | None = None
    """Degrees east."""

    @property
    def gain_levels_mw_per_hz(self) -> tuple[float, ...]:
        """The gains that may be chosen. Empty without a range."""
        lower, upper, step = (getattr(self, key) for key in GAIN_RANGE)
        if step is None:
            return ()
        return tuple(lower + step * k for k in range(round((upper - lower) / step) + 1))

    @model_validator(mode="after")
    def _check_gain_range(self) -> Self:
        missing = [key for key in GAIN_RANGE if getattr(self, key) is None]
        if len(missing) == len(GAIN_RANGE):
            return self
        if missing:
            message = f"the range of gains of {self.name} needs all of {', '.join(GAIN_RANGE)}."
            raise FieldError(message, missing[0])
        if self.droop_pu is None or self.governor == "none":
            message = f"{self.name} has a range of gains, so give it a droop and a governor too."
            raise FieldError(message, "droop_pu")
        lower, upper, step = (getattr(self, key) for key in GAIN_RANGE)
        steps = (upper - lower) / step
        if not (0.5 < steps < 1024 and isclose(steps, round(steps), abs_tol=1e-6)):
            raise FieldError(
                f"the maximum gain of {self.name} must lie 1 to 1,023 whole steps above its "
                "minimum. Correct the step or the range.",
                "gain_step_mw_per_hz",
            )
        return self

    @property
    def is_synchronous(self) -> bool:
        return self.synchronous

    @property
    def capacity_mw(self) -> float:
        return max(self.forecast_mw, default=0.0)

    @model_validator(mode="after")
    def _check_minimum(self) -> Self:
        for index, (lower, upper) in enumerate(
            zip(self.minimum_mw, self.forecast_mw, strict=False)
        ):
            if lower > upper + 1e-9:
                raise FieldError(
                    f"in period {index + 1} the minimum of {self.name}, {lower:g} MW, is above its "
                    f"forecast, {upper:g} MW. Correct one of them.",
                    "minimum_mw",
                    index,
                )
        return self
