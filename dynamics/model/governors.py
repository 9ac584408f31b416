"""Primary response: a dead band, a gain, the valve's limits, and then a linear block.

valve    = clip(-gain * deadband(f), -room_down, room_up)
response = governor(s) * valve

The gain is S / (droop f0). The cap acts ahead of the block, as in TGOV1.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.linalg import block_diag

from ...grid.components.governors import TransferFunction
from ...grid.record import Flags, Floats, Ints

STEP_SLOPE = 100.0
"""A step dead band rises over the first 1% beyond the band. A true step would chatter."""


def dead_band(deviation_hz: Floats, band_hz: Floats, slope: float) -> Floats:
    """What a governor sees. Slope 1 gives the excess over the band, a steep one the whole."""
    size = np.abs(deviation_hz)
    return np.sign(deviation_hz) * np.clip(slope * (size - band_hz), 0, size)


@dataclass(frozen=True, eq=False)
class Responders:
    """The governors and inverters that answer frequency. The same in every trial."""

    unit: Ints
    area: Ints
    dead_band_hz: Floats
    dead_band_slope: float
    governors: tuple[TransferFunction, ...]

    def only(self, kept: Flags) -> "Responders":
        """Some of them."""
        governors = tuple(compress(self.governors, kept))
        band_hz, slope = self.dead_band_hz[kept], self.dead_band_slope
        return Responders(self.unit[kept], self.area[kept], band_hz, slope, governors)

    @property
    def is_stepped(self) -> bool:
        """Whether a response jumps at the edge of its dead band."""
        return self.dead_band_slope > 1 and bool(self.dead_band_hz.any())

    @property
    def slowest_s(self) -> float:
        """The longest time constant, and at least a second."""
        return max([1.0, *(1 / rate for g in set(self.governors) for rate in g.rates_per_s)])

    def state_space(self, members: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """The matrices a, b and c, and the vector d, of these responders' blocks side by side."""
        forms = [self.governors[member].state_space for member in members]
        none = np.zeros((0, 0))
        return (
            block_diag(none, *(form.a for form in forms)),
            block_diag(none, *(form.b[:, None] for form in forms)),
            block_diag(none, *(form.c[None] for form in forms)),
            np.array([form.d for form in forms]),
        )
