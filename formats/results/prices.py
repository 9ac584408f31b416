"""A result's prices and earnings, as tables and as facts of the summary."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

PRICES = {
    "price_per_mwh": ("energy", "per MWh"),
    "demand_price_per_mwh": ("demand", "per MWh"),
    "reserve_price_per_mw_h": ("reserve", "per MW and hour"),
    "service_price_per_mw_h": ("service", "per MW and hour"),
    "inertia_price_per_mws_h": ("inertia", "per MW s and hour"),
}
"""By variable, its kind and its unit."""


def prices_in(result: xr.Dataset) -> Iterator[tuple[str, str, xr.DataArray]]:
    """Each kind of price that a result has, with its unit. Demand's only if it is not energy's."""
    for name, (kind, per) in PRICES.items():
        if name in result and not (kind == "demand" and result[name].equals(result.price_per_mwh)):
            yield kind, per, result[name]


def price_rows(result: xr.Dataset) -> Iterator[list[object]]:
    """The rows of `prices.csv`. A name is that of a bus, a reserve, a service or an area."""
    several = result.sizes["scenario"] > 1
    yield ["period", "kind", "name", "price", "unit", *["scenario"] * several]
    for kind, per, prices in prices_in(result):
        for (scenario, period, name), price in prices.to_series().items():
            yield [period, kind, name, round(price, 6) + 0.0, per, *[scenario] * several]


def earning_rows(result: xr.Dataset) -> Iterator[list[object]]:
    """The rows of `earnings.csv`: a unit's money over the whole horizon."""
    several, markets = result.sizes["scenario"] > 1, result.market.values.tolist()
    yield ["unit", *markets, "cost", "profit", "make_whole", *["scenario"] * several]
    for day, scenario in enumerate(result.scenario.values.tolist()):
        money = (result[key].values[day].tolist() for key in ("revenue", "unit_cost", "make_whole"))
        for unit, earned, cost, paid in zip(result.unit.values.tolist(), *money, strict=True):
            amounts = (round(x, 4) + 0.0 for x in (*earned, cost, sum(earned) - cost, paid))
            yield [unit, *amounts, *[scenario] * several]


def expected(result: xr.Dataset, name: str) -> xr.DataArray:
    """A variable's mean over the scenarios, by their probabilities."""
    return (result[name] * result.probability).sum("scenario")


def price_summary(result: xr.Dataset) -> dict[str, Any] | None:
    """The method, the range of each kind of price, and the expected payments to all units."""
    if "price_per_mwh" not in result:
        return None
    return json.loads(result.attrs["prices"]) | {
        "ranges": {
            kind: {"lowest": float(prices.min()), "highest": float(prices.max()), "unit": per}
            for kind, per, prices in prices_in(result)
        },
        "revenue": expected(result, "revenue").sum("unit").to_series().to_dict(),
        "unit_cost": float(expected(result, "unit_cost").sum()),
        "make_whole": float(expected(result, "make_whole").sum()),
        "units_made_whole": int((result.make_whole > 0.005).any("scenario").sum()),
    }


def price_sentences(facts: dict[str, Any]) -> dict[str, str]:
    """The summary's `prices` in words, by label."""
    ranges = []
    for kind, span in facts["ranges"].items():
        spec = "z.3g" if kind == "inertia" else "z,.2f"
        ends = dict.fromkeys(format(span[end], spec) for end in ("lowest", "highest"))
        if kind != "demand":
            ranges.append(f"{kind} {' to '.join(ends)} {span['unit']}")
    gap, count = facts["lp_gap"], facts["units_made_whole"]
    revenue, paid = sum(facts["revenue"].values()), facts["make_whole"]
    return {
        "Prices": f"{', '.join(ranges)}; the LP's optimum is {abs(gap):.3%} from the cost",
        "Earnings": f"{revenue:,.2f} against costs of {facts['unit_cost']:,.2f}; "
        f"make-whole payments of {paid:,.2f} to {count} unit{'s' * (count != 1)}",
    }
