"""Each governor against its block diagram, which is integrated here state by state."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from builders import problem, schedule
from scipy.signal import step

from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, SETTLING
from freqloop.formats.psse import governors

CLEAN = Path(__file__).parent / "faults" / "raw-clean"
MACHINE = "{} 'GENROU' 1 7 0.04 0.6 0.06 {} 0 1.9 1.8 0.32 0.5 0.25 0.18 0.08 0.35 /\n"
RATING, OUTPUT, INERTIA = 250, 120 / 250, 3
"""Of the machine at bus 2."""
FALL, RISE_S, STEP_S, END_S = 1e-4, 0.2, 1e-3, 20


def system(folder, records, settings=None, machine=True):
    shutil.copy(CLEAN / "grid.raw", folder)
    machines = MACHINE.format(1, 6) + MACHINE.format(2, INERTIA) * machine
    (folder / "grid.dyr").write_text(machines + records)
    return problem(folder / "grid.raw", settings)


class Diagram:
    """Blocks that each keep a state under a name, and take one small step when they are called."""

    def __init__(self):
        self.states = {}

    def integral(self, name, rate, start=0.0):
        self.states[name] = self.states.get(name, start) + STEP_S * rate
        return self.states[name]

    def last(self, name, start=0.0):
        return self.states.get(name, start)

    def lag(self, name, value, time_s, start=0.0):
        return self.integral(name, (value - self.last(name, start)) / time_s, start)

    def lead_lag(self, name, value, lead_s, lag_s):
        lagged = self.lag(name, value, lag_s)
        return lagged + lead_s / lag_s * (value - lagged)

    def delay(self, name, value, time_s):
        past = self.states.setdefault(name, [0.0] * round(time_s / STEP_S))
        past.append(value)
        return past.pop(0)


def tgov1(d, fall, _rate):
    return d.lead_lag("reheat", d.lag("valve", fall / 0.04, 0.4), 2.2, 7.5) + 0.6 * fall


def gast(d, fall, _rate):
    return d.lag("fuel", d.lag("valve", fall / 0.05, 0.4), 0.7) + 0.3 * fall


def ieeeg1(d, fall, _rate, shares=(0.3, 0.25, 0.2, 0.15)):
    order = 18 * d.lead_lag("relay", fall, 0.1, 0.25)
    flow, power = d.integral("valve", (order - d.last("valve")) / 0.15), 0
    for share, time_s in zip(shares, (0.3, 6, 0.5, 0.8), strict=True):
        flow = d.lag(time_s, flow, time_s)
        power += share * flow
    return power


def ieesgo(d, fall, _rate):
    high = d.lag("chest", d.lead_lag("servo", d.lag("control", 22 * fall, 0.2), 0.5, 0.3), 0.25)
    middle = d.lag("reheat", 0.7 * high, 7)
    return 0.3 * high + 0.6 * middle + d.lag("crossover", 0.4 * middle, 0.5)


def hygov(d, fall, _rate):
    """With the water column's own square law."""
    start = OUTPUT / 1.2 + 0.08
    error = d.lag("filter", fall - 0.05 * d.last("order"), 0.05)
    d.states["order"] = error / 0.4 + d.integral("reset", error / (0.4 * 6))
    gate = d.lag("gate", start + d.last("order"), 0.5, start)
    head = (d.last("flow", start) / gate) ** 2
    flow = d.integral("flow", (1 - head) / 1.8, start)
    return 1.2 * head * (flow - 0.08) + 0.5 * gate * fall - OUTPUT


def ggov1(select, flag=0, base=200 / RATING, delay_s=0.0, damping=0.0):
    def diagram(d, fall, rate):
        electrical = d.lag("meter", d.last("power") + 2 * INERTIA * rate / base, 1.0)
        error = fall - 0.04 * {1: electrical, -1: d.last("valve"), -2: d.last("order")}[select]
        slope = (error - d.lag("derivative", error, 0.8)) / 0.8
        d.states["order"] = 10 * error + d.integral("reset", 2 * error) + 1.5 * slope
        fuel = d.lag("valve", d.last("order"), 0.5) - flag * fall * (OUTPUT / base / 1.5 + 0.2)
        turbine = d.lead_lag("turbine", 1.5 * d.delay("engine", fuel, delay_s), 0.2, 0.6)
        d.states["power"] = turbine + damping * fall
        return base * d.last("power")

    record = (
        f"'GGOV1' 1 {select} {flag} 0.04 1 0.05 -0.05 10 2 1.5 0.8 1 0.15 0.5 1.5 0.2 0.6 0.2 "
        f"{delay_s} 3 2 0.67 1 {damping} 0.1 -0.1 0 0.01 10 0.1 {200 * (base != 1)} 0 4 5 99 -99"
    )
    return record, diagram


