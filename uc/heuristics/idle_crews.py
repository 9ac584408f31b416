"""Work for the crews that a partial order of repairs leaves idle."""

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags
from ...grid.restoration.damage import Damage, Failure


def with_islands_joined(problem: Problem, damage: Damage, line_in: Flags) -> Flags:
    """Further repairs, each as early as a crew is free, until no repair could join two islands."""
    line_in, busy = line_in.copy(), damage.repairing(line_in).sum(axis=1)
    for t in range(problem.time.periods):
        while ready := [
            failure
            for failure in damage.failures
            if t + failure.work in failure.returns
            and not line_in[failure.end - 1, failure.line]
            and busy[t : t + failure.work].max() < damage.settings.crews
        ]:
            if (failure := _most_needed(problem, line_in, ready, t)) is None:
                break
            line_in[t + failure.work : failure.end, failure.line] = True
            busy[t : t + failure.work] += 1
    return line_in


def _most_needed(problem: Problem, line_in: Flags, ready: list[Failure], t: int) -> Failure | None:
    """The line that covers most of an island's deficit, and then that joins the most load."""
    end, network = ready[0].end, problem.grid.network
    island = network.without(~line_in[end - 1]).island
    load_mw = np.bincount(island, problem.grid.load_mw[t:end].max(axis=0))
    spare_mw = (
        np.bincount(island, problem.fleet.upper_mw[t:end].min(axis=0) @ problem.fleet.buses)
        - load_mw
    )
    worth = {}
    for failure in ready:
        ends = island[[network.origin[failure.line], network.end[failure.line]]]
        if ends[0] != ends[1]:
            covered_mw = max(min(-spare_mw[ends].min(), spare_mw[ends].max()), 0.0)
            worth[failure] = covered_mw, *sorted(load_mw[ends]), network.rating_mw[failure.line]
    return max(worth, key=worth.__getitem__, default=None)
