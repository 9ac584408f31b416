"""Dynamic data for units that lack it: typical values by technology, each use reported."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose
from typing import NamedTuple

from ..errors import listing
from .governors import GATE_TIME_S, TransferFunction, nearest_lead_lag
from .units import HYDRO_KEYS, Unit


class Typical(NamedTuple):
    """Round values in the usual range of a technology. They describe no particular plant."""

    inertia_s: float
    governor: str
    droop_pu: float = 0.05
    governor_time_s: float = 8.0
    hp_fraction: float = 0.3
    water_time_s: float = 1.0


TYPICAL = {
    "steam": Typical(4.0, "reheat"),
    "nuclear": Typical(5.0, "none"),
    "combined_cycle": Typical(5.0, "reheat", governor_time_s=6.0, hp_fraction=0.35),
    "gas_turbine": Typical(4.0, "first_order", governor_time_s=1.5),
    "diesel": Typical(1.5, "first_order", governor_time_s=1.0),
    "hydro": Typical(3.5, "first_order", governor_time_s=15.0),
    "condenser": Typical(2.0, "none"),
}
"""Machines by technology. A machine of any other technology counts as `steam`."""

_INVERTER = Typical(0.0, "none")
REACTANCE_PU = 0.3


@dataclass(frozen=True)
class Response:
    """A unit's complete dynamic data. Without a governor, `droop_pu` is infinite."""

    rating_mva: float
    inertia_s: float
    droop_pu: float
    governor_time_s: float
    fast_share: float
    reactance_pu: float
    block: TransferFunction | None = None
    """A governor that is no lead-lag. `governor_time_s` and `fast_share` then approximate it."""
    damping_pu: float = 0.0
    damper_pu: float = 0.0

    @property
    def is_fitted(self) -> bool:
        """Whether the lead-lag is only a fit."""
        return self.block is not None

    @property
    def governor(self) -> TransferFunction:
        """What the simulators run."""
        return self.block or TransferFunction.lead_lag(self.governor_time_s, self.fast_share)


def complete(units: Sequence[Unit], with_reactance: bool) -> tuple[list[Response], list[str]]:
    """Every unit's dynamic data, and one sentence for each value that had to be assumed."""
    assumed: dict[str, list[str]] = defaultdict(list)
    responses = []
    for unit in units:
        response, values = _complete(unit, with_reactance)
        responses.append(response)
        if values:
            assumed[", ".join(values)].append(unit.name)
    notes = [f"Assumed {values} for {listing(names, most=6)}." for values, names in assumed.items()]
    return responses, notes


def _complete(unit: Unit, with_reactance: bool) -> tuple[Response, list[str]]:
    typical, assumed = _typical(unit), []

    def value(key: str) -> float:
        if (given := getattr(unit, key)) is not None:
            return given
        assumed.append(f"{key} = {getattr(typical, key):g}")
        return getattr(typical, key)

    governor = governor_kind(unit)
    if unit.governor is None and not unit.governor_numerator:
        assumed.append(f"governor = {governor}")
    inertia_s = value("inertia_s")
    top, bottom = unit.governor_numerator, unit.governor_denominator
    if governor == "transfer_function" and not isclose(top[-1], bottom[-1], rel_tol=1e-6):
        droop_pu = bottom[-1] / top[-1]
        assumed.append(f"droop_pu = {droop_pu:g} (1 / the transfer function's steady gain)")
    else:
        droop_pu = float("inf") if governor == "none" else value("droop_pu")
    time_s = value("governor_time_s") if governor in ("reheat", "first_order") else 0.0
    fast_share = value("hp_fraction") if governor == "reheat" else 0.0
    is_exact = True
    if governor == "hydro":
        block = _hydro(unit, value("water_time_s"), inertia_s, droop_pu, assumed)
        time_s, fast_share, is_exact = nearest_lead_lag(block)
    if governor == "transfer_function":
        block = TransferFunction.normalised(top, bottom)
        time_s, fast_share, is_exact = nearest_lead_lag(block)
    has_lead_lag = unit.governor_time_s is not None or unit.hp_fraction is not None
    if has_lead_lag and governor in ("hydro", "transfer_function"):
        assumed.append("the transfer function in place of governor_time_s and hp_fraction")
    if unit.rating_mva is None and (inertia_s or governor != "none"):
        assumed.append("rating_mva = maximum output")
    if with_reactance and (unit.is_synchronous or inertia_s) and unit.reactance_pu is None:
        assumed.append(f"reactance_pu = {REACTANCE_PU:g}")
    if (unit.damping_pu or unit.damper_pu) and not inertia_s:
        assumed.append("no damping, for want of inertia")
    response = Response(
        rating_mva=unit.capacity_mw if unit.rating_mva is None else unit.rating_mva,
        inertia_s=inertia_s,
        droop_pu=droop_pu,
        governor_time_s=time_s,
        fast_share=fast_share if time_s else 1.0,
        reactance_pu=unit.reactance_pu or REACTANCE_PU,
        block=None if is_exact else block,
        damping_pu=unit.damping_pu if inertia_s else 0.0,
        damper_pu=unit.damper_pu if inertia_s else 0.0,
    )
    return response, assumed


def _hydro(
    unit: Unit, water_s: float, inertia_s: float, droop_pu: float, assumed: list[str]
) -> TransferFunction:
    """The defaults keep the unit stable on a load of its own (Kundur, section 9.1.4).

    That rule is for water times of a few seconds, so beyond 3 s its factors are held.
    """
    excess_s, starting_s = min(water_s, 3.0) - 1, 2 * (inertia_s or TYPICAL["hydro"].inertia_s)
    usual_pu = max((2.3 - 0.15 * excess_s) * water_s / starting_s, droop_pu)
    transient_pu = unit.transient_droop_pu or usual_pu
    reset_s = unit.reset_time_s or (5 - 0.5 * excess_s) * water_s
    for key, value in (("transient_droop_pu", transient_pu), ("reset_time_s", reset_s)):
        if getattr(unit, key) is None:
            assumed.append(f"{key} = {value:.3g}")
    assumed.append(f"a gate servo of {GATE_TIME_S:g} s")
    return TransferFunction.hydro(water_s, reset_s, transient_pu / droop_pu)


def _typical(unit: Unit) -> Typical:
    return TYPICAL.get(unit.technology, TYPICAL["steam"]) if unit.is_synchronous else _INVERTER


def governor_kind(unit: Unit) -> str:
    """A unit's kind of governor, as given or as its other data implies."""
    typical = _typical(unit)
    if unit.governor:
        return unit.governor
    if unit.governor_numerator:
        return "transfer_function"
    if any(getattr(unit, key) is not None for key in HYDRO_KEYS):
        return "hydro"
    if unit.hp_fraction is not None:
        return "reheat"
    if unit.governor_time_s is not None:
        return "first_order"
    if unit.droop_pu is not None and typical.governor == "none":
        return "reheat" if unit.is_synchronous else "inverter"
    return typical.governor
