"""The reference: one frequency integrated by CVODES, through CasADi. It shares no code with the
engines or the approximations.

Dead bands and caps make each valve a piecewise-linear function of frequency. The reference never
integrates across a corner: it finds the instant of each one and starts again there. The valves are
continuous and frequency is flat at the nadir, so moving those instants changes nothing to first
order. Differentiating the chain of integrations therefore gives exact sensitivities.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from ...dynamics.approximations.swing import Swing
from ...grid.components.governors import TransferFunction
from ...grid.record import Floats

_OPTIONS = {"reltol": 1e-11, "abstol": 1e-13, "max_num_steps": 200_000}
_SAMPLES = 400
_MOST_PHASES = 2000
_LONGEST_S = 2000.0


class Sensitivity(NamedTuple):
    """The derivatives of the nadir."""

    inertia: float
    damping: float
    loss: float
    gain: Floats
    """By unit."""


class _Phase(NamedTuple):
    start_s: float
    valves: Floats
    """By valve: opening = gain * (slope * f - shift) + held, as the columns slope, shift, held."""


@lru_cache(maxsize=256)
def _equations(
    governors: tuple[TransferFunction, ...],
) -> tuple[ca.Function, ca.Function, ca.Function]:
    """For some governors: the rate of frequency, one integration, and one with samples.

    The state is frequency, the motors' speed and the governors' states. Each call spans 0 to 1.
    """
    count, orders = len(governors), np.cumsum([2, *(g.order for g in governors)]).tolist()
    state, span_s = ca.SX.sym("state", orders[-1]), ca.SX.sym("span")
    inertia, damping, loss, motor, motor_s, motor_steady = scalars = ca.vertsplit(ca.SX.sym("p", 6))
    gain, slope, shift, held = vectors = ca.horzsplit(ca.SX.sym("u", count, 4))
    frequency, rotor = state[0], state[1]
    valves = ca.vertsplit(gain * (slope * frequency - shift) + held)
    relief, lagging = damping * frequency + motor * (frequency - (1 - motor_steady) * rotor), []
    for governor, valve, first in zip(governors, valves, orders, strict=False):
        # The observable canonical form, where the engines have the controllable one.
        bottom = np.array(governor.denominator) / governor.denominator[0]
        top = np.polyadd(0 * bottom, governor.numerator) / governor.denominator[0]
        own = [*(state[first + k] for k in range(governor.order)), 0]
        power = own[0] + top[0] * valve
        lagging += [own[k] + top[k] * valve - bottom[k] * power for k in range(1, len(own))]
        relief += power
    rates = ca.vertcat((loss - relief) / inertia, (frequency - rotor) / motor_s, *lagging)
    parameters = ca.vertcat(span_s, *scalars, *vectors)
    system = {"x": state, "p": parameters, "ode": span_s * rates}
    grid = np.linspace(0, 1, _SAMPLES + 1)[1:]
    return (
        ca.Function("rate", [state, parameters], [rates[0]]),
        ca.integrator("advance", "cvodes", system, 0.0, 1.0, _OPTIONS),
        ca.integrator("sample", "cvodes", system, 0.0, grid, _OPTIONS),
    )


class _System:
    """One point of a swing, reduced to the units that respond."""

    def __init__(self, swing: Swing, point: int) -> None:
        self.unit_count = swing.gain.shape[1]
        self.units = units = np.union1d(np.flatnonzero(swing.gain[point]), [0])
        self.gain, self.band_hz = swing.gain[point, units], swing.band_hz[units]
        self.steepness = swing.band_slope
        self.room_mw, self.back_mw = swing.room_mw[point, units], swing.room_back_mw[point, units]
        self.totals = [swing.inertia[point].sum(), swing.damping[point], swing.loss_mw[point]]
        lead_lags = map(TransferFunction.lead_lag, swing.time_s[units], swing.fast_share[units])
        governors = tuple(map(swing.blocks.get, units.tolist(), lead_lags))
        self.size = 2 + sum(governor.order for governor in governors)
        self._motors = [swing.motor_gain, swing.motor_time_s, swing.motor_steady_share]
        self.rate, self._advance, self._sample = _equations(governors)

    def corners_hz(self) -> Floats:
        """Every frequency at which some valve changes its slope, between two infinities."""
        band_hz, steep = self.band_hz, self.steepness
        whole_hz = band_hz * steep / (steep - 1) if steep > 1 else band_hz
        corners = [np.array([-np.inf, np.inf])]
        for sign, room_mw in ((1, self.room_mw), (-1, self.back_mw)):
            seen_hz = room_mw / np.maximum(self.gain, 1e-12)
            full_hz = np.maximum(band_hz + seen_hz / steep, seen_hz)
            corners += [sign * edge_hz[self.gain > 0] for edge_hz in (band_hz, whole_hz, full_hz)]
        return np.unique(np.concatenate([*corners, [0.0]]).round(12))

    def valves(self, deviation_hz: float) -> Floats:
        """The straight piece of each valve at a deviation."""
        size_hz, sign = abs(deviation_hz), np.sign(deviation_hz)
        rising_hz = self.steepness * (size_hz - self.band_hz)
        room_mw = self.room_mw if sign > 0 else self.back_mw
        full = self.gain * np.clip(rising_hz, 0, size_hz) >= room_mw
        moving, whole = (rising_hz > 0) & ~full, rising_hz > size_hz
        slope = moving * np.where(whole, 1.0, self.steepness)
        return np.array(
            [slope, slope * ~whole * sign * self.band_hz, sign * np.where(full, room_mw, 0)]
        )

    def parameters(
        self, span_s: float, valves: Floats, totals: Any = None, gain: Any = None
    ) -> Any:
        """The integrators' parameters. Totals and gains may be replaced by symbols."""
        totals, gain = (self.totals, self.gain) if totals is None else (totals, gain)
        return ca.vertcat(span_s, totals, self._motors, gain, valves.ravel())

    def advance(self, state: Any, parameters: Any) -> Any:
        """The state at the end of a span."""
        return self._advance(x0=state, p=parameters)["xf"]

    def sample(self, state: Floats, span_s: float, valves: Floats) -> tuple[Floats, Floats]:
        """States as columns, and the rate of frequency, at evenly spaced times of a span."""
        parameters = self.parameters(span_s, valves)
        states = np.column_stack([state, self._sample(x0=state, p=parameters)["xf"].full()])
        return states, self.rate(states, parameters).full()[0]

    def when(
        self, test: Callable[[Any], float], state: Floats, span_s: float, valves: Floats
    ) -> tuple[float, Floats]:
        """The time within a span at which a function of the state is zero, and the state then."""

        def after(seconds: float) -> Floats:
            return self.advance(state, self.parameters(seconds, valves)).full()[:, 0]

        seconds, first, last = 0.0, test(state), test(after(span_s))
        if abs(first) < 1e-13:  # it starts on this corner, so it is the return that counts
            early_s = 1e-6 * span_s
            if test(after(early_s)) * last < 0:
                seconds = brentq(lambda s: test(after(s)), early_s, span_s, xtol=1e-13)
        elif first * last < 0:
            seconds = brentq(lambda s: test(after(s)), 0.0, span_s, xtol=1e-13)
        elif abs(last) < abs(first):
            seconds = span_s
        return seconds, after(seconds)


