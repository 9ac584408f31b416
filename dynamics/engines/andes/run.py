"""One ANDES run: power flow, initialisation, the event, and steps until frequency has settled.

An area's frequency is the centre of inertia of its machines in the event's island, and settling is
the simulated end value. A run fails, with infinite metrics, if:

- the power flow does not converge, or balances only with a change of load above 15%;
- the initialisation fails, as when a unit is scheduled beyond its governor's limit;
- a machine moves 180 degrees against another;
- the network equations have no solution, as in a voltage collapse;
- frequency collapses by 10%, or does not settle.
"""

import numpy as np

from ....formats.psse.andes_system import System, new_system, quiet
from ....grid.components.detailed import VALVE_LIMITS
from ....grid.record import Floats
from ...model.rotors import as_shares
from .controls import DetailedShafts, MachineControls, ValveStops
from .plan import Index, Outcome, Plan, Valve
from .responses import SteppedResponses
from .switching import JUMP_STEP_S, Feeders, SteppedSchemes

_BALANCE_ROUNDS = 12
_BALANCE_PU = 1e-5
_MOST_LOAD_CHANGE = 0.15
_STATOR_LOSS_ALLOWANCE = 0.05
"""A valve may start this share of its range beyond a limit, since it also feeds stator losses."""
_UNLIMITED_PU = 1e6
_SHORTEST_STEP_S = 1e-5
_MOST_STEP_GROWTH = 10.0
_MOST_RETRIES = 200
_SHORTEST_S, _LONGEST_S = 5.0, 900.0
_SETTLED_SHARE, _SETTLED_HZ = 0.005, 2e-4
_COLLAPSE_PU = 0.1
SAGGING_PU = 0.9
"""A power flow with a voltage below this calls for the plan in which voltages are held."""
OVERLOAD_PU = 0.6
"""So does one in which a machine gives more reactive power than this share of its rating."""


class _Failure(Exception):
    """The run cannot go on. The message completes 'In ANDES, ...'."""


def run(plan: Plan, held: Plan | None = None) -> Outcome:
    """Simulate a plan. Whatever goes wrong becomes the outcome's `failure`.

    `held` is the same with every voltage held. It takes over if the network sags or gives way.
    """
    outcome = _attempt(plan, SAGGING_PU if held else 0.0)
    if held and outcome.failure and not outcome.failure.startswith("frequency"):
        return _attempt(held, 0.0)._replace(voltages_held=True)
    return outcome


def _attempt(plan: Plan, lowest_pu: float) -> Outcome:
    with quiet():
        try:
            return _Simulation(plan, _initialised(plan, lowest_pu)).outcome()
        except _Failure as failure:
            return Outcome.failed(len(plan.island), str(failure))
        except (ArithmeticError, LookupError, ValueError) as error:  # a user's model can cause any
            return Outcome.failed(len(plan.island), f"the run stopped with {error!r:.200}")


def _initialised(plan: Plan, lowest_pu: float) -> System:
    system = new_system()
    system.config.freq, system.config.mva = plan.nominal_hz, plan.base_mva
    for model, values in plan.devices:
        system.add(model, dict(values))
    if not system.setup():
        raise _Failure("the initialisation failed: the devices do not fit together")
    _balance(plan, system)
    if lowest_pu and system.Bus.v.v.min() < lowest_pu:
        raise _Failure(f"the power flow has a voltage below {lowest_pu:g} pu")
    ranges = [_widened(system, valve) for valve in plan.valves]
    system.TDS.config.criteria = 0
    system.TDS.init()
    if not system.TDS.test_ok:
        worst = np.nan_to_num(np.abs(system.dae.fg), nan=np.inf).argmax()
        raise _Failure(f"the initialisation failed at '{system.dae.xy_name[worst]}'")
    machines = system.GENCLS
    if lowest_pu and (np.abs(machines.Qe.v) * plan.base_mva > OVERLOAD_PU * machines.Sn.v).any():
        raise _Failure("a machine starts beyond its reactive capability")
    for valve, (least, most) in zip(plan.valves, ranges, strict=True):
        _limit(system, valve, least, most)
    for idx, reset_s in plan.reset_s.items():
        state = int(system.HYGOV.gtpos.a[system.HYGOV.idx2uid(idx)])
        system.dae.Tf[state] = system.TDS.Teye[state, state] = reset_s
    return system


