"""Services and relays, stepped beside ANDES. `model/schemes.py` has their equations.

Each sees its area's frequency in ANDES. A service's power enters at its providers' buses. A relay
scales down ANDES's own loads, so what it trips had their dependence on voltage and frequency.

Steps end at every corner of an envelope, and a very short one crosses it. A service that backs off
is a droop of 0.01 Hz, far too stiff to set from a forecast of frequency. So each step solves for
the power together with its effect on frequency, as in the linearly implicit Euler method.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from ....formats.psse.andes_system import System
from ....grid.record import Floats, Ints
from ...model.schemes import BACK_OFF_HZ, Schemes

JUMP_STEP_S = 1e-4
"""The step in which the network jumps."""
_NOISE_HZ = 1e-5
"""A smaller deviation sets nothing off."""
_CROSSING_S = 0.002
"""How far a step aims beyond a pickup that is expected."""
_CREEP = 10.0
"""Frequency that looks settled may yet move this many times as far as it lately did."""
_GRID = np.linspace(0, 1, 129)[:, None]
_LOAD_POWERS = {
    "PQ": ("Ppf", "Qpf"),
    "FLoad": ("pv0", "qv0"),
    "ZIP": ("pp0", "pi0", "pz0", "qp0", "qi0", "qz0"),
}
"""By model of ANDES, the values to which its power is proportional."""


@dataclass(frozen=True, eq=False)
class Switching:
    """The schemes of one trial."""

    schemes: Schemes
    bus_mw: Floats
    """By scheme and bus, what is there to act."""
    load_share: Floats
    """By scheme, the share of a bus's load that it trips. 0 for a service."""
    bus_area: Ints
    pickup_s: Floats
    """By scheme and area: 0 where the loss itself is the trigger, and else infinite."""


