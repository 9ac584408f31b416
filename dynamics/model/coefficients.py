"""From a problem and its trials to the coefficients of its frequency model."""

from typing import Any

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ..trials import Trials
from .areas import AreaModel, inverse_inertia
from .balance import Model, damper_matrix
from .couplings import COUPLINGS, Areas, Coupling
from .disturbances import ROUNDING_MW, disturbance_mw
from .governors import STEP_SLOPE, Responders, dead_band
from .line_losses import loss_factors
from .motors import motor_constants
from .rotors import LEAST_STATUS, RotorModel, Rotors
from .schemes import first_pickup_s, relay_metrics, relay_mw, scheme_mw, schemes_of

_TINY = 1e-9
_TYPICAL_DEPTH_PU = 0.008
"""The deviation at which responses are compared, to tell where a disturbance is made up."""


class Plant:
    """The dynamic data of one problem, as arrays over its units and its coupling's areas."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        settings, hz = problem.study.dynamics, problem.frequency.nominal_hz
        self.coupling: Areas = COUPLINGS[problem.frequency.coupling](problem)
        self.areas = self.coupling.names
        self.capped = settings.response_cap != "none"
        data = problem.frequency.responses
        self.unit_area = self.coupling.area_of[problem.fleet.area]
        self.inertia: Floats = np.array([2 * r.inertia_s * r.rating_mva / hz for r in data])
        """By unit, MW s per Hz."""
        self.damping: Floats = np.array([r.damping_pu * r.rating_mva / hz for r in data])
        """By unit, MW per Hz of its own speed. No headroom limits it."""
        self.damping_per_mw = settings.load_damping_pu / hz
        """MW per Hz for each MW of served load."""
        self.gain: Floats = problem.frequency.gain_mw_per_hz.copy()
        """By unit, MW per Hz. Where droop is a decision, the most that it can be."""
        for unit, levels in problem.frequency.gain_levels.items():
            self.gain[unit] = levels[-1]
        self.holds_frequency: Flags = (self.inertia > 0) & self.coupling.anchors
        """The units of which an island needs at least one."""
        bands = [
            settings.dead_band_hz if u.dead_band_hz is None else u.dead_band_hz
            for u in problem.fleet.units
        ]
        responding = np.flatnonzero(problem.frequency.responds)
        self.responders = Responders(
            unit=responding,
            area=self.unit_area[responding],
            dead_band_hz=np.array(bands)[responding],
            dead_band_slope=STEP_SLOPE if settings.dead_band_type == "step" else 1.0,
            governors=tuple(data[unit].governor for unit in responding),
        )
        bus_area = self.coupling.area_of[problem.grid.bus_area]
        self.rotors = Rotors(
            problem, self.inertia, self.unit_area, bus_area, self.damping, self.gain
        )
        self.damper = np.bincount(self.rotors.unit, self.rotors.damper, len(data))
        """By unit, MW per Hz against its island's centre of inertia."""
        self._merge = np.eye(len(self.areas))[self.coupling.area_of]
        self._bus_in_area = self._merge[problem.grid.bus_area]
        self._unit_in_area = self._merge[problem.fleet.area]
        self.schemes = schemes_of(problem)
        self.motors = motor_constants(problem.frequency.motors, hz)
        self._motor_mva = np.zeros(len(self.areas))
        if motors := problem.frequency.motors:
            area_load = (
                problem.grid.base_load_mw @ np.eye(len(problem.grid.areas))[problem.grid.bus_area]
            )
            peak_mw = np.maximum(area_load.max(axis=0), 0) @ self._merge
            self._motor_mva = motors.share * peak_mw / motors.load_rate

    @property
    def is_machine_level(self) -> bool:
        """Whether each machine has a rotor of its own."""
        return not isinstance(self.coupling, Coupling)

    @property
    def is_linear(self) -> bool:
        """Whether every metric is proportional to the disturbance."""
        return not (self.capped or self.responders.dead_band_hz.any() or self.schemes.size)

    def asked_mw(self, deviation_hz: float) -> Floats:
        """By unit, the steady response to a deviation, before any cap."""
        units, asked = self.responders, np.zeros(len(self.gain))
        seen = dead_band(np.array(deviation_hz), units.dead_band_hz, units.dead_band_slope)
        asked[units.unit] = self.gain[units.unit] * seen
        return asked

    def gain_in(self, trials: Trials) -> Floats:
        """By trial and unit, MW per Hz while online."""
        given = trials.gain_mw_per_hz
        return (
            np.tile(self.problem.frequency.gain_mw_per_hz, (len(trials), 1))
            if given is None
            else given
        )

    def remaining(self, trials: Trials) -> Floats:
        """By trial and unit, the share that is neither tripped nor outside the trial's island."""
        inside = 1.0 if trials.buses is None else trials.buses @ self.problem.fleet.buses.T
        return ~trials.tripped * inside

    def motor_gain(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz. An island has motors in proportion to its served load."""
        gain = np.tile(self._motor_mva / self.motors.slip_hz, (len(trials), 1))
        if trials.buses is None:
            return gain
        whole_mw = self.problem.grid.load_mw[trials.period] @ self._bus_in_area
        return gain * np.clip(trials.load_mw @ self._merge / np.maximum(whole_mw, _TINY), 0, 1)

    def motor_gain_per_mw(self, trial: Trials) -> Floats:
        """For a batch of one trial, by bus: the MW per Hz of motors that go with a MW shed."""
        whole_mw = self.problem.grid.load_mw[trial.period[0]] @ self._bus_in_area
        per_mw = self._motor_mva / self.motors.slip_hz * (whole_mw > _TINY)
        return (
            self._bus_in_area @ (per_mw / np.maximum(whole_mw, _TINY)) * (trial.buses is not None)
        )

    def load_damping(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz."""
        return self.damping_per_mw * np.maximum(trials.load_mw, 0) @ self._merge

    def machine_damping(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz."""
        return (trials.online * self.remaining(trials) * self.damping) @ self._unit_in_area

    def steady_damping(self, trials: Trials) -> Floats:
        """By trial and area, MW per Hz: the steady-state damping of load and motors."""
        return self.load_damping(trials) + self.motor_gain(trials) * self.motors.steady_share

    def loss_mw(self, trials: Trials) -> Floats:
        """The power that each trial's event takes away, by bus."""
        return disturbance_mw(self.problem, trials)

    def loss_factors(self, trials: Trials) -> Floats:
        """By trial and bus, the factor on the disturbance for the change in line losses.

        Inertia makes up a deficit at first, and primary response later, so each weighs a half.
        Settling takes no factor below 1, which keeps the lossless balance a necessary condition.
        """
        if not self.problem.frequency.has_line_losses:
            return np.ones((len(trials), self.problem.grid.network.size))
        return self._loss_factors(trials, self._unscaled_mw(trials), self.remaining(trials))

    def _unscaled_mw(self, trials: Trials) -> Floats:
        return self.loss_mw(trials.scaled(np.ones(len(trials))))

    def _loss_factors(self, trials: Trials, loss_mw: Floats, remaining: Floats) -> Floats:
        problem = self.problem
        depth_hz = _TYPICAL_DEPTH_PU * problem.frequency.nominal_hz
        response_mw = trials.online * self.gain_in(trials) * depth_hz
        if self.capped:
            deficit = loss_mw.sum(axis=1, keepdims=True) >= 0
            room_mw = np.where(deficit, trials.room_up_mw, trials.room_down_mw)
            response_mw = np.minimum(response_mw, room_mw)
        response_mw = response_mw + trials.online * self.damping * depth_hz
        relieved = _TYPICAL_DEPTH_PU * problem.study.dynamics.load_damping_pu
        relief_mw = relieved * np.maximum(problem.grid.load_mw[trials.period], 0) + _TINY
        island, pick_up = problem.grid.network.island, np.zeros(loss_mw.shape)
        for weight in (
            (trials.online * remaining * self.inertia) @ problem.fleet.buses + _TINY,
            (response_mw * remaining) @ problem.fleet.buses + relief_mw,
        ):
            weight = weight if trials.buses is None else weight * trials.buses
            total = weight @ np.eye(island.max() + 1)[island]
            pick_up += weight / np.maximum(total, _TINY)[:, island] / 2
        return loss_factors(problem, trials, loss_mw, pick_up)

    def relay_metrics(self, trials: Trials, fall_hz: Floats) -> Floats:
        """By trial and area, the two metrics of the relays, from each area's deepest fall."""
        stage_mw = relay_mw(self.problem, trials) @ self._bus_in_area
        return relay_metrics(self.problem, trials, stage_mw, fall_hz)

    def frequency_weights(self, trial: Trials) -> Floats:
        """For a batch of one trial, by area and unit: an area's frequency from machines' speeds."""
        model = self._rotor_model(trial)[0]
        return model.frequency_weights() @ np.eye(len(self.inertia))[self.rotors.unit]

    def model(self, trials: Trials) -> Model:
        """The frequency model of every trial."""
        if isinstance(self.coupling, Coupling):
            return self._area_model(self.coupling, trials)
        return self._rotor_model(trials)

    def _common(
        self, trials: Trials, loss_mw: Floats, remaining: Floats, held: Flags
    ) -> dict[str, Any]:
        """The fields that both models have. `held` marks the areas that have a frequency."""
        running, units = trials.online * remaining, self.responders.unit
        online = running[:, units]
        present = (online > 0) * remaining[:, units]
        unlimited = np.full(online.shape, np.inf)
        affected, size_mw = np.ones(held.shape, dtype=bool), np.abs(loss_mw) @ self._bus_in_area
        same_island = self.coupling.island[:, None] == self.coupling.island
        if trials.buses is not None:
            affected = trials.buses @ self._bus_in_area + remaining @ self._unit_in_area > 0
            size_mw = np.abs(loss_mw @ self._bus_in_area @ same_island) * affected
        needed_mw = np.maximum(trials.load_mw, 0) @ self._merge + size_mw
        return {
            "responders": self.responders,
            "motors": self.motors,
            "island": self.coupling.island,
            "damping": self.load_damping(trials) + (running * self.damping) @ self._unit_in_area,
            "motor_gain": self.motor_gain(trials),
            "gain": online * self.gain_in(trials)[:, units],
            "room_up_mw": trials.room_up_mw[:, units] * present if self.capped else unlimited,
            "room_down_mw": trials.room_down_mw[:, units] * present if self.capped else unlimited,
            "affected": affected,
            "schemes": self.schemes,
            "scheme_mw": scheme_mw(self.problem, trials) @ self._bus_in_area,
            "pickup_s": first_pickup_s(self.schemes, loss_mw @ self._bus_in_area @ same_island),
            "lost": affected & ~(held @ same_island) & (needed_mw @ same_island > ROUNDING_MW),
        }

    def _area_model(self, coupling: Coupling, trials: Trials) -> AreaModel:
        loss_mw, remaining = self.loss_mw(trials), self.remaining(trials)
        online = trials.online * remaining
        given = online, loss_mw, trials.output_mw * trials.tripped * trials.scale[:, None]
        if trials.buses is None or trials.line_in_after is None:
            coupled = coupling.couple(*given)
        else:
            coupled = coupling.couple_islands(trials.buses, trials.line_in_after, *given)
        inertia = (online * self.inertia) @ self._unit_in_area
        mobility = inverse_inertia(inertia, coupled, self.problem.frequency.nominal_hz)
        return AreaModel(
            **self._common(trials, loss_mw, remaining, np.einsum("baa->ba", mobility) > 0),
            disturbance_mw=coupled.disturbance_mw,
            inverse_inertia=mobility,
            stiffness=coupled.stiffness,
            dampers=damper_matrix(
                (online * self.damper) @ self._unit_in_area, inertia, coupling.island
            ),
        )

    def _rotor_model(self, trials: Trials) -> RotorModel:
        problem, rotors, island = self.problem, self.rotors, self.problem.grid.network.island
        unscaled_mw, remaining = self._unscaled_mw(trials), self.remaining(trials)
        loss_mw = unscaled_mw * trials.scale[:, None]
        factor: Floats = np.ones(loss_mw.shape)
        if problem.frequency.has_line_losses:
            factor = self._loss_factors(trials, unscaled_mw, remaining)
        inside = np.ones(loss_mw.shape, dtype=bool) if trials.buses is None else trials.buses
        status = (trials.online * ~trials.tripped)[:, rotors.unit] * inside[:, rotors.bus]
        status *= status > LEAST_STATUS
        running = status * rotors.share @ np.eye(len(self.areas))[rotors.area]
        common = self._common(trials, loss_mw, remaining, running > 0)
        has_machine = status @ np.eye(island.max() + 1)[island[rotors.bus]] > 0
        shed_mw = 0.0 if trials.shed_mw is None else trials.shed_mw
        served_mw = (np.maximum(problem.grid.load_mw[trials.period] - shed_mw, 0) + _TINY) * inside
        motor_mw = rotors.bus_weight * inside if trials.buses is None else served_mw
        line_in, share = trials.line_in_after, remaining[:, self.responders.unit]
        if line_in is None:
            line_in = np.broadcast_to(True, (len(trials), len(problem.case.lines)))
        return RotorModel(
            **common,
            disturbance_mw=(loss_mw * np.maximum(factor, 1.0)) @ self._bus_in_area,
            rotors=rotors,
            status=status,
            own_share=np.minimum(running.round(9), 1.0),
            inside_share=np.where(share > 0, share, 1.0),
            bus_damping=self._over_buses(self.load_damping(trials), served_mw),
            motor_mva=self._over_buses(common["motor_gain"] * self.motors.slip_hz, motor_mw),
            bus_disturbance_mw=loss_mw * factor,
            bus_scheme_mw=scheme_mw(problem, trials),
            energised=inside & has_machine[:, island],
            line_in=line_in,
        )

    def _over_buses(self, by_area: Floats, weight: Floats) -> Floats:
        """Each area's amount, shared among its buses by weight. Tiny shares are dropped."""
        share = weight / np.maximum(weight @ self._bus_in_area, 1e-300)[:, self.rotors.bus_area]
        return by_area[:, self.rotors.bus_area] * share * (share > _TINY)