def _widened(system: System, valve: Valve) -> tuple[float, float]:
    """Lift a valve's limits for the initialisation, and return them."""
    model = system.models[valve.model]
    _, lower, upper = (getattr(model, name).v for name in VALVE_LIMITS[valve.model])
    at = model.idx2uid(valve.idx)
    limits = lower[at], upper[at]
    lower[at], upper[at] = -_UNLIMITED_PU, _UNLIMITED_PU
    return limits


def _limit(system: System, valve: Valve, least: float, most: float) -> None:
    """Confine a valve to its own limits, and to the room that the schedule leaves it."""
    model = system.models[valve.model]
    state, lower, upper = (getattr(model, name).v for name in VALVE_LIMITS[valve.model])
    at = model.idx2uid(valve.idx)
    start, turbine_gain = state[at], model.At.v[at] if "At" in model.params else 1.0
    if max(start - most, least - start) > _STATOR_LOSS_ALLOWANCE * (most - least):
        raise _Failure(f"the initialisation failed: governor {valve.idx} starts beyond its limits")
    lower[at] = min(max(least, start - valve.room_down / turbine_gain), start - 1e-7)
    upper[at] = max(min(most, start + valve.room_up / turbine_gain), start + 1e-7)


def _balance(plan: Plan, system: System) -> None:
    """Solve the power flow with every unit at its schedule: the scheduled load includes losses."""
    loads, slack = system.PQ, system.Slack
    scheduled = loads.p0.v.copy()
    for _ in range(_BALANCE_ROUNDS):
        _power_flow(plan, system)
        excess = [slack.p.v[slack.idx2uid(b.slack)] - b.output_pu for b in plan.balances]
        balanced = True
        for balance, excess_pu in zip(plan.balances, excess, strict=True):
            if abs(excess_pu) < _BALANCE_PU or not balance.loads:
                continue
            balanced, at = False, loads.idx2uid(balance.loads)
            loads.p0.v[at] *= 1 - excess_pu / loads.p0.v[at].sum()
            if abs(change := loads.p0.v[at].sum() / scheduled[at].sum() - 1) > _MOST_LOAD_CHANGE:
                raise _Failure(f"the power flow balances only if the load changes by {change:+.0%}")
        if balanced:
            return
    raise _Failure("the power flow did not converge at the scheduled dispatch")


def _power_flow(plan: Plan, system: System) -> None:
    flow = system.PFlow
    flow.init()
    if plan.motor_slips:
        _start_motors(plan, system)
    if not flow.nr_solve():
        raise _Failure("the power flow did not converge")
    flow.x_sol, flow.y_sol = system.dae.x.copy(), system.dae.y.copy()


def _start_motors(plan: Plan, system: System) -> None:
    """ANDES starts its search from standstill, and often ends on the wrong side of pull-out."""
    motor, dae = system.Motor3, system.dae
    at, slip = motor.idx2uid(list(plan.motor_slips)), np.array(list(plan.motor_slips.values()))
    voltage = 1j * dae.y[motor.v.a[at]] * np.exp(1j * dae.y[motor.a.a[at]])
    rotor, field = motor.rr1.v[at] / slip + 1j * motor.xr1.v[at], 1j * motor.xm.v[at]
    current = voltage / (motor.rs.v[at] + 1j * motor.xs.v[at] + rotor * field / (rotor + field))
    inner = voltage - (motor.rs.v[at] + 1j * motor.x1.v[at]) * current
    for variable, value in ((motor.slip, slip), (motor.e1d, inner.real), (motor.e1q, inner.imag)):
        dae.x[variable.a[at]] = value
    for (direct, quadrature), value in (
        ((motor.vd, motor.vq), voltage),
        ((motor.Id, motor.Iq), current),
        ((motor.p, motor.q), voltage * current.conj()),
    ):
        dae.y[direct.a[at]], dae.y[quadrature.a[at]] = value.real, value.imag
    system.vars_to_models()


