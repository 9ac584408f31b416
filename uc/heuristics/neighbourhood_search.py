"""Large neighbourhood search: a MILP of a few nodes, with most statuses fixed. It proves nothing.

Around the relaxation it is RENS. Where a schedule and the relaxation differ, it is RINS.
"""

from dataclasses import replace

import numpy as np

from ...grid.record import Flags, Floats, Ints
from ..milp import Milp
from ..proposal import Proposal
from ..solvers.base import Request
from ..solvers.outcome import Outcome
from .diving import SHORT_SEARCH_NODES, fractional

_REDISPATCH_REACH = 2


def search_near(
    milp: Milp, base: Proposal, free: Flags, request: Request, movable: Ints | None = None
) -> Outcome:
    """The best schedule found that differs from `base` only in free or fractional statuses.

    With `movable`, a much smaller search comes first. It also fixes the dispatch of periods far
    from those statuses, but for these columns.
    """
    online = base.values[milp.statuses]
    held = milp.held(free | fractional(online))
    columns, values = milp.statuses[held], online[held].round()
    start = None if fractional(online).any() else base.values
    request = replace(request, fixed=(columns, values), start=start, most_nodes=SHORT_SEARCH_NODES)
    if movable is not None:
        period = milp.column_periods()
        period[movable] = period[milp.solver.integers] = -1
        reach = np.arange(-_REDISPATCH_REACH, _REDISPATCH_REACH + 1)
        near = np.flatnonzero(~held.all(axis=1))[:, None] + reach
        far = np.flatnonzero(((period >= 0) & ~np.isin(period, near))[: len(base.values)])
        dispatch = base.values[far].clip(milp.solver.lower[far], milp.solver.upper[far])
        fixed = np.append(columns, far), np.append(values, dispatch)
        if (found := milp.rounded(milp.solve(replace(request, fixed=fixed)))).values is not None:
            return found
    return milp.rounded(milp.solve(request))


def switches(online: Floats) -> Flags:
    """By period and unit, the periods on either side of a start or a stop."""
    changed = np.diff(online, axis=0, prepend=online[:1], append=online[-1:]) != 0
    return changed[:-1] | changed[1:]
