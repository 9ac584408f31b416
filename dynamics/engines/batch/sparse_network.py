"""Sparse LDL' factorisation of the DC network's matrix, for a pack of trials at once.

Every trial has the pattern of the whole network: a line that is out is an entry of 0. Buses are
numbered in order of elimination, by minimum degree (Tinney's second scheme).
"""

from heapq import heapify, heappop, heappush
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....grid.network.dc import Network
from ....grid.record import Floats, Ints
from .lanes import add, compiled, in_place, table
from .simd import load, store


class Pattern(NamedTuple):
    """Where the factor L has entries below its diagonal."""

    position: Ints
    """By bus, its number here."""
    first: Ints
    """Column k has the entries from first[k] up to first[k + 1]."""
    row: Ints
    """By entry."""
    fill: Ints
    """For each pair of entries of each column in turn, the entry that their product changes."""
    line_entry: Ints
    """By line, like the next three."""
    origin: Ints
    end: Ints
    susceptance_mw: Floats


def pattern_of(network: Network) -> Pattern:
    """Order a network's buses, and find the fill-in."""
    joined: list[set[int]] = [set() for _ in range(network.size)]
    for a, b in zip(network.origin.tolist(), network.end.tolist(), strict=True):
        joined[a].add(b)
        joined[b].add(a)
    queue, position = [(len(near), bus) for bus, near in enumerate(joined)], dict[int, int]()
    heapify(queue)
    while queue:
        degree, bus = heappop(queue)
        if bus in position or degree != len(joined[bus]):
            continue
        position[bus] = len(position)
        for other in joined[bus]:
            joined[other] = (joined[other] | joined[bus]) - {bus, other}
            heappush(queue, (len(joined[other]), other))
    columns = [sorted(position[other] for other in joined[bus]) for bus in position]
    places = ((k, row) for k, rows in enumerate(columns) for row in rows)
    entry = {place: number for number, place in enumerate(places)}
    number = np.array([position[bus] for bus in range(network.size)], dtype=np.intp)
    origin, end = np.sort([number[network.origin], number[network.end]], axis=0)
    return Pattern(
        position=number,
        first=np.cumsum([0, *map(len, columns)], dtype=np.intp),
        row=np.array([row for _, row in entry], dtype=np.intp),
        fill=np.array([entry[pair] for rows in columns for pair in combinations(rows, 2)], np.intp),
        line_entry=np.array([entry[ends] for ends in zip(origin, end, strict=True)], np.intp),
        origin=origin,
        end=end,
        susceptance_mw=network.susceptance_mw.astype(float),
    )


@compiled
def factorised(pattern: Pattern, line_in: Floats, to_ground: Floats) -> tuple[Floats, Floats]:
    """L and 1/D of the lines' Laplacian plus a diagonal. All are tables by lane."""
    first, row = pattern.first, pattern.row
    lower, diagonal = table(len(row)), table(len(to_ground))
    for bus in range(len(diagonal)):
        store(diagonal, bus, load(to_ground, bus))
    for line in range(len(line_in)):
        susceptance = pattern.susceptance_mw[line] * load(line_in, line)
        add(lower, pattern.line_entry[line], 0.0 - susceptance)
        add(diagonal, pattern.origin[line], susceptance)
        add(diagonal, pattern.end[line], susceptance)
    pair = 0
    for k in range(len(diagonal)):
        inverse = 1.0 / load(diagonal, k)
        store(diagonal, k, inverse)
        for e in range(first[k], first[k + 1]):
            factor = load(lower, e) * inverse
            add(diagonal, row[e], 0.0 - factor * load(lower, e))
            for other in range(e + 1, first[k + 1]):
                add(lower, pattern.fill[pair], 0.0 - factor * load(lower, other))
                pair += 1
            store(lower, e, factor)
    return lower, diagonal


@in_place
def solve(first: Ints, row: Ints, lower: Floats, inverse: Floats, values: Floats) -> None:
    """Turn the injections in the first rows of `values` into bus angles."""
    for k in range(len(inverse)):
        known = load(values, k)
        for e in range(first[k], first[k + 1]):
            store(values, row[e], load(values, row[e]) - load(lower, e) * known)
    for k in range(len(inverse) - 1, -1, -1):
        angle = load(values, k) * load(inverse, k)
        for e in range(first[k], first[k + 1]):
            angle = angle - load(lower, e) * load(values, row[e])
        store(values, k, angle)
