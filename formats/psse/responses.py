"""From a unit's linearised controls to its droop and transfer function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...grid.components.defaults import TYPICAL
from ...grid.components.governors import (
    COEFFICIENTS,
    MOST_COEFFICIENTS,
    TransferFunction,
    check_block,
)
from ...grid.errors import FieldError
from ..io.unused import Unused
from .governors import Path, summed

STAND_IN_DROOP_PU = 0.05
"""For a governor that has no droop, or whose droop is not known."""
_INVERTER_LAG_S = 1.0


def response_fields(
    paths: Sequence[Path], model: str, unit: dict[str, Any], base_mva: float, unused: Unused
) -> dict[str, Any]:
    """The governor's fields of a unit whose other fields are given.

    A block that cannot be run gets a stand-in: its technology's typical lag, at its own droop.
    """
    above, below = (np.array(part) for part in summed(paths))
    if not above.any():
        return {}
    rating_mva, name = unit["rating_mva"], unit["name"]
    gain = above[-1] / below[-1] * base_mva / rating_mva if below[-1] else np.inf
    if gain < 1:
        fate = "left out, as the steady gain is below 1 per unit"
        unused.add(model, fate, name, gain_mw_per_pu=gain * rating_mva)
        return {}
    droop_pu = _rounded(1 / gain) or STAND_IN_DROOP_PU
    if np.isfinite(gain):
        block = TransferFunction.normalised(above.tolist(), below.tolist())
        parts = [tuple(map(_rounded, part)) for part in (block.numerator, block.denominator)]
        if _can_run(*parts):
            fields = dict(zip(COEFFICIENTS, parts, strict=True))
            return fields | {"governor": "transfer_function", "droop_pu": droop_pu}
    typical = TYPICAL.get(unit.get("technology", ""))
    kind = typical.governor if typical and typical.governor != "none" else "first_order"
    time_s = typical.governor_time_s if typical else _INVERTER_LAG_S
    fault = (
        "unstable or improper" if np.isfinite(gain) else f"isochronous (droop {droop_pu:g} taken)"
    )
    fate = f"{fault}, and replaced in the reduced model by a {kind} governor of {time_s:g} s"
    unused.add(model, fate, name, gain_mw_per_pu=rating_mva / droop_pu)
    return {"governor": kind, "droop_pu": droop_pu, "governor_time_s": time_s}


def _rounded(value: float) -> float:
    """So that like units of different sizes have the very same block, and share its states."""
    return float(f"{value:.12g}")


def _can_run(numerator: Sequence[float], denominator: Sequence[float]) -> bool:
    if len(denominator) > MOST_COEFFICIENTS or not np.isfinite([*numerator, *denominator]).all():
        return False
    try:
        check_block(numerator, denominator, None)
    except FieldError:
        return False
    return True
