"""Each governor's block diagram, linearised at its unit's output: power per fall of speed.

Rate limits are left out, and so are the acceleration and power controllers of `GGOV1`. A droop on
electrical power includes what the rotor gives up, at the file's H. A cross-compound `IEEEG1` is on
the sum of its machines' ratings.
"""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

Parameters = Mapping[str, float]
"""A device's parameters on the system's base, as ANDES converts them.

It also has its unit's output `p0`, inertia `M` and damping `D` on that base, `shaft`, which is 1
for the second machine of a cross-compound set, and `scale`, its own base over the system's.
"""

_SHORT_DELAY_S = 0.1
s: Any = Polynomial([0.0, 1.0])
_ONE: Any = Polynomial([1.0])


class Path(NamedTuple):
    """Power per fall of speed, as a ratio of polynomials in s. Paths in a list add up."""

    numerator: Sequence[float]
    denominator: Sequence[float] = (1.0,)


class Damping(Path):
    """A constant path that passes no valve, so that no headroom limits it."""


def _path(above: Any, below: Any) -> Path:
    return Path(*((_ONE * part).trim().coef[::-1].tolist() for part in (above, below)))


def _lags(*times_s: float) -> Any:
    return prod((1 + time_s * s for time_s in times_s), start=_ONE)


def _lead_lag(lead_s: float, lag_s: float) -> tuple[Any, Any]:
    return (_ONE, _ONE) if lead_s == lag_s else (_lags(lead_s), _lags(lag_s))


def _delay(time_s: float) -> tuple[Any, Any]:
    """Pade's approximation: of the second order or, for a short delay, of the first."""
    even = 1 + (time_s**2 / 12 if time_s > _SHORT_DELAY_S else 0.0) * s**2
    return even - time_s * s / 2, even + time_s * s / 2


def _pi(proportional: float, integral: float) -> tuple[Any, Any]:
    return (proportional * s + integral, s) if integral else (proportional * _ONE, _ONE)


def summed(paths: Sequence[Path]) -> Path:
    """The paths as one."""
    above, below = 0 * _ONE, _ONE
    for path in paths:
        top, bottom = (Polynomial(list(part)[::-1]) for part in path)
        if bottom == below:
            above += top
        elif any(path.numerator):
            above, below = above * bottom + top * below, below * bottom
    return _path(above, below)


def _tgov1(p: Parameters) -> list[Path]:
    lead, lag = _lead_lag(p["T2"], p["T3"])
    return [_path(lead * (1 / p["R"]), lag * _lags(p["T1"])), Damping([p["Dt"]])]


def _gast(p: Parameters) -> list[Path]:
    return [_path(1 / p["R"], _lags(p["T1"], p["T2"])), Damping([p["Dt"]])]


def _tg2(p: Parameters) -> list[Path]:
    return [_path(_lags(p["T1"]) * (1 / p["R"]), _lags(p["T2"]))]


def _steam(p: Parameters, gain: float, lags_s: list[float], shares: list[float]) -> list[Path]:
    """A valve of a lead and two lags, then a turbine whose stages each add a lag and a share."""
    stages = max((n for n, share in enumerate(shares, start=1) if share), default=0)
    above = sum(share * _lags(*lags_s[n + 1 : stages]) for n, share in enumerate(shares))
    lead, lag = _lead_lag(p["T2"], p["T1"])
    return [_path(gain * lead * above, lag * _lags(p["T3"], *lags_s[:stages]))]


def _ieeeg1(p: Parameters) -> list[Path]:
    shares = [p[f"K{n}"] for n in range(1, 9)]
    lags_s = [p[f"T{n}"] for n in (4, 5, 6, 7)]
    return _steam(p, p["K"] / sum(shares), lags_s, shares[int(p["shaft"]) :: 2])


def _ieesgo(p: Parameters) -> list[Path]:
    shares = [1 - p["K2"], p["K2"] * (1 - p["K3"]), p["K2"] * p["K3"]]
    return _steam(p, p["K1"], [p["T4"], p["T5"], p["T6"]], shares)


