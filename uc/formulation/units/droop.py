"""A renewable unit's gain as a decision, by binary expansion."""

from pyomo.core import Binary, Block, ConstraintList, quicksum

from ....grid.record import Floats
from .commitment import Expression, variables


class DecidedGain:
    """gain = least + step * sum(2^k * bit_k) <= most, in each period."""

    def __init__(self, block: Block, levels_mw_per_hz: Floats, periods: int) -> None:
        """The levels are evenly spaced, and there are at least two."""
        block.constraints = ConstraintList()
        self.least, most = float(levels_mw_per_hz[0]), float(levels_mw_per_hz[-1])
        step = float(levels_mw_per_hz[1]) - self.least
        self.weights = [step * 2**k for k in range((len(levels_mw_per_hz) - 1).bit_length())]
        self.bits = [
            variables(block, f"bits{t}", len(self.weights), domain=Binary) for t in range(periods)
        ]
        """By period, then weight."""
        self.gain: list[Expression] = variables(block, "gain", periods, bounds=(self.least, most))
        for gain, bits in zip(self.gain, self.bits, strict=True):
            added = quicksum(w * bit for w, bit in zip(self.weights, bits, strict=True))
            block.constraints.add(gain - added == self.least)
