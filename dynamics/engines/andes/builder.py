"""From a trial to ANDES devices: the case's detailed models, and classical ones for the rest."""

from collections import defaultdict
from typing import Any

import numpy as np

from ....grid.detailed import VALVE_LIMITS, Device
from ....grid.record import Floats, Ints
from ...model.areas import Responders
from ...model.coefficients import Plant
from ...model.couplings import ReducedNetwork
from ...trials import Trials
from .plan import Balance, Index, Inverters, Machine, Plan, Valve

_KV = 110.0
"""The voltage of every bus of a case that gives none. Per-unit results do not depend on it."""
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
        self.devices: tuple[Device, ...] = detailed.devices if detailed else ()
        self.loss_factor = detailed.loss_factor if detailed else 1.0
        names = {name for d in self.devices if d.group in _SOURCES for name in d.units}
        self.modelled = np.array([unit.name in names for unit in problem.units])
        """The units that have a detailed model."""
        rated = np.array([response.rating_mva > 0 for response in problem.responses])
        self.classical = ~self.modelled & rated & [unit.is_synchronous for unit in problem.units]
        self.inverter = ~self.modelled & ~self.classical
        given = {str(d.values["idx"]): d.values for d in self.devices if d.model == "Bus"}
        self.buses: list[dict[str, Any]] = [
            given.get(bus.name, {"idx": bus.name, "Vn": _KV}) for bus in problem.case.buses
        ]
        several = len(plant.areas) == len(problem.areas) > 1
        self.network = ReducedNetwork(problem) if several else None

    def load_mw(self, trial: Trials) -> Floats:
        """Served load by bus. What an area sheds is shared over its loads."""
        problem = self.problem
        load = problem.load_mw[trial.period[0]]
        in_area = np.eye(len(problem.areas))[problem.bus_area]
        positive = np.maximum(load, 0)
        shed_share = (load @ in_area - trial.load_mw[0]) / np.maximum(positive @ in_area, 1e-9)
        return load - positive * shed_share[problem.bus_area]

    def plan(self, trial: Trials) -> Plan:
        """The devices and the event of a batch of one trial."""
        return _Draft(self, trial).plan


