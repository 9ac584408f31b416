"""Limits that are exactly linear in the schedule. As valid constraints, they may back a bound."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...dynamics.engines.base import Engine
from ...dynamics.metrics import NADIR, ROCOF, SETTLING
from ...dynamics.trials import Trials, trials_of
from ...grid.record import Flags, Floats
from ...uc.constraint import PeriodConstraint
from ..search import Candidate
from .energy_balance import EnergyBalance, has_energy_balance
from .gain_terms import with_steady_gains
from .service_terms import instant_shares, providers_in, relay_relief, steady_shares

_BROKEN = 1e-6
_MOST_PER_PERIOD = 4


def broken_limits(
    engine: Engine,
    candidate: Candidate,
    margin: Floats | None = None,
    only: Flags | bool = True,
    inertia_only: bool = False,
) -> list[PeriodConstraint]:
    """The linear limits violated worst, in `only` some cases. With a margin they are not valid.

    An island without inertia: sum(on of units that have it) >= 1, unless it is shut down in time.
                               With `inertia_only`, this is all.
    The steady state:          damping * limit + sum(min(gain * limit * on, headroom)) >= step,
                               where the damping is that of the served load. Services that last, and
                               the load that relays may trip, join the left side.
    RoCoF at the first instant, where it is limited and the island is one area:
                               limit * sum(inertia * on) + services that act at once >= step.
    That one fails where motors have rotors of their own, since they take part of the step at once,
    and where falling line losses do. Rising line losses count only in the cuts with a margin.
    Without a margin, the cuts of `energy_balance` join them where they hold.
    """
    problem, assessment = engine.problem, candidate.assessment
    periods, events = np.nonzero((assessment.usage > 1).any(axis=(2, 3)) & only)
    trials = trials_of(problem, candidate.proposal.schedule, periods, events)
    broken: dict[int, list[tuple[float, PeriodConstraint]]] = {}
    proving = margin is None and not inertia_only and len(trials) and has_energy_balance(engine)
    balance = EnergyBalance(engine) if proving else None
    for index in range(len(trials)):
        trial = trials[[index]]
        own_margin = 0.0 if margin is None else margin[periods[index]]
        seen = None if margin is None else assessment.metrics[periods[index], events[index]]
        for cut in _limits(engine, trial, own_margin, inertia_only, seen, balance):
            if (excess := cut.floor - left_side(cut, trial)) > _BROKEN:
                # Another unit may become the largest, and a repair may make another island.
                certain = not (problem.events[events[index]].largest or problem.restoration.repairs)
                valid = margin is None and certain
                marked = replace(cut, valid=valid, elastic=not valid)
                broken.setdefault(cut.period, []).append((excess, marked))
    return [
        cut
        for cuts in broken.values()
        for _, cut in sorted(cuts, key=lambda pair: -pair[0])[:_MOST_PER_PERIOD]
    ]


def left_side(cut: PeriodConstraint, trial: Trials) -> float:
    """The value of a constraint at the operating point of one trial."""
    value = cut.online @ trial.online[0]
    if cut.output is not None:
        value += cut.output @ trial.output_mw[0]
    if cut.gain is not None and trial.gain_mw_per_hz is not None:
        value += cut.gain @ (trial.gain_mw_per_hz * trial.online)[0]
    for weights, by_bus in ((cut.relief, trial.relief_mw), (cut.shed, trial.shed_mw)):
        if weights is not None and by_bus is not None:
            value += weights @ by_bus[0]
    if cut.service is not None and trial.service_mw is not None:
        value += (cut.service * trial.service_mw[0]).sum()
    if cut.transfer is not None:
        value += cut.transfer @ trial.transfer_mw[0]
    if cut.response is not None and cut.level_mw is not None:
        room = (trial.room_up_mw if cut.direction == "up" else trial.room_down_mw).T
        value += (cut.response * np.minimum(room, cut.level_mw * trial.online.T)).sum()
    return float(value)


def less_disturbance(
    engine: Engine, trial: Trials, cut: PeriodConstraint, buses: Flags, weight: float
) -> PeriodConstraint:
    """The constraint with `weight` times the disturbance at these buses taken from its left side.

    A trip's disturbance is the unit's output and a link's its transfer, which the MILP can lower.
    In a split it is the island's served load less its generation.
    """
    problem, period = engine.problem, cut.period
    event = problem.events[trial.event[0]]
    transfer: Floats = np.zeros(len(problem.case.links))
    step_mw = 0.0
    if trial.buses is not None:
        buses = buses & trial.buses[0]
    if event.link is not None:
        transfer[event.link] = problem.grid.link_buses[event.link] @ buses
    if event.step_mw is not None and event.bus_shares is not None:
        step_mw = float(event.step_mw[period] * event.bus_shares[period] @ buses)
    output = trial.tripped[0] * (problem.fleet.buses @ buses)
    if event.splits:
        output, transfer = output - problem.fleet.buses @ buses, -problem.grid.link_buses @ buses
        step_mw, cut = (
            float(problem.grid.load_mw[period] @ buses),
            replace(cut, relief=weight * buses),
        )
    floor = cut.floor + weight * step_mw
    return replace(cut, floor=floor, output=-weight * output, transfer=-weight * transfer)


def lasting_limits(engine: Engine, trial: Trials, seen: Floats) -> list[PeriodConstraint]:
    """The linear limits of one trial with these metrics, but for that of the first instant."""
    return list(_limits(engine, trial, 0.0, False, seen, None, instant=False))


def necessary_limits(
    engine: Engine, trial: Trials, balance: EnergyBalance | None
) -> list[PeriodConstraint]:
    """The limits of one trial that every secure schedule meets, if it has that island and event."""
    return list(_limits(engine, trial, 0.0, False, None, balance))


def _unless_untripped(engine: Engine, trial: Trials, present: Floats) -> Floats:
    """By unit, 1 for a tripped one, if the island needs a machine only when that unit can trip.

    Virtual inertia cannot carry an island of coupled areas through an event. It does carry one in
    which nothing trips, because the unit is offline.
    """
    plant, excuse = engine.plant, np.zeros(len(present))
    virtual = (present * plant.inertia > 0) & ~plant.holds_frequency
    if engine.problem.events[trial.event[0]].units and virtual @ trial.online[0] > 0:
        excuse[(trial.tripped[0] * (1 + trial.online[0])).argmax()] = 1.0
    return excuse


def _limits(
    engine: Engine,
    trial: Trials,
    margin: float,
    inertia_only: bool,
    seen: Floats | None,
    balance: EnergyBalance | None,
    instant: bool = True,
) -> Iterator[PeriodConstraint]:
    """With the metrics `seen` in the trial, only the services and relays that it set off count."""
    problem, plant = engine.problem, engine.plant
    period, island_of = int(trial.period[0]), plant.coupling.island
    loss_by_bus = plant.loss_mw(trial)[0]
    felt = np.ones(problem.grid.network.size, dtype=bool) if trial.buses is None else trial.buses[0]
    in_area = np.eye(len(problem.grid.areas))[problem.grid.bus_area]
    unshed = replace(trial, load_mw=(problem.grid.load_mw[[period]] * felt) @ in_area)
    damping = plant.steady_damping(unshed)[0]
    instant &= problem.study.limits.rocof_window_s == 0 and np.isfinite(problem.limits[ROCOF])
    instant &= (
        not (plant.is_machine_level and problem.frequency.motors)
        and not problem.frequency.has_line_losses
    )
    grown = np.maximum(plant.loss_factors(trial)[0], 1.0) if margin else np.ones(len(felt))
    for island in np.unique(island_of):
        present = (island_of[plant.unit_area] == island) * plant.remaining(trial)[0]
        buses, areas = (problem.grid.network.island == island) & felt, island_of == island
        limits = engine.limits(trial, areas)
        holders = 1.0 * ((present > 0) & plant.holds_frequency)
        if (load_mw := float(problem.grid.load_mw[period, buses].sum())) > 0:
            shed = buses / load_mw if problem.most_shed_mw[period, buses].any() else None
            if holders.any() or shed is not None:
                excuse = _unless_untripped(engine, trial, present)
                yield PeriodConstraint(period, 1 - excuse.sum(), holders - excuse, shed=shed)
        if (size_mw := abs(loss_mw := float(loss_by_bus[buses].sum()))) < 1e-6:
            continue
        cuts, sign = [], float(np.sign(loss_mw))
        tripped_mw, relay_hz = relay_relief(engine, trial, buses & (sign > 0), seen)
        settling_hz, deepest_hz = min(limits[SETTLING], limits[NADIR], relay_hz), limits[NADIR]
        if seen is not None and plant.schemes.size:
            settling_hz = min(settling_hz, problem.frequency.nominal_hz)
            deepest_hz = min(deepest_hz, max(settling_hz, seen[areas, NADIR].min()))
        held = providers_in(engine, trial, buses) / size_mw if problem.services else None
        if trial.buses is not None and not holders @ trial.online[0]:
            most_mw = abs(load_mw) + problem.fleet.upper_mw[period].sum() + size_mw
            cuts.append(PeriodConstraint(period, 0.0, holders * 2 * most_mw / size_mw))
        if instant and areas.sum() == 1 and not inertia_only:
            cut = PeriodConstraint(period, 0.0, limits[ROCOF] * plant.inertia * present / size_mw)
            if held is not None:
                cut = replace(cut, service=held * instant_shares(engine, sign)[:, None])
            cuts.append(cut)
        if np.isfinite(settling_hz) and not inertia_only:
            level_mw = plant.asked_mw(settling_hz) * present
            relief_mw = damping[areas].sum() * settling_hz + tripped_mw
            cut = PeriodConstraint(period, -relief_mw / size_mw, level_mw / size_mw)
            if held is not None:
                shares = steady_shares(engine, sign, settling_hz, deepest_hz)
                cut = replace(cut, service=held * shares[:, None])
            if plant.capped:
                cut = replace(
                    cut,
                    online=np.zeros(len(level_mw)),
                    response=(level_mw > 0)[:, None] / size_mw,
                    level_mw=level_mw[:, None],
                    direction="up" if loss_mw > 0 else "down",
                )
            if trial.shed_mw is not None and (problem.grid.load_mw[period, buses] >= 0).all():
                cut = replace(cut, shed=-plant.damping_per_mw * settling_hz / size_mw * buses)
            cut = with_steady_gains(engine, trial, cut, size_mw)
            damped_mw = plant.damping * present * settling_hz
            cuts.append(replace(cut, online=cut.online + damped_mw / size_mw))
        if balance:
            cuts += balance.cuts(trial, unshed, buses, areas, present)
        for cut in cuts:
            yield less_disturbance(
                engine, trial, cut, buses, (1 + margin) * grown[buses].max() / loss_mw
            )
