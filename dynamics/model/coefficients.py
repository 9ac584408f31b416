"""From a problem and its trials to the coefficients of the reduced model."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ..trials import Trials
from .areas import STEP_SLOPE, Model, Responders, dead_band
from .couplings import COUPLINGS, Coupled

_TINY = 1e-9
_ROUNDING_MW = 1e-4
"""A solver leaves this much of a load or an imbalance that it has brought to nothing."""


class Plant:
    """The dynamic data of one problem, as arrays over its units and its coupling's areas."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        settings, hz = problem.study.dynamics, problem.nominal_hz
        self.coupling = COUPLINGS[problem.coupling](problem)
        self.areas = self.coupling.names
        self.capped = settings.response_cap != "none"
        data = problem.responses
        self.unit_area = self.coupling.area_of[problem.unit_area]
        self.inertia: Floats = np.array([2 * r.inertia_s * r.rating_mva / hz for r in data])
        """By unit, MW s per Hz."""
        self.gain: Floats = problem.gain_mw_per_hz.copy()
        """By unit, MW per Hz. Where droop is a decision, the most that it can be."""
        for unit, levels in problem.gain_levels.items():
            self.gain[unit] = levels[-1]
        self.holds_frequency: Flags = (self.inertia > 0) & self.coupling.anchors
        """The units of which an island needs at least one."""
        bands = [
            settings.dead_band_hz if u.dead_band_hz is None else u.dead_band_hz
            for u in problem.units
        ]
        responding = np.flatnonzero(problem.responds)
        self.responders = Responders(
            unit=responding,
            area=self.unit_area[responding],
            time_s=np.array([r.governor_time_s for r in data])[responding],
            fast_share=np.array([r.fast_share for r in data])[responding],
            dead_band_hz=np.array(bands)[responding],
            dead_band_slope=STEP_SLOPE if settings.dead_band_type == "step" else 1.0,
        )
        self._merge = np.eye(len(self.areas))[self.coupling.area_of]
        self._motor_gain = np.zeros(len(self.areas))
        self._motor_time_s, self._motor_steady_share = 1.0, 0.0
        if motors := problem.motors:
            area_load = problem.base_load_mw @ np.eye(len(problem.areas))[problem.bus_area]
            rating = motors.share * np.maximum(area_load.max(axis=0), 0) / motors.load_rate
            restoring = motors.slip_stiffness_pu + motors.mechanical_damping_pu
            self._motor_gain = rating * motors.slip_stiffness_pu / hz @ self._merge
            self._motor_time_s = 2 * motors.inertia_s / restoring
            self._motor_steady_share = motors.mechanical_damping_pu / restoring

    @property
    def is_linear(self) -> bool:
        """Whether every metric is proportional to the disturbance."""
        return not self.capped and not self.responders.dead_band_hz.any()

    def asked_mw(self, deviation_hz: float) -> Floats:
        """By unit, the steady response to a deviation, before any cap."""
        units, asked = self.responders, np.zeros(len(self.gain))
        seen = dead_band(np.array(deviation_hz), units.dead_band_hz, units.dead_band_slope)
        asked[units.unit] = self.gain[units.unit] * seen
        return asked

    def gain_in(self, trials: Trials) -> Floats:
        """By trial and unit, MW per Hz while online."""
        given = trials.gain_mw_per_hz
        return np.tile(self.problem.gain_mw_per_hz, (len(trials), 1)) if given is None else given

    def remaining(self, trials: Trials) -> Floats:
        """By trial and unit, the share of it that is there to meet the event if it is online."""
        inside = 1.0 if trials.buses is None else trials.buses @ self.problem.unit_buses.T
        return ~trials.tripped * inside

    def motor_gain(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz. An island has motors in proportion to its served load."""
        gain = np.tile(self._motor_gain, (len(trials), 1))
        if trials.buses is None:
            return gain
        whole_mw = self.problem.load_mw[trials.period] @ self._merge[self.problem.bus_area]
        return gain * np.clip(trials.load_mw @ self._merge / np.maximum(whole_mw, _TINY), 0, 1)

    def load_damping(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz."""
        per_hz = self.problem.study.dynamics.load_damping_pu / self.problem.nominal_hz
        return per_hz * np.maximum(trials.load_mw, 0) @ self._merge

    def steady_damping(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz: what load and motors give up for good."""
        return self.load_damping(trials) + self.motor_gain(trials) * self._motor_steady_share

    def loss_mw(self, trials: Trials) -> Floats:
        """The power that each trial's event takes away, by bus."""
        problem = self.problem
        loss = (trials.output_mw * trials.tripped) @ problem.unit_buses
        for index in np.unique(trials.event):
            event, chosen = problem.events[index], trials.event == index
            if event.step_mw is not None and event.bus_shares is not None:
                period = trials.period[chosen]
                loss[chosen] += event.step_mw[period, None] * event.bus_shares[period]
            if event.link is not None:
                loss[chosen] += np.outer(
                    trials.transfer_mw[chosen, event.link], problem.link_buses[event.link]
                )
            if event.splits:
                loss[chosen] += self._withdrawal_mw(trials[chosen])
        if trials.buses is not None:
            loss *= trials.buses
            loss *= np.abs(loss.sum(axis=1, keepdims=True)) > _ROUNDING_MW
        return loss * trials.scale[:, None]

    def _withdrawal_mw(self, trials: Trials) -> Floats:
        """By bus, served load less generation."""
        problem = self.problem
        supply = trials.output_mw @ problem.unit_buses + trials.transfer_mw @ problem.link_buses
        relief = 0.0 if trials.relief_mw is None else trials.relief_mw
        return problem.load_mw[trials.period] - relief - supply

    def model(self, trials: Trials) -> Model:
        """The reduced model of every trial."""
        problem, identity = self.problem, np.eye(len(self.areas))
        online, loss = trials.online * self.remaining(trials), self.loss_mw(trials)
        tripped_mw = trials.output_mw * trials.tripped * trials.scale[:, None]
        coupled = self.coupling.couple(online, loss, tripped_mw)
        inertia = (online * self.inertia) @ identity[self.unit_area]
        load = np.maximum(trials.load_mw, 0) @ self._merge
        inverse_inertia = _inverse_inertia(inertia, coupled, problem.nominal_hz)
        same_island = self.coupling.island[:, None] == self.coupling.island
        needed = load + np.abs(loss) @ self._merge[problem.bus_area]
        held = np.einsum("baa->ba", inverse_inertia) @ same_island > 0
        units = self.responders.unit
        unlimited = np.full((len(trials), len(units)), np.inf)
        present = (online > 0)[:, units] * self.remaining(trials)[:, units]
        return Model(
            responders=self.responders,
            island=self.coupling.island,
            motor_time_s=self._motor_time_s,
            motor_steady_share=self._motor_steady_share,
            inverse_inertia=inverse_inertia,
            stiffness=coupled.stiffness,
            damping=self.load_damping(trials),
            motor_gain=self.motor_gain(trials),
            disturbance_mw=coupled.disturbance_mw,
            gain=online[:, units] * self.gain_in(trials)[:, units],
            room_up_mw=trials.room_up_mw[:, units] * present if self.capped else unlimited,
            room_down_mw=trials.room_down_mw[:, units] * present if self.capped else unlimited,
            lost=~held & (needed @ same_island > _ROUNDING_MW),
        )


def _inverse_inertia(inertia: Floats, coupled: Coupled, nominal_hz: float) -> Floats:
    """The matrix from area imbalances to area accelerations.

    An area with no machine has an algebraic swing equation. One whose swing against its neighbours
    is faster than the mains frequency is beyond any phasor model. Both follow their neighbours:
    they are Kron-reduced away, f = W g, and the matrix is W (W' M W)^-1 W'. Their inertia, damping,
    governors and disturbances all still count, shared out by the same weights.
    """
    count = inertia.shape[1]
    identity = np.eye(count)
    follows, stiffness = coupled.follows, coupled.stiffness
    for _ in range(count - 1):
        own = np.einsum("bka,bk->ba", follows**2, inertia)
        tie = np.einsum("baa->ba", stiffness)
        excess = np.where(
            tie > 1e-6, tie / (2 * np.pi * nominal_hz**2 * np.maximum(own, _TINY**2)), 0
        )
        trial = np.flatnonzero(excess.max(axis=1) > 1)
        if not len(trial):
            break
        area = excess[trial].argmax(axis=1)
        step = np.tile(identity, (len(inertia), 1, 1))
        step[trial, area] -= stiffness[trial, area] / tie[trial, area, None]
        follows, stiffness = follows @ step, step.transpose(0, 2, 1) @ stiffness @ step
    mass = follows.transpose(0, 2, 1) @ (inertia[:, :, None] * follows)
    own_frequency = np.einsum("baa->ba", mass) > _TINY
    follows = follows * own_frequency[:, None, :]
    mass = np.where(own_frequency[:, :, None] & own_frequency[:, None, :], mass, identity)
    return follows @ np.linalg.solve(mass, follows.transpose(0, 2, 1))
