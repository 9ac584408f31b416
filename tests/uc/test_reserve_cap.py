"""The cap on a unit's reserve, as a share of its capacity."""

import json

import pandas as pd
import pytest
from builders import case, problem, schedule, solve, unit

import freqloop
from freqloop.validation.audit.schedule import audit

PRODUCT = {"name": "spinning", "requirement_mw": [20]}
SYSTEM = case(
    [50],
    unit("cheap", 200, 10, reserve_up_cost_per_mwh=1),
    unit("dear", 100, 30, reserve_up_cost_per_mwh=5),
    reserves=[PRODUCT],
)
CAPPED = {"reserve.up.mw": 10, "reserve.max_share": 0.1}


@pytest.mark.parametrize(
    ("own", "cheap_mw"),
    [({}, 20), ({"unit.cheap.max_reserve_share": 0.125}, 25), ({"reserve.up.mw": 0}, 20)],
)
def test_the_cap_holds_for_the_sum_of_products_and_a_units_own_goes_first(own, cheap_mw):
    result = solve(SYSTEM, CAPPED | own)
    dear_mw = 20 + (CAPPED | own)["reserve.up.mw"] - cheap_mw
    assert result.cost == pytest.approx(50 * 10 + cheap_mw * 1 + dear_mw * 5)


def test_a_lone_product_is_capped_too():
    assert solve(SYSTEM, {"reserve.max_share": 0.06}).status == "infeasible"


def test_the_audit_names_a_unit_beyond_its_cap():
    capped = problem(SYSTEM, CAPPED)
    held = schedule(capped, output_mw=[50, 0], reserve_mw=[[20, 10], [0, 0]])
    assert list(map(str, audit(capped, held))) == [
        "cap on up reserve of cheap in period 1, by 10 MW"
    ]


@pytest.mark.parametrize(("dear_is_on", "passes"), [(1, True), (0, False)])
def test_a_given_schedule_gets_its_reserves_within_the_cap(dear_is_on, passes):
    online, output = (
        pd.DataFrame({"cheap": [a], "dear": [b]}, index=[1]) for a, b in ((1, dear_is_on), (50, 0))
    )
    result = freqloop.verify(SYSTEM, online, output, overrides=CAPPED)
    assert (not json.loads(result.audit)["violations"]) == passes
    assert result.cost == pytest.approx(50 * 10 + 20 * 1 + 10 * 5 * dear_is_on)
