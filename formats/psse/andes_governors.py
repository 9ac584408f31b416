"""The reduced model's droop and time constants, from the detailed governors of ANDES.

Each governor is linearised. The steady gain carries over exactly. The lag and the fast share are
those that deliver the same energy up to the nadir, while frequency follows the whole fleet's own
answer to a step.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...grid.record import Floats

_STEP_S = 0.02
_SAMPLES = 3000
_LAGS_S = np.geomspace(0.05, 300.0, 300)

Parameters = Mapping[str, float]
"""A device's parameters on the system's base, with its output as `p0`."""


class Path(NamedTuple):
    """Power per fall of speed, as a ratio of polynomials in s. Paths in a list add up."""

    numerator: Sequence[float]
    denominator: Sequence[float] = (1.0,)


class Equivalent(NamedTuple):
    """gain (1 + s fast_share time) / (1 + s time)."""

    gain_pu: float
    time_s: float
    fast_share: float


def _lags(*times_s: float) -> list[float]:
    product: Floats = np.ones(1)
    for time_s in times_s:
        product = np.convolve(product, [time_s, 1.0])
    return product.tolist()


def _tgov1(p: Parameters) -> list[Path]:
    return [Path([p["T2"] / p["R"], 1 / p["R"]], _lags(p["T1"], p["T3"])), Path([p["Dt"]])]


def _gast(p: Parameters) -> list[Path]:
    return [Path([1 / p["R"]], _lags(p["T1"], p["T2"])), Path([p["Dt"]])]


def _tg2(p: Parameters) -> list[Path]:
    return [Path([p["T1"] / p["R"], 1 / p["R"]], _lags(p["T2"]))]


def _staged(gain: float, lead_s: float, lags_s: list[float], shares: list[float]) -> list[Path]:
    """A valve of two lags, then a turbine whose every stage adds a lag and gives a share."""
    return [
        Path([gain * share * lead_s, gain * share], _lags(*lags_s[: 3 + stage]))
        for stage, share in enumerate(shares)
    ]


def _ieeeg1(p: Parameters) -> list[Path]:
    shares = np.array([p[f"K{n}"] for n in range(1, 9)])
    mine = shares[int(p["shaft"]) :: 2] / shares.sum()
    return _staged(p["K"], p["T2"], [p[f"T{n}"] for n in (1, 3, 4, 5, 6, 7)], list(mine))


def _ieesgo(p: Parameters) -> list[Path]:
    shares = [1 - p["K2"], p["K2"] * (1 - p["K3"]), p["K2"] * p["K3"]]
    return _staged(p["K1"], p["T2"], [p[f"T{n}"] for n in (1, 3, 4, 5, 6)], shares)


def _hygov(p: Parameters) -> list[Path]:
    """As ANDES has it: the gate is (1/r + 1/s) times the filtered error, whatever Tr is."""
    flow = p["p0"] / p["At"] + p["qNL"]
    control = np.array([1 / p["r"], 1.0])
    loop = np.polyadd([p["Tf"], 1.0, 0.0], p["R"] * control)
    water = [-p["At"] * (flow - p["qNL"]) * p["Tw"], p["At"]]
    lags = _lags(p["Tg"], flow * p["Tw"] / 2)
    return [
        Path(list(np.convolve(control, water)), list(np.convolve(loop, lags))),
        Path([p["Dt"] * flow]),
    ]


GOVERNORS: dict[str, tuple[str, Callable[[Parameters], list[Path]]]] = {
    **dict.fromkeys(("TGOV1", "TGOV1N", "TGOV1DB", "TGOV1NDB"), ("steam", _tgov1)),
    **dict.fromkeys(("HYGOV", "HYGOVDB"), ("hydro", _hygov)),
    "GAST": ("gas_turbine", _gast),
    "IEEEG1": ("steam", _ieeeg1),
    "IEESGO": ("steam", _ieesgo),
    "TG2": ("steam", _tg2),
}
"""By model: the technology that it implies, and its linearisation."""


def _answer(paths: Sequence[Path], signal: Floats) -> Floats:
    from scipy.signal import bilinear, lfilter

    total = np.zeros(len(signal))
    for path in paths:
        if any(path.numerator):
            top, bottom = (np.trim_zeros(np.array(part, dtype=float), "f") for part in path)
            total += lfilter(*bilinear(top, bottom, 1 / _STEP_S), signal)
    return total


def equivalents(units: Sequence[Sequence[Path]], inertia_pu: float) -> list[Equivalent]:
    """For each unit's paths, the nearest response of the reduced model. `inertia_pu` is sum(2H)."""
    from scipy.signal import lfilter

    impulse = np.eye(1, _SAMPLES)[0]
    integral = _answer([Path([1.0], [inertia_pu, 0.0])], impulse)
    fleet = _answer([path for paths in units for path in paths], impulse)
    fall = lfilter(integral, impulse + np.convolve(integral, fleet)[:_SAMPLES], np.ones(_SAMPLES))
    turns = np.flatnonzero(np.diff(fall) < 0)
    fall = fall[: max(turns[0] if len(turns) else _SAMPLES, 10)]
    # The energy up to the nadir sets its depth, so errors weigh more the nearer they are to it.
    weight = np.linspace(0, 1, len(fall)) ** 2
    at_once = weight * fall.cumsum()
    lagged = weight * [_answer([Path([1.0], [lag_s, 1.0])], fall).cumsum() for lag_s in _LAGS_S]
    found = []
    for paths in units:
        gain = sum(path.numerator[-1] / path.denominator[-1] for path in paths)
        if gain <= 0:
            found.append(Equivalent(0.0, 0.0, 0.0))
            continue
        missing, span = weight * _answer(paths, fall).cumsum() / gain - lagged, at_once - lagged
        share = np.clip((missing * span).sum(axis=1) / (span**2).sum(axis=1), 0, 1)
        best = ((missing - share[:, None] * span) ** 2).sum(axis=1).argmin()
        found.append(Equivalent(gain, round(_LAGS_S[best], 3), round(share[best], 4)))
    return found