def _hygov(p: Parameters) -> list[Path]:
    """The gate's order is (1/r + 1/(reset s)) times the filtered error.

    A dyr file's reset time is r Tr. That of ANDES's own model is 1 s, whatever Tr is.
    """
    flow = p["p0"] / p["At"] + p["qNL"]
    control, integrator = _pi(1 / p["r"], 1 / p.get("reset_s", 1.0))
    loop = integrator * _lags(p["Tf"]) + p["R"] * control
    water = p["At"] * (1 - (flow - p["qNL"]) * p["Tw"] * s)
    return [
        _path(control * water, loop * _lags(p["Tg"], flow * p["Tw"] / 2)),
        Damping([p["Dt"] * flow]),
    ]


def _accelerating(p: Parameters) -> Any:
    """What electrical power exceeds the turbine's by, per fall of speed, on the governor's base."""
    return (p["M"] * s + p["D"]) / p["scale"]


def _ggov1(p: Parameters) -> list[Path]:
    """The speed governor. Rselect feeds back electrical power (1), valve (-1) or order (-2)."""
    control, below = _pi(p["Kpgov"], p["Kigov"])
    if p["Kdgov"]:
        filtered = _lags(p["Tdgov"])
        control, below = control * filtered + p["Kdgov"] * s * below, below * filtered
    (lead, lag), (early, late) = _lead_lag(p["Tc"], p["Tb"]), _delay(p["Teng"])
    turbine, lag, actuator = p["Kturb"] * lead * early, lag * late, _lags(p["Tact"])
    pumped = p["Flag"] * (p["p0"] / p["scale"] / p["Kturb"] + p["Wfnl"])  # fuel follows speed
    droop, damping = p["R"], max(p["Dm"], 0.0)
    if p["Rselect"] == 1:
        meter = _lags(p["Tpelec"])
        forward = below * actuator * meter
        above = control * (meter - droop * (_accelerating(p) + damping)) - pumped * forward
        loop = forward * lag + droop * control * turbine
    else:
        valve = below * actuator + droop * control * (actuator if p["Rselect"] == -2 else 1)
        above, loop = control - pumped * valve, valve * lag
    return [_path(p["scale"] * turbine * above, loop), Damping([p["scale"] * damping])]


def _degov1(p: Parameters) -> list[Path]:
    """The droop is on the throttle (Feedback 0) or on electrical power (1)."""
    control = p["K"] * _lags(p["T3"], p["T4"])
    below = (1 + p["T1"] * s + p["T1"] * p["T2"] * s**2) * s * _lags(p["T5"], p["T6"])
    (early, late), droop, meter = _delay(p["TD"]), p["R"], _lags(p["TE"])
    if p["Feedback"]:
        above = control * early * (meter - droop * _accelerating(p))
        return [_path(p["scale"] * above, below * late * meter + droop * control * early)]
    return [_path(p["scale"] * control * early, (below + droop * control) * late)]


def plant_control(p: Parameters) -> list[Path]:
    """REPCA1's droop for falling frequency: a PI loop on the plant's power, and the lags after it.

    `Tpord` is the electrical control's lag, and `Tconv` the converter's.
    """
    control, below = _pi(p["Kpg"], p["Kig"])
    meter, forward = _lags(p["Tp"]), below * _lags(p["Tg"], p["Tpord"], p["Tconv"])
    return [_path(np.abs(p["Dup"]) * control * meter, forward * meter + p["PLflag"] * control)]


GOVERNORS: dict[str, tuple[str, Callable[[Parameters], list[Path]]]] = {
    **dict.fromkeys(("TGOV1", "TGOV1N", "TGOV1DB", "TGOV1NDB"), ("steam", _tgov1)),
    **dict.fromkeys(("HYGOV", "HYGOVDB"), ("hydro", _hygov)),
    "DEGOV1": ("diesel", _degov1),
    "GAST": ("gas_turbine", _gast),
    "GGOV1": ("gas_turbine", _ggov1),
    "IEEEG1": ("steam", _ieeeg1),
    "IEESGO": ("steam", _ieesgo),
    "TG2": ("steam", _tg2),
}
"""By model: the technology that it implies, and its linearisation."""
