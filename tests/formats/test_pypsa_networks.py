"""PyPSA networks cost what PyPSA's own optimiser finds, or the result says why not."""

import os
import random

import numpy as np
import pandas as pd
import pytest
from builders import slow_after, solve

import freqloop
from freqloop.formats.cases.pypsa_attributes import Source
from freqloop.formats.cases.pypsa_network import case_of

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
CASES = int(os.environ.get("FREQLOOP_PYPSA_CASES", "3"))
QUICK_CASES = CASES if "FREQLOOP_PYPSA_CASES" in os.environ else 1
STEP = {
    "limits.rocof_hz_per_s": 0.5,
    "contingency": [{"kind": "load_step", "mw": 50}],
}


def town(load=(60, 60, 60, 60), **cheap):
    network = pypsa.Network()
    network.set_snapshots(range(4))
    network.add("Bus", "a", v_nom=220)
    network.add("Load", "town", bus="a", p_set=list(load))
    network.add("Generator", "dear", bus="a", carrier="gas", p_nom=200, marginal_cost=90)
    cheap = {"bus": "a", "carrier": "coal", "p_nom": 100, "marginal_cost": 10} | cheap
    network.add("Generator", "cheap", **cheap)
    return network


def saved(network, folder):
    network.export_to_netcdf(path := folder / "network.nc")
    return path


def ours(network, folder):
    return solve(saved(network, folder), method="none")


COMMITTED = {"committable": True, "p_min_pu": 0.3, "min_down_time": 3}


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({"marginal_cost": {0.0: 0.0, 0.5: 20.0, 1.0: 40.0}}, 5600),
        (COMMITTED | {"start_up_cost": 500, "down_time_before": 1}, 12500),
        (COMMITTED | {"up_time_before": 0}, 2400),
        ({"load": [10, 90, 90, 90], "ramp_limit_up": 0.1, "p_max_pu": [1, 1, 1, 0.95]}, 17200),
    ],
)
def test_generators_cost_what_pypsa_finds(tmp_path, fields, cost):
    assert ours(town(**fields), tmp_path).cost == pytest.approx(cost)


def test_a_consumer_is_a_load(tmp_path):
    network = town()
    network.add("Generator", "pump", bus="a", p_nom=30, p_min_pu=1, sign=-1)
    assert ours(network, tmp_path).cost == pytest.approx(3600)


def test_storage_has_its_own_weighting(tmp_path):
    network = town([20, 20, 140, 140])
    network.add("StorageUnit", "battery", bus="a", p_nom=40, max_hours=2)
    network.snapshot_weightings["objective"] = 30.0
    assert ours(network, tmp_path).cost == pytest.approx(96000)


def test_an_angle_limit_binds(tmp_path):
    network = town(bus="b")
    network.add("Bus", ["b", "c"], v_nom=[220, 110])
    network.add("Line", "ab", bus0="a", bus1="b", x=40, s_nom=30, s_max_pu=0.8, v_ang_max=0.5)
    network.add("Transformer", "bc", bus0="b", bus1="c", x=0.1, s_nom=80, tap_ratio=1.1)
    network.add("Transformer", "ac", bus0="a", bus1="c", x=0.08, s_nom=120)
    assert ours(network, tmp_path).cost == pytest.approx(16853, abs=0.5)


def test_what_is_not_modelled_is_a_warning(tmp_path):
    network = town(committable=True, maintainable=True, maintenance_duration=2)
    network.add("StorageUnit", "battery", bus="a", p_nom=40, p_dispatch_set=[0, 0, 10, 10])
    warnings = ours(network, tmp_path).warnings
    assert "'maintainable' of cheap" in warnings
    assert "'p_dispatch_set' of battery" in warnings


def test_shedding_is_priced(tmp_path):
    network = town([60, 60, 60, 310])
    network.optimize.add_load_shedding()
    assert ours(network, tmp_path).cost == pytest.approx(1800 + 19000 + 10 * 100_000)


def test_each_bus_sheds_at_its_own_price(tmp_path):
    network = town([60, 60, 60, 310])
    network.add("Bus", "b", v_nom=220)
    network.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=100)
    network.add("Load", "village", bus="b", p_set=20)
    for bus, price in (("a", 5000), ("b", 1000)):
        network.add("Generator", f"shed {bus}", bus=bus, p_nom=400, marginal_cost=price)
    result = ours(network, tmp_path)
    # The last period is 30 MW short: all of the village goes first.
    assert result.cost == pytest.approx(2400 + 19000 + 20 * 1000 + 10 * 5000)
    assert "marginal_cost" not in result.warnings


