"""Which line outages a study must survive."""

import numpy as np

from .errors import FieldError, suggest
from .record import Flags
from .study import Study


def asked_outages(study: Study) -> Flags:
    """By line: those of `network.outages`, or else the case's own contingencies."""
    lines, given = study.case.lines, study.network.outages
    if given is None:
        return np.array([line.contingency for line in lines], dtype=bool)
    if isinstance(given, str) and given.casefold() in ("all", "none"):
        return np.full(len(lines), given.casefold() == "all")
    index = {line.name.casefold(): position for position, line in enumerate(lines)}
    asked = np.zeros(len(lines), dtype=bool)
    for name in (given,) if isinstance(given, str) else given:
        if name.casefold() not in index:
            cure = suggest(name, [*(line.name for line in lines), *["all"] * (name == given)])
            if name.casefold() in ("all", "none"):
                cure = f'Write "{name}" alone, not in a list.'
            if any(link.name.casefold() == name.casefold() for link in study.case.links):
                cure = "It is an HVDC link, whose loss is a [[contingency]] of kind `link_trip`."
            raise FieldError(f"unknown line '{name}'. {cure}", "network", "outages")
        asked[index[name.casefold()]] = True
    return asked


def why_no_outages(study: Study) -> str | None:
    """Why the study can enforce no line outage, if it cannot."""
    if not study.case.lines:
        return "the case has no lines"
    if study.network.model == "none":
        return 'network.model is "none"'
    if study.restoration is not None:
        return "[restoration] does not plan for further outages"
    return None


def outages_of(study: Study) -> Flags:
    """By line, the outages that the model and the audit take into account."""
    return asked_outages(study) & (why_no_outages(study) is None)
