"""What every unit has: its place, and how it answers a change of frequency."""

from math import ceil
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import AnyCase, Name, NonNegative, Positive, Real, Record, Share
from .governors import Coefficients, check_block

HYDRO_KEYS = ("water_time_s", "transient_droop_pu", "reset_time_s")


class Unit(Record):
    """What every kind of unit has. Dynamic data that is left out comes from `grid.defaults`."""

    name: Name
    """Unique among all units."""
    bus: Name | None = None
    """Where it connects. Without a bus it is spread over its area, in proportion to load."""
    area: Name | None = None
    """The area whose frequency it follows. Default: the area of its bus."""
    technology: Annotated[str, AnyCase] = ""
    """Selects default dynamic data and, for `wind` and `solar`, the curtailment price."""
    rating_mva: NonNegative | None = None
    """The base of inertia, droop and reactance. Default: the maximum output."""
    inertia_s: NonNegative | None = None
    """Inertia constant H. For an inverter, its virtual inertia."""
    governor: (
        Annotated[
            Literal["reheat", "first_order", "hydro", "transfer_function", "inverter", "none"],
            AnyCase,
        ]
        | None
    ) = None
    """Kind of primary response. Default: what the other dynamic data implies."""
    droop_pu: Annotated[Positive, Field(le=1)] | None = None
    """Droop, as 0.05 for 5%."""
    governor_time_s: NonNegative | None = None
    """Reheat or first-order time constant."""
    hp_fraction: Share | None = None
    """Share of a reheat turbine's response that comes at once."""
    water_time_s: Annotated[Positive, Field(le=10)] | None = None
    """Water starting time of a `hydro` governor, at full load."""
    transient_droop_pu: Positive | None = None
    """Its transient droop. Default: from the water time and the inertia."""
    reset_time_s: Positive | None = None
    """The time in which its transient droop fades. Default: from the water time."""
    governor_numerator: Coefficients = ()
    """A transfer function from valve to power, highest power of s first, as `2.4 1`."""
    governor_denominator: Coefficients = ()
    """As `8 1`. The steady gain is 1 or, without `droop_pu`, 1/droop in per unit."""
    dead_band_hz: NonNegative | None = None
    """Overrides the study's dead band."""
    damping_pu: NonNegative = 0.0
    """Power per fall of speed from a machine and its turbine, which needs no headroom."""
    damper_pu: NonNegative = 0.0
    """Power per slip against a stiff bus at its terminals, from its damper windings."""
    reactance_pu: Positive | None = None
    """Transient reactance of a machine, for the `network` coupling."""
    q_min_mvar: Real | None = None
    """Minimum reactive output while online, in the linear AC flow. Default: as below, negative."""
    q_max_mvar: Real | None = None
    """Maximum reactive output. Default: 0.48 per MW of capacity, or a condenser's rating."""

    @model_validator(mode="after")
    def _check_reactive_limits(self) -> Self:
        lower, upper = self.q_min_mvar, self.q_max_mvar
        if lower is not None and upper is not None and lower > upper:
            message = (
                f"the minimum reactive output of {self.name} is above its maximum. Correct one."
            )
            raise FieldError(message, "q_min_mvar")
        return self

    @model_validator(mode="after")
    def _check_governor(self) -> Self:
        block = self.governor_numerator, self.governor_denominator
        if any(block) and self.governor not in (None, "transfer_function", "none"):
            message = f"{self.name} has coefficients too. Remove them, or write transfer_function."
            raise FieldError(message, "governor")
        if any(block) or self.governor == "transfer_function":
            check_block(*block, self.droop_pu)
        is_other = any(block) or self.governor not in (None, "hydro")
        for key in HYDRO_KEYS if is_other and self.governor != "none" else ():
            if getattr(self, key) is not None:
                message = (
                    f'{self.name} has another governor. Remove this, or write governor = "hydro".'
                )
                raise FieldError(message, key)
        return self

    @property
    def is_synchronous(self) -> bool:
        """Whether it is a rotating machine, not an inverter."""
        return True

    @property
    def capacity_mw(self) -> float:
        """Its maximum output in any period."""
        return 0.0


class Condenser(Unit):
    """A synchronous condenser: a machine that is always online, and gives inertia but no power."""

    technology: Annotated[str, AnyCase] = "condenser"
    """Selects default dynamic data."""
    rating_mva: NonNegative
    """The base of inertia and reactance."""


def whole_periods(hours: float, period_hours: float) -> int:
    """The fewest periods that last `hours`."""
    return max(0, ceil(hours / period_hours - 1e-9))
