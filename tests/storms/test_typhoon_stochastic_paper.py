"""The shortened study of Liu, Liu and Zhang keeps their ordering."""

import pytest


@pytest.mark.usefixtures("shared")
@pytest.mark.slow
def test_the_full_plan_is_cheapest_and_ignoring_cut_off_is_dearest(paper):
    tables = paper("typhoon-stochastic")
    cases = tables["cases-30"]
    assert cases.total["Case 1"] <= 1.001 * cases.total.min()
    assert cases.total["Case 4"] > 1.1 * cases.total.drop("Case 4").max()
    parts = cases.drop(columns=["total", "scenarios", "gap"])
    assert parts.sum(axis=1).values == pytest.approx(cases.total.values, abs=5)
    assert tables["penetration-30"].total.max() < cases.total["Case 4"]
