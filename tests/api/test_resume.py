"""A run that is stopped goes on from its checkpoint."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from builders import MIDDAY, case, problem, unit
from stormy import windy

import freqloop
from freqloop.formats.results.checkpoints import Checkpoint
from freqloop.formats.results.resuming import checkpoint_of
from freqloop.uc.formulation.frequency.choices import choice_among
from freqloop.uc.master import Master
from freqloop.uc.solvers.highs import Highs
from freqloop.uc.solvers.journal import keeping

STORED = Path(__file__).parents[1] / "stored" / "checkpoint-v1"


def stop_after(count):
    def progress(step):
        seen.append(step)
        if len(seen) == count:
            raise KeyboardInterrupt

    seen = []
    return progress


def stopped(source, count, **settings):
    with pytest.raises(KeyboardInterrupt):
        freqloop.solve(source, progress=stop_after(count), **settings)


@pytest.fixture
def solves(monkeypatch):
    """Counts the calls of the solver."""
    calls, solve = [], Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda *given: calls.append(1) or solve(*given))
    return calls


@pytest.mark.slow
def test_a_killed_solve_resumes_to_the_same_cost(tmp_path, solves):
    settings = {"method": "inertia", "overrides": MIDDAY}
    whole = freqloop.solve("three-area", **settings)
    needed = len(solves)
    command = [sys.executable, "-m", "freqloop", "solve", "three-area", "--method", "inertia"]
    command += ["--out", tmp_path, *(f"--set={key}={value}" for key, value in MIDDAY.items())]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        while len(list(tmp_path.glob("checkpoint/*.npz"))) < 5:
            assert run.poll() is None
            time.sleep(0.005)
        run.kill()
    assert not (tmp_path / "summary.json").exists()

    solves.clear()
    resumed = freqloop.solve("three-area", out=tmp_path, resume=True, **settings)
    assert resumed.status == "secure"
    assert resumed.cost == pytest.approx(whole.cost, rel=0.001)
    assert len(solves) < needed
    assert not (tmp_path / "checkpoint").exists()


def test_hedging_resumes_with_its_planes_and_its_bound(tmp_path):
    stormy = windy(0, stochastic__algorithm="hedging")
    whole = freqloop.solve(stormy, jobs=1)
    stopped(stormy, 7, jobs=1, out=tmp_path)
    resumed = freqloop.solve(stormy, jobs=1, out=tmp_path, resume=True)
    assert resumed.cost == pytest.approx(whole.cost, rel=0.001)
    assert resumed.step_lower_bound[0] >= whole.step_lower_bound[6] > whole.step_lower_bound[0]


def test_a_changed_input_is_refused_and_the_checkpoint_kept(example, tmp_path):
    settings = {"method": "inertia", "out": tmp_path / "out"}
    stopped(example, 1, overrides=MIDDAY, **settings)
    before = sorted(tmp_path.glob("out/checkpoint/*"))
    with pytest.raises(freqloop.InputError, match=r"has changed .*\(limits.nadir_hz\)"):
        freqloop.solve(example, resume=True, overrides=MIDDAY | {"limits.nadir_hz": 2}, **settings)
    table = example / "load.csv"
    table.write_text(table.read_text().rstrip() + "5\n")
    with pytest.raises(freqloop.InputError, match=r"has changed .*\(the case\)"):
        freqloop.solve(example, resume=True, overrides=MIDDAY, **settings)
    assert sorted(tmp_path.glob("out/checkpoint/*")) == before


def test_resuming_needs_a_checkpoint_and_a_foreign_folder_is_left_alone(tmp_path):
    with pytest.raises(freqloop.InputError, match="there is no checkpoint"):
        freqloop.solve("three-area", out=tmp_path, resume=True)
    (tmp_path / "checkpoint").mkdir()
    (tmp_path / "checkpoint/thesis.txt").write_text("mine")
    with pytest.raises(freqloop.InputError, match="is not a checkpoint"):
        freqloop.solve("three-area", out=tmp_path)
    assert (tmp_path / "checkpoint/thesis.txt").read_text() == "mine"


def test_a_damaged_entry_is_solved_again(tmp_path):
    settings = {"method": "inertia", "overrides": MIDDAY, "out": tmp_path}
    stopped("three-area", 2, **settings)
    for entry in sorted(tmp_path.glob("checkpoint/*.npz"))[::2]:
        entry.write_bytes(entry.read_bytes()[:200])
    assert freqloop.solve("three-area", resume=True, **settings).status == "secure"


def test_a_version_1_checkpoint_opens_whole_and_resumes(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    folder = tmp_path / "checkpoint"
    question = json.loads((folder / "checkpoint.json").read_text())["question"]
    checkpoint = Checkpoint(folder, question, resume=True)
    entries = [checkpoint.get(path.stem) for path in folder.glob("*.npz")]
    assert entries
    assert all(np.isfinite(entry["values"]).all() for entry in entries)
    study = STORED.with_name("v1") / "study.toml"
    resumed = freqloop.solve(study, out=tmp_path, resume=True)
    assert resumed.cost == pytest.approx(freqloop.solve(study).cost, rel=0.001)


def test_an_enumeration_is_replayed_only_for_the_same_commitments_and_validity(tmp_path, solves):
    day = problem(case((50,), unit("Cheap", 100, 10), unit("Dear", 100, 30)))

    def bound(allowed, valid=True, resume=True):
        with keeping(Checkpoint(tmp_path, {}, resume)):
            master = Master(day)
            master.add_block(choice_among(master.model, 0, np.array([allowed])), valid)
            master.propose()
        return master.lower_bound

    assert bound([False, True], resume=False) == pytest.approx(1500)
    solves.clear()
    assert (bound([False, True]), solves) == (pytest.approx(1500), [])
    assert bound([True, False]) == pytest.approx(500)
    assert bound([False, True], valid=False) == -np.inf


def test_a_checkpoint_of_one_rotor_per_area_leaves_no_verdict_or_bound(tmp_path):
    """It holds a whole search of `three-area` at noon, where `network` had one rotor per area."""
    shutil.copytree(STORED.with_name("checkpoint-v1-areas"), tmp_path, dirs_exist_ok=True)
    noon = {"horizon.first_period": 12, "horizon.periods": 2}
    bounds = [np.load(path)["figures"][1] for path in tmp_path.glob("checkpoint/*.npz")]
    fresh = freqloop.solve("three-area", overrides=noon)
    resumed = freqloop.solve("three-area", overrides=noon, out=tmp_path, resume=True)
    assert (resumed.status, resumed.judge) == ("secure", "machine-level model")
    assert (resumed.cost, resumed.lower_bound) == pytest.approx((fresh.cost, fresh.lower_bound))
    assert resumed.lower_bound != pytest.approx(max(bounds), rel=0.001)


@pytest.mark.parametrize(
    ("source", "stored"),
    [
        (
            "studies/rts-gmlc-day.toml",
            "44cc3a61731f2e3ef8c664f3e5478419abaa36773110cd539a58b2b13d38db23",
        ),
        ("faults/raw-clean/study.toml", "0" * 64),
        (
            "data/matpower/pglib_opf_case30_ieee.m",
            "762b9a3e33f80a24cb29d8fc2bcd6566b29147a5789cea04bfe550e3964d11b2",
        ),
    ],
)
def test_version_1_knows_a_case_whose_ac_data_it_left_unread(shared, tmp_path, source, stored):
    def resume(version):
        index = {"format": "freqloop-checkpoint", "format_version": version}
        index["question"] = {"the case": stored}
        (tmp_path / "checkpoint/checkpoint.json").write_text(json.dumps(index))
        checkpoint_of(day, tmp_path, resume=True)

    day = problem(shared / source)
    (tmp_path / "checkpoint").mkdir()
    resume(1)
    with pytest.raises(freqloop.InputError, match=r"has changed .*\(the case\)"):
        resume(2)
