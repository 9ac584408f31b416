"""Buses, AC lines and HVDC links."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import Latitude, Longitude, Name, NonNegative, Positive, Real, Record

UNLIMITED_MW = 1e8
"""An emergency rating of this or more is no limit."""


class Bus(Record):
    """A node of the network."""

    name: Name
    """Unique among buses."""
    area: Name = "system"
    """Buses of one area share one frequency."""
    load_weight: NonNegative = 0.0
    """Its share of whatever is given per area, on any scale. All zero means equal shares."""
    latitude_deg: Latitude | None = None
    """Degrees north."""
    longitude_deg: Longitude | None = None
    """Degrees east."""
    load_mvar_per_mw: Real | None = None
    """Its reactive load for each MW that is served, in AC flows. Default: 0."""
    shunt_mvar: Real = 0.0
    """What its capacitors can inject. Negative for reactors."""
    v_min_pu: Annotated[Positive, Field(le=2)] | None = None
    """Minimum voltage in the linear AC flow. Default: 0.9."""
    v_max_pu: Annotated[Positive, Field(le=2)] | None = None
    """Maximum voltage. Default: 1.1."""
    voltage_setpoint_pu: Annotated[Real, Field(ge=0.5, le=1.5)] | None = None
    """The voltage that its units hold in ANDES. Default: the mean of those given, or 1."""
    load_shedding_cost_per_mwh: NonNegative | None = None
    """Price of its load that is not served. Default: the study's, or else the case's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.v_min_pu and self.v_max_pu and self.v_min_pu > self.v_max_pu:
            raise FieldError("the minimum voltage is above the maximum. Correct one.", "v_min_pu")
        return self


class Line(Record):
    """An AC line or transformer."""

    name: Name
    """Unique among lines."""
    from_bus: Name
    """Flow counts positive from here."""
    to_bus: Name
    """The other end."""
    reactance_pu: Real
    """Series reactance on the case's base MVA. Negative for a series capacitor."""
    rating_mw: Positive | None = None
    """Flow limit in both directions. Default: none."""
    emergency_rating_mw: Positive | None = None
    """Flow limit after the loss of another line. 1e8 or more is none. Default: `rating_mw`."""
    contingency: bool = False
    """Whether a schedule must survive its loss, unless the study gives `network.outages`."""
    resistance_pu: Real | None = None
    """Series resistance, for the linear AC flow and ANDES. Default: 0."""
    charging_pu: NonNegative = 0.0
    """Total shunt susceptance, for the linear AC flow and ANDES."""
    tap_ratio: Annotated[Real, Field(ge=0.5, le=1.5)] = 1.0
    """Turns ratio at `from_bus`, for ANDES. Give reactance and resistance multiplied by it."""
    phase_shift_deg: Annotated[Real, Field(ge=-360, le=360)] = 0.0
    """A phase shifter's angle. The flow is (from-bus angle - to-bus angle - shift) / reactance."""
    angle_min_deg: Real | None = None
    """Least from-bus angle minus to-bus angle. Default: none."""
    angle_max_deg: Real | None = None
    """Greatest such difference. Default: none."""
    repair_h: Annotated[Positive, Field(le=100_000)] | None = None
    """Time that a crew needs to repair it. Default: the study's."""
    repair_cost_per_h: NonNegative | None = None
    """Cost of each hour of that work. Default: the study's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.reactance_pu) < 1e-9:
            raise FieldError(
                "a line's reactance cannot be 0. Give a small one, such as 0.0001.", "reactance_pu"
            )
        lower, upper = self.angle_min_deg, self.angle_max_deg
        if lower is not None and upper is not None and lower > upper:
            raise FieldError("the least angle is above the greatest. Correct one.", "angle_min_deg")
        if self.from_bus == self.to_bus:
            raise FieldError(f"both ends are at bus {self.to_bus}. Correct one of them.", "to_bus")
        return self


class Link(Record):
    """An HVDC link: a lossless transfer that the schedule chooses. It does not answer frequency."""

    name: Name
    """Unique among links."""
    from_bus: Name
    """Transfer counts positive from here."""
    to_bus: Name
    """The other end."""
    max_mw: Real
    """Maximum transfer."""
    min_mw: Real | None = None
    """Minimum transfer. Default: as much in the other direction."""

    @property
    def range_mw(self) -> tuple[float, float]:
        """The lower and upper limit of its transfer."""
        return -self.max_mw if self.min_mw is None else self.min_mw, self.max_mw

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.range_mw[0] > self.max_mw:
            raise FieldError("the minimum transfer is above the maximum. Correct one.", "max_mw")
        return self