class _Simulation:
    """Drives ANDES's trapezoidal rule step by step, and records the areas' frequencies."""

    def __init__(self, plan: Plan, system: System) -> None:
        self.plan, self.system = plan, system
        machines = [machine.idx for machine in plan.machines]
        self.speed, self.angle = (
            np.array(system.SynGen.get(name, machines, "a"), dtype=int)
            for name in ("omega", "delta")
        )
        inertia = np.array(system.SynGen.get("M", machines, "v"))
        self.island = np.array([machine.island for machine in plan.machines], dtype=int)
        self.to_centres = as_shares(inertia * (self.island == plan.island[:, None]))
        """(area, machine): the centre of inertia of each area's island."""
        areas = np.array([machine.area for machine in plan.machines])
        own = as_shares(inertia * (areas == np.arange(len(plan.island))[:, None]))
        units = np.array([machine.unit for machine in plan.machines])
        followed = as_shares(plan.follows[:, units] * inertia / np.bincount(units, inertia)[units])
        self.to_areas = np.where(own.any(axis=1, keepdims=True), own, followed)
        self.to_areas[plan.island < 0] = 0
        self.controls = MachineControls(plan, system, inertia)
        kinds = {valve.model for valve in plan.classical_valves}
        self.stops = [ValveStops(plan, system, kind) for kind in kinds]
        self.first_angle = system.dae.x[self.angle].copy()
        self.injections = system.PQ.idx2uid(plan.injections)
        self.load_pu = system.PQ.Ppf.v[self.injections] + plan.step_mw / plan.base_mva
        self.responses, given = SteppedResponses(plan.responses), plan.responses
        drives = (given.responders.unit[:, None] == units) & given.turbine[:, None]
        self.to_shafts = drives * given.buses[:, [machine.bus for machine in plan.machines]]
        self.shafts = DetailedShafts(plan, system, self.to_shafts.any(axis=0))
        self.time_s, self.speeds_hz = [0.0], [np.zeros(len(machines))]
        self.retries = 0
        self.schemes: SteppedSchemes | None = None
        if plan.switching:
            mobility = self.to_areas * plan.nominal_hz / (inertia * plan.base_mva) @ self.to_areas.T
            self.schemes = SteppedSchemes(plan.switching, mobility.sum(axis=1))
            self.feeders = Feeders(system, plan.load_buses)

    def outcome(self) -> Outcome:
        failure, settling_hz = "", np.full(len(self.plan.island), np.inf)
        try:
            settling_hz = self._until_settled()
        except _Failure as stop:
            failure = f"{stop} {self.time_s[-1]:.2f} s after the event"
        deviation_hz = np.array(self.speeds_hz) @ self.to_areas.T
        switched = bool(self.schemes and self.schemes.switched_s)
        return Outcome(np.array(self.time_s), deviation_hz, settling_hz, failure, switched=switched)

    def _until_settled(self) -> Floats:
        plan, system = self.plan, self.system
        for model, idx in plan.trips:
            system.set_status(model, idx, 0)
        for model, idx in plan.holds:
            _hold(system, model, idx)
        system.TDS.config.honest = 1
        for _ in range(2):  # the network jumps in the first, and the second gives the first slope
            self._advance(JUMP_STEP_S)
        system.TDS.config.honest = int(system.Motor.n > 0)  # their phasors turn with frequency
        end_s, since_s = plan.duration_s, 0.0
        while end_s - since_s <= _LONGEST_S:
            while self.time_s[-1] < end_s:
                self._advance(self._step_s())
            since_s = self.schemes.last_corner_s if self.schemes else 0.0
            if (settling_hz := self._settled(since_s)) is not None:
                return settling_hz
            end_s += max(_SHORTEST_S, (end_s - since_s) / 4)
        raise _Failure("frequency had not settled")

    def _step_s(self) -> float:
        """Steps grow with the time since the event, or since a service or relay last switched."""
        schemes = self.schemes
        quiet_s = self.time_s[-1] - (schemes.switched_s if schemes else 0.0)
        step_s = self.plan.step_s * min(max(quiet_s, 1.0), _MOST_STEP_GROWTH)
        return min(step_s, schemes.longest_step_s()) if schemes else step_s

    def _settled(self, since_s: float) -> Floats | None:
        """The mean deviation over the last sixth of the run, if the two before it agree.

        The run counts from `since_s`, when the last service or relay switches.
        """
        time_s = np.array(self.time_s) - since_s
        if time_s[-1] < max(_SHORTEST_S, self.plan.duration_s / 2):
            return None
        centres = np.array(self.speeds_hz)[time_s >= 0] @ self.to_centres.T
        time_s = time_s[time_s >= 0]
        sixth = np.minimum((6 * time_s / time_s[-1]).astype(int), 5)
        earlier, before, last = (centres[sixth == part].mean(axis=0) for part in (3, 4, 5))
        allowed = np.maximum(_SETTLED_SHARE * np.abs(last), _SETTLED_HZ)
        # Frequency is flat at a late nadir too, so there it must stay flat for longer.
        past_nadir = time_s[np.abs(centres).argmax(axis=0)] < time_s[-1] / 2
        steady = np.abs(last - before) <= allowed
        steady &= np.abs(before - earlier) <= np.where(past_nadir, 6, 1) * allowed
        if self.schemes and self.schemes.creeps_to_a_trigger(last - before):
            return None
        return np.abs(last) if steady.all() else None

    def _advance(self, step_s: float) -> None:
        """Take one step, or as large a part of it as converges."""
        dae, tds = self.system.dae, self.system.TDS
        while True:
            self._prepare(step_s)
            tds.h = step_s
            dae.t[...] = self.time_s[-1] + step_s
            if tds.itm_step():
                break
            step_s, tds.busted, self.retries = step_s / 2, False, self.retries + 1
            if step_s < _SHORTEST_STEP_S or self.retries > _MOST_RETRIES:
                self._check_synchronism(np.pi / 2)
                raise _Failure("the network equations had no solution, as in a voltage collapse,")
        self.responses.accept()
        self.time_s.append(self.time_s[-1] + step_s)
        self.speeds_hz.append((dae.x[self.speed] - 1) * self.plan.nominal_hz)
        self.controls.accept(step_s, dae.x[self.speed] - 1)
        if self.schemes:
            rates = dae.f[self.speed] / dae.Tf[self.speed] * self.plan.nominal_hz
            area_hz = self.to_areas @ self.speeds_hz[-1]
            self.schemes.accept(self.time_s[-1], area_hz, self.to_areas @ rates)
        self._check_synchronism(np.pi)
        if not np.abs(self.speeds_hz[-1]).max(initial=0) < _COLLAPSE_PU * self.plan.nominal_hz:
            raise _Failure("frequency collapsed")

    def _check_synchronism(self, most_radians: float) -> None:
        moved = self.system.dae.x[self.angle] - self.first_angle
        for island in np.unique(self.island):
            inside = np.flatnonzero(self.island == island)
            if np.ptp(moved[inside]) > most_radians:
                furthest = inside[np.abs(moved[inside] - np.median(moved[inside])).argmax()]
                raise _Failure(f"{self.plan.machines[furthest].name} lost synchronism")

    def _prepare(self, step_s: float) -> None:
        """Set the event, and all that is stepped beside ANDES, for the step's end."""
        given, ahead_hz = self.plan.responses, self.speeds_hz[-1]
        if len(self.time_s) > 2:
            slope = (ahead_hz - self.speeds_hz[-2]) / (self.time_s[-1] - self.time_s[-2])
            ahead_hz = ahead_hz + step_s * slope
        power_pu = self.responses.prepare(step_s, self.to_areas @ ahead_hz) / self.plan.base_mva
        injected_pu = (power_pu * ~given.turbine) @ given.buses
        if self.schemes:
            service_mw, load_left = self.schemes.prepare(step_s)
            injected_pu = injected_pu + service_mw / self.plan.base_mva
            self.feeders.leave(load_left)
        self.system.PQ.Ppf.v[self.injections] = self.load_pu - injected_pu
        self.controls.prepare(step_s, power_pu @ self.to_shafts)
        self.shafts.prepare(power_pu @ self.to_shafts)
        for stops in self.stops:
            stops.prepare(step_s)


def _hold(system: System, name: str, idx: Index) -> None:
    """Switch on a static generator at its bus's present voltage, and a slack at its angle too."""
    model, y = system.models[name], system.dae.y
    at = model.idx2uid(idx)
    model.v0.v[at] = y[model.v.a[at]]
    if name == "Slack":
        model.a0.v[at] = y[model.a.a[at]]
    system.set_status(name, idx, 1)
