"""PyPSA's generators, which stand for machines, inverters, imports, consumers and load shedding.

- A generator that is not committable follows its profile or `p_set` within its ramps, or else is
  always online.
- A shedding generator, as from `add_load_shedding`, gives the price of shedding. Where prices
  differ each bus gets its own, and a bus without such a generator sheds at the highest.
- A generator on a bus that is not AC, or of at least 100 GW and ten times the load, is no machine.
- A quadratic cost becomes 20 segments, which cost slightly more.
"""

from typing import Any

import numpy as np

from ...grid.components.demand import Load
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ...grid.record import Floats
from ..io.records import cost_points
from .pypsa_attributes import Item
from .technologies import NO_MACHINE, NO_MACHINE_NOTE, is_machine, is_shedding, technology_of

_QUADRATIC_SEGMENTS = 20
_BOUNDLESS_MW = 1e5
"""No plant is this large. A generator that also dwarfs the load is a modeller's slack."""


def sheds_load(item: Item) -> bool:
    """Whether a generator is there to price load that is not served."""
    row = item.row
    if row["sign"] <= 0 or row["committable"] or row["p_min_pu"] or row["marginal_cost"] <= 0:
        return False
    return is_shedding(row["carrier"]) or (
        not technology_of(row["carrier"]) and is_shedding(item.name)
    )


def shedding_prices(items: list[Item], loads: list[Load]) -> dict[str, float]:
    """By bus that has shedding generators, the highest of their prices per MWh."""
    if not items:
        return {}
    prices = [item.price("marginal_cost") / item["sign"] for item in items]
    by_bus: dict[str, float] = {}
    for item, price in zip(items, prices, strict=True):
        by_bus[item["bus"]] = max(price, by_bus.get(item["bus"], price))
    short_mw: dict[str | None, Any] = {}
    for load in loads:
        short_mw[load.bus] = short_mw.get(load.bus, 0.0) + np.array(load.demand_mw)
    for item, price in zip(items, prices, strict=True):
        item.note("Priced load shedding, up to the load of each bus, and no machine: {}.")
        most_mw = item["sign"] * item["p_nom"] * item.series("p_max_pu")
        short_mw[item["bus"]] = short_mw.get(item["bus"], 0.0) - most_mw
        if not np.isclose(price, by_bus[item["bus"]]):
            item.doubt("A bus sheds at one price, its highest, and not the 'marginal_cost' of {}.")
    for bus, mw in short_mw.items():
        if np.any(mw > 0):
            items[0].source.doubts.add(
                "All load may be shed, beyond the 'p_nom' of the shedding generators at bus {}.",
                bus,
            )
    return by_bus


