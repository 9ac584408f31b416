"""The reserve products of a problem: the case's own, and those that its study asks for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .components.demand import Direction, Reserve
from .layout import Layout
from .record import Flags, Floats, FrozenArrays
from .settings.stochastic import DROP_RESERVE
from .study import Study


@dataclass(frozen=True, eq=False)
class Reserves(FrozenArrays):
    """Products, and who may hold them."""

    products: tuple[Reserve, ...]
    eligible: Flags
    """By unit and product."""
    drop_product: int | None
    """The reserve against an abrupt drop of wind, which belongs to the first stage."""
    most_mw: Floats
    """By unit, the cap on all its products of one direction. Infinite without one."""

    def in_direction(self, direction: Direction) -> Flags:
        """By product, whether it has this direction."""
        return np.array([product.direction == direction for product in self.products], dtype=bool)


def reserves_of(study: Study, layout: Layout, responds: Flags) -> Reserves:
    """`responds` marks the units that give primary response."""
    case, index = layout.case, layout.fleet.index
    products = (*case.reserves, *_study_products(study, layout, responds))
    eligible = np.zeros((len(index), len(products)), dtype=bool)
    for column, product in enumerate(products):
        names = [unit.name for unit in case.thermal] if product.units is None else product.units
        eligible[[index[name] for name in names], column] = True
    most_mw = np.full(len(index), np.inf)
    for unit in case.thermal:
        own = unit.max_reserve_share
        if (share := study.reserve.max_share if own is None else own) is not None:
            most_mw[index[unit.name]] = share * unit.p_max_mw
    drop_product = len(products) - 1 if study.stochastic.abrupt_drop else None
    return Reserves(products, eligible, drop_product, most_mw)


def _study_products(study: Study, layout: Layout, responds: Flags) -> Iterator[Reserve]:
    """Response that is capped by reserve gets a product of its own."""
    nothing = (0.0,) * layout.time.periods
    directions: tuple[Direction, ...] = ("up", "down")
    for direction in directions:
        rule = getattr(study.reserve, direction)
        amount = np.maximum(rule.mw + layout.share_of_forecasts(rule.load, rule.renewables), 0)
        if amount.any():
            name = f"system {direction}"
            yield Reserve(name=name, direction=direction, requirement_mw=tuple(amount))
        if study.contingency and study.dynamics.response_cap == "reserve":
            yield Reserve(
                name=f"primary response {direction}",
                direction=direction,
                requirement_mw=nothing,
                units=tuple(layout.fleet.units[i].name for i in np.flatnonzero(responds)),
            )
    if study.stochastic.abrupt_drop:
        minutes = study.stochastic.reserve_delivery_min
        yield Reserve(name=DROP_RESERVE, requirement_mw=nothing, delivery_min=minutes)
