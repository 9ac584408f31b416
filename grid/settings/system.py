"""The study's tables on the network, reserves and prices."""

from typing import Annotated, Literal

from pydantic import field_validator

from ..record import AnyCase, Name, NonNegative, Positive, Record, Share


class System(Record):
    """Facts about the whole system."""

    nominal_hz: Positive | None = None
    """Nominal frequency. Default: the case's, else 50."""


class NetworkSettings(Record):
    """How the MILP treats the network."""

    model: Annotated[Literal["dc", "none"], AnyCase] = "dc"
    """`dc` enforces line ratings."""
    outages: Name | tuple[Name, ...] | None = None
    """`all`, `none` or names of lines. After the loss of any one, flows stay within emergency
    ratings. Default: the lines that the case marks as a `contingency`."""

    @field_validator("outages", mode="before")
    @classmethod
    def _check_outages(cls, given: object) -> object:
        names = given if isinstance(given, list | tuple) else [given]
        if given is not None and any(
            isinstance(name, bool) or not isinstance(name, str | int) or name == ""
            for name in names
        ):
            raise ValueError('must be "all", "none" or a list of names in quotes')
        return given


class Requirement(Record):
    """A system-wide reserve requirement: the sum of its three parts."""

    load: Share = 0.0
    """Share of the load."""
    renewables: Share = 0.0
    """Share of the inverter-based forecast."""
    mw: NonNegative = 0.0
    """A constant amount."""


class ReserveSettings(Record):
    """Reserve that thermal units hold, on top of the case's own products."""

    up: Requirement = Requirement()
    down: Requirement = Requirement()
    max_share: Share | None = None
    """The most that a thermal unit holds in each direction, over all products, as a share of its
    capacity. A unit's own `max_reserve_share` goes first. Default: no cap."""


class Costs(Record):
    """Prices per MWh."""

    wind_curtailment: NonNegative = 0.0
    """Wind that is available and not used."""
    solar_curtailment: NonNegative = 0.0
    """Solar power that is available and not used."""
    load_shedding: NonNegative | None = None
    """Load that is not served, at each bus without a price of its own. Default: the case's price;
    without any, none may be shed."""
    spillage: NonNegative | None = None
    """With scenarios: thermal output that nothing can take. Default: the price of shedding at its
    bus, or the highest where the bus has none."""
