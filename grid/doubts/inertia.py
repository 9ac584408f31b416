"""Inertia that a verdict should not rest on."""

import numpy as np

from ..errors import listing
from ..frequency import FrequencyData
from ..layout import Layout

_DWARFS = 10
"""A unit rated at more than this many times the peak load is hardly a real machine."""


def doubtful_inertia(layout: Layout, frequency: FrequencyData) -> list[str]:
    """Warnings if most inertia comes from defaults, or if a unit dwarfs the load."""
    units, responses, warnings = layout.fleet.units, frequency.responses, []
    stored = np.array([response.inertia_s * response.rating_mva for response in responses])
    assumed = stored[[unit.inertia_s is None for unit in units]].sum()
    if assumed > stored.sum() / 2:
        warnings.append(
            f"{assumed / stored.sum():.0%} of the system's inertia comes from typical values, not "
            "from the case. Give the units `inertia_s`, for example in a table `unit_data`."
        )
    peak_mw = np.maximum(layout.grid.load_mw, 0).sum(axis=1).max()
    giants = [
        f"{unit.name} ({response.rating_mva:,g} MVA)"
        for unit, response, responds in zip(units, responses, frequency.responds, strict=True)
        if (response.inertia_s or responds) and response.rating_mva > _DWARFS * peak_mw > 0
    ]
    if giants:
        warnings.append(
            f"{listing(giants, most=4)} dwarf{'s' * (len(giants) == 1)} the peak load of "
            f"{peak_mw:,g} MW, and so hold{'s' * (len(giants) == 1)} the frequency. Check that "
            "ratings are in MVA and loads in MW, and that no slack source counts as a machine."
        )
    return warnings
