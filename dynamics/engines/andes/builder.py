"""From a trial to ANDES devices: the case's detailed models, and classical ones for the rest.

- A classical machine is a `GENCLS`. An offline unit is left out with its controls.
- Its governor is `TGOV1N`, or `TGOV1NDB` for a dead band, which is always non-step. Valves also
  stop at the headroom that `dynamics.response_cap` leaves.
- An inverter is constant power, changed at each step by its droop. A plant of 20 MVA or more holds
  its bus's voltage until it trips, and so does a condenser without a rating.
- Steps, links and spillage are constant power.
- In a split the failing lines open, and only the event's island is judged. Buses that the split
  parts from it are held as they were, and have a run of their own.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ....grid.components.detailed import VALVE_LIMITS, Device
from ....grid.components.units import Condenser
from ....grid.record import Flags, Floats, Ints
from ...model.coefficients import Plant
from ...model.schemes import scheme_mw
from ...trials import Trials
from .circuit import Circuit, Islands
from .loads import add_loads, add_motors, served_mw, spilt_mw
from .plan import Balance, Index, Machine, Plan, Valve
from .responses import Responses
from .switching import Switching

LARGE_INVERTER_MVA = 20.0
"""From this rating an inverter plant holds its bus's voltage."""
_VALVE_TIME_S = 0.01
_LEAST_INERTIA_S = 0.01
_UNLIMITED_PU = 1e6
_SOURCES = ("SynGen", "RenGen", "DG")
"""The groups of ANDES models that take a static generator's place in the time domain."""


