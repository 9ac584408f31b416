"""Schemes that frequency sets off: the study's services, and then its relay stages.

In each area a scheme picks up once the fall of frequency (or the rise, for a downward service)
passes its trigger. From then on it gives this share of its amount:

    min(envelope(t - pickup - delay), clip((fall(t - lag) - from) / width, 0, 1))

The envelope rises evenly over the delivery time, and drops to 0 when the service ends. The second
term is a proportional service's droop, and a triggered one's backing off within 0.01 Hz of nominal.
Frequency also starts at nominal, so that band lies just beyond it at first, and moves into place
over a second. A relay has only the envelope, and the load that it trips has its load damping.
"""

from typing import NamedTuple

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.services import OUTSIDE
from ...grid.settings.services import Service
from ..trials import Trials

BACK_OFF_HZ = 0.01
BAND_MOVES_S = 1.0
_ROUNDING_MW = 1e-6


class Schemes(NamedTuple):
    """By scheme. The same in every trial."""

    sign: Floats
    """1 if it adds power as frequency falls, and -1 for the reverse."""
    trigger_hz: Floats
    delay_s: Floats
    delivery_s: Floats
    end_s: Floats
    """From its first power to its last. Infinite if it lasts."""
    from_hz: Floats
    width_hz: Floats
    """0 for a relay."""
    lag_s: Floats
    head_start: Floats
    """1 if it backs off, so that its band starts beyond nominal."""
    damping_per_hz: Floats
    """Of the load that it trips."""

    @property
    def size(self) -> int:
        """How many there are."""
        return len(self.sign)

    def shares(self, time_s: Floats, pickup_s: Floats, now_hz: Floats, seen_hz: Floats) -> Floats:
        """The signed shares that they give. The last two axes are the scheme and the area.

        `seen_hz` is the deviation that each had `lag_s` ago.
        """
        own = Schemes(*(values[:, None] for values in self))
        active_s = time_s - pickup_s - own.delay_s
        with np.errstate(divide="ignore", invalid="ignore"):
            ramp = np.where(active_s >= own.delivery_s, 1.0, active_s / own.delivery_s)
            droop = (-own.sign * seen_hz - own.from_hz) / own.width_hz
        droop = droop + own.head_start * np.maximum(1 - time_s / BAND_MOVES_S, 0)
        share = np.minimum(ramp * (active_s < own.end_s), np.where(own.width_hz, droop, 1.0))
        return own.sign * share.clip(0, 1) * (1 + own.damping_per_hz * now_hz)


def schemes_of(problem: Problem) -> Schemes:
    """Those of a problem."""
    study, services = problem.study, problem.services
    per_hz = study.dynamics.load_damping_pu / problem.frequency.nominal_hz
    rows = [_of_service(*pair) for pair in zip(services.products, services.lasts, strict=True)]
    rows += [(1, r.at_hz, r.delay_s, 0, np.inf, 0, 0, 0, 0, per_hz) for r in study.relay]
    return Schemes(*np.array(rows, dtype=float).reshape(-1, len(Schemes._fields)).T.copy())


def _of_service(service: Service, lasts: bool) -> tuple[float, ...]:
    sign, trigger_hz = 1 if service.direction == "up" else -1, service.trigger_hz
    end_s = np.inf if lasts else service.delivery_s + (service.sustain_s or 0.0)
    band = (0.0, BACK_OFF_HZ, 0.0, 1.0)
    if service.full_at_hz is not None:
        band = (trigger_hz, service.full_at_hz - trigger_hz, service.delay_s, 0.0)
    return sign, trigger_hz, service.delay_s, service.delivery_s, end_s, *band, 0.0


def scheme_mw(problem: Problem, trials: Trials) -> Floats:
    """By trial, scheme and bus: what is there to act. A provider that trips takes its part away."""
    found = np.zeros((len(trials), 0, problem.grid.network.size))
    if services := problem.services:
        held_mw = trials.service_mw
        assert held_mw is not None
        found = (held_mw[..., :OUTSIDE] * ~trials.tripped[:, None]) @ problem.fleet.buses
        found += held_mw[..., OUTSIDE, None] * services.outside_buses
    if problem.study.relay:
        armed = 1.0 if trials.armed is None else trials.armed[..., None]
        found = np.concatenate([found, relay_mw(problem, trials) * armed], axis=1)
    return found if trials.buses is None else found * trials.buses[:, None]


def relay_mw(problem: Problem, trials: Trials) -> Floats:
    """By trial, stage and bus: the load behind the relays."""
    shed_mw = 0.0 if trials.shed_mw is None else trials.shed_mw
    served_mw = np.maximum(problem.grid.load_mw[trials.period] - shed_mw, 0)
    if trials.buses is not None:
        served_mw = served_mw * trials.buses
    return served_mw[:, None] * np.array([relay.share for relay in problem.study.relay])[:, None]


def first_pickup_s(schemes: Schemes, deficit_mw: Floats) -> Floats:
    """By trial, scheme and area: 0 for those that the loss itself sets off, and else infinity.

    `deficit_mw` is that of each area's island, by trial and area.
    """
    answers = schemes.sign[:, None] * deficit_mw[:, None] > _ROUNDING_MW
    return np.where(answers & (schemes.trigger_hz == 0)[:, None], 0.0, np.inf)


def allowances_mw(problem: Problem) -> Floats:
    """By event, the load that relays may trip."""
    general_mw = problem.study.limits.tripped_load_mw
    own = (event.tripped_load_mw for event in problem.events)
    return np.array([general_mw if mw is None else mw for mw in own])


def relay_metrics(problem: Problem, trials: Trials, stage_mw: Floats, fall_hz: Floats) -> Floats:
    """By trial and area: the usage of the relays' limit, and the load that they trip.

    `stage_mw` is by trial, stage and area, and `fall_hz` is each area's deepest fall. Were every
    fall deeper in proportion, the stages would pick up in a known order. The usage is the fall as a
    share of the first setting in that order that trips more than is allowed. So it is continuous,
    and it is above 1 just where too much load trips.
    """
    at_hz = np.array([relay.at_hz for relay in problem.study.relay])
    depth = np.where(stage_mw > _ROUNDING_MW, fall_hz[:, None] / at_hz[:, None], 0.0)
    flat_depth, flat_mw = depth.reshape(len(depth), -1), stage_mw.reshape(len(depth), -1)
    order, so_far_mw = np.argsort(-flat_depth, axis=1, kind="stable"), np.empty(flat_mw.shape)
    np.put_along_axis(so_far_mw, order, np.take_along_axis(flat_mw, order, 1).cumsum(axis=1), 1)
    too_much = so_far_mw > allowances_mw(problem)[trials.event, None] + _ROUNDING_MW
    usage = np.where(too_much.reshape(depth.shape), depth, 0.0).max(axis=1)
    return np.stack([usage, (stage_mw * (depth > 1)).sum(axis=1)], axis=-1)