@dataclass(frozen=True, eq=False)
class Reference:
    """The true course of one point."""

    nadir_hz: float
    """Infinite if the deviation never stops growing."""
    nadir_s: float
    crossing_s: float
    """When frequency leaves the widest dead band. NaN if it never does."""
    trajectory_hz: Callable[[Floats], Floats]
    _system: _System
    _phases: list[_Phase]

    def sensitivity(self) -> Sensitivity:
        """By automatic differentiation through the integrator. Rooms stay as they are."""
        system = self._system
        totals, gain = ca.MX.sym("totals", 3), ca.MX.sym("gain", len(system.units))
        state = ca.MX.zeros(system.size)
        ends_s = [phase.start_s for phase in self._phases[1:]] + [self.nadir_s]
        for (start_s, valves), end_s in zip(self._phases, ends_s, strict=True):
            state = system.advance(state, system.parameters(end_s - start_s, valves, totals, gain))
        symbols = ca.vertcat(totals, gain)
        gradient = ca.Function("gradient", [symbols], [ca.gradient(state[0], symbols)])
        values = gradient(np.append(system.totals, system.gain)).full()[:, 0]
        by_unit = np.zeros(system.unit_count)
        by_unit[system.units] = values[3:]
        return Sensitivity(float(values[0]), float(values[1]), float(values[2]), by_unit)


