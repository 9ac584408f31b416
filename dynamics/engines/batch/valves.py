"""Responders, grouped for the kernels."""

from collections.abc import Hashable, Sequence

import numpy as np

from ....grid.record import Floats, Ints
from ...model.balance import Model, dense
from .lanes import Valves


def numbered(kinds: Sequence[Hashable]) -> tuple[Ints, Ints]:
    """Each item's group of equal ones, and each group's first item."""
    numbers: dict[Hashable, int] = {}
    group = np.array([numbers.setdefault(kind, len(numbers)) for kind in kinds], dtype=np.intp)
    return group, np.unique(group, return_index=True)[1]


def grouped_valves(model: Model, responder: Ints, share: Floats, group: Ints) -> Valves:
    """The valves that are these shares of these responders. Without caps, a group has just one."""
    order = np.argsort(group, kind="stable")
    responder, share = responder[order], share[..., order]
    first = np.append(np.unique(group[order], return_index=True)[1], len(group))
    band_hz, slope = (
        model.responders.dead_band_hz[responder[first[:-1]]],
        model.responders.dead_band_slope,
    )
    gain, up, down = model.gain[:, responder] * share, model.room_up_mw, model.room_down_mw
    if len(group) and np.isinf(up).all() and np.isinf(down).all():
        gain, first = np.add.reduceat(gain, first[:-1], axis=1), np.arange(len(first))
        up = down = np.full(gain.shape, np.inf)
    else:
        up, down = up[:, responder] * share, down[:, responder] * share
    return Valves(dense(gain), dense(up), dense(down), first, dense(band_hz), float(slope))
