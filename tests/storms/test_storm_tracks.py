"""Best-track readers, and the track model against storms that it has not seen."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import freqloop
from freqloop.cli.storm import app
from freqloop.storms.best_tracks import read_best_tracks
from freqloop.storms.files import read_track_model
from freqloop.storms.fitting import FEWEST_STEPS, first_years, fit
from freqloop.storms.motion import shipped_model
from freqloop.storms.skill import in_region, skill_of
from freqloop.storms.sphere import distance_km, heading_deg, moved

CMA = """\
66666 0000    2 0007 3005 0 6 Invented                           20310301
2030080100 4 201 1302  960      40
2030080106 4 207 1815  955      42   25
66666 0000    1 0007 3005 0 6 Invented(-)1                       20310301
2030080106 1 230 1200 1000      12
"""
JMA = """\
66666 3005  002 0007 3005 0 6             INVENTED              20310301
30080100 002 5 201 1302  960     080     90090 0090 80270 0180
30080106 002 5 207 1815  955     085     90090 0090 80270 0180         #
"""
IBTRACS = """\
SID,SEASON,BASIN,NAME,ISO_TIME,LAT,LON,WMO_PRES,TRACK_TYPE,USA_LAT,USA_PRES
 ,Year, , , ,degrees_north,degrees_east,mb, ,degrees_north,mb
