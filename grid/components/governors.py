"""A governor and its turbine as a linear block of any order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import isclose
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.linalg import expm

from ..errors import FieldError
from ..record import Floats, Real

COEFFICIENTS = ("governor_numerator", "governor_denominator")
MOST_COEFFICIENTS = 13
_SWINGS_HZ = np.geomspace(0.2, 5.0, 60)
"""From the slowest swing between areas to the fastest of one machine."""
GATE_TIME_S = 0.2
"""The lag of a hydro governor's servo."""
FIT_S = 10.0
"""A lead-lag is fitted over this time, within which frequency usually reaches its nadir."""


def _as_list(value: object) -> object:
    """A cell such as "2.4 1", "[2.4, 1]", "2.4;1" or, with decimal commas, "2,4 1"."""
    if not isinstance(value, str):
        return () if value is None else [value] if isinstance(value, int | float) else value
    text = value.strip().strip("[]()").replace("\u2212", "-")
    words = re.split(r"\s*[,;]\s+|\s*;|\s+,?", text.strip())
    if "." in text or len(words) == 1 or any(word.count(",") > 1 for word in words):
        words = [part for word in words for part in word.split(",")]
    try:
        return [float(word.replace(",", ".")) for word in words] if text else ()
    except ValueError:
        raise ValueError('must be numbers such as "2.4 1", highest power of s first') from None


Coefficients = Annotated[
    tuple[Real, ...], Field(max_length=MOST_COEFFICIENTS), BeforeValidator(_as_list)
]
"""A polynomial in s, highest power first."""


class StateSpace(NamedTuple):
    """dx/dt = a x + b valve, and power = c x + d valve."""

    a: Floats
    b: Floats
    c: Floats
    d: float


@dataclass(frozen=True)
class TransferFunction:
    """From the valve's position to mechanical power. Both are in MW, so its steady gain is 1.

    Coefficients run from the highest power of s down to the constant, which is 1 in both.
    """

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    @classmethod
    def lead_lag(cls, time_s: float, fast_share: float) -> Self:
        """(1 + s fast_share time) / (1 + s time). Without a time, the response is immediate."""
        if not time_s:
            return cls((1.0,), (1.0,))
        return cls((fast_share * time_s, 1.0), (time_s, 1.0))

    @classmethod
    def normalised(cls, numerator: Sequence[float], denominator: Sequence[float]) -> Self:
        """The block with its steady gain divided out."""
        parts = (np.trim_zeros(np.array(part), "f") for part in (numerator, denominator))
        return cls(*(tuple((part / part[-1]).tolist()) for part in parts))

    @classmethod
    def hydro(cls, water_time_s: float, reset_s: float, transient_ratio: float) -> Self:
        """A gate with transient droop and a servo, on a water column at full load.

        `transient_ratio` is the transient droop over the permanent one.
        """
        lags = np.convolve([transient_ratio * reset_s, 1.0], [water_time_s / 2, 1.0])
        leads = np.convolve([reset_s, 1.0], [-water_time_s, 1.0])
        return cls(tuple(leads.tolist()), tuple(np.convolve(lags, [GATE_TIME_S, 1.0]).tolist()))

    @property
    def order(self) -> int:
        """The number of its states."""
        return len(self.denominator) - 1

    @cached_property
    def state_space(self) -> StateSpace:
        """The controllable canonical form: valve / denominator(s), and its derivatives."""
        order, below = self.order, np.array(self.denominator[::-1])
        above = np.zeros(order + 1)
        above[: len(self.numerator)] = self.numerator[::-1]
        a, b, d = np.eye(order, k=1), np.zeros(order), float(above[-1] / below[-1])
        a[-1:], b[-1:] = -below[:-1] / below[-1], 1 / below[-1]
        return StateSpace(a, b, (above - d * below)[:-1], d)

    def stepped(self, step_s: float) -> tuple[Floats, Floats, Floats]:
        """The weights in the next states: of the states, the valve now, and the valve then.

        They are exact for a valve that moves evenly through the step.
        """
        (a, b, _, _), order = self.state_space, self.order
        joint = np.eye(order + 2, k=1)
        joint[:order, :order], joint[:order, order] = a * step_s, b * step_s
        flow = expm(joint)[:order]
        return flow[:, :order], flow[:, order] - flow[:, -1], flow[:, -1]

    @cached_property
    def rates_per_s(self) -> Floats:
        """The sizes of its poles."""
        return np.abs(np.roots(self.denominator))

    @cached_property
    def undamping(self) -> float:
        """The most that it feeds a swing between machines, per unit of its steady gain.

        A response that lags by over 90 degrees is negative damping. A lead-lag has none.
        """
        s = 2j * np.pi * _SWINGS_HZ
        response = np.polyval(self.numerator, s) / np.polyval(self.denominator, s)
        return max(0.0, -float(response.real.min()))