def degov1(electric):
    def diagram(d, fall, rate):
        meter = d.lag("meter", d.last("power") + 2 * INERTIA * rate, 0.3)
        error = fall - 0.04 * (meter if electric else d.last("throttle"))
        slope = d.integral("slope", (error - d.last("box") - 0.2 * d.last("slope")) / (0.2 * 0.1))
        control = d.integral("box", slope) + 0.5 * slope
        moving = d.lag("second", d.lead_lag("first", 15 * control, 1.0, 0.1), 0.2)
        d.states["power"] = d.delay("engine", d.integral("throttle", moving), 0.04)
        return d.last("power")

    return f"'DEGOV1' 1 {electric} 0.2 0.1 0.5 15 1 0.1 0.2 0.04 1 0 0.04 0.3", diagram


def plant(d, fall, _rate):
    error = 20 * fall - d.lag("meter", d.last("power"), 0.25)
    order = d.lag("plant", 0.5 * error + d.integral("reset", 0.4 * error), 0.1)
    return d.lag("power", d.lag("order", order, 0.05), 0.02)


STEAM = "'IEEEG1' 1 {} 18 0.25 0.1 0.15 1 -1 1 0 0.3 0.3 0 6 0.25 {} 0.5 0.2 0 0.8 0.15 {}"
INVERTER = """2 'REGCA1' 1 1 0.02 10 0.9 0.5 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.8 /
2 'REECB1' 1 0 0 1 0 0 -99 99 0.02 -0.05 0.05 0 1.05 -1.05 0 0.05 0.4 -0.4 1.1 0.9 0 0.1 0 40
  0.02 99 -99 0.9 0 1.1 0.05 /
2 'REPCA1' 1 0 0 0 '0 ' 0 0 {} 0.02 18 5 0 0.05 0 0 0 0.02 0.1 -0.1 -1 1 0.43 -0.43 0.5 0.4 0.25
  -0.0006 0.0006 99 -99 1 0 0.1 20 20 /
"""
DIAGRAMS = {
    "TGOV1": ("'TGOV1' 1 0.04 0.4 1 0 2.2 7.5 0.6", tgov1),
    "GAST": ("'GAST' 1 0.05 0.4 0.7 3 1 2 1 0 0.3", gast),
    "IEEEG1": (STEAM.format("0 0", 0, 0), ieeeg1),
    "IEESGO": ("'IEESGO' 1 0.2 0.5 0.3 0.25 7 0.5 22 0.7 0.4 1 0", ieesgo),
    "HYGOV": ("'HYGOV' 1 0.05 0.4 6 0.05 0.5 0.2 1 0 1.8 1.2 0.5 0.08", hygov),
    "GGOV1 power": ggov1(1),
    "GGOV1 diesel": ggov1(1, flag=1, delay_s=0.15, damping=0.8),
    "GGOV1 valve": ggov1(-1, base=1),
    "GGOV1 order": ggov1(-2, flag=1, damping=0.5),
    "DEGOV1 throttle": degov1(0),
    "DEGOV1 power": degov1(1),
}


def assert_follows(response, diagram):
    """Speed falls by a step with a short lag, since electrical power holds its derivative."""
    time_s, blocks = STEP_S * np.arange(1, END_S / STEP_S + 1), Diagram()
    rest = np.exp(-time_s / RISE_S)
    signals = zip((FALL * (1 - rest)).tolist(), (FALL * rest / RISE_S).tolist(), strict=True)
    expected = np.array([diagram(blocks, fall, rate) for fall, rate in signals])[49::50] / FALL
    block, grid_s = response.governor, np.append(0, time_s[49::50])
    ours = step((block.numerator, np.convolve(block.denominator, [RISE_S, 1])), T=grid_s)[1][1:]
    ours = ours / response.droop_pu + response.damping_pu * (1 - rest[49::50])
    assert ours == pytest.approx(expected, abs=0.005 * np.abs(expected).max())


