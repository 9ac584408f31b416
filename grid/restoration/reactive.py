"""The data of the linear AC flow, with its gaps filled."""

import numpy as np

from ..components.units import Condenser, Unit
from ..errors import listing
from ..layout import Layout
from ..record import Floats

VOLTAGE_PU = (0.9, 1.1)
MVAR_PER_MW = 0.48
"""A unit without reactive limits can run at a power factor of 0.9 either way."""


class Reactive:
    """Arrays in case order. Each range is a pair: the lower and the upper limit."""

    def __init__(self, layout: Layout) -> None:
        buses, lines, units = layout.case.buses, layout.case.lines, layout.fleet.units
        self.impedance_pu = np.array(
            [complex(line.resistance_pu or 0.0, line.reactance_pu) for line in lines]
        )
        self.load_mvar_per_mw: Floats = np.array([bus.load_mvar_per_mw or 0.0 for bus in buses])
        self.voltage_pu: Floats = np.array([_voltages(b.v_min_pu, b.v_max_pu) for b in buses]).T
        self.shunt_mvar: Floats = np.array([sorted((0.0, bus.shunt_mvar)) for bus in buses]).T
        half_mvar = [layout.case.base_mva * line.charging_pu / 2 for line in lines]
        ends = np.eye(len(buses))[[layout.grid.network.origin, layout.grid.network.end]].sum(axis=0)
        self.charging_mvar: Floats = np.array(half_mvar)[:, None] * ends
        """By line and bus: what the line adds to the bus's shunt range while it is closed."""
        self.unit_mvar: Floats = np.array([_range_mvar(unit) for unit in units]).T
        loaded = np.abs(layout.grid.load_mw).sum(axis=0) > 0
        gaps = {
            "The linear AC flow leaves out the phase shift and angle limits of line {}.": [
                k.name
                for k in lines
                if k.phase_shift_deg or (k.angle_min_deg, k.angle_max_deg) != (None, None)
            ],
            "No resistance is given for line {}, so it is 0.": [
                line.name for line in lines if line.resistance_pu is None
            ],
            "No reactive load is given at bus {}, so it is 0.": [
                bus.name
                for i, bus in enumerate(buses)
                if bus.load_mvar_per_mw is None and loaded[i]
            ],
            f"A missing voltage limit is {VOLTAGE_PU[0]} or {VOLTAGE_PU[1]} pu, at bus {{}}.": [
                bus.name for bus in buses if None in (bus.v_min_pu, bus.v_max_pu)
            ],
            f"A missing reactive limit is {MVAR_PER_MW} Mvar per MW of capacity, or a condenser's "
            "rating, for {}.": [u.name for u in units if None in (u.q_min_mvar, u.q_max_mvar)],
        }
        self.notes = [
            "The linear AC flow has no losses or off-nominal taps. Shunts and line charging can "
            "be turned down to 0, and shedding keeps each load's power factor.",
            *(text.format(listing(names)) for text, names in gaps.items() if names),
        ]


def _voltages(lower: float | None, upper: float | None) -> tuple[float, float]:
    lower = lower or min(VOLTAGE_PU[0], upper or np.inf)
    return lower, upper or max(VOLTAGE_PU[1], lower)


def _range_mvar(unit: Unit) -> tuple[float, float]:
    usual = unit.rating_mva if isinstance(unit, Condenser) else MVAR_PER_MW * unit.capacity_mw
    lower, upper = unit.q_min_mvar, unit.q_max_mvar
    if lower is None:
        lower = min(-usual, np.inf if upper is None else upper)
    return lower, max(usual, lower) if upper is None else upper