def check_block(
    numerator: Sequence[float], denominator: Sequence[float], droop_pu: float | None
) -> None:
    """Refuse a block that is not proper and stable, or whose steady gain cannot be read."""
    top, bottom = COEFFICIENTS
    if not numerator or not any(denominator):
        message = f'a transfer function needs {top} and {bottom}, such as "2.4 1" and "8 1".'
        raise FieldError(message, bottom if numerator else top)
    if not denominator[-1]:
        raise FieldError(
            "ends in 0, so the block integrates and has no droop. Close the droop's loop around "
            "the integrator, or cancel a common s. The highest power of s comes first.",
            bottom,
        )
    if not numerator[-1]:
        raise FieldError(
            "ends in 0, so the block has no steady gain. Put the highest power of s first and the "
            'constant last, or write governor = "none".',
            top,
        )
    block = TransferFunction.normalised(numerator, denominator)
    if len(block.numerator) > len(block.denominator):
        message = "has a higher order than the denominator (improper). Add a lag, or swap the two."
        raise FieldError(message, top)
    if any(pole.real > -1e-9 * abs(pole) for pole in np.roots(block.denominator)):
        raise FieldError(
            "has a pole on or right of the imaginary axis, so the block is unstable. Check the "
            "signs, and that the highest power of s comes first.",
            bottom,
        )
    gain = numerator[-1] / denominator[-1]
    if not isclose(gain, 1, rel_tol=1e-6) and (droop_pu is not None or gain < 1):
        fault = (
            "so is no 1/droop in per unit" if gain < 1 else "but droop_pu already gives the gain"
        )
        cure = f", and for that gain set droop_pu = {1 / gain:.6g}" if gain > 1 else ""
        raise FieldError(
            f"the block has a steady gain of {gain:.7g}, {fault}. Divide the numerator by "
            f"{gain:.7g} to scale it to 1{cure}.",
            top,
        )


@lru_cache(maxsize=4096)
def nearest_lead_lag(block: TransferFunction) -> tuple[float, float, bool]:
    """The time constant and fast share of a lead-lag, and whether that is the block itself.

    If not, it is the least-squares fit to the block's response to a ramp of frequency.
    """
    (a, b, c, d), order = block.state_space, block.order
    if order <= 1 and 0 <= d <= 1:
        return block.denominator[0] * order, round(d, 12), True
    joint = np.eye(order + 2, k=1)  # the states, the valve, and its constant slope
    joint[:order, :order], joint[:order, order] = a, b
    t, lag = np.linspace(0, FIT_S, 51), np.geomspace(0.05, 100, 400)[:, None]
    ramp = expm(t[:, None, None] * joint)[:, :order, -1] @ c + d * t
    behind = -lag * np.expm1(-t / lag)  # how far a plain lag trails the ramp
    slow = np.clip(behind @ (t - ramp) / (behind**2).sum(axis=1), 0, 1)
    best = ((t - slow[:, None] * behind - ramp) ** 2).sum(axis=1).argmin()
    return round(float(lag[best, 0]), 3), round(float(1 - slow[best]), 4), False
