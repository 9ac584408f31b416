"""A governor and its turbine as a linear block of any order."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..record import Floats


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

    @cached_property
    def rates_per_s(self) -> Floats:
        """The sizes of its poles."""
        return np.abs(np.roots(self.denominator))
