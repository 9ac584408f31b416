"""Side tables, and scenarios in CSV and netCDF."""

from pathlib import Path

import pytest
import xarray as xr

import freqloop
from freqloop.formats.scenarios.netcdf import describe_set, write_scenarios
from freqloop.grid.adjust import cut_to_horizon
from freqloop.grid.scenarios.scenario import Outage, ScenarioSet

SERIES = """\
scenario,probability,period,W,W cut-off,load_factor
calm,0.75,1,10,0,1
calm,0.75,2,20,0,1.1
gale,0.25,2,80,1,0.9
gale,0.25,1,70,0,1
"""
OUTAGES = "scenario,line,period,clear_period,severity\ngale,L3,2,4,0.5\ngale,L7,2,,\n,L1,1,,\n"


@pytest.fixture
def load(tmp_path):
    """Loads two periods of the six-bus example with tables, given as text, under study keys."""
    study = freqloop.load("six-bus", {"horizon.periods": 2})

    def load(**tables):
        for key, text in tables.items():
            (tmp_path / f"{key}.csv").write_text(text)
        return freqloop.load(study, {key: str(tmp_path / f"{key}.csv") for key in tables})

    return load


def test_side_tables_change_only_what_they_give(load):
    case = load(
        bus_data="Bus;Lat;Lon\n3;24,5;118,25\n",
        line_data="line,rating_mw\nl2,75\nL3,\n",
        farms="name,bus,rating_mva,inertia_s\nOffshore,3,120,2\n",
        thermal_units="name,bus,p_max_mw\nW,5,40\nG4,1,30\n",
    ).case
    bus, (farm,) = case.buses[2], case.renewables
    assert (bus.latitude_deg, bus.longitude_deg, bus.load_weight) == (24.5, 118.25, 1)
    assert [line.rating_mw for line in case.lines[:3]] == [200, 75, 140]
    assert (farm.name, farm.technology, farm.rating_mva) == ("Offshore", "wind", 120)
    assert [unit.name for unit in case.thermal] == ["G1", "G2", "G3", "W", "G4"]
    assert "The units in thermal_units.csv replace the case's W." in case.assumptions


def test_outages_add_to_scenarios(load):
    study = load(scenarios=SERIES, fresh_scenarios=SERIES, outages=OUTAGES)
    calm, gale = study.scenarios.members
    assert (gale.probability, gale.forecast_mw, gale.load_factor) == (
        0.25,
        {"W": (70, 80)},
        (1, 0.9),
    )
    assert gale.cut_off == {"W": (False, True)}
    assert (
        calm.outages == study.fresh_scenarios.members[1].outages == (Outage(line="L1", period=1),)
    )
    assert gale.outages[1] == Outage(line="L3", period=2, clear_period=4, severity=0.5)