def test_only_machines_have_inertia(tmp_path):
    network, dear = town(), {"bus": "a", "p_nom": 5000, "marginal_cost": 500}
    network.optimize.add_load_shedding()
    network.add("Generator", ["slack", "import FR", "Battery 1", "WindOnshore"], **dear)
    network.add("Generator", "x", **dear | {"p_nom": 1e6})
    network.add("Generator", "y", **dear | {"p_nom": np.inf})
    network.add("Generator", "roof", carrier="solar", committable=True, **dear)
    network.add("Generator", "mothballed", carrier="coal", p_max_pu=0, **dear)
    network.add("Generator", "smelter", bus="a", p_nom=10, p_min_pu=-1, p_max_pu=0)
    result = solve(saved(network, tmp_path), STEP, method="none")
    assert result.status == "insecure"
    plain = solve(saved(town(), tmp_path), STEP, method="none")
    # The smelter is 10 MW more of load, which damps a little.
    assert result.rocof_hz_per_s.values == pytest.approx(plain.rocof_hz_per_s.values, rel=0.02)


TABLES = [
    "generators",
    "loads",
    "buses",
    "lines",
    "transformers",
    "links",
    "storage_units",
    "stores",
]
STRUCTURE = {"name", "bus", "bus0", "bus1"}
_LIMITS = ("ramp_limit_up", "ramp_limit_down", "committable", "marginal_cost", "p_init")
ENTAILED = dict.fromkeys(("sign", "p_nom", "p_min_pu", "p_max_pu", "p_set"), _LIMITS)
VALUES = {
    "control": ["PV"],
    "model": ["pi"],
    "carrier": ["wind", "hydro", "import"],
    "sign": [-1.0, 0.5],
    "p_min_pu": [-0.2, 0.0, 0.2],
    "e_min_pu": [0.1],
    "v_nom": [200.0],
    "v_ang_max": [0.5, 2.0],
    "v_ang_min": [-1.0],
    "phase_shift": [-2.0, 1.0],
    "phase_shift_min": [-2.0],
    "tap_ratio": [1.1],
    "tap_side": [1],
    "marginal_cost_quadratic": [0.05],
    "discount_rate": [0.05],
    "standing_loss": [0.05],
    "maintenance_duration": [1.0],
    "e_sum_min": [100.0],
    "e_sum_max": [100.0],
    "x": [0.2, 5.0],
}


def inputs(network):
    """Every attribute that the installed PyPSA documents as an input."""
    for table in TABLES:
        for key, row in network.components[table].defaults.iterrows():
            if row.status.startswith("Input") and key not in STRUCTURE:
                yield table, key, row


def change(network, rng, table, key, row):
    """Moves one attribute of one component off its default."""
    component = network.components[table]
    name = rng.choice([name for name in component.static.index if not name.startswith("dear")])
    if key == "type":
        choices = [{"lines": "Al/St 240/40 2-bundle 220.0"}.get(table, "any")]
        choices = ["100 MVA 220/110 kV"] if table == "transformers" else choices
        if table == "lines":
            component.static.loc[name, "length"] = 50.0
    elif key in VALUES:
        choices = VALUES[key]
    elif row["type"] == "boolean":
        choices = [not row.default]
    elif row["type"] in ("string", "int"):
        choices = ["any"] if row["type"] == "string" else [2, 3]
    else:
        is_share = key.endswith("_pu") or key.startswith(("efficiency", "ramp"))
        choices = [0.4, 0.6, 0.9] if is_share else [10.0, 25.0, 40.0]
    choices = [value for value in choices if value != row.default]
    if row.varying and rng.random() < 0.3:
        component.dynamic[key][name] = [rng.choice(choices) for _ in network.snapshots]
    else:
        component.dynamic.get(key, pd.DataFrame()).drop(columns=name, errors="ignore", inplace=True)
        component.static.loc[name, key] = rng.choice(choices)


