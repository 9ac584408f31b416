"""The study's table for the `andes` engine."""

from typing import Annotated

from pydantic import Field

from ..record import NonNegative, Positive, Record, Share


class AndesSettings(Record):
    """The `andes` engine."""

    screen: bool = False
    """Run `batch` on everything, and ANDES only on the cases near or over a limit."""
    screen_from: Share = 0.8
    """The share of a limit from which a case counts as near it."""
    step_s: Annotated[Positive, Field(ge=0.001, le=0.05)] = 0.02
    """Time step in the first second. It grows to ten times this by the tenth."""
    active_load_exponent: Annotated[NonNegative, Field(le=2)] = 0.0
    """Active load follows voltage to this power: 0 is constant power, 2 constant impedance."""
    reactive_load_exponent: Annotated[NonNegative, Field(le=2)] = 2.0
    """The same for reactive load."""
    hold_voltages: bool | None = None
    """Hold the voltage of every bus. Default: in a case without reactive data, those runs are
    repeated with it that start below 0.9 pu or with a machine at over 0.6 pu of reactive power, or
    whose network breaks down."""
