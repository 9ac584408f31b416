"""A governor given as the coefficients of a transfer function."""

import numpy as np
import pytest
from builders import case, metrics, problem, step, unit
from scipy import signal

import freqloop

HYDRO = {"governor_numerator": [-5, 4, 1], "governor_denominator": [10, 20.5, 1]}
STEAM = {"governor_numerator": [2.4, 1], "governor_denominator": [2.4, 8.3, 1]}


def machine(**fields):
    return case([100], unit("G", 200, inertia_s=5, **fields))


def response(source, overrides=None):
    return problem(source, overrides).frequency.responses[0]


@pytest.mark.parametrize(
    ("top", "bottom", "droop"),
    [
        ([2.4, 1], [8, 1], 0.05),
        (np.array([0, 4.8, 2]), (16, 2), 0.05),
        ("2.4 1", "8 1", 0.05),
        ("[2.4, 1]", "[8,1]", 0.05),
        ("2.4;1", "8; 1", 0.05),
        ("2,4 1", "8,0;1", 0.05),
        ("48 20", "8 1", None),
    ],
)
def test_a_lead_lag_is_exactly_the_reheat_governor(top, bottom, droop):
    given = machine(governor_numerator=top, governor_denominator=bottom, droop_pu=droop)
    assert response(given) == response(machine(governor_time_s=8, hp_fraction=0.3, droop_pu=0.05))


@pytest.mark.parametrize("engine", ["batch", "scipy"])
@pytest.mark.parametrize("block", [STEAM, HYDRO])
def test_the_nadir_is_that_of_the_closed_loop(block, engine):
    top, bottom = block.values()
    inertia, damping, gain = 2 * 5 * 200 / 50, 100 / 50, 200 / (0.2 * 50)
    closed = np.polyadd(np.polymul([inertia, damping], bottom), gain * np.array(top))
    _, fall = signal.step((np.array(bottom) * 5, closed), T=np.linspace(0, 30, 3001))
    found = metrics(problem(machine(droop_pu=0.2, **block), step(5)), engine, output_mw=100)
    assert found[0, 0, 0, 1] == pytest.approx(fall.max(), rel=2e-3)


def test_embedded_methods_say_that_they_fit_a_lead_lag():
    for block in (STEAM, HYDRO):
        fit = response(machine(**block))
        assert fit.is_fitted and 0 <= fit.fast_share <= 1
    fit, times = response(machine(**STEAM)), np.linspace(0, 10, 101)
    exact = signal.lsim(tuple(STEAM.values()), times, times)[1]
    lead_lag = [fit.fast_share * fit.governor_time_s, 1], [fit.governor_time_s, 1]
    assert signal.lsim(lead_lag, times, times)[1] == pytest.approx(exact, abs=0.06)
    for method, is_said in (("bernstein", True), ("auto", False)):
        said = problem(machine(**STEAM), step(5) | {"solve.method": method}).assumptions
        assert any("fitted lead-lag" in sentence for sentence in said) == is_said


def unit_data(folder, text):
    (folder / "units.csv").write_text(text)
    return {"unit_data": folder / "units.csv"}


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ("1 2 1,8 1,", "improper"),
        ("1,-8 1,", "unstable"),
        ("1,1 0 1,", "unstable"),
        ("1,8 0,", "integrates"),
        ("1 0,8 1,", "no steady gain"),
        ("20,8 1,0.04", "Divide the numerator by 20"),
        ("-1,8 1,", "Divide the numerator by -1"),
        ("1,,", "needs governor_numerator and governor_denominator"),
        ("1,8s+1,", "highest power of s first"),
        ("1,nan 1,", "finite"),
    ],
)
def test_a_bad_block_is_refused_at_its_cell(tmp_path, cells, said):
    table = unit_data(tmp_path, f"unit,governor_numerator,governor_denominator,droop_pu\nG,{cells}")
    with pytest.raises(freqloop.InputError, match=f"row 2, column [BC].*{said}"):
        freqloop.load(machine(), table)


def test_unit_data_replaces_the_governor_and_convert_keeps_it(tmp_path):
    reheat = machine(governor="reheat", governor_time_s=8, hp_fraction=0.3)
    text = "unit;governor_numerator;governor_denominator\nG;-5 4 1;10 20,5 1\n"
    written = freqloop.convert(reheat, tmp_path / "out", unit_data(tmp_path, text))
    assert response(written) == response(machine(**HYDRO))
    back = unit_data(tmp_path, "unit,governor_time_s,hp_fraction\nG,8,0.3\n")
    assert response(written, back) == response(reheat)


def test_a_comma_that_may_be_a_decimal_mark_is_refused(tmp_path):
    table = unit_data(tmp_path, "unit;governor_numerator;governor_denominator\nG;20;8,1\n")
    with pytest.raises(freqloop.InputError, match="one number or two"):
        freqloop.load(machine(), table)
