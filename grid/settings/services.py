"""Frequency services and under-frequency load-shedding relays, as a study states them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..errors import FieldError
from ..record import AnyCase, Name, NonNegative, Positive, Record


def _is_deviation(hz: float) -> float:
    if hz > 20:
        raise ValueError("is a deviation: write 0.5, not 49.5 or 59.5")
    return hz


def _as_tuple(given: object) -> object:
    return (given,) if isinstance(given, str | int | float) else given


def _is_share(share: float) -> float:
    if share > 1:
        raise ValueError("is a share of the load: write 0.05 for 5%")
    return share


_Deviation = Annotated[NonNegative, AfterValidator(_is_deviation)]
_Delay = Annotated[NonNegative, Field(le=60)]


class Service(Record):
    """Power that is held ready, and delivered within seconds of a disturbance."""

    name: Name
    """Its name in results, and its column in `services.csv`."""
    activation: Annotated[Literal["triggered", "proportional"], AnyCase] = "triggered"
    """`triggered` gives all that is held, and backs off near nominal frequency. `proportional`
    follows the deviation, from nothing at `trigger_hz` to all at `full_at_hz`."""
    direction: Annotated[Literal["up", "down"], AnyCase] = "up"
    """`up` answers a fall of frequency, and `down` a rise."""
    trigger_hz: _Deviation = 0.0
    """The deviation that sets it off. 0 is the moment of the loss."""
    full_at_hz: _Deviation | None = None
    """`proportional`: the deviation at which it gives all."""
    delay_s: _Delay = 0.0
    """From the trigger to its first power. A proportional service sees frequency this late."""
    delivery_s: Annotated[NonNegative, Field(le=300)] = 0.0
    """From its first power to all of it, in an even ramp."""
    sustain_s: Positive | None = None
    """From the end of that ramp until it stops. Default: until slower reserve takes over."""
    providers: Annotated[tuple[Name, ...], BeforeValidator(_as_tuple)] | None = None
    """Units' names, technologies, or `thermal`, `renewables` or `storage`. They hold it in their
    headroom. Default: it comes from outside the case, as from loads."""
    bus: Name | None = None
    """Where a service from outside enters. Default: spread like the load."""
    area: Name | None = None
    """The same, over one area."""
    price_per_mw_h: NonNegative = 0.0
    """Of holding 1 MW for an hour."""
    max_mw: NonNegative | None = None
    """The most that may be held. Default: no limit."""
    held_mw: Annotated[tuple[NonNegative, ...], BeforeValidator(_as_tuple)] | None = None
    """Fixes the amount: one number, or one for each period. Default: the MILP decides."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.activation == "triggered" and self.full_at_hz is not None:
            cure = 'Remove it, or set activation = "proportional".'
            raise FieldError(f"does not apply to a triggered service. {cure}", "full_at_hz")
        if self.activation == "proportional" and (self.full_at_hz or 0) < self.trigger_hz + 0.01:
            raise FieldError(
                "a proportional service needs the deviation at which it gives all. Give one that "
                f"is at least 0.01 above trigger_hz, which is {self.trigger_hz:g}.",
                "full_at_hz",
            )
        if self.providers == ():
            raise FieldError("is empty. Name some, or remove it to buy from outside.", "providers")
        for key in ("bus", "area"):
            if self.providers and getattr(self, key):
                raise FieldError("providers deliver at their own buses. Remove this key.", key)
        if self.bus and self.area:
            raise FieldError("give an area or a bus, not both.", "bus")
        if self.max_mw is not None and max(self.held_mw or (0,)) > self.max_mw:
            raise FieldError(f"is above max_mw, {self.max_mw:g}. Correct one.", "held_mw")
        return self


class Relay(Record):
    """A stage of under-frequency load shedding. Each area's relays see that area's frequency."""

    at_hz: Annotated[Positive, AfterValidator(_is_deviation)]
    """The fall of frequency at which it picks up. It then trips, even if frequency recovers."""
    share: Annotated[Positive, AfterValidator(_is_share)]
    """Of the load that was served before the event."""
    delay_s: _Delay = 0.0
    """From picking up until the breakers are open."""