class _Draft:
    def __init__(self, builder: Builder, trial: Trials) -> None:
        self.builder, self.trial = builder, trial
        self.plant, self.problem = plant, problem = builder.plant, builder.problem
        self.online, self.tripped = trial.online[0] > 0.5, trial.tripped[0]
        self.output_mw = trial.output_mw[0]
        # A given schedule may have output from a unit that is offline. It gives no support.
        static = builder.inverter | ~self.online
        self.base_mva, self.hz = problem.case.base_mva, problem.nominal_hz
        self.gain = plant.gain_in(trial)[0]
        rooms = np.array([trial.room_down_mw[0], trial.room_up_mw[0]])
        self.room_mw = rooms if plant.capped else np.full(rooms.shape, np.inf)
        by_machines = self.output_mw * self.tripped * ~static @ problem.unit_buses
        self.plan = Plan(
            nominal_hz=self.hz,
            base_mva=self.base_mva,
            duration_s=problem.study.dynamics.duration_s,
            step_s=problem.study.andes.step_s,
            island=plant.coupling.island,
            follows=self._follows(),
            inverters=self._inverters(),
            step_mw=plant.loss_mw(trial)[0] - by_machines,
        )
        self.loads: dict[int, list[Index]] = defaultdict(list)
        self.generators: dict[int, list[tuple[float, dict[str, Any]]]] = defaultdict(list)
        """By island: each static generator, with its claim to be the slack."""
        self.load_mw = builder.load_mw(trial)
        injected = self.output_mw * static @ problem.unit_buses
        injected += trial.transfer_mw[0] @ problem.link_buses
        self.injection_mva = injected.astype(complex)
        self._network()
        self._loads()
        self._motors()
        self._detailed_units()
        self._classical_units()
        self._close()

    def _at(self, bus: int) -> dict[str, Any]:
        row = self.builder.buses[bus]
        return {"bus": row["idx"], "Vn": row["Vn"]}

    def _bus(self, device: Device) -> int:
        return self.problem.bus_index[str(device.values["bus"])]

    def _follows(self) -> Floats:
        if (network := self.builder.network) is None:
            return np.eye(len(self.plant.areas))
        left = 1.0 * (self.online & ~self.tripped)[None]
        return network.couple(left, np.zeros((1, len(self.builder.buses))), 0 * left).follows[0]

    def _inverters(self) -> Inverters:
        every = self.plant.responders
        kept = (self.builder.inverter & self.online & ~self.tripped)[every.unit]
        traits = (every.unit, every.area, every.time_s, every.fast_share, every.dead_band_hz)
        unit, area, time_s, fast_share, band_hz = (np.asarray(trait)[kept] for trait in traits)
        return Inverters(
            Responders(unit, area, time_s, fast_share, band_hz, every.dead_band_slope),
            self.gain[unit],
            self.room_mw[0, unit],
            self.room_mw[1, unit],
            self.problem.unit_buses[unit],
        )

    def _network(self) -> None:
        """Buses start from the angles of the DC power flow, for a schedule may be far from flat."""
        problem, plan = self.problem, self.plan
        net_mw = self.output_mw @ problem.unit_buses - self.load_mw
        net_mw += self.trial.transfer_mw[0] @ problem.link_buses
        self.angles = angles = np.linalg.lstsq(problem.network.laplacian(), net_mw)[0]
        for bus, angle in zip(self.builder.buses, angles.tolist(), strict=True):
            plan.add("Bus", **bus | {"a0": angle})
        common = {"Sn": self.base_mva, "fn": self.hz, "r": 0.0}
        for line in () if self.builder.devices else problem.case.lines:
            plan.add("Line", bus1=line.from_bus, bus2=line.to_bus, x=line.reactance_pu, **common)
        island = problem.network.island
        for alone in np.flatnonzero(np.bincount(island)[island] == 1).tolist():
            # ANDES switches off a bus that has no line.
            bus, kv = self._at(alone).values()
            spur = plan.add("Bus", Vn=kv, a0=angles[alone])
            plan.add("Line", bus1=bus, bus2=spur, Vn1=kv, Vn2=kv, x=0.1, **common)
        for device in self.builder.devices:
            if not device.units and device.model not in ("Bus", "PQ"):
                plan.add(device.model, **device.values)

    def _loads(self) -> None:
        """The file's loads, scaled bus by bus, and new ones wherever it has none."""
        builder, count = self.builder, len(self.builder.buses)
        rows = [(self._bus(d), d.values) for d in builder.devices if d.model == "PQ"]
        file_mw = np.zeros(count)
        for bus, values in rows:
            file_mw[bus] += values["p0"] * self.base_mva
        wanted_mw = self.load_mw / np.where(self.load_mw > 0, builder.loss_factor, 1.0)
        known = np.abs(file_mw) > 1e-9
        factor = np.full(count, wanted_mw.sum() / (file_mw.sum() or 1.0))
        factor[known] = wanted_mw[known] / file_mw[known]
        rows = [
            (bus, row | {"p0": row["p0"] * factor[bus], "q0": row["q0"] * factor[bus]})
            for bus, row in rows
        ]
        for new in np.flatnonzero(~known & (wanted_mw != 0)).tolist():
            rows.append((new, self._at(new) | {"p0": wanted_mw[new] / self.base_mva}))
        dynamic = {d.values.get("pq") for d in builder.devices if d.group == "DynLoad"}
        settings = self.problem.study.andes
        damping = self.problem.study.dynamics.load_damping_pu
        for bus, row in rows:
            idx = self.plan.add("PQ", **row)
            if wanted_mw[bus] > 0:
                self.loads[self.problem.network.island[bus]].append(idx)
            exponents = {
                "ap": settings.active_load_exponent * (wanted_mw[bus] > 0),
                "aq": settings.reactive_load_exponent * bool(row.get("q0")),
                "bp": damping * (wanted_mw[bus] > 0),
            }
            if idx not in dynamic and any(exponents.values()):
                meter = self.plan.add("BusFreq", bus=row["bus"], fn=self.hz, Tw=0.02)
                self.plan.add("FLoad", pq=idx, busf=meter, **exponents)

    def _motors(self) -> None:
        """Motors are part of the load, so an equal constant injection stands beside each."""
        problem = self.problem
        if not (motors := problem.motors) or not motors.share:
            return
        in_area = np.eye(len(problem.areas))[problem.bus_area]
        weight = np.maximum(problem.load_mw, 0).sum(axis=0)
        peak_mw = np.maximum((problem.load_mw @ in_area).max(axis=0), 0)
        bus_peak_mw = weight * (peak_mw / np.maximum(weight @ in_area, 1e-9))[problem.bus_area]
        power_pu = motors.terminal_power_pu
        torque_pu = (
            power_pu.real - abs(power_pu / motors.voltage_pu) ** 2 * motors.stator_resistance_pu
        )
        circuit = {
            "rs": max(motors.stator_resistance_pu, 1e-6),
            "xs": motors.stator_reactance_pu,
            "rr1": motors.rotor_resistance_pu,
            "xr1": motors.rotor_reactance_pu,
            "xm": motors.magnetising_reactance_pu,
        }
        slope = motors.mechanical_damping_pu
        for bus in np.flatnonzero(bus_peak_mw > 1e-6).tolist():
            rating = motors.share * bus_peak_mw[bus] / motors.load_rate
            # Motor3's load torque is c1 + c3 (1 - 2 slip), on the system's base.
            idx = self.plan.add(
                "Motor3",
                **self._at(bus),
                **{key: value / motors.voltage_pu**2 for key, value in circuit.items()},
                Sn=rating,
                fn=self.hz,
                Hm=motors.inertia_s,
                c1=(torque_pu + slope * (motors.slip - 0.5)) * rating / self.base_mva,
                c2=0.0,
                c3=slope / 2 * rating / self.base_mva,
            )
            self.plan.motor_slips[idx] = motors.slip
            self.injection_mva[bus] += rating * power_pu

    def _detailed_units(self) -> None:
        problem, plan = self.problem, self.plan
        machines = {d.units[0] for d in self.builder.devices if d.group == "SynGen"}
        for device in self.builder.devices:
            units = [problem.unit_index[name] for name in device.units]
            if not units or not (self.online & self.builder.modelled)[units].all():
                continue
            unit, idx = units[0], device.values["idx"]
            if device.group == "StaticGen":
                claim = self.plant.inertia[unit] + 1e12 * (device.model == "Slack")
                values = device.values | {"p0": self.output_mw[unit] / self.base_mva}
                self._generator(self._bus(device), claim * (device.units[0] in machines), values)
                continue
            plan.add(device.model, **device.values)
            if device.group in _SOURCES:
                self._source(device.model, idx, unit, self._bus(device), device.group == "SynGen")
            if device.model in VALVE_LIMITS:
                down, up = self.room_mw[:, units].sum(axis=1) / self.base_mva
                plan.valves.append(Valve(device.model, idx, down, up))

    def _generator(self, bus: int, claim: float, values: dict[str, Any]) -> None:
        values = {key: value for key, value in values.items() if key != "a0"}
        self.generators[self.problem.network.island[bus]].append((claim, values))

    def _source(self, model: str, idx: Index, unit: int, bus: int, rotates: bool) -> None:
        if self.tripped[unit]:
            self.plan.trips.append((model, idx))
        elif rotates:
            name, island = self.problem.units[unit].name, self.problem.network.island[bus]
            self.plan.machines.append(Machine(idx, name, self.plant.unit_area[unit], island))

    def _classical_units(self) -> None:
        """One static generator for each bus. Virtual inertia is a machine without output."""
        builder, problem = self.builder, self.problem
        rotating = builder.classical | (builder.inverter & (self.plant.inertia > 0))
        shares = problem.unit_buses * (rotating & self.online)[:, None]
        rating_mva = np.array([response.rating_mva for response in problem.responses])
        held = {self._bus(d): d.values["v0"] for d in builder.devices if d.group == "StaticGen"}
        for bus in np.flatnonzero(shares.any(axis=0)).tolist():
            units: Ints = np.flatnonzero(shares[:, bus])
            power = ((self.output_mw * builder.classical + 1e-9) * shares[:, bus])[units]
            ratings = (rating_mva * shares[:, bus])[units]
            static = self._at(bus) | {"idx": f"freqloop bus {bus}", "v0": held.get(bus, 1.0)}
            claim = self.plant.inertia[units] @ (shares[:, bus] * builder.classical)[units]
            self._generator(bus, claim, static | {"p0": power.sum() / self.base_mva})
            for unit, mw, rating in zip(units.tolist(), power, ratings, strict=True):
                response = problem.responses[unit]
                idx = self.plan.add(
                    "GENCLS",
                    **self._at(bus),
                    gen=static["idx"],
                    Sn=rating,
                    fn=self.hz,
                    M=2 * max(response.inertia_s, _LEAST_INERTIA_S),
                    xd1=response.reactance_pu,
                    gammap=mw / power.sum(),
                    gammaq=rating / ratings.sum(),
                )
                self._source("GENCLS", idx, unit, bus, rotates=True)
                if builder.classical[unit] and problem.responds[unit] and self.gain[unit] > 0:
                    self._governor(idx, unit, shares[unit, bus])

    def _governor(self, machine: Index, unit: int, share: float) -> None:
        response, responders = self.problem.responses[unit], self.plant.responders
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
        self.plan.valves.append(Valve(self.plan.devices[-1][0], idx, down, up))

    def _close(self) -> None:
        """The injections, a slack for each island, and any ideal voltage regulators."""
        plan, island_of = self.plan, self.problem.network.island
        for bus, mva in enumerate((-self.injection_mva / self.base_mva).tolist()):
            plan.injections.append(plan.add("PQ", **self._at(bus), p0=mva.real, q0=mva.imag))
        for island in np.unique(island_of).tolist():
            ranked = sorted(self.generators[island], key=lambda pair: -pair[0])
            slack, *others = [values for _, values in ranked] or [
                self._at(int((island_of == island).argmax())) | {"p0": 0.0}
            ]
            angle = self.angles[self.problem.bus_index[str(slack["bus"])]]
            idx = plan.add("Slack", **slack, a0=angle)
            plan.balances.append(Balance(idx, slack["p0"], self.loads[island]))
            for values in others:
                plan.add("PV", **values)
        if self.problem.study.andes.hold_voltages:
            held = {values["bus"] for model, values in plan.devices if model in ("PV", "Slack")}
            for bus, row in enumerate(self.builder.buses):
                if row["idx"] not in held:
                    plan.add("PV", **self._at(bus), p0=0.0, v0=row.get("v0", 1.0))