def ring(rng):
    """A network of only such attributes as are modelled."""
    network, buses = pypsa.Network(), ["a", "b", "c"]
    dated = pd.date_range("2031-01-01", periods=5, freq=rng.choice(["h", "30min", "2h"]))
    network.set_snapshots(rng.choice([range(5), dated]))
    for kind in network.snapshot_weightings:
        network.snapshot_weightings[kind] = rng.choice([1.0, 1.0, 3.0])
    network.add("Bus", buses, v_nom=220)
    network.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=30, s_nom=[90, 60])
    shift = {"phase_shift": rng.uniform(-2, 2), "v_ang_max": rng.choice([np.inf, 3.0])}
    network.add("Transformer", "ac", bus0="a", bus1="c", x=0.1, s_nom=80, **shift)
    network.add("Link", "dc", bus0="a", bus1="c", p_nom=15)
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=[rng.uniform(20, 80) for _ in range(5)])
        network.add("Generator", f"dear {bus}", bus=bus, p_nom=300, marginal_cost=200)
    for name in ("one", "two"):
        network.add(
            "Generator",
            name,
            bus=rng.choice(buses),
            p_nom=80,
            p_min_pu=0.4,
            marginal_cost=rng.choice([15.0, 60.0, {0.0: 0.0, 0.6: 20.0, 1.0: 70.0}]),
            committable=True,
            start_up_cost=rng.choice([0, 400]),
            shut_down_cost=rng.choice([0, 100]),
            stand_by_cost=rng.choice([0, 300]),
            ramp_limit_up=rng.choice([np.nan, 0.3]),
            ramp_limit_start_up=0.6,
            ramp_limit_down=rng.choice([np.nan, 0.2]),
            ramp_limit_shut_down=0.5,
            p_init=rng.choice([np.nan, 50.0]),
            **{f"min_{way}_time": rng.randrange(4) for way in ("up", "down")},
            **{f"{way}_time_before": rng.choice([0, 0, 1, 2]) for way in ("up", "down")},
        )
    profile = {"p_max_pu": [rng.random() for _ in range(5)], "ramp_limit_up": 0.2}
    network.add("Generator", "river", bus="b", carrier="ror", p_nom=50, **profile)
    network.add("Generator", "base", bus="a", p_nom=30, marginal_cost=30, ramp_limit_down=0.3)
    network.add("Generator", "mill", bus="c", p_nom=20, sign=-1, marginal_cost=-45)
    losses = {"standing_loss": 0.02, "state_of_charge_initial": 10, "efficiency_store": 0.9}
    network.add("StorageUnit", "battery", bus="c", p_nom=20, max_hours=2, **losses)
    network.add("Store", "tank", bus="b", e_nom=30, e_initial=10)
    return network


@pytest.mark.parametrize("seed", slow_after(QUICK_CASES, range(CASES)))
def test_random_networks_cost_what_pypsa_finds_or_name_the_attribute(tmp_path, seed):
    rng = random.Random(seed)
    network = ring(rng)
    changes = rng.sample(list(inputs(network)), seed % 5)
    for attribute in changes:
        change(network, rng, *attribute)
    path, keys = saved(network, tmp_path), [key for _, key, _ in changes]
    try:
        _, end = network.optimize(
            solver_options={"output_flag": False, "threads": 1, "mip_rel_gap": 0},
            include_objective_constant=False,
        )
    except (ValueError, KeyError):
        if not changes:
            raise
        end = "refused"
    if end != "optimal":
        pytest.skip(f"PyPSA has no optimum with {keys}")
    try:
        result = solve(path, method="none")
    except freqloop.InputError as error:
        assert changes and "network.nc, " in str(error)
        return
    tolerance = 1e-3 if "marginal_cost_quadratic" in keys else 1e-6
    if result.attrs.get("cost") == pytest.approx(network.objective, rel=tolerance):
        return
    stored = network.storage_units_t
    if (np.minimum(stored.p_store, stored.p_dispatch) > 1e-6).any(axis=None):
        assert "charging and discharging at once" in result.assumptions
    else:
        # A change can also bring one of the ring's own attributes out of reach.
        names = [*keys, *(name for key in keys for name in ENTAILED.get(key, ()))]
        assert any(f"'{name}'" in result.warnings for name in names), (keys, result.warnings)


@pytest.mark.slow
def test_every_attribute_is_used_or_named(tmp_path):
    """Changing one changes the case, or the words about it. A few need another to act."""
    network, rng = ring(random.Random(1)), random.Random(0)
    network.calculate_dependent_values()
    network.buses["area"] = "one"  # spares each reading the search for islands
    plain = case_of(Source(network, tmp_path))
    for table, key, row in list(inputs(network)):
        if key in ("x", "v_nom", "tap_ratio", "type", "num_parallel", "s_nom", "active"):
            continue  # PyPSA itself works these in, which the random networks check
        component = network.components[table]
        static, dynamic = component.static.copy(), component.dynamic.get(key, pd.DataFrame()).copy()
        for _ in range(12):
            change(network, rng, table, key, row)
            try:
                if case_of(Source(network, tmp_path)) != plain:
                    break
            except freqloop.InputError:
                break
        else:
            pytest.fail(f"'{key}' of {table} is neither used nor named")
        component.static[key] = static[key]
        if key in component.dynamic:
            component.dynamic[key] = dynamic
