"""Valid cuts from the energy balance of an island, in the models that have one rotor for each area.

Summed over the island, the exchanges between areas cancel. With x the fall of frequency, M the
inertia and P the disturbance, at any time T:

    sum(M_a x_a(T)) = P T - the energy of governors, damping, motors, services and relays

A secure schedule keeps every x_a under an envelope U(t). Each of those energies rises with x, so it
is at most its value E(T) along the envelope. Hence M U(T) + E(T) >= P T, which is linear in
statuses, headroom and services. docs/bounds.md proves it, and the envelope's slope.

It does not hold on the machine-level model, where a governor sees a speed that no limit bounds.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np
from scipy.linalg import expm

from ...dynamics.engines.base import Engine
from ...dynamics.metrics import NADIR, ROCOF
from ...dynamics.model.governors import dead_band
from ...dynamics.model.schemes import allowances_mw, relay_mw
from ...dynamics.trials import Trials
from ...grid.components.governors import TransferFunction
from ...grid.record import Flags, Floats
from ...uc.constraint import PeriodConstraint
from .service_terms import providers_in

_ALLOWANCE = 1.005
"""On each limit, for the engines' integration error and that of the sums here."""
_STEP_TIMES_S = np.append(0.0, np.geomspace(1e-3, 300.0, 240))
_POINTS = (np.arange(48) + 0.5) / 48
"""The midpoints of a span of time, as shares of it."""
_TIMES_S = 0.25 * 2 ** (np.arange(28) / 4)
_RUNGS = 32
"""Slopes are rounded up to this many in a factor of 2, so that many cuts share their weights."""
_SLOPE_ROUNDS = 8


@cache
def _step_response(governor: TransferFunction) -> Floats:
    (a, b, c, d), order = governor.state_space, governor.order
    joint = np.zeros((order + 1, order + 1))
    joint[:order, :order], joint[:order, order] = a, b
    return expm(_STEP_TIMES_S[:, None, None] * joint)[:, :order, order] @ c + d


def has_energy_balance(engine: Engine) -> bool:
    """Whether the proof holds: one rotor for each area, and no governor that first goes the wrong
    way or overshoots."""
    plant = engine.plant
    steps = (np.diff(_step_response(g), prepend=0.0) for g in set(plant.responders.governors))
    return not plant.is_machine_level and all(rise.min() > -1e-9 for rise in steps)


class _Energies:
    """What everything can give by each of some times, along the envelope min(depth, slope t)."""

    def __init__(self, engine: Engine, depth_hz: float, slope: float, times_s: Floats) -> None:
        plant, units = engine.plant, engine.plant.responders
        knee_s = np.minimum(depth_hz / slope, times_s)
        edges_s = np.array([0 * knee_s, knee_s / 2, knee_s, times_s]).T
        width_s = np.diff(edges_s)[..., None]
        time_s = edges_s[:, :-1, None] + width_s * _POINTS  # by time, segment and point
        step_s, left_s = width_s / len(_POINTS), times_s[:, None, None] - time_s

        def envelope_hz(time_s: Floats) -> Floats:
            return np.minimum(depth_hz, min(slope, 1e12) * np.maximum(time_s, 0))

        fall_hz = envelope_hz(time_s)
        self.damping: Floats = (fall_hz * step_s).sum(axis=(1, 2))
        """By time, for each MW per Hz, like the next."""
        ends_s = left_s + np.multiply.outer([-0.5, 0.5], step_s)
        lagged = -np.diff(np.exp(-ends_s / plant.motors.time_s), axis=0)[0] * plant.motors.time_s
        share = plant.motors.steady_share
        self.motors = share * self.damping + (1 - share) * (fall_hz * lagged).sum(axis=(1, 2))

        # min(level, headroom) is concave, so a segment's mean level bounds it: Jensen's inequality.
        self.seconds, self.level_mw = np.zeros((2, len(times_s), len(plant.gain), 3))
        """By time, unit and segment: its energy is at most seconds * min(level, headroom)."""
        for governor, band_hz in set(zip(units.governors, units.dead_band_hz, strict=True)):
            alike = np.array([g == governor for g in units.governors])
            members = units.unit[alike & (units.dead_band_hz == band_hz)]
            weight = np.interp(left_s, _STEP_TIMES_S, _step_response(governor)) * step_s
            seen_hz = dead_band(fall_hz, band_hz, units.dead_band_slope)
            mean_hz = (weight * seen_hz).sum(axis=2) / np.maximum(weight.sum(axis=2), 1e-300)
            self.seconds[:, members] = weight.sum(axis=2)[:, None]
            self.level_mw[:, members] = (plant.gain[members, None] * mean_hz[:, None]).round(9)

        self.schemes = np.zeros((len(times_s), plant.schemes.size))
        """By time and scheme, for each MW. None is taken to end."""
        for k, (
            _,
            trigger_hz,
            delay_s,
            delivery_s,
            _,
            from_hz,
            width_hz,
            lag_s,
            backs_off,
            _,
        ) in enumerate(zip(*plant.schemes, strict=True)):
            start_s = delay_s + (trigger_hz / slope if trigger_hz <= depth_hz else inf)
            active_s = np.maximum(times_s - start_s, 0)
            ramp_s = np.minimum(active_s, delivery_s)
            self.schemes[:, k] = active_s - ramp_s + ramp_s**2 / (2 * delivery_s or 1.0)
            if width_hz and not backs_off:
                droop = ((envelope_hz(time_s + step_s / 2 - lag_s) - from_hz) / width_hz).clip(0, 1)
                self.schemes[:, k] = np.minimum(self.schemes[:, k], (droop * step_s).sum((1, 2)))


