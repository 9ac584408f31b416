"""Reactive and voltage data for the linear AC flow and ANDES, from a power flow file.

Most studies never use them, so senseless ones are left out, and the flow lists what it assumes.
"""

from typing import Any


def _ordered(**limits: float | None) -> dict[str, Any]:
    lower, upper = limits.values()
    return {} if lower is not None and upper is not None and lower > upper else limits


def unit_fields(lower_mvar: float | None, upper_mvar: float | None) -> dict[str, Any]:
    """A unit's reactive limits."""
    return _ordered(q_min_mvar=lower_mvar, q_max_mvar=upper_mvar)


def bus_fields(
    load: complex, shunt_mvar: float, lower_pu: float | None, upper_pu: float | None
) -> dict[str, Any]:
    """`load` is MW + j Mvar. Reactive load at a bus without active load counts as a shunt."""
    lower_pu, upper_pu = (pu if pu and 0 < pu <= 2 else None for pu in (lower_pu, upper_pu))
    return _ordered(v_min_pu=lower_pu, v_max_pu=upper_pu) | {
        "load_mvar_per_mw": load.imag / load.real if load.real else 0.0,
        "shunt_mvar": shunt_mvar - (0.0 if load.real else load.imag),
    }


def near_nominal(value_pu: float | None) -> float | None:
    """A voltage set point or a tap ratio, if it can be one. Files write 0 for none."""
    return value_pu if value_pu is not None and 0.5 <= value_pu <= 1.5 else None


def line_fields(impedance_pu: complex, charging_pu: float, ratio: float) -> dict[str, Any]:
    """A branch's pi model. Its impedance is multiplied by the tap ratio, as DC flows need."""
    return {
        "reactance_pu": impedance_pu.imag * (ratio or 1.0),
        "resistance_pu": impedance_pu.real * (ratio or 1.0),
        "charging_pu": max(charging_pu, 0.0),
        "tap_ratio": near_nominal(ratio) or 1.0,
    }