@pytest.mark.parametrize("name", DIAGRAMS)
def test_a_step_response_is_that_of_the_block_diagram(tmp_path, name):
    record, diagram = DIAGRAMS[name]
    assert_follows(system(tmp_path, f"2 {record} /").frequency.responses[1], diagram)


def test_each_shaft_of_a_cross_compound_set_gets_its_own_stages(tmp_path):
    high, low = system(tmp_path, f"1 {STEAM.format('2 1', 0.04, 0.06)} /").frequency.responses
    assert_follows(high, lambda *given: ieeeg1(*given) * 650 / 400)
    assert_follows(low, lambda *given: ieeeg1(*given, shares=(0, 0.04, 0, 0.06)) * 650 / 250)


def test_an_inverter_plant_has_its_droop_where_its_frequency_control_is_on(tmp_path):
    study = system(tmp_path, INVERTER.format(1), machine=False)
    (unit,) = study.case.renewables
    assert (unit.droop_pu, unit.dead_band_hz, *unit.forecast_mw) == pytest.approx(
        (0.05, 0.036, 225)
    )
    assert_follows(study.frequency.responses[1], plant)
    assert not system(tmp_path, INVERTER.format(0), machine=False).frequency.responds.any()


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (ggov1(0)[0], "isochronous"),
        ("'TGOV1' 1 0 0.4 1 0 2.2 7.5 0", "isochronous"),
        ("'DEGOV1' 1 0 0.2 0.1 0.5 15 1 0.1 0.2 0.04 1 0 0 0.3", "isochronous"),
        ("'DEGOV1' 1 0 0.2 0.1 0 900 0 0.5 0.5 0.04 1 0 0.05 0.3", "unstable"),
        ("'TGOV1' 1 0.05 0 1 0 2 0 0", "improper"),
    ],
)
def test_a_governor_that_cannot_be_run_gets_a_named_stand_in(tmp_path, record, words):
    study = system(tmp_path, f"2 {record} /")
    assert any(words in note and "5,000 MW/pu" in note for note in study.assumptions)
    assert any("governor gain" in warning for warning in study.case.warnings)
    assert study.frequency.responses[1].droop_pu == pytest.approx(0.05, rel=0.25)


def test_a_registered_governor_is_used(tmp_path, monkeypatch):
    def lag(p):
        return [governors.Path([1 / p["R"]], [3.0, 1.0])]

    monkeypatch.setitem(governors.GOVERNORS, "TGOV1", ("hydro", lag))
    response = system(tmp_path, f"2 {DIAGRAMS['TGOV1'][0]} /").frequency.responses[1]
    assert (response.droop_pu, response.governor_time_s) == pytest.approx((0.04, 3))


@pytest.mark.parametrize("name", ["GGOV1 diesel", "HYGOV", "IEESGO", "REPCA1"])
def test_andes_runs_the_same_response(tmp_path, name):
    own = INVERTER.format(1) if name == "REPCA1" else f"2 {DIAGRAMS[name][0]} /\n"
    others = "1 'TGOV1' 1 0.2 0.4 1 0 2.2 7.5 0 /\n1 'SEXS' 1 0.1 10 100 0.1 0 5 /\n"
    settings = {"contingency": [{"kind": "load_step", "mw": 4}], "limits.nadir_hz": 1}
    study = system(tmp_path, others + own, settings, machine=name != "REPCA1")
    engine, given = make_engine("andes", study), schedule(study, output_mw=[180.5, 120])
    andes, batch = (assess(one, given).metrics[0, 0, 0] for one in (engine, engine.reduced))
    assert batch[[NADIR, SETTLING]] == pytest.approx(andes[[NADIR, SETTLING]], rel=0.03)
    named = any(name[:5] in note and "stand in" in note for note in engine.assumptions)
    assert named == (name in ("GGOV1 diesel", "REPCA1"))
