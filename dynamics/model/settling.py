"""The compiled search for the frequency at which an island comes to rest."""

import numpy as np
from numba import njit

from ...grid.record import Floats, Ints

_LEAST_HZ, _MOST_HZ = 1e-9, 1e4
_HALVINGS = 36


@njit(cache=True, nogil=True, fastmath={"reassoc", "nsz"})
def balance_hz(
    deficit_mw: Floats,
    damping: Floats,
    responders: Ints,
    gain: Floats,
    room_up_mw: Floats,
    room_down_mw: Floats,
    dead_band_hz: Floats,
    dead_band_slope: Floats,
) -> Floats:
    """By trial, the size of the deviation at which damping and `responders` make up the deficit.

    Their relief rises with the deviation, so bisection finds it. Infinite if it never suffices.
    """
    found = np.zeros(len(deficit_mw))
    band_hz, slope = dead_band_hz[responders], dead_band_slope[responders]
    for trial, deficit in enumerate(deficit_mw):
        if abs(deficit) < 1e-9:
            continue
        own_gain = gain[trial][responders]
        room_mw = (room_up_mw if deficit > 0 else room_down_mw)[trial][responders]
        low, high, size_hz = _LEAST_HZ, np.inf, _MOST_HZ
        for _ in range(_HALVINGS + 1):
            relief = damping[trial] * size_hz
            for r in range(len(responders)):
                seen = min(max(slope[r] * (size_hz - band_hz[r]), 0.0), size_hz)
                relief += min(own_gain[r] * seen, room_mw[r])
            if relief >= abs(deficit):
                high = size_hz
            elif high == np.inf:
                break
            else:
                low = size_hz
            size_hz = np.sqrt(low * high)
        found[trial] = high
    return found