def reference(swing: Swing, point: int, duration_s: float) -> Reference:
    """Integrate one point, and for longer if its deviation still grows at the end."""
    system = _System(swing, point)
    while True:
        found = _integrate(system, swing.start_hz, duration_s)
        growth_hz = found.nadir_hz - float(found.trajectory_hz(np.array(0.9 * duration_s)))
        if found.nadir_s < duration_s * (1 - 1e-9) or growth_hz < 1e-9:
            return found
        if duration_s > _LONGEST_S:
            return replace(found, nadir_hz=np.inf)
        duration_s *= 3


def _integrate(system: _System, band_hz: float, duration_s: float) -> Reference:
    corners_hz = system.corners_hz()
    state: Floats
    upper = int(np.searchsorted(corners_hz, 0.0, side="right"))
    now_s, state = 0.0, np.zeros(system.size)
    crossing_s, nadir = np.nan if band_hz else 0.0, (0.0, 0.0)
    phases: list[_Phase] = []
    course = []
    while now_s < duration_s:
        if len(phases) == _MOST_PHASES:
            raise RuntimeError("the reference chatters on a corner of a valve")
        low_hz, high_hz = corners_hz[upper - 1 : upper + 1]
        valves = system.valves(_between(low_hz, high_hz))
        phases.append(_Phase(now_s, valves))
        step_s = (duration_s - now_s) / _SAMPLES
        states, rates = system.sample(state, duration_s - now_s, valves)
        times_s = np.linspace(now_s, duration_s, _SAMPLES + 1)
        outside = np.flatnonzero(
            (states[0, 1:] < low_hz - 1e-11) | (states[0, 1:] > high_hz + 1e-11)
        )
        if len(outside):
            last, rising = outside[0], states[0, outside[0] + 1] > high_hz
            edge_hz = high_hz if rising else low_hz
            seconds, state = system.when(partial(_above, edge_hz), states[:, last], step_s, valves)
            state[0] = edge_hz
            times_s = np.append(times_s[: last + 1], times_s[last] + seconds)
            states = np.column_stack([states[:, : last + 1], state])
            rates = system.rate(states, system.parameters(0.0, valves)).full()[0]
            upper += 1 if rising else -1
            if np.isnan(crossing_s) and edge_hz >= band_hz - 1e-12:
                crossing_s = times_s[-1]
        nadir = max(nadir, _peak(system, valves, times_s, states, rates))
        course.append(np.array([times_s, states[0], rates]))
        now_s = times_s[-1]
    times_s, values, rates = np.hstack(course)
    distinct = np.append(np.diff(times_s) > 1e-9, True)
    curve = CubicHermiteSpline(times_s[distinct], values[distinct], rates[distinct])
    before = [phase for phase in phases if phase.start_s <= nadir[1]]
    return Reference(*nadir, crossing_s, curve, system, before)


def _above(edge_hz: float, state: Floats) -> float:
    return state[0] - edge_hz


def _between(low_hz: float, high_hz: float) -> float:
    if np.isinf(low_hz) or np.isinf(high_hz):
        return high_hz - 1 if np.isinf(low_hz) else low_hz + 1
    return (low_hz + high_hz) / 2


def _peak(
    system: _System, valves: Floats, times_s: Floats, states: Floats, rates: Floats
) -> tuple[float, float]:
    """The largest deviation of a phase, and its time: where the rate is zero, or else at an end."""
    top = int(states[0].argmax())
    before = top if rates[top] > 0 else top - 1
    if not 0 <= before < len(times_s) - 1:
        return float(states[0, top]), float(times_s[top])
    parameters = system.parameters(0.0, valves)
    seconds, state = system.when(
        lambda x: float(system.rate(x, parameters)),
        states[:, before],
        times_s[before + 1] - times_s[before],
        valves,
    )
    return float(state[0]), float(times_s[before] + seconds)
