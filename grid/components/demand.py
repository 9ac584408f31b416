"""What the units must provide, load and reserve, and the motors inside the load."""

from math import sqrt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..errors import FieldError
from ..record import AnyCase, Name, NonNegative, Positive, Record, Series, Share, SignedSeries

Direction = Literal["up", "down"]


class Load(Record):
    """Demand at a bus, or spread by the buses' weights over an area or the whole system."""

    bus: Name | None = None
    """The bus that takes all of it."""
    area: Name | None = None
    """The area over which it is spread."""
    demand_mw: SignedSeries
    """Demand by period."""


class Reserve(Record):
    """A reserve product."""

    name: Name
    """Unique among products."""
    direction: Annotated[Direction, AnyCase] = "up"
    """Which way the units must be able to move."""
    requirement_mw: Series
    """Requirement by period."""
    units: tuple[Name, ...] | None = None
    """The units that may hold it. Default: every thermal unit."""
    delivery_min: Positive | None = None
    """A thermal unit holds at most what it can ramp in this time."""
    shortfall_cost_per_mwh: NonNegative | None = None
    """Price of one MW missing for an hour. Default: none may be missing."""


class Motors(Record):
    """The induction motors in the load, as one equivalent circuit on their own rating."""

    share: Share = 0.6
    """Motors' share of each area's peak load."""
    load_rate: Positive = 0.8
    """Their power as a share of their rating."""
    slip: Annotated[Positive, Field(lt=1)] = 0.05
    """Slip at that power."""
    inertia_s: Positive = 5.0
    """Inertia constant H of rotor and mechanical load."""
    voltage_pu: Positive = 1.0
    """Terminal voltage."""
    stator_resistance_pu: NonNegative = 0.012
    """Stator resistance."""
    stator_reactance_pu: Positive = 0.11
    """Stator leakage reactance."""
    rotor_reactance_pu: Positive = 0.12
    """Rotor leakage reactance."""
    magnetising_reactance_pu: Positive = 3.0
    """Magnetising reactance."""
    mechanical_damping_pu: NonNegative = 0.0
    """Change of the mechanical load's power with speed."""

    def _admittance_terms(self) -> tuple[complex, complex, complex, complex]:
        """(a, b, c, d) of the terminal admittance (a r + b) / (c r + d), r = Rr / slip."""
        stator = complex(self.stator_resistance_pu, self.stator_reactance_pu)
        rotor, field = 1j * self.rotor_reactance_pu, 1j * self.magnetising_reactance_pu
        return 1, rotor + field, stator + field, stator * (rotor + field) + field * rotor

    @property
    def rotor_resistance_pu(self) -> float:
        """The resistance at which the motor draws its load rate, on the stable side of pull-out.

        Setting the terminal power to the load rate gives a quadratic in Rr / slip.
        """
        a, b, c, d = self._admittance_terms()
        wanted = self.load_rate / self.voltage_pu**2
        square = wanted * abs(c) ** 2 - (a * c.conjugate()).real
        linear = (2 * wanted * c * d.conjugate() - a * d.conjugate() - b * c.conjugate()).real
        constant = wanted * abs(d) ** 2 - (b * d.conjugate()).real
        discriminant = linear**2 - 4 * square * constant
        if square <= 0 or discriminant <= 0 or sqrt(discriminant) <= linear:
            raise FieldError(
                f"a motor with this circuit cannot run at a load rate of {self.load_rate:g}. "
                "Check the load rate and the reactances.",
                "load_rate",
            )
        return self.slip * (sqrt(discriminant) - linear) / (2 * square)

    @property
    def terminal_power_pu(self) -> complex:
        """The active and reactive power that it draws at its load rate."""
        a, b, c, d = self._admittance_terms()
        r = self.rotor_resistance_pu / self.slip
        return self.voltage_pu**2 * ((a * r + b) / (c * r + d)).conjugate()

    @property
    def slip_stiffness_pu(self) -> float:
        """Ks: the change of terminal power with slip."""
        a, b, c, d = self._admittance_terms()
        r = self.rotor_resistance_pu / self.slip
        return -(self.voltage_pu**2) * ((a * d - b * c) / (c * r + d) ** 2).real * r / self.slip

    @model_validator(mode="after")
    def _check_operating_point(self) -> Self:
        _ = self.rotor_resistance_pu
        return self
