"""A trial's loads and induction motors as ANDES devices.

A load is an `FLoad`, which follows its bus's frequency by `dynamics.load_damping_pu`. A detailed
file's dynamic loads stay. Each load bus has a `Motor3`.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ....grid.problem import Problem
from ....grid.record import Floats
from ...trials import Trials
from .circuit import Circuit, Islands
from .plan import Index, Plan


def served_mw(problem: Problem, trial: Trials) -> Floats:
    """Served load by bus. Shedding that is known only by area is shared over the area's loads."""
    load = problem.grid.load_mw[trial.period[0]]
    if trial.shed_mw is not None:
        return load - trial.shed_mw[0]
    inside = np.ones(len(load)) if trial.buses is None else trial.buses[0]
    in_area = np.eye(len(problem.grid.areas))[problem.grid.bus_area] * inside[:, None]
    positive = np.maximum(load, 0)
    shed_share = (load @ in_area - trial.load_mw[0]) / np.maximum(positive @ in_area, 1e-9)
    return load - positive * (in_area @ shed_share)


def spilt_mw(problem: Problem, trial: Trials) -> Floats:
    """By bus, the generation that the schedule spills."""
    if trial.shed_mw is None or trial.relief_mw is None:
        return np.zeros(problem.grid.network.size)
    return trial.shed_mw[0] - trial.relief_mw[0]


def add_loads(
    plan: Plan, circuit: Circuit, islands: Islands, load_mw: Floats
) -> dict[int, list[Index]]:
    """A detailed file's loads, scaled bus by bus, and the case's wherever it has none.

    Returns, by island, the loads that include the losses.
    """
    problem, count = circuit.problem, len(load_mw)
    rows = [(circuit.bus_of(d), d.values) for d in circuit.devices if d.model == "PQ"]
    file_mw = np.zeros(count)
    for bus, values in rows:
        file_mw[bus] += values["p0"] * plan.base_mva
    loss_factor = problem.case.detailed.loss_factor if problem.case.detailed else 1.0
    wanted_mw = load_mw / np.where(load_mw > 0, loss_factor, 1.0)
    wanted_mw[np.abs(wanted_mw) < 1e-6] = 0
    known = np.abs(file_mw) > 1e-9
    factor = islands.energised * wanted_mw.sum() / (file_mw.sum() or 1.0)
    factor[known] = wanted_mw[known] / file_mw[known]
    rows = [
        (bus, row | {"p0": row["p0"] * factor[bus], "q0": row["q0"] * factor[bus]})
        for bus, row in rows
    ]
    for new in np.flatnonzero(~known & (wanted_mw != 0)).tolist():
        power_pu = wanted_mw[new] / plan.base_mva
        ratio = problem.case.buses[new].load_mvar_per_mw or 0.0
        rows.append((new, circuit.at(new) | {"p0": power_pu, "q0": power_pu * ratio}))
    dynamic = {d.values.get("pq") for d in circuit.devices if d.group == "DynLoad"}
    settings, damping = problem.study.andes, problem.study.dynamics.load_damping_pu
    by_island: dict[int, list[Index]] = defaultdict(list)
    for bus, row in rows:
        idx = plan.add("PQ", **row)
        if wanted_mw[bus] > 0:
            by_island[islands.before[bus]].append(idx)
            plan.load_buses[idx] = bus
        exponents = {
            "ap": settings.active_load_exponent * (wanted_mw[bus] > 0),
            "aq": settings.reactive_load_exponent * bool(row["q0"]),
            "bp": damping * (wanted_mw[bus] > 0),
        }
        if idx not in dynamic and any(exponents.values()):
            meter = plan.add("BusFreq", bus=row["bus"], fn=plan.nominal_hz, Tw=0.02)
            plan.add("FLoad", pq=idx, busf=meter, **exponents)
    return by_island


def add_motors(
    plan: Plan, circuit: Circuit, trial: Trials, load_mw: Floats
) -> NDArray[np.complex128]:
    """Returns what they draw by bus. It is part of the load, so the caller injects as much."""
    problem, drawn_mva = circuit.problem, np.zeros(len(load_mw), dtype=complex)
    if not (motors := problem.frequency.motors) or not motors.share:
        return drawn_mva
    in_area = np.eye(len(problem.grid.areas))[problem.grid.bus_area]
    weight = np.maximum(problem.grid.base_load_mw, 0).sum(axis=0)
    peak_mw = np.maximum((problem.grid.base_load_mw @ in_area).max(axis=0), 0)
    bus_peak_mw = weight * (peak_mw / np.maximum(weight @ in_area, 1e-9))[problem.grid.bus_area]
    if trial.buses is not None:  # an island has motors in proportion to its served load
        bus_peak_mw *= np.clip(
            load_mw / np.maximum(problem.grid.load_mw[trial.period[0]], 1e-9), 0, 1
        )
    power_pu = motors.terminal_power_pu
    torque_pu = power_pu.real - abs(power_pu / motors.voltage_pu) ** 2 * motors.stator_resistance_pu
    impedances = {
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
        idx = plan.add(
            "Motor3",
            **circuit.at(bus),
            **{key: value / motors.voltage_pu**2 for key, value in impedances.items()},
            Sn=rating,
            fn=plan.nominal_hz,
            Hm=motors.inertia_s,
            c1=(torque_pu + slope * (motors.slip - 0.5)) * rating / plan.base_mva,
            c2=0.0,
            c3=slope / 2 * rating / plan.base_mva,
        )
        plan.motor_slips[idx] = motors.slip
        drawn_mva[bus] = rating * power_pu
    return drawn_mva