class Builder:
    """Makes the plans of one problem."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.problem = plant, plant.problem
        problem, detailed = plant.problem, plant.problem.case.detailed
        every = detailed.devices if detailed else ()
        self.devices: tuple[Device, ...] = tuple(device for device in every if device.in_andes)
        self.stand_ins = {
            device.units[0]: device.model
            for device in every
            if not device.in_andes
            and device.group in ("TurbineGov", "RenPlant")
            and problem.frequency.responds[problem.fleet.index[device.units[0]]]
        }
        """By unit, the control that ANDES lacks, and whose transfer function is stepped instead."""
        names = {name for d in self.devices if d.group in _SOURCES for name in d.units}
        self.modelled = np.array([unit.name in names for unit in problem.fleet.units])
        """The units that have a detailed model."""
        rated = np.array([response.rating_mva > 0 for response in problem.frequency.responses])
        self.classical = (
            ~self.modelled & rated & [unit.is_synchronous for unit in problem.fleet.units]
        )
        self.inverter = ~self.modelled & ~self.classical
        self.has_block: Flags = self.classical & [r.is_fitted for r in problem.frequency.responses]
        """Classical machines whose governor is no lead-lag."""
        lacking = np.array([unit.name in self.stand_ins for unit in problem.fleet.units])
        self.stepped: Flags = self.inverter | self.has_block | lacking
        """The units whose response is stepped beside ANDES."""
        rating_mva = np.array([response.rating_mva for response in problem.frequency.responses])
        plants = [not problem.fleet.is_spread(unit) for unit in range(len(problem.fleet.units))]
        condensers = [isinstance(unit, Condenser) for unit in problem.fleet.units]
        large = (rating_mva >= LARGE_INVERTER_MVA) | condensers
        self.holds_voltage: Flags = self.inverter & plants & large
        """Large inverter plants, and condensers that have no rating to make a machine of."""
        self.circuit = Circuit(problem)

    def plan(self, trial: Trials, hold_voltages: bool) -> Plan:
        """The devices and the event of a batch of one trial."""
        return _Draft(self, trial, hold_voltages).plan


class _Draft:
    def __init__(self, builder: Builder, trial: Trials, hold_voltages: bool) -> None:
        self.builder, self.trial, self.circuit = builder, trial, builder.circuit
        self.plant, self.problem = plant, problem = builder.plant, builder.problem
        self.islands = islands = Islands(problem, trial)
        self.unit_buses = problem.fleet.buses * islands.energised
        self.online = (trial.online[0] > 0.5) & self.unit_buses.any(axis=1)
        self.tripped, self.output_mw = trial.tripped[0], trial.output_mw[0]
        # A given schedule may have output from a unit that is offline. It gives no support.
        static = builder.inverter | ~self.online
        self.base_mva, self.hz = problem.case.base_mva, problem.frequency.nominal_hz
        self.gain = plant.gain_in(trial)[0]
        rooms = np.array([trial.room_down_mw[0], trial.room_up_mw[0]])
        self.room_mw = rooms if plant.capped else np.full(rooms.shape, np.inf)
        area_of_bus = plant.coupling.area_of[problem.grid.bus_area]
        island = np.full(len(plant.areas), -1)
        island[area_of_bus[islands.judged]] = islands.after[islands.judged]
        self.plan = Plan(
            nominal_hz=self.hz,
            base_mva=self.base_mva,
            duration_s=problem.study.dynamics.duration_s,
            step_s=problem.study.andes.step_s,
            island=island,
            follows=plant.frequency_weights(trial),
            responses=self._responses(),
            step_mw=self._step_mw(static),
            switching=self._switching(),
        )
        self.generators: dict[int, list[tuple[float, dict[str, Any]]]] = defaultdict(list)
        """By island: each static generator, with its claim to be the slack."""
        load_mw = served_mw(problem, trial) * islands.energised
        others_mw = trial.transfer_mw[0] @ problem.grid.link_buses - spilt_mw(problem, trial)
        others_mw *= islands.energised
        net_mw = self.output_mw @ self.unit_buses + others_mw - load_mw
        self.angles = self.circuit.add_to(self.plan, islands, net_mw)
        self.loads = add_loads(self.plan, self.circuit, islands, load_mw)
        motors_mva = add_motors(self.plan, self.circuit, trial, load_mw)
        injection_mva = self.output_mw * static @ self.unit_buses + others_mw + motors_mva
        for bus, mva in enumerate((-injection_mva / self.base_mva).tolist()):
            idx = self.plan.add("PQ", **self.circuit.at(bus), p0=mva.real, q0=mva.imag)
            self.plan.injections.append(idx)
        self._detailed_units()
        self._classical_units()
        self._voltage_regulators(hold_voltages)
        self._static_generators()

    def _step_mw(self, static: Flags) -> Floats:
        """By bus, the part of the disturbance that opening machines and lines does not cause."""
        problem, trial = self.problem, self.trial
        lost_mw, tripped_mw = self.plant.loss_mw(trial)[0], self.output_mw * self.tripped
        if problem.events[trial.event[0]].splits:
            lost_mw += tripped_mw @ problem.fleet.buses
            lost_mw -= self.plant.loss_mw(trial.scaled(np.ones(1)))[0]
        return (lost_mw - tripped_mw * ~static @ problem.fleet.buses) * self.islands.judged

    def _responses(self) -> Responses:
        builder, every = self.builder, self.plant.responders
        stepped = builder.stepped & self.online & ~self.tripped
        responders = every.only(stepped[every.unit])
        unit = responders.unit
        buses = self.problem.fleet.buses[unit] * self.islands.judged
        down_mw, up_mw = self.room_mw[:, unit]
        turns = builder.has_block | (builder.modelled & self.plant.rotors.turbines)
        return Responses(responders, self.gain[unit], down_mw, up_mw, buses, turns[unit])

    def _switching(self) -> Switching | None:
        plant, problem = self.plant, self.problem
        if not (bus_mw := scheme_mw(problem, self.trial)[0]).any():
            return None
        shares = [0.0] * len(problem.services) + [relay.share for relay in problem.study.relay]
        pickup_s = plant.model(self.trial).pickup_s[0]
        return Switching(plant.schemes, bus_mw, np.array(shares), plant.rotors.bus_area, pickup_s)

    def _detailed_units(self) -> None:
        problem, plan = self.problem, self.plan
        machines = {d.units[0] for d in self.builder.devices if d.group == "SynGen"}
        for device in self.builder.devices:
            units = [problem.fleet.index[name] for name in device.units]
            if not units or not (self.online & self.builder.modelled)[units].all():
                continue
            unit, idx = units[0], device.values["idx"]
            if device.group == "StaticGen":
                claim = self.plant.inertia[unit] + 1e12 * (device.model == "Slack")
                values = device.values | {"p0": self.output_mw[unit] / self.base_mva}
                self._generator(
                    self.circuit.bus_of(device), claim * (device.units[0] in machines), values
                )
                continue
            values = dict(device.values)
            if device.group == "SynGen":
                response = problem.frequency.responses[unit]
                given = 2 * max(response.inertia_s, _LEAST_INERTIA_S) * response.rating_mva
                values["M"] = values["M"] or given / values["Sn"]  # it was an infinite bus
                values["D"] = response.damping_pu if self.builder.stepped[unit] else values["D"]
            if "reset_s" in values:
                plan.reset_s[idx] = values.pop("reset_s")
            plan.add(device.model, **values)
            if device.group in _SOURCES:
                self._source(
                    device.model, idx, unit, self.circuit.bus_of(device), device.group == "SynGen"
                )
            if device.model in VALVE_LIMITS:
                down, up = self.room_mw[:, units].sum(axis=1) / self.base_mva
                plan.valves.append(Valve(device.model, idx, down, up))

    def _generator(self, bus: int, claim: float, values: dict[str, Any]) -> None:
        values = {key: value for key, value in values.items() if key != "a0"}
        self.generators[self.islands.before[bus]].append((claim, values))

    def _source(self, model: str, idx: Index, unit: int, bus: int, rotates: bool) -> None:
        if self.tripped[unit]:
            self.plan.trips.append((model, idx))
        elif rotates and self.islands.judged[bus]:
            name, area = self.problem.fleet.units[unit].name, self.plant.unit_area[unit]
            classical = not self.builder.modelled[unit]
            machine = Machine(idx, name, unit, area, self.islands.after[bus], bus, classical)
            self.plan.machines.append(machine)

    def _classical_units(self) -> None:
        """One static generator for each bus. Virtual inertia is a machine without output."""
        builder, problem = self.builder, self.problem
        rotating = builder.classical | (builder.inverter & (self.plant.inertia > 0))
        shares = self.unit_buses * (rotating & self.online)[:, None]
        rating_mva = np.array([response.rating_mva for response in problem.frequency.responses])
        for bus in np.flatnonzero(shares.any(axis=0)).tolist():
            units: Ints = np.flatnonzero(shares[:, bus])
            power = ((self.output_mw * builder.classical + 1e-9) * shares[:, bus])[units]
            ratings = (rating_mva * shares[:, bus])[units]
            static = self.circuit.at(bus) | {
                "idx": f"freqloop bus {bus}",
                "v0": self.circuit.setpoint_pu[bus],
            }
            claim = self.plant.inertia[units] @ (shares[:, bus] * builder.classical)[units]
            self._generator(bus, claim, static | {"p0": power.sum() / self.base_mva})
            for unit, mw, rating in zip(units.tolist(), power, ratings, strict=True):
                response = problem.frequency.responses[unit]
                idx = self.plan.add(
                    "GENCLS",
                    **self.circuit.at(bus),
                    gen=static["idx"],
                    Sn=rating,
                    fn=self.hz,
                    M=2 * max(response.inertia_s, _LEAST_INERTIA_S),
                    D=response.damping_pu,
                    xd1=response.reactance_pu,
                    gammap=mw / power.sum(),
                    gammaq=rating / ratings.sum(),
                )
                self._source("GENCLS", idx, unit, bus, rotates=True)
                if builder.classical[unit] and not builder.has_block[unit] and self.gain[unit] > 0:
                    self._governor(idx, unit, shares[unit, bus])

    def _governor(self, machine: Index, unit: int, share: float) -> None:
        response, responders = self.problem.frequency.responses[unit], self.plant.responders
        band_pu = responders.dead_band_hz[responders.unit == unit][0] / self.hz
        time_s = response.governor_time_s or 1.0
        idx = self.plan.add(
            "TGOV1NDB" if band_pu else "TGOV1N",
            syn=machine,
            R=response.rating_mva / (self.gain[unit] * self.hz),
            T1=_VALVE_TIME_S,
            T2=response.fast_share * time_s,
            T3=time_s,
            VMIN=-_UNLIMITED_PU,
            VMAX=_UNLIMITED_PU,
            **({"dbL": -band_pu, "dbU": band_pu} if band_pu else {}),
        )
        down, up = self.room_mw[:, unit] * share / self.base_mva
        self.plan.classical_valves.append(Valve(self.plan.devices[-1][0], idx, down, up))

    def _voltage_regulators(self, everywhere: bool) -> None:
        """Ideal regulators: at large inverters, and on request at every bus."""
        plan, circuit, islands = self.plan, self.circuit, self.islands
        holders = self.builder.holds_voltage & self.online
        before = self.unit_buses[holders].any(axis=0) | (everywhere & islands.energised)
        after = self.unit_buses[holders & ~self.tripped].any(axis=0)
        after = (after | everywhere) & islands.judged
        taken = {values["bus"] for listed in self.generators.values() for _, values in listed}
        for bus in np.flatnonzero(before).tolist():
            idx = f"freqloop regulator {bus}"
            values = circuit.at(bus) | {"idx": idx, "p0": 0.0, "v0": circuit.setpoint_pu[bus]}
            if values["bus"] not in taken:
                self._generator(bus, -1.0, values)
                plan.trips += [] if after[bus] else [("StaticGen", idx)]
            elif after[bus]:  # two generators cannot both set one voltage in the power flow
                plan.holds.append(("PV", plan.add("PV", **values, u=0)))

    def _static_generators(self) -> None:
        """Each island's strongest generator is its slack."""
        plan, island_of = self.plan, self.islands.before
        for island in np.unique(island_of).tolist():
            ranked = sorted(self.generators[island], key=lambda pair: -pair[0])
            slack, *others = [values for _, values in ranked] or [
                self.circuit.at(int((island_of == island).argmax())) | {"p0": 0.0}
            ]
            angle = self.angles[self.problem.grid.bus_index[str(slack["bus"])]]
            idx = plan.add("Slack", **slack, a0=angle)
            plan.balances.append(Balance(idx, slack["p0"], self.loads[island]))
            for values in others:
                plan.add("PV", **values)