class SteppedSchemes:
    """Times the pickups, and gives each step's power."""

    def __init__(self, given: Switching, mobility: Floats) -> None:
        """`mobility` is by area: a bound on the Hz/s that each MW there adds."""
        self._given, self._mobility = given, mobility
        self._schemes = schemes = given.schemes._replace(damping_per_hz=0 * given.load_share)
        self._area_mw = given.bus_mw @ np.eye(len(mobility))[given.bus_area]
        self._sign = schemes.sign[:, None]
        self._trigger_hz = np.maximum(schemes.trigger_hz, _NOISE_HZ)[:, None]
        self._pickup_s = np.where(self._area_mw > 0, given.pickup_s, np.inf)
        ends_s = np.array([0 * schemes.sign, schemes.delivery_s, schemes.end_s])
        self._after_pickup_s = (schemes.delay_s + ends_s)[..., None]
        self._passed = np.zeros((len(ends_s), *self._pickup_s.shape), dtype=bool)
        """By corner, scheme and area: a step has taken it in."""
        none: Floats = np.zeros(len(mobility))
        self._rate = self._power_mw = self._next_power_mw = none
        self._time_s, self._area_hz = [0.0], [none]
        self.switched_s = 0.0
        """When the latest corner was passed."""

    @property
    def last_corner_s(self) -> float:
        """Of all that have picked up. It may lie ahead."""
        corners_s = self._pickup_s + self._after_pickup_s
        return corners_s[np.isfinite(corners_s)].max(initial=0.0)

    def creeps_to_a_trigger(self, moved_hz: Floats) -> bool:
        """Whether one may yet pick up, where the areas have lately moved by this much."""
        return bool((self._to_trigger_hz() < -self._sign * moved_hz * _CREEP).any())

    def _to_trigger_hz(self) -> Floats:
        """By scheme and area. Infinite unless it is still waiting."""
        waiting = np.isinf(self._pickup_s) & (self._area_mw > 0)
        return np.where(waiting, self._trigger_hz + self._sign * self._area_hz[-1], np.inf)

    def longest_step_s(self) -> float:
        """The step to the next corner or across it, or to the first power of an expected pickup.

        Nor may frequency leap over the band in which a service backs off.
        """
        corner_s = (self._pickup_s + self._after_pickup_s)[~self._passed].min(initial=np.inf)
        expected_s = self._to_trigger_hz() / np.maximum(-self._sign * self._rate, 1e-12)
        expected_s += np.maximum(self._after_pickup_s[0] - _CROSSING_S, _CROSSING_S)
        to_corner_s = max(corner_s - self._time_s[-1] - JUMP_STEP_S / 2, JUMP_STEP_S)
        backs_off = self._schemes.head_start @ np.isfinite(self._pickup_s) > 0
        to_band_hz = np.maximum(np.abs(self._area_hz[-1]) - BACK_OFF_HZ, BACK_OFF_HZ / 2)
        to_band_s = to_band_hz / np.maximum(np.abs(self._rate) * backs_off, 1e-12)
        return min(to_corner_s, expected_s.min(), max(to_band_s.min(), _CROSSING_S))

    def prepare(self, step_s: float) -> tuple[Floats, Floats]:
        """By bus, at the end of a step: the services' MW, and the share of load that is left."""
        given, now_hz, end_s = self._given, self._area_hz[-1], self._time_s[-1] + step_s
        past_hz = np.array([self._past_hz(end_s - lag_s) for lag_s in self._schemes.lag_s])
        within_step = np.maximum(1 - self._schemes.lag_s / step_s, 0)[:, None]

        def shares(end_hz: Floats) -> Floats:
            end_hz = end_hz[..., None, :]
            seen_hz = past_hz + within_step * (end_hz - now_hz)
            return self._schemes.shares(np.array(end_s), self._pickup_s, end_hz, seen_hz)

        def moved_hz(end_hz: Floats) -> Floats:
            more_mw = (shares(end_hz) * self._area_mw).sum(axis=-2) - self._power_mw
            return step_s * self._mobility * more_mw

        # Power falls as frequency rises, so the answer lies between the forecast and its effect.
        forecast_hz = now_hz + step_s * self._rate
        tried_hz = forecast_hz + _GRID * moved_hz(forecast_hz)
        tried_hz.sort(axis=0)
        excess_hz = tried_hz - forecast_hz - moved_hz(tried_hz)
        roots = [np.interp(0.0, *pair) for pair in zip(excess_hz.T, tried_hz.T, strict=True)]
        found = shares(np.array(roots))
        self._next_power_mw = (found * self._area_mw).sum(axis=0)
        by_bus = found[:, given.bus_area]
        left = 1 - given.load_share @ (by_bus * (given.bus_mw > 0))
        return (given.load_share == 0) @ (by_bus * given.bus_mw), np.maximum(left, 0)

    def _past_hz(self, time_s: float) -> Floats:
        """By area. Before the first step and after the last, frequency is taken as flat."""
        after = bisect_left(self._time_s, time_s)
        if after in (0, len(self._time_s)):
            return self._area_hz[-bool(after)]
        begin_s, end_s = self._time_s[after - 1 : after + 1]
        begin_hz, end_hz = self._area_hz[after - 1 : after + 1]
        return begin_hz + (end_hz - begin_hz) * (time_s - begin_s) / (end_s - begin_s)

    def accept(self, time_s: float, area_hz: Floats, rate: Floats) -> None:
        """Record the step that was last prepared, with the areas' deviations and their Hz/s."""
        passed = self._pickup_s + self._after_pickup_s <= time_s
        if (passed & ~self._passed).any():
            self._passed, self.switched_s = passed, time_s
        needed_hz, grown_hz = self._to_trigger_hz(), -self._sign * (area_hz - self._area_hz[-1])
        crossed, begin_s = grown_hz > needed_hz, self._time_s[-1]
        part = needed_hz[crossed] / grown_hz[crossed]
        self._pickup_s[crossed] = begin_s + part * (time_s - begin_s)
        self._time_s.append(time_s)
        self._area_hz.append(area_hz)
        self._rate, self._power_mw = rate, self._next_power_mw


class Feeders:
    """The loads behind the relays, whichever model ANDES has for each."""

    def __init__(self, system: System, load_buses: dict[str | int, int]) -> None:
        """`load_buses` is by static load."""
        self._powers = []
        for name, powers in _LOAD_POWERS.items():
            model = system.models[name]
            static = (model.idx if name == "PQ" else model.pq).v
            if at := [number for number, idx in enumerate(static) if idx in load_buses]:
                buses = np.array([load_buses[static[number]] for number in at])
                for values in (getattr(model, power).v for power in powers):
                    self._powers.append((values, np.array(at), buses, values[at]))

    def leave(self, share: Floats) -> None:
        """Keep this share of each bus's load."""
        for values, at, buses, whole in self._powers:
            values[at] = whole * share[buses]