class Generator:
    """One generator, in MW into its bus. What it can draw is a load, which the unit offsets."""

    def __init__(self, item: Item, peak_mw: float, is_on_ac: bool) -> None:
        """`peak_mw` is the most that loads and storage can take."""
        self.item, self.hours = item, item.source.hours
        self.sign, self.committable = float(item["sign"]), bool(item["committable"])
        self.size = abs(self.sign) * float(item["p_nom"])
        item.without_effect.add("efficiency")
        is_slack = self.size >= max(_BOUNDLESS_MW, 10 * peak_mw)
        lower, upper = self._range()
        if is_slack and not np.isfinite([lower, upper]).all():
            item.note("The infinite 'p_nom' of {} is taken as ten times the peak load.")
            lower, upper = np.clip([lower, upper], -10 * peak_mw, 10 * peak_mw)
            self.size = 10 * peak_mw
        self.drawn = np.maximum(-lower, 0)
        if self.drawn.any() and np.ptp(upper - lower):
            self.drawn = np.full_like(lower, self.drawn.max())
        self.lower, self.upper = lower + self.drawn, upper + self.drawn
        carrier = item["carrier"]
        self.technology = technology_of(carrier)
        label = carrier if self.technology else f"{carrier} {item.name}"
        if not self.technology and technology_of(item.name) in ("wind", "solar"):
            self.technology = technology_of(item.name)
        self.is_machine = is_machine(label) and is_on_ac and not (is_slack or self.drawn.any())

    def _range(self) -> tuple[Floats, Floats]:
        item = self.item
        shares = [item.series(f"p_{end}_pu") for end in ("min", "max")]
        if self.committable:
            shares = [np.full_like(shares[0], item.constant(f"p_{e}_pu")) for e in ("min", "max")]
        lower, upper = (np.where(share, item["p_nom"], 0.0) * share for share in shares)
        if not self.committable:
            fixed = item.series("p_set")
            lower, upper = (np.where(np.isnan(fixed), limit, fixed) for limit in (lower, upper))
        ends = self.sign * lower + 0.0, self.sign * upper + 0.0
        return ends if self.sign >= 0 else ends[::-1]

    def records(self) -> list[ThermalUnit | RenewableUnit | Load]:
        """Its unit, its load, or both."""
        item, records = self.item, list[ThermalUnit | RenewableUnit | Load]()
        if self.drawn.any():
            item.note("What {} can draw is a load, and drawing less counts as its output.")
            records.append(item.record(Load, bus=item["bus"], demand_mw=self.drawn.tolist()))
            if self.committable:
                item.doubt("Not modelled: 'committable' of {}, which draws power.")
                self.committable = False
        shared = {
            "name": item.name,
            "bus": item["bus"],
            "technology": self.technology or item["carrier"],
            "rating_mva": self.size,
        }
        varies = any(np.ptp(mw) for mw in (self.lower, self.upper, self.drawn))
        is_idle = self.size > 0 and not self.upper.any() and not self.drawn.any()
        is_weather = self.technology in ("wind", "solar")
        if not self.committable and (is_weather or varies or is_idle):
            unit: ThermalUnit | RenewableUnit = item.record(
                RenewableUnit, **shared, **self._profiled()
            )
        else:
            if not self.is_machine or is_idle:
                item.note(NO_MACHINE_NOTE)
                shared |= NO_MACHINE
            unit = item.record(ThermalUnit, **shared, **self._dispatchable())
        is_only_load = records and not unit.capacity_mw and not item.row["marginal_cost"]
        return records if is_only_load else [*records, unit]

    def _price(self) -> float:
        return self.item.price("marginal_cost") / (self.sign or 1.0)

    def _ramps(self) -> dict[str, float]:
        """PyPSA takes a missing ramp as `p_nom` where a start-up or shut-down limit is given."""
        shares = []
        for way, edge in (("up", "start_up"), ("down", "shut_down")):
            share = self.item.constant(f"ramp_limit_{way}")
            has_edge = not np.isnan(self.item[f"ramp_limit_{edge}"])
            is_wide = self.upper.max() - self.lower.min() > self.size
            shares.append(1.0 if np.isnan(share) and has_edge and is_wide else share)
        rise, fall = (
            self.size * share / self.hours for share in shares[:: -1 if self.sign < 0 else 1]
        )
        return {"ramp_up_mw_per_h": rise, "ramp_down_mw_per_h": fall}

    def _profiled(self) -> dict[str, Any]:
        item, price, ramps = self.item, self._price(), self._ramps()
        if price and self.drawn.any():
            offset = price * self.hours * self.drawn.sum()
            item.doubt(f"The cost leaves out a constant {-offset:,.2f}: 'marginal_cost' of {{}}.")
        if np.isnan(list(ramps.values())).all():
            item.without_effect.add("p_init")
        elif np.ptp(self.drawn):
            item.doubt("Not modelled: 'ramp_limit_up' and 'ramp_limit_down' of {}.")
            ramps = {}
        return ramps | {
            "energy_cost_per_mwh": price,
            "forecast_mw": self.upper.tolist(),
            "minimum_mw": self.lower.tolist(),
            "synchronous": self.is_machine and bool(self.technology),
        }

    def _dispatchable(self) -> dict[str, Any]:
        p_min, p_max, ramps = float(self.lower[0]), float(self.upper[0]), self._ramps()
        fields = {"p_min_mw": p_min, "p_max_mw": p_max} | ramps | self._costs(p_min, p_max)
        if self.committable:
            return fields | self._commitment(p_min, p_max)
        self.item.note("Not committable, so always online: {}.")
        if np.isnan(list(ramps.values())).all():
            self.item.without_effect.add("p_init")
        elif not np.isnan(before := self._initial_mw(p_min, p_max)):
            fields |= {"initial_state_h": self.hours, "initial_output_mw": before}
        return fields | {"must_run": True}

    def _costs(self, p_min: float, p_max: float) -> dict[str, Any]:
        item = self.item
        idle = item.price("stand_by_cost") if self.committable else 0.0
        points = item.breakpoints("marginal_cost")
        if points is not None and self.sign > 0 and not self.drawn.any() and p_min <= p_max:
            # A breakpoint's price holds for the segment that ends there.
            item.used.add("marginal_cost")
            shares, prices = (points[key].to_numpy(float) for key in ("p_pu", "marginal_cost"))
            widths, mw = np.diff(shares) * item["p_nom"], shares * self.size
            hourly = np.cumsum([0, *(widths * prices[1:])]) * item.source.price_factor
            if p_min < mw[0] - 1e-9 or p_max > mw[-1] + 1e-9:
                item.doubt("The piecewise 'marginal_cost' of {} does not span its output.")
            corners = np.unique([p_min, *mw[(p_min < mw) & (mw < p_max)], p_max])
            pairs = zip(corners.tolist(), np.interp(corners, mw, hourly).tolist(), strict=True)
            return {"cost_curve": cost_points((p, c + idle) for p, c in pairs)}
        price = self._price()
        costs = {"energy_cost_per_mwh": price, "no_load_cost_per_h": idle - price * self.drawn[0]}
        if not self.drawn.any() and (square := item.price("marginal_cost_quadratic")):
            item.note(
                f"The 'marginal_cost_quadratic' of {{}} became {_QUADRATIC_SEGMENTS} segments."
            )
            costs["quadratic_cost_per_mw2h"] = square / (self.sign or 1.0) ** 2
            costs["cost_segments"] = _QUADRATIC_SEGMENTS
        return costs

    def _initial_mw(self, p_min: float, p_max: float) -> float:
        before = self.sign * float(self.item["p_init"]) + self.drawn[0]
        if before < p_min or before > p_max:
            self.item.doubt("The 'p_init' of {} was moved inside its output limits.")
        return float(np.clip(before, p_min, p_max))

    def _commitment(self, p_min: float, p_max: float) -> dict[str, Any]:
        item = self.item
        up, down = item["up_time_before"], item["down_time_before"]
        # A unit that is off, and has no history, may start at once.
        state = -down if down > 0 else up if up > 0 else -max(item["min_down_time"], 1e-9)
        item.used.add("p_init")
        return {
            "startup_cost": item.constant("start_up_cost"),
            "shutdown_cost": item.constant("shut_down_cost"),
            "min_up_h": item["min_up_time"] * self.hours,
            "min_down_h": item["min_down_time"] * self.hours,
            "startup_mw": self._edge_mw("ramp_limit_start_up", "ramp_limit_up", p_min, p_max),
            "shutdown_mw": self._edge_mw("ramp_limit_shut_down", "ramp_limit_down", p_min, p_max),
            "initial_state_h": state * self.hours,
            "initial_output_mw": self._initial_mw(p_min, p_max) if state > 0 else None,
        }

    def _edge_mw(self, edge: str, ramp: str, p_min: float, p_max: float) -> float:
        """The most output in the first or the last period online."""
        shares = np.array([self.item[edge], self.item.constant(ramp)], dtype=float)
        if np.isnan(shares).all():
            return max(self.size, p_max)
        edge_mw, ramp_mw = (self.size * np.nan_to_num(shares, nan=1.0)).tolist()
        if edge_mw < p_min:
            self.item.doubt(f"The '{edge}' of {{}} was raised to its minimum output.")
        if edge_mw - ramp_mw > p_min + 1e-9:
            when = "before a stop" if ramp.endswith("up") else "after a start"
            self.item.doubt(
                f"Not modelled: PyPSA holds the output of {{}} {when} above '{edge}' "
                f"(1 if not given) less '{ramp}'."
            )
        return max(edge_mw, p_min)
