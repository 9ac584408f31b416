"""From the cases that ANDES has run to factors, none below 1, on the fast model's metrics."""

import numpy as np

from ...dynamics.assessment import usage_of
from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from .confirmation import Confirmation

_FIRST_MARGIN = 0.002
_MOST_MARGIN = 0.1
_AFTER_BREAKDOWN = 0.05
"""A run that broke down gives no ratio, so its case must improve by this share."""
_TELLING_USAGE = 0.5
"""Further from its limit, a metric's ratio says little about what happens at the limit."""
_MOST_CARRIED = 1.05
"""A larger ratio is more likely to belong to one commitment than to the model."""
_BOLDNESS = (1.0, 0.3, 0.0)


class Tightening:
    """A case that ANDES has run takes its own ratio of the two models. The others take the largest
    ratio of their contingency, or else the median of all."""

    def __init__(self, problem: Problem, areas: int) -> None:
        self._limits, shape = problem.limits, (problem.time.periods, len(problem.events), areas, 3)
        self._ratio: Floats = np.full(shape, np.nan)
        """The largest that each case has shown near a limit."""
        self._own: Floats = np.ones(shape)
        self._refusing: Floats = np.ones(shape)
        """The least factors under which every schedule that ANDES rejected is insecure."""
        self._margin, self._retreats = _FIRST_MARGIN / 2, 0

    def learn(self, seen: Confirmation) -> None:
        """Take in a round in which ANDES rejected a case. The margin doubles with each."""
        at, self._margin = (seen.period, seen.event), min(2 * self._margin, _MOST_MARGIN)
        fast, andes = (usage_of(metrics, self._limits) for metrics in (seen.fast, seen.andes))
        usable: Flags = np.isfinite(fast) & (fast > 0)
        to_limit = np.divide(1.0, fast, out=np.ones(fast.shape), where=usable)
        telling = usable & np.isfinite(andes) & (andes > _TELLING_USAGE)
        ratio = np.where(telling, andes, np.nan) * to_limit
        broken = usable & np.isinf(andes) & (fast == fast.max(axis=(1, 2), keepdims=True))
        over, more = telling & (andes > 1), 1 + self._margin
        refusing = to_limit * more * (1 + _AFTER_BREAKDOWN * broken)
        self._refusing[at] = np.maximum(self._refusing[at], np.where(over | broken, refusing, 1))
        # A metric that passed gets no more margin than it has, so that it still passes.
        own = np.where(over, ratio * more, np.minimum(ratio * more, (ratio + to_limit) / 2))
        self._own[at] = np.fmax(self._own[at], own)
        self._ratio[at] = np.fmax(self._ratio[at], ratio)

    def back_off(self) -> bool:
        """Ask for less, where the factors leave no schedule. False if they are at their least."""
        self._retreats += 1
        return self._retreats < len(_BOLDNESS)

    @property
    def factor(self) -> Floats:
        """By period, event, area and metric."""
        known, more = np.isfinite(self._ratio), 1 + self._margin
        typical = [
            np.median(self._ratio[..., metric][known[..., metric]])
            if known[..., metric].any()
            else np.nan
            for metric in range(3)
        ]
        alike = np.fmax.reduce(self._ratio, axis=0)
        carried = np.where(np.isnan(alike), np.array(typical), alike) * more
        carried = np.nan_to_num(carried, nan=1.0).clip(1.0, _MOST_CARRIED * more)
        aimed = np.maximum(np.where(known, self._own, carried), self._refusing)
        return self._refusing * (aimed / self._refusing) ** _BOLDNESS[self._retreats]
