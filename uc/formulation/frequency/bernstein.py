"""The nadir limit by the swing equation itself, on a Bernstein spline.

The unknowns are the depths at the spline's nodes. Each binary that adds inertia or gain multiplies
them, and those products are what makes the block large. So like units share the bits of their
count, governors have no variables, and units with one time constant share one lag.

The products are bounded node by node, over the commitments that meet the limit. A large fleet is
sampled and its bounds are widened, which can cut off a schedule but never admit one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core import Binary, quicksum

from ....dynamics.approximations.bernstein import Bernstein
from ....grid.record import Floats
from ..units.commitment import Expression
from .exposure import ConstraintBlock, Exposure

_PADDING = 0.05
"""Bounds from a sample of commitments are widened by this share of the depth limit."""


class _Term(NamedTuple):
    """Inertia and gain that count while a binary is 1, or always if there is none."""

    switch: Expression | None
    inertia: float
    gain: float
    unit: int
    """A unit with its governor."""


def add_bernstein_nadir(
    block: ConstraintBlock, exposure: Exposure, spline: Bernstein, limit_hz: float
) -> Expression:
    """The swing equation at every node, hull(depth) <= peak <= depth limit, and headroom.

    Returns the bound on the nadir.
    """
    fleet, depth_hz = exposure.fleet, limit_hz - exposure.fleet.start_hz
    if (bounds := depth_bounds_hz(exposure, spline, depth_hz)) is None:
        block.at_least(0.0, 1.0)  # no choice meets the limit
        return limit_hz
    least, most = bounds
    depth = [block.variable(a, b) for a, b in zip(least.tolist(), most.tolist(), strict=True)]
    add_swing_equation(block, exposure, spline, depth)
    peak = add_peak(block, spline.hull, depth, depth_hz)
    if exposure.is_capped:
        add_headroom_for_peaks(block, exposure, spline, depth, peak)
    return peak + fleet.start_hz


def depth_bounds_hz(
    exposure: Exposure, spline: Bernstein, limit_hz: float
) -> tuple[Floats, Floats] | None:
    """By node, the least and the greatest depth among the choices that can meet the depth limit."""
    points, complete = exposure.choices()
    padding_hz = 1e-6 if complete else _PADDING * limit_hz
    nodes = spline.nodes_hz(points)
    if exposure.is_fixed:
        nodes = nodes[spline.bound_hz(nodes) <= limit_hz + padding_hz]
    else:  # the depth is affine in the disturbance, so its extremes are at 0 and the largest borne
        idle = spline.nodes_hz(replace(points, loss_mw=0 * points.loss_mw))
        rise, spare = (nodes - idle) @ spline.hull.T, limit_hz - idle @ spline.hull.T
        borne = (spare / np.maximum(rise, 1e-12)).min(axis=1).clip(0, 1)
        nodes = np.vstack([idle, idle + borne[:, None] * (nodes - idle)])
    if not len(nodes):
        return None
    most = np.minimum(nodes.max(axis=0) + padding_hz, limit_hz)
    return np.minimum(nodes.min(axis=0) - padding_hz, most), most


def _terms(block: ConstraintBlock, exposure: Exposure) -> Iterator[_Term]:
    """Three or more like units are counted in binary: sum(on) = sum(2^k * bit_k)."""
    fleet, model, t = exposure.fleet, exposure.model, exposure.period
    alike = defaultdict(list)
    for unit in np.flatnonzero(fleet.inertia[0] + fleet.gain[0]).tolist():
        inertia, gain = float(fleet.inertia[0, unit]), float(fleet.gain[0, unit])
        if decided := model.decided.get(unit):
            yield _Term(None, inertia, decided.least, unit)
            for bit, weight in zip(decided.bits[t], decided.weights, strict=True):
                yield _Term(bit, 0.0, weight, unit)
        elif unit >= len(model.online) or model.problem.case.thermal[unit].must_run:
            yield _Term(None, inertia, gain, unit)
        else:
            governor = fleet.time_s[unit], fleet.fast_share[unit], fleet.band_hz[unit]
            alike[inertia, gain, governor].append(unit)
    for (inertia, gain, _), units in alike.items():
        switches = [(1, model.online[unit][t]) for unit in units]
        if len(units) > 2:
            count = quicksum(on for _, on in switches)
            switches = [(2**k, block.variable(0, 1)) for k in range(len(units).bit_length())]
            for _, bit in switches:
                bit.domain = Binary
            block.equal(count, quicksum(weight * bit for weight, bit in switches))
        for weight, switch in switches:
            yield _Term(switch, weight * inertia, weight * gain, units[0])


def add_product(block: ConstraintBlock, switch: Expression, value: Expression) -> Expression:
    """product = switch * value, for a binary and a variable between least and most:

    least * switch <= product <= most * switch, and the same for value - product and 1 - switch.
    """
    least, most = value.bounds
    product = block.variable(min(least, 0.0), max(most, 0.0))
    for part, share in ((product, switch), (value - product, 1 - switch)):
        block.at_least(part, least * share)
        block.at_least(most * share, part)
    return product


def _times(matrix: Floats, vector: Sequence[Expression]) -> list[Expression]:
    return [
        quicksum(w * x for w, x in zip(weights, vector, strict=True) if abs(w) > 1e-10)
        for weights in matrix.tolist()
    ]


def add_swing_equation(
    block: ConstraintBlock, exposure: Exposure, spline: Bernstein, depth: list[Expression]
) -> None:
    """derivative @ momentum + relief @ depth + sum(response @ valves) = excess, at every node.

    momentum = sum(inertia * switch * depth). For each kind of governor,
    valves = sum(gain * switch * (depth + head start)).
    """
    fleet = exposure.fleet
    momentum: list[list[Expression]] = []
    valves: dict[tuple[float, float], list[list[Expression]]] = defaultdict(list)
    for switch, inertia, gain, unit in _terms(block, exposure):
        switched = depth if switch is None else [add_product(block, switch, x) for x in depth]
        momentum.append([inertia * x for x in switched])
        if gain:
            ahead = float(fleet.head_start_hz[unit]) * (1 if switch is None else switch)
            kind = float(fleet.time_s[unit]), float(fleet.fast_share[unit])
            valves[kind].append([gain * (x + ahead) for x in switched])
    powers = [_times(spline.load_relief(fleet)[0], depth)]
    sums = [(spline.derivative, momentum)]
    sums += [(spline.response(*kind), parts) for kind, parts in valves.items()]
    for matrix, parts in sums:
        total = [block.variable(None, None) for _ in depth]
        for node, variable in enumerate(total):
            block.equal(variable, quicksum(part[node] for part in parts))
        powers.append(_times(matrix, total))
    excess = float(fleet.excess_mw[0])
    if not exposure.is_fixed:
        excess = block.variable(0.0, excess)
        block.at_least(excess, exposure.excess_mw)
    for at_node in zip(*powers, strict=True):
        block.equal(quicksum(at_node), excess)


def add_peak(
    block: ConstraintBlock, hull: Floats, nodes: list[Expression], most: float
) -> Expression:
    """hull @ nodes <= peak <= most."""
    peak = block.variable(None, most)
    for corner in _times(hull, nodes):
        block.at_least(peak, corner)
    return peak


def add_headroom_for_peaks(
    block: ConstraintBlock,
    exposure: Exposure,
    spline: Bernstein,
    depth: list[Expression],
    peak: Expression,
) -> None:
    """headroom >= gain * on * (the peak of what the unit's valve, or its output, follows)."""
    fleet, model, t = exposure.fleet, exposure.model, exposure.period
    at_valve = model.problem.study.approximation.reserve_covers == "valve"
    peaks: dict[tuple[float, ...], Expression] = {}
    for unit in exposure.responders:
        lag = (0.0, 1.0) if at_valve else (fleet.time_s[unit], fleet.fast_share[unit])
        ahead_hz = float(fleet.head_start_hz[unit])
        if (kind := (*lag, ahead_hz)) not in peaks:
            followed = peak + ahead_hz
            if lag[0]:
                hull, seen = spline.hull @ spline.response(*lag), [x + ahead_hz for x in depth]
                followed = add_peak(block, hull, seen, peak.ub + ahead_hz)
            peaks[kind] = block.variable(0.0, peak.ub + ahead_hz)
            block.at_least(peaks[kind], followed)
        seen_hz = peaks[kind]
        if decided := model.decided.get(unit):
            pairs = zip(decided.weights, decided.bits[t], strict=True)
            added = quicksum(weight * add_product(block, bit, seen_hz) for weight, bit in pairs)
            asked = decided.least * seen_hz + added
        else:
            off_hz = seen_hz.ub * (1 - model.is_online(unit, t))
            asked = float(fleet.gain[0, unit]) * (seen_hz - off_hz)
        block.at_least(exposure.room_mw(unit), asked)
