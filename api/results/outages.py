"""What a result says of line outages: each line's worst loading, and what was not enforced."""

import numpy as np
import xarray as xr

from ..grid.errors import listing
from ..grid.network.outages import worst_outages
from ..grid.outages import asked_outages, why_no_outages
from ..grid.problem import Problem
from ..grid.record import Flags
from .dataset import variable, with_sentences


def with_outages(result: xr.Dataset, problem: Problem) -> xr.Dataset:
    """The result of a problem whose scenarios are still laid end to end, with its line outages."""
    study, whole = problem.study, problem.grid.network
    if not whole.outages.any():
        why, given = why_no_outages(study), study.network.outages
        asked = asked_outages(study).any() or str(given).casefold() == "all"
        if why and asked and (given or study.restoration):
            return with_sentences(result, warnings=[f"No line outage is enforced: {why}."])
        return result
    networks = [problem.grid.topology.network(t) for t in range(problem.time.periods)]
    skipped = [~n.enforced_outages & (n.susceptance_mw != 0) for n in set(networks)]
    splits = whole.outages & np.any(skipped, axis=0)
    result = with_sentences(result, **_sentences(problem, splits))
    result = result.assign_coords(line=[line.name for line in problem.case.lines])
    result["splits_grid"] = variable("line", splits, "1")
    result.attrs["outages"] = int(whole.enforced_outages.sum())
    if "flow_mw" not in result:
        return result
    flow_mw, lost = worst_outages(networks, result.flow_mw.values[0])
    rating_mw = np.where(np.isfinite(whole.emergency_mw), whole.emergency_mw, np.nan)
    worst = lost[flow_mw.argmax(axis=0), np.arange(len(rating_mw))]
    return result.assign(
        emergency_rating_mw=variable("line", rating_mw, "MW"),
        outage_flow_mw=variable("scenario period line", flow_mw, "MW"),
        outage_loading=variable("scenario period line", flow_mw / rating_mw, "1"),
        worst_outage=variable("line", np.append(result.line.values, "")[worst], "1"),
    )


def _sentences(problem: Problem, splits: Flags) -> dict[str, list[str]]:
    network, names = problem.grid.network, np.array([line.name for line in problem.case.lines])
    limited = np.isfinite(network.emergency_mw)
    unsaid = np.array([line.emergency_rating_mw is None for line in problem.case.lines])
    notes = {
        "Not enforced, since it splits the grid: the loss of {}.": (
            splits & ~network.enforced_outages
        ),
        "Not enforced where a scenario's failed lines make it split the grid: the loss of {}.": (
            splits & network.enforced_outages
        ),
        "The emergency rating is the normal one on {}.": unsaid & limited,
        "Nothing limits the flow after an outage on {}.": ~limited,
    }
    doubts = {
        "The emergency rating is below the normal one on {}.": (
            (network.emergency_mw < network.rating_mw) & np.isfinite(network.rating_mw) & ~unsaid
        )
    }
    assumptions, warnings = (
        [text.format(listing(names[lines])) for text, lines in some.items() if lines.any()]
        for some in (notes, doubts)
    )
    assumptions.insert(
        0,
        "After a line outage, injections and phase shifts stay as scheduled, and only DC flows "
        "are checked, against emergency ratings.",
    )
    if problem.study.network.outages is None:
        assumptions.insert(
            0, 'The line outages are the case\'s own. network.outages = "none" turns them off.'
        )
    if not limited.any():
        warnings.append("Line outages have no effect: no line has a limit after them.")
    elif not network.enforced_outages.any():
        warnings.append("No line outage is enforced: each one splits the grid.")
    return {"assumptions": assumptions, "warnings": warnings}
