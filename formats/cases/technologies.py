"""Other tools' names for fuels and plant types, as the technologies that select our defaults."""

import re

_WORDS = {
    "condenser": ("sync", "synccond", "condenser"),
    "wind": ("wind", "wnd", "onwind", "offwind", "windfarm", "windpark", "windpower", "wtg"),
    "solar": (
        "solar",
        "sun",
        "pv",
        "rtpv",
        "csp",
        "photovoltaic",
        "photovoltaics",
        "solarpv",
        "upv",
        "dpv",
    ),
    "hydro": ("hydro", "wat", "ror", "water"),
    "nuclear": ("nuclear", "nuc"),
    "combined_cycle": ("cc", "ccgt", "combined"),
    "steam": ("steam", "st", "coal", "cow", "lignite", "biomass", "geothermal"),
    "gas_turbine": ("ct", "gt", "ocgt", "ng", "gas"),
    "diesel": ("diesel", "dfo", "pel", "oil"),
}
_SHEDDING = r"shed|shedding|loadshed\w*|voll|unserved|unmet|ens|lost load|not served|^load$"
_OTHER_SOURCES = (
    r"slack|imports?|exports?|market|exchange|external|ext grid|interconnect\w*|hvdc|dummy|virtual|"
    r"load|demand|dsm|dsr|dl|curtailment|spill\w*|dump|"
    r"batter(y|ies)|bess|ess|storage|mwh|flywheel|fuel cell|inverter|statcom|svc"
)
NO_MACHINE = {"inertia_s": 0.0, "governor": "none"}
"""The dynamic data of a unit that is scheduled like a thermal one, but has no rotor."""
NO_MACHINE_NOTE = "Not a rotating machine, so without inertia or governor: {}."


def _words(label: str) -> list[str]:
    """Both readings of `WindOnshore`: as one word and as two."""
    parted = re.sub("(?<=[a-z]{3})(?=[A-Z])", " ", label)
    return re.findall("[a-z]+", (label if parted == label else f"{label} {parted}").lower())


def _mentions(label: str, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", " ".join(_words(label))))


def technology_of(label: str) -> str:
    """The technology that a word of the label names, or empty text."""
    words = set(_words(label))
    return next((technology for technology, known in _WORDS.items() if words & set(known)), "")


def is_shedding(label: str) -> bool:
    """Whether a generator's label says that it stands for load that is not served."""
    return _mentions(label, _SHEDDING)


def is_machine(label: str) -> bool:
    """False where a generator's label names an inverter, a trade, a consumer or a slack."""
    if technology := technology_of(label):
        return technology not in ("wind", "solar") and not _mentions(
            label, "imports?|batter(y|ies)"
        )
    return not is_shedding(label) and not _mentions(label, _OTHER_SOURCES)
