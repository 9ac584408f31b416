"""The wind field, line failures and reduction against closed forms, and sampling from a study."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

import freqloop
from freqloop.cli.storm import app
from freqloop.grid.settings.storm import PowerCurve
from freqloop.report.figures import storm as figures
from freqloop.report.pages.result import render
from freqloop.storms.reduction import reduced
from freqloop.storms.scenarios import fresh_scenarios_of, scenarios_of
from freqloop.storms.sphere import distance_km
from freqloop.storms.wind import eyewall, power_share, wind_m_per_s

KM_PER_DEG = 6371 * np.pi / 180


def coast(**storm):
    return freqloop.load("typhoon-coast", {"storm": HEADING_IN | storm})


HEADING_IN = {
    "latitude_deg": 22.0,
    "longitude_deg": 121.0,
    "heading_deg": 320,
    "speed_km_per_h": 25,
    "pressure_hpa": 930,
    "scenarios": 8,
}


def meridian(points, hours=1.0, periods=12, **storm):
    """A farm and a line of 25 km on the meridian 130 E, under a storm that keeps to its track."""
    north = {"A": 20.0, "B": 20 + 25 / KM_PER_DEG}
    case = freqloop.Case(
        period_hours=hours,
        buses=[{"name": n, "latitude_deg": deg, "longitude_deg": 130} for n, deg in north.items()],
        lines=[{"name": "L", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1}],
        renewables=[
            {"name": "W", "bus": "A", "technology": "wind", "rating_mva": 90}
            | {"forecast_mw": [7] * periods}
        ],
        loads=[{"bus": "B", "demand_mw": [1] * periods}],
    )
    track = [dict(zip(("hour", "latitude_deg", "longitude_deg"), p, strict=True)) for p in points]
    storm = {"track": [p | {"pressure_hpa": 953} for p in track], "spread": 0} | storm
    return scenarios_of(freqloop.load(case, {"storm": {"scenarios": 1} | storm}))


def test_the_wind_field_has_the_published_shape():
    radius_km, most = eyewall(np.array(60.0), np.array(-20.0))
    assert (radius_km, most) == pytest.approx((25.60, 52.05), abs=0.01)  # by hand, from (6)-(8)
    km = np.array([0, radius_km / 2, radius_km, (radius_km + 400) / 2, 400, 400.1])
    shares = [0, 1.14 * (1 - np.exp(-np.log(1.14 / 0.14) / 2)), 1, 10**-0.5, 0.1, 0]
    assert wind_m_per_s(km, radius_km, most, 400) == pytest.approx(most * np.array(shares))


def test_power_curves():
    wind = np.array([2, 3, 6, 12, 30])
    assert power_share(PowerCurve(), wind) == pytest.approx([0, 0, 1 / 3, 1, 1])
    assert power_share(PowerCurve(shape="cubic"), wind) == pytest.approx([0, 0, 1 / 8, 1, 1])


def test_a_passing_storm_cuts_off_the_farm_and_breaks_the_line():
    points = [(0, 20 - 600 / KM_PER_DEG, 130), (12, 20 + 600 / KM_PER_DEG, 130)]
    scenarios = meridian(points, line_failures="worst_case")
    (passing,) = scenarios.members
    # The eye is 600, 500, ... km away. The wind is 20 m/s at 223 km, and 25 m/s at 177 km.
    assert np.flatnonzero(passing.cut_off["W"]).tolist() == [4, 5, 7, 8]
    assert passing.forecast_mw["W"][:9:4] == (7, 90, 90)
    assert np.flatnonzero(passing.in_storm["A"]).tolist() == [5, 6, 7]
    assert [(o.period, o.clear_period, o.severity) for o in passing.outages] == [(6, 9, 1)]
    assert scenarios.forecast.cut_off == passing.cut_off
    assert not scenarios.forecast.outages
    assert meridian(points, ambient_m_per_s=6).members[0].forecast_mw["W"][0] == 30
    aside = [(hour, north, 131.0) for hour, north, _ in points]
    assert 0.2 < meridian(aside, line_failures="worst_case").members[0].outages[0].severity < 0.5


@pytest.mark.parametrize(
    ("hours", "periods", "segment_km"), [(1, 4, 10), (0.25, 16, 10), (2, 2, 5)]
)
def test_failures_follow_the_rate_per_hour_and_segment(hours, periods, segment_km):
    curve = {"wind_m_per_s": [10], "failures_per_h": [0.01 * segment_km], "segment_km": segment_km}
    still = [(0, 20, 131), (6, 20, 131)]
    members = meridian(still, hours, periods, fragility=curve, topologies=2000).members
    assert len(members) == periods + 1  # equal draws are merged
    whole = next(member for member in members if not member.outages)
    assert whole.probability == pytest.approx(np.exp(-0.01 * 25 * 4), abs=0.03)


def test_reduction_picks_the_best_next_and_moves_probability_to_the_nearest():
    random = np.random.default_rng(0)
    points, probability = random.normal(size=(14, 3)), random.dirichlet(np.ones(14))
    apart = cdist(points, points)
    assert reduced(points, probability, 1)[0] == (apart @ probability).argmin()
    kept, weights = reduced(points, probability, 4)
    nearest = apart[kept].argmin(axis=0)
    assert weights == pytest.approx([probability[nearest == k].sum() for k in range(4)])
    picks = []
    for _ in range(4):
        picks.append(min(range(14), key=lambda i: apart[[*picks, i]].min(axis=0) @ probability))
    assert kept.tolist() == sorted(picks)
    kept, weights = reduced(points[[0, 1, 0, 0]], np.full(4, 0.25), 3)
    assert (kept.tolist(), weights.tolist()) == ([0, 1], [0.75, 0.25])


def test_reduced_tracks_keep_the_expected_output():
    def energy_mwh(study):
        return sum(
            m.probability * np.dot(m.forecast_mw[farm], np.logical_not(m.cut_off[farm]))
            for m in scenarios_of(study).members
            for farm in m.cut_off
        )

    all_mwh = energy_mwh(coast(scenarios=200))
    assert energy_mwh(coast(tracks=200, scenarios=20)) == pytest.approx(all_mwh, rel=0.05)


def test_seeds_and_streams():
    def tracks(scenarios):
        return [member.track for member in scenarios.members]

    planned = tracks(scenarios_of(coast()))
    assert tracks(scenarios_of(coast(scenarios=12, line_failures=True)))[:8] == planned
    assert not set(tracks(scenarios_of(coast(seed=1)))) & set(planned)
    fresh = fresh_scenarios_of(freqloop.load(coast(tracks=30), {"stochastic.fresh": 9}))
    assert [member.probability for member in fresh.members] == [1 / 9] * 9
    assert not set(tracks(fresh)) & set(tracks(scenarios_of(coast(scenarios=30))))
    assert fresh_scenarios_of(coast()) is None
    with pytest.raises(freqloop.InputError, match="no storm to sample"):
        fresh_scenarios_of(freqloop.load("six-bus", {"stochastic.fresh": 5}))


def test_tracks_scatter_around_a_forecast_as_around_the_models_own(tmp_path):
    def miss_km(sampled):
        last = sampled.isel(period=-1)
        central = last.central_track_latitude_deg, last.central_track_longitude_deg
        return distance_km((last.track_latitude_deg, last.track_longitude_deg), central).mean()

    (tmp_path / "track.csv").write_text("hour,lat,lon\n24,22,115\n0,22,121\n")
    storm = {"track": str(tmp_path / "track.csv"), "pressure_hpa": 930, "scenarios": 200}
    around = freqloop.sample_storm("typhoon-coast", overrides={"storm": storm})
    assert around.central_track_longitude_deg.values == pytest.approx(121 - np.arange(24) / 4)
    assert abs(around.track_latitude_deg[:, -1].median() - 22) < 0.4
    own = freqloop.sample_storm(coast(scenarios=200, heading_deg=270))
    assert float(miss_km(around) / miss_km(own)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("storm", "message"),
    [
        ({"longitude_deg": -80}, "km from where the track model was fitted"),
        ({"heading_deg": None}, "storm.heading_deg': is missing"),
        ({"pressure_hpa": 93000}, "storm.pressure_hpa"),
        ({"tracks": 3}, "cannot be reduced to 8"),
        ({"sea_temperature_c": [28]}, "fitted without it"),
        ({"sheltered_lines": ["Cape-Harbor"]}, "Did you mean 'Cape-Harbour'"),
        ({"power_curve": {"rated_m_per_s": 20, "cut_off_m_per_s": 12}}, "must lie between"),
        ({"fragility": {"wind_m_per_s": [30, 50]}}, "one rate for each"),
    ],
)
def test_bad_storms_are_refused(storm, message):
    with pytest.raises(freqloop.InputError, match=message):
        scenarios_of(coast(**storm))


def test_a_storm_needs_places_and_a_track_that_is_long_enough():
    with pytest.raises(freqloop.InputError, match="farm W has no place"):
        scenarios_of(freqloop.load("six-bus", {"storm": HEADING_IN}))
    with pytest.raises(freqloop.InputError, match="ends at hour 6, but the last period"):
        meridian([(0, 20, 131), (6, 21, 131)])


def test_the_large_example_cuts_off_its_farms_at_differing_times():
    sampled = freqloop.sample_storm("typhoon-118")
    assert sampled.sizes["bus"] == 118
    assert all(len(set(first)) > 4 for first in sampled.cut_off.argmax("period").values.T)


def test_the_sample_command_writes_what_solve_would_plan_for(tmp_path):
    out, setting = tmp_path / "s.nc", "storm.line_failures=worst_case"
    done = CliRunner().invoke(app, ["sample", "typhoon-coast", "--set", setting, "--out", str(out)])
    assert "North farm is cut off with probability" in done.output
    assert "The grid is split" in done.output
    study = freqloop.load("typhoon-coast", {"storm.line_failures": "worst_case"})
    assert freqloop.load(study, {"scenarios": str(out)}).scenarios == scenarios_of(study)


def test_the_report_draws_the_result():
    study = coast(scenarios=2, lead_h=10, line_failures="worst_case")
    overrides = {"horizon.periods": 3, "contingency": [], "stochastic.fresh": 2}
    result = freqloop.solve(study, overrides=overrides, gap=0.05, jobs=1)
    page = render(result)
    for text in ("Expected peak wind", "that the line fails", "Thermal output", "Planned for"):
        assert text in page
    drawn = [bar.get_width() for bar in figures.costs(result).axes[0].containers[0]]
    assert sum(drawn) == pytest.approx(result.cost, abs=5)