2030213N20130,2030,WP,INVENTED,2030-08-01 00:00:00,20.1,130.2,960,main,20.3,950
2030213N20130,2030,WP,INVENTED,2030-08-01 06:00:00,20.7,-178.5, ,main,20.9,955
2030213N23120,2030,WP,INVENTED,2030-08-01 06:00:00,23.0,120.0,1000,spur-split, ,
"""
TYPED = """\
Storm;Time;Lat;Lon;Pressure
A;01/08/2030 00:00;20,1;130,2;960
A;01/08/2030 06:00;20,7;181,5;955
B;01/08/2030 18:00;10;150;1000
B;02/08/2030 00:00;10;151;1000
"""


def read(tmp_path, text):
    (tmp_path / "tracks").write_text(text)
    return read_best_tracks([tmp_path / "tracks"], [])


@pytest.fixture(scope="module")
def record(shared):
    return read_best_tracks([shared / "data/jma/tracks_1951-2022.csv.gz"], [])


@pytest.mark.parametrize(("text", "storms"), [(CMA, 2), (JMA, 1), (IBTRACS, 1), (TYPED, 2)])
def test_every_format_gives_the_same_positions(tmp_path, text, storms):
    tracks = read(tmp_path, text)
    assert tracks.storm.nunique() == storms
    assert tracks.iloc[:2, 1:5].values.tolist() == [
        [datetime(2030, 8, 1, 0), 20.1, 130.2, 960],
        [datetime(2030, 8, 1, 6), 20.7, 181.5, 955],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JMA.rsplit("\n", 2)[0], "row 1: 1 positions follow"),
        (JMA.replace("30080106", "30130106"), "row 3: 30130106 is no time"),
        (CMA.replace(" 1302 ", " east "), "row 2: .* is no position"),
        (IBTRACS.replace("20.1", "120.1"), "row 3: 120.1 is no latitude"),
        (TYPED.replace("960", "96000"), "row 2: 96000 is no central pressure"),
        (TYPED.replace("02/08", "01/08"), "row 2, .* day and month could be swapped"),
        (TYPED.replace("Pressure", "Wind"), "needs the columns pressure_hpa"),
    ],
)
def test_damaged_tracks_are_refused(tmp_path, text, message):
    with pytest.raises(freqloop.InputError, match=message):
        read(tmp_path, text)


def test_the_agencys_text_agrees_with_the_table_made_from_it(shared, record):
    text = read_best_tracks([shared / "data/jma/bst_2015-2021.txt"], [])
    assert text.storm.nunique() == 169
    table = record[record.storm.isin(text.storm)].reset_index(drop=True)
    pd.testing.assert_frame_equal(text, table, check_dtype=False)


def test_unseen_storms_are_forecast_better_than_by_persistence(record):
    unseen = first_years(record) >= 2015
    model = fit(record[~unseen], "JMA", [])
    skill = skill_of(model, record[unseen], steps=4, samples=100, seed=0)
    assert (model.years, skill.lead_h) == ((1951, 2014), 24)
    assert skill.error_km < skill.persistence_error_km
    assert 0.80 <= skill.coverage <= 0.97


def test_the_shipped_model_is_the_fit_to_the_whole_record(record):
    shipped, fitted = shipped_model(), fit(record, "", [])
    assert "Japan Meteorological Agency" in shipped.credit
    for ours, theirs in zip(fitted.cells, shipped.cells, strict=True):
        assert ours.pooled >= FEWEST_STEPS
        for key in ("speed", "heading", "intensity"):
            assert getattr(ours, key) == pytest.approx(getattr(theirs, key), abs=1e-3)
    assert np.allclose(fitted.heading.quantiles, shipped.heading.quantiles, atol=0.01)


def test_great_circles():
    quarter_km = np.pi / 2 * 6371
    assert distance_km((0, 179), (0, -91)) == pytest.approx(quarter_km)
    assert heading_deg((0, 0), (45, 90)) == pytest.approx(45)
    assert moved((0, 170), 45, quarter_km) == pytest.approx((45, 260))


def test_the_region_holds_nine_in_ten_of_the_same_distribution():
    north, east = np.random.default_rng(0).normal(size=(2, 1500, 301))
    east = 5 * north + east**3
    inside = in_region((north[:, 1:], east[:, 1:]), (north[:, 0], east[:, 0]))
    assert inside.mean() == pytest.approx(0.9, abs=0.025)


def invented_record(path):
    """Storms that veer by 8 degrees a step through north, and deepen over warm water."""
    random, rows = np.random.default_rng(1), ["storm,time,lat,lon,pressure,sst"]
    for storm in range(60):
        place, heading, depth = (-30.0, random.uniform(178, 182)), random.uniform(290, 330), 3.5
        for step in range(16):
            time = datetime(2001 + storm % 3, 2, 1) + timedelta(hours=6 * step)
            sea_c, east = random.uniform(25, 30), (place[1] + 180) % 360 - 180
            rows.append(f"{storm},{time},{place[0]},{east},{1013 - np.exp(depth)},{sea_c}")
            heading += 8 + random.normal(0, 0.5)
            place = moved(place, heading, random.uniform(58, 62))
            depth = 0.7 + 0.8 * depth + 0.05 * (sea_c - 27.5) + random.normal(0, 0.002)
    path.write_text("\n".join(rows))
    return path


def test_a_known_law_is_found_across_north_and_the_date_line(tmp_path):
    tracks, out = invented_record(tmp_path / "tracks.csv"), tmp_path / "model.json"
    fitted = freqloop.fit_storms(tracks, hold_out=(2003, 2003), samples=50, out=out)
    assert read_track_model(out) == fitted.model
    assert (fitted.model.storms, fitted.model.has_sea_temperature) == (40, True)
    for cell in fitted.model.cells:
        assert cell.intensity[1:] == pytest.approx((0.8, 0, 0, 0.05, 0), abs=0.01)
    # Persistence misses by 60 km times 8, 16, 24 and 32 degrees, in radians.
    assert fitted.skill[0].persistence_error_km == pytest.approx(60 * np.radians(80), rel=0.05)
    assert fitted.skill[0].error_km < 8

    def last_deficit(sea_c):
        storm = {"latitude_deg": -29, "longitude_deg": -179, "pressure_hpa": 980, "spread": 0}
        storm |= {"model": str(out), "sea_temperature_c": [sea_c], "tracks": None, "scenarios": 1}
        storm |= {"speed_km_per_h": 10}
        overrides = {f"storm.{key}": value for key, value in storm.items()} | {"horizon.periods": 7}
        return freqloop.sample_storm("typhoon-coast", overrides=overrides).track_deficit_hpa[0, -1]

    assert last_deficit(30) / last_deficit(26) == pytest.approx(np.exp(0.2), rel=0.01)


def test_the_fit_command_prints_its_skill_and_spares_other_files(tmp_path):
    tracks, out = invented_record(tmp_path / "tracks.csv"), tmp_path / "model.json"
    command = ["fit", str(tracks), "--samples", "20", "--hold-out"]
    done = CliRunner().invoke(app, [*command, "2003", "--out", str(out)])
    assert "40 storms of 2001-2002" in done.output
    assert "Persistence" in done.output
    for more, message in (
        (["2003", "--out", str(tracks)], "is no track model"),
        (["1990-2020", "--out", str(out)], "leaves none to fit"),
    ):
        assert message in str(CliRunner().invoke(app, [*command, *more]).exception)
