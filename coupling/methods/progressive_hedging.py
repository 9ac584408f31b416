"""The frequency loop on progressive hedging. It is the loop of the L-shaped method."""

from collections.abc import Sequence

from ...uc.decomposition.progressive_hedging import ProgressiveHedging
from ..search import SolveResult
from ..task import Method, Task
from .l_shaped import l_shaped


def progressive_hedging(task: Task, methods: Sequence[Method]) -> SolveResult:
    """The decomposition, once for each method."""
    return l_shaped(task, methods, ProgressiveHedging)
