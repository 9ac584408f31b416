"""The audit of line outages. It removes each line and solves for angles, without any LODF.

For speed the network is first reduced, exactly, to the ends of a few lines at a time (a Ward
equivalent). Each of those lines is then removed from a small system.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...grid.network.dc import Network
from ...grid.record import Floats, Ints

_LINES_AT_ONCE = 12


def emergency_excesses_mw(network: Network, injection_mw: Floats) -> tuple[Floats, Ints]:
    """By period and line: its worst excess over the emergency rating, or 0, and the lost line."""
    shape = len(network.origin), len(injection_mw)
    worst_mw, worst = np.zeros(shape), np.zeros(shape, dtype=np.intp)
    for lost, flow_mw in flows_after_outages(network, injection_mw):
        size_mw = np.abs(flow_mw, out=flow_mw)
        for line in np.flatnonzero(size_mw.max(axis=1) > network.emergency_mw):
            excess_mw = size_mw[line] - network.emergency_mw[line]
            worse = excess_mw > worst_mw[line]
            worst_mw[line, worse], worst[line, worse] = excess_mw[worse], lost
    return worst_mw.T, worst.T


def flows_after_outages(network: Network, injection_mw: Floats) -> Iterator[tuple[int, Floats]]:
    """Each outage that leaves the islands whole, with the flows by line and period."""
    lines, island = np.arange(len(network.origin)), network.island
    outages = [
        line
        for line in np.flatnonzero(network.outages & (network.susceptance_mw != 0)).tolist()
        if network.without(lines == line).island.max() == island.max()
    ]
    buses = sparse.eye_array(network.size, format="csr")
    incidence = buses[network.origin] - buses[network.end]
    branches = sparse.diags_array(network.susceptance_mw) @ incidence
    laplacian = sparse.csr_array(incidence.T @ branches)
    shifted_mw = (network.susceptance_mw * network.shift_rad)[:, None]
    surplus_mw = buses[island].T @ injection_mw.T
    driving_mw = injection_mw.T - surplus_mw[island] / np.bincount(island)[island, None]
    driving_mw += incidence.T @ shifted_mw
    reference = np.isin(np.arange(network.size), np.unique(island, return_index=True)[1])
    resonant = np.abs(laplacian.diagonal()) < 1e-6  # between a line and an equal capacitor
    for first in range(0, len(outages), _LINES_AT_ONCE):
        group = outages[first : first + _LINES_AT_ONCE]
        kept = resonant.copy()
        kept[network.origin[group]] = kept[network.end[group]] = True
        kept, inner = np.flatnonzero(kept & ~reference), np.flatnonzero(~kept & ~reference)
        # angles = follow @ (angles of the kept buses) + rest
        follow, rest = buses[:, kept].toarray(), np.zeros(driving_mw.shape)
        if len(inner):
            rows = laplacian[inner]
            solve = splu(rows[:, inner].tocsc(), permc_spec="MMD_AT_PLUS_A").solve
            follow[inner], rest[inner] = -solve(rows[:, kept].toarray()), solve(driving_mw[inner])
        reduced, reduced_mw = laplacian[kept] @ follow, follow.T @ driving_mw
        per_angle, rest_mw = branches @ follow, branches @ rest - shifted_mw
        for line, ends in zip(group, incidence[group][:, kept].toarray(), strict=True):
            opened = reduced - network.susceptance_mw[line] * np.outer(ends, ends)
            angles = np.linalg.inv(opened) @ (reduced_mw - np.outer(ends, shifted_mw[line]))
            flow_mw = per_angle @ angles
            flow_mw += rest_mw
            flow_mw[line] = 0.0
            yield line, flow_mw