def test_outages_alone_make_scenarios(load):
    (only,) = load(outages="line,period\nL2,2\n").scenarios.members
    assert (only.probability, only.outages) == (1, (Outage(line="L2", period=2),))
    table = "scenario,probability,line,period\na,0.33,L1,1\nA,,L2,2\nb,0.33,L1,3\nc,0.33,,\n"
    scenarios = load(outages=table).scenarios
    assert [len(member.outages) for member in scenarios.members] == [2, 0, 0]
    assert scenarios.members[2].probability == pytest.approx(1 / 3)
    assert len(scenarios.assumptions) == 2  # the scaling, and the failure after the last period


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("scenarios", SERIES.replace(",W,", ",W9,"), "row 1, column D 'W9': unknown column"),
        ("scenarios", SERIES.replace(",20,", ",-20,"), "row 3, column D 'W': cannot be negative"),
        ("scenarios", SERIES.replace("0.25,2", "0.25,1"), "row 5, .* has period 1 twice"),
        ("scenarios", SERIES.replace("0.25,2", "0.25,3"), "row 4, .* periods are 1 to 2"),
        ("scenarios", SERIES.rsplit("gale", 1)[0], "row 4, .* gale lacks period 1"),
        ("scenarios", SERIES.replace("0.25,1", "0.5,1"), "row 5, .* differs from row 4"),
        ("scenarios", SERIES.replace("0.25", "0.5"), "add up to 1.25"),
        ("outages", OUTAGES.replace("L3", "L33"), "row 2, column B 'line': unknown line"),
        ("outages", OUTAGES.replace("L7", "L1"), "row 3, .* L1 fails twice in gale"),
        ("outages", OUTAGES.replace("2,4", "2,1"), "row 2, .* is before the failure"),
        ("outages", OUTAGES.replace("0.5", "50"), "row 2, column E 'severity'"),
        ("outages", "line,period\nL1,\n", "row 2, column B 'period': is empty"),
        ("outages", OUTAGES + "Source: a survey\n", "row 5: 'Source: a survey' stands alone"),
        ("bus_data", "bus,lat,lon\n1,118,24\n", "row 2, column B 'lat'"),
        ("bus_data", "bus,lat\n1,24\n1,25\n", "row 3, .* has two rows"),
        ("line_data", "line,ratng_mw\nL1,5\n", "Did you mean 'rating_mw'"),
        ("farms", "name,bus,rating_mva\nX,9,50\n", "row 2, column B 'bus': unknown bus"),
        ("farms", "name,bus,rating_mva\nX,1,50\nx,2,50\n", "row 3, .* used twice"),
    ],
)
def test_errors_name_the_file_and_the_cell(load, key, text, message):
    with pytest.raises(freqloop.InputError, match=f"{key}.csv.*{message}"):
        load(**{key: text})


def test_outages_never_silently_replace_a_storm(tmp_path):
    (tmp_path / "o.csv").write_text("line,period\nBay-Inlet,3\n")
    with pytest.raises(freqloop.InputError, match="adds to `scenarios`, not to"):
        freqloop.load("typhoon-coast", {"outages": str(tmp_path / "o.csv")})


def every_field(study):
    """The scenarios in tests/stored/v1/scenarios.nc."""
    calm, gale = study.scenarios.members
    track = {"latitude_deg": (20, 21), "longitude_deg": (179, 181), "deficit_hpa": (50, 40)}
    return ScenarioSet(
        members=(
            calm.replace(name="台风 =1", cut_off={}, load_factor=()),
            gale.replace(track=track, in_storm={"6": (False, True)}),
        ),
        forecast=gale.replace(name="median", probability=1, outages=()),
        assumptions=("Invented.",),
    )


def test_netcdf_keeps_scenarios_whole_and_holds_their_islands(load, tmp_path):
    study = load(scenarios=SERIES, outages=OUTAGES.replace("L3", "L5"))
    scenarios, path = every_field(study), tmp_path / "s.nc"
    two_periods = cut_to_horizon(study.case, study.horizon)
    dataset = describe_set(scenarios, two_periods)
    assert dataset.island.sel(scenario="gale").values.tolist() == [[1] * 6, [1] * 5 + [2]]
    write_scenarios(dataset, path)
    for given in (
        dataset,
        str(path),
        str(Path(__file__).parents[1] / "stored" / "v1/scenarios.nc"),
    ):
        assert freqloop.load(study, {"scenarios": given}).scenarios == scenarios
    with pytest.raises(freqloop.InputError, match=r"s\.nc: .* has 2 periods, but the study has 24"):
        freqloop.load("six-bus", {"scenarios": str(path)})
    with pytest.raises(freqloop.InputError, match="exists, and holds no scenarios"):
        write_scenarios(dataset, tmp_path / "outages.csv")
    for damaged, message in (
        (dataset.assign_attrs(format_version=2), "version 2 is newer"),
        (xr.Dataset({"x": 1}), "holds no freqloop scenarios"),
        (dataset.assign(forecast_mw=-dataset.forecast_mw), "scenario 台风 =1, 'forecast_mw.W.1'"),
    ):
        damaged.to_netcdf(path, engine="h5netcdf")
        with pytest.raises(freqloop.InputError, match=message):
            freqloop.load(study, {"scenarios": str(path)})
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(freqloop.InputError, match="not readable netCDF"):
        freqloop.load(study, {"scenarios": str(path)})
