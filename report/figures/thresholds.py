"""The settings of services and relays, marked on a plot of frequency."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from ...formats.results.services import settings_of

_COLOURS = {"service": "#1a7f5a", "relay": "#8a4b08"}
_APART = 0.06
"""Labels nearer than this share of the axis would overlap."""


def mark_thresholds(axes: Axes, result: xr.Dataset, reach: float = 1.3) -> None:
    """A dotted line at each trigger and relay stage up to `reach` times the plotted deviation."""
    marks = [
        (-relay["at_hz"], "relay", f"relay {number}, {100 * relay['share']:.3g}%")
        for number, relay in enumerate(settings_of(result, "relay"), start=1)
    ]
    marks += [
        (s["trigger_hz"] * (-1 if s["direction"] == "up" else 1), "service", s["name"][:24])
        for s in settings_of(result, "service")
        if s["trigger_hz"]
    ]
    if not marks:
        return
    low, high = axes.get_ylim()
    last_hz, labels = -float("inf"), list[Any]()
    for hz, kind, words in sorted(m for m in marks if reach * low <= m[0] <= reach * high):
        axes.axhline(hz, color=_COLOURS[kind], linestyle=":", linewidth=1)
        if hz - last_hz < _APART * (high - low):
            labels[-1].set_text(f"{words}; {labels[-1].get_text()}")
            continue
        place: Any = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
        style: Any = {"ha": "right", "color": _COLOURS[kind], "fontsize": 7.5, "in_layout": False}
        labels.append(axes.annotate(words, (1, hz), (0, 2), **place, **style))
        last_hz = hz