class EnergyBalance:
    """The cuts of one engine's model."""

    def __init__(self, engine: Engine) -> None:
        self._engine, study = engine, engine.problem.study
        self._window_s = study.limits.rocof_window_s
        self._slides = study.limits.rocof_measure == "sliding"
        first_s = [self._window_s] * bool(self._window_s)
        self._times_s = np.append(first_s, np.minimum(_TIMES_S, study.dynamics.duration_s))
        self._energies = cache(lambda depth, slope: _Energies(engine, depth, slope, self._times_s))

    def cuts(
        self, trial: Trials, unshed: Trials, buses: Flags, areas: Flags, present: Floats
    ) -> Iterator[PeriodConstraint]:
        """For RoCoF and for the nadir, the cut that the trial comes nearest to breaking.

        Each lacks its disturbance, and is in shares of it. `unshed` is the trial with all its load,
        `buses` and `areas` are its island, and `present` is each unit's share in that.
        """
        engine, problem, plant = self._engine, self._engine.problem, self._engine.plant
        limits = engine.limits(trial, areas) * _ALLOWANCE
        loss_mw = float(plant.loss_mw(trial)[0] @ buses)
        depth_hz, slope, period = float(limits[NADIR]), inf, int(trial.period[0])
        if self._slides and not self._window_s:
            slope = float(limits[ROCOF])
        if not np.isfinite(depth_hz):
            return
        most_hz = np.minimum(depth_hz, slope * self._times_s)
        if self._window_s:
            most_hz[0] = min(depth_hz, limits[ROCOF] * self._window_s)

        count, answers = len(problem.services), plant.schemes.sign == np.sign(loss_mw)
        held = providers_in(engine, trial, buses) * answers[:count, None]
        behind_mw = relay_mw(problem, replace(trial, shed_mw=None))[0] @ buses * answers[count:]
        behind_mw = np.minimum(behind_mw, allowances_mw(problem)[trial.event[0]])
        behind_mw *= 1 + plant.damping_per_mw * depth_hz
        damping = plant.load_damping(unshed)[0, areas].sum()
        motor_gain = plant.motor_gain(unshed)[0, areas].sum()

        def of_load(gives: _Energies) -> Floats:
            relays = gives.schemes[:, count:] @ behind_mw
            return damping * gives.damping + motor_gain * gives.motors + relays

        def of_units(gives: _Energies) -> Floats:
            asked = (gives.seconds * gives.level_mw).sum(axis=2)
            return (asked + np.outer(gives.damping, plant.damping)) * present

        least_mw = _least_disturbance_mw(engine, trial, abs(loss_mw))
        rotating = plant.inertia * present > 0
        offered_mw = np.minimum(problem.services.upper_mw[period], 1e12) * held.any(axis=1)
        for _ in range(_SLOPE_ROUNDS if least_mw and areas.sum() == 1 else 0):
            gives = self._energies(depth_hz, slope)
            by_unit = of_units(gives)
            # With one area, x <= P t / M. The balance itself bounds P / M, at each of the times.
            ratio = by_unit[:, rotating] / (plant.inertia * present)[rotating]
            others = by_unit[:, ~rotating].sum(axis=1) + gives.schemes[:, :count] @ offered_mw
            left_s = self._times_s - (of_load(gives) + others) / least_mw
            found = (most_hz + ratio.max(axis=1, initial=0)) / np.maximum(left_s, 1e-9)
            if (rung := float(2 ** (np.ceil(_RUNGS * np.log2(found.min())) / _RUNGS))) >= slope:
                break
            slope = rung

        gives = self._energies(depth_hz, slope)
        online: Floats = np.outer(most_hz, plant.inertia) + np.outer(gives.damping, plant.damping)
        online = online * present
        level_mw = gives.level_mw * present[:, None]
        if not plant.capped:
            online += (gives.seconds * level_mw).sum(axis=2)
        service = gives.schemes[:, :count, None] * held
        given = online @ trial.online[0] + of_load(gives)
        if plant.capped:
            room_mw = (trial.room_up_mw if loss_mw > 0 else trial.room_down_mw).T
            given += (gives.seconds * np.minimum(level_mw * trial.online.T, room_mw)).sum((1, 2))
        if trial.service_mw is not None:
            given += (service * trial.service_mw[0]).sum(axis=(1, 2))
        tightest = int((given / self._times_s)[bool(self._window_s) :].argmin())
        for at in {0, tightest + 1} if self._window_s else {tightest}:
            needed = abs(loss_mw) * self._times_s[at]
            yield PeriodConstraint(
                period,
                float(-of_load(gives)[at] / needed),
                online[at] / needed,
                response=gives.seconds[at] * (level_mw[at] > 0) / needed if plant.capped else None,
                level_mw=level_mw[at] if plant.capped else None,
                direction="up" if loss_mw > 0 else "down",
                service=service[at] / needed if count else None,
            )


def _least_disturbance_mw(engine: Engine, trial: Trials, size_mw: float) -> float:
    """What the event takes away at the least, in any schedule in which it happens."""
    problem, tripped = engine.problem, np.flatnonzero(trial.tripped[0])
    event = problem.events[trial.event[0]]
    if event.splits or event.link is not None or event.cuts_off:
        return 0.0
    if not len(tripped):
        return size_mw
    whole = (
        trial.buses is None and event.step_mw is None and tripped.max() < len(problem.case.thermal)
    )
    return float(problem.fleet.lower_mw[trial.period[0], tripped].min()) if whole else 0.0
