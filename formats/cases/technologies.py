"""Other tools' names for fuels and plant types, as the technologies that select our defaults."""

import re

_WORDS = {
    "condenser": ("sync", "synccond", "condenser"),
    "wind": ("wind", "wnd", "onwind", "offwind"),
    "solar": ("solar", "sun", "pv", "rtpv", "csp"),
    "hydro": ("hydro", "wat", "ror", "water"),
    "nuclear": ("nuclear", "nuc"),
    "combined_cycle": ("cc", "ccgt", "combined"),
    "steam": ("steam", "st", "coal", "cow", "lignite", "biomass", "geothermal"),
    "gas_turbine": ("ct", "gt", "ocgt", "ng", "gas"),
    "diesel": ("diesel", "dfo", "pel", "oil"),
}


def technology_of(label: str) -> str:
    """The technology that a word of the label names, or empty text."""
    words = set(re.findall("[a-z]+", label.lower()))
    return next((technology for technology, known in _WORDS.items() if words & set(known)), "")
