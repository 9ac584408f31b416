"""From a commitment made on DC flows to one that also holds the voltages up."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ..formulation.handles import model_of
from ..milp import Milp
from ..solvers.base import Request


def with_voltage_support(problem: Problem, online: Floats, deadline: float) -> Floats:
    """The commitment, and whatever else the relaxation of the linear AC model runs, if only a bit.

    Both are by period and thermal unit. If no such commitment fits, the given one is returned.
    """
    milp = Milp(model_of(problem), deadline)
    milp.minimise(milp.model.cost)
    columns = milp.statuses
    running, barred = online > 0.5, ~_has_headroom(problem, online)
    while True:
        held = running | barred
        fixed = columns[held], 1.0 * running[held]
        if (values := milp.solve(Request(relaxed=True, fixed=fixed)).values) is None:
            return online
        wanted = values[columns] > 1e-6
        if not (wanted & (values[columns] < 1 - 1e-6)).any():
            return 1.0 * wanted
        running |= wanted


def _has_headroom(problem: Problem, online: Floats) -> Flags:
    """By period and thermal unit: on every path, its island can take its minimum output too."""
    thermal = online.shape[1]
    least_mw, buses = problem.fleet.lower_mw[:, :thermal], problem.fleet.buses[:thermal]
    room_mw, place = np.zeros(problem.grid.load_mw.shape), np.arange(problem.time.periods)[:, None]
    island = problem.grid.topology.island
    np.add.at(room_mw, (place, island), problem.grid.load_mw - (least_mw * online) @ buses)
    fits = least_mw <= room_mw[place, island] @ buses.T
    return np.tile(
        fits.reshape(len(problem.time.days), problem.time.span, -1).all(0),
        (len(problem.time.days), 1),
    )
