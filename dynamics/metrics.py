"""The three measures of a disturbance, and their share of their limits."""

import numpy as np

from ..grid.record import Floats

ROCOF, NADIR, SETTLING, RELAYS, TRIPPED_MW = range(5)
"""Positions on the last axis of an array of metrics. Only a study with relays has the last two:
the usage of the limit on tripped load, as `relay_metrics` defines it, and that load itself."""


def usage_of(metrics: Floats, limits: Floats) -> Floats:
    """Metrics as shares of their limits. One that is not finite fails, even without a limit."""
    finite = np.isfinite(metrics)
    return np.where(finite, np.where(finite, metrics, 0.0) / limits, np.inf)
