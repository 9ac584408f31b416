"""The point of a box at which an approximation understates the nadir most, by IPOPT."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...dynamics.approximations.swing import Swing
from ...grid.record import Floats
from .reference import reference

_STEP = 1e-5
_OPTIONS = {
    "print_time": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "hessian_approximation": "limited-memory",
        "max_iter": 12,
        "tol": 1e-5,
        "mu_init": 1e-3,
        "bound_relax_factor": 0.0,
        "accept_after_max_steps": 2,
    },
}


class Found(NamedTuple):
    """A relative error, and the factors at which it occurs."""

    error: float
    inertia: float
    droop: float


class _Numeric(ca.Callback):
    """A Python function of the two factors, as CasADi takes it."""

    def __init__(self, name: str, size: int, function: Callable[[Floats], Any]) -> None:
        super().__init__()
        self._size, self._function = size, function
        self.construct(name, {})

    def get_sparsity_in(self, _index: int) -> Any:
        return ca.Sparsity.dense(2)

    def get_sparsity_out(self, _index: int) -> Any:
        return ca.Sparsity.dense(self._size)

    def eval(self, arguments: list[Any]) -> list[Any]:
        return [self._function(arguments[0].full()[:, 0])]


def most_optimistic(
    truth: Swing,
    estimate_hz: Callable[[Floats, Floats], Floats],
    box: Floats,
    starts: list[Found],
    duration_s: float,
) -> Found:
    """The least relative error among the starts and wherever IPOPT goes from them. It is local.

    `box` has a row of bounds for each factor of `truth.scaled`, and `estimate_hz` takes those
    factors. The reference's gradient is exact, and the estimate's is a central difference.
    """
    seen, scale = list(starts), max(abs(starts[0].error), 1e-7)

    def error(factors: Floats) -> float:
        true_hz = reference(truth.scaled(*factors[:, None]), 0, duration_s).nadir_hz
        value = float(estimate_hz(*factors[:, None])[0] / true_hz - 1)
        if ((box[:, 0] <= factors) & (factors <= box[:, 1])).all():
            seen.append(Found(value, *factors.tolist()))
        return value / scale

    def gradient(factors: Floats) -> Floats:
        true = reference(truth.scaled(*factors[:, None]), 0, duration_s)
        moves = true.sensitivity()
        by_droop = moves.gain @ (truth.gain[0] * (truth.time_s > 0))
        true_slope = np.array([moves.inertia * truth.inertia.sum(), by_droop])
        near = factors + _STEP * np.vstack([np.zeros(2), np.eye(2), -np.eye(2)])
        near_hz = estimate_hz(*near.T)
        slope = (near_hz[1:3] - near_hz[3:]) / (2 * _STEP)
        return (slope - near_hz[0] / true.nadir_hz * true_slope) / true.nadir_hz / scale

    factors, nothing = ca.MX.sym("factors", 2), ca.MX.sym("nothing", 0)
    objective, slope = _Numeric("error", 1, error), _Numeric("slope", 2, gradient)
    both = ca.Function("nlp_grad_f", [factors, nothing], [objective(factors), slope(factors)])
    task = {"x": factors, "f": objective(factors)}
    solver = ca.nlpsol("search", "ipopt", task, _OPTIONS | {"grad_f": both})
    for start in starts:
        solver(x0=start[1:], lbx=box[:, 0], ubx=box[:, 1])
    return min(seen)
