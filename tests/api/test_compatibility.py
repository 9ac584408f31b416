"""Programs that extend release 0.1, written with its import paths and attribute names."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from builders import MIDDAY

import freqloop
from freqloop.grid.problem import Problem
from freqloop.uc.proposal import Proposal

NOON = MIDDAY | {"horizon.first_period": 12, "horizon.periods": 1}
PATHS = {
    "coupling.methods": "METHODS FAMILIES",
    "coupling.exposures": "APPROXIMATIONS",
    "coupling.loop": "cut_until_secure",
    "coupling.search": "Candidate Search",
    "dynamics.couplings": "Coupling Coupled COUPLINGS",
    "dynamics.engine": "Engine ReducedEngine ROCOF NADIR SETTLING",
    "dynamics.engines": "ENGINES make_engine",
    "dynamics.swing": "Approximation Swing",
    "dynamics.trials": "Trials trials_of",
    "formats.andes_governors": "GOVERNORS",
    "formats.cases": "FORMATS",
    "grid.approximation": "EMBEDDED_METHODS",
    "grid.case": "Case",
    "grid.defaults": "_complete Response",
    "grid.units": "Unit ThermalUnit RenewableUnit",
    "report.page": "PLOTS",
    "uc.exposure": "Exposure Rows",
    "uc.rows": "Row",
}


@pytest.fixture(autouse=True)
def present_names_only():
    """The former attributes go again, or they would hide their use in any later test."""
    kept = {kind: set(vars(kind)) for kind in (Problem, Proposal)}
    yield
    for kind, names in kept.items():
        for name in set(vars(kind)) - names:
            if isinstance(vars(kind)[name], property):
                delattr(kind, name)


def test_every_released_path_imports_in_a_fresh_process():
    lines = ["import sys, freqloop", "assert 'numpy' not in sys.modules"]
    for module, names in PATHS.items():
        lines.append(f"import freqloop.{module}")
        lines += [f"from freqloop.{module} import {name}" for name in names.split()]
        lines += [f"assert freqloop.{module}.{name} is {name}" for name in names.split()]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)


def test_a_cut_family(monkeypatch):
    from functools import partial

    from freqloop.coupling.loop import cut_until_secure
    from freqloop.coupling.methods import METHODS
    from freqloop.uc.rows import Row

    def one_more_unit(engine, candidate):
        problem, online = engine.problem, candidate.proposal.schedule.online
        thermal = 1.0 * (np.arange(len(problem.units)) < len(problem.case.thermal))
        failing = [t for t in range(problem.periods) if candidate.assessment.insecure[t]]
        return [Row(t, online[t] @ thermal + 1, thermal) for t in failing]

    monkeypatch.setitem(METHODS, "more", partial(cut_until_secure, family=one_more_unit))
    result = freqloop.solve("three-area", method="more", overrides=NOON)
    assert (result.status, result.iterations > 1) == ("secure", True)


def test_an_engine(monkeypatch):
    from freqloop.dynamics.engine import Engine
    from freqloop.dynamics.engines import ENGINES

    class Rigid(Engine):
        """RoCoF at the first instant, and nothing else."""

        def metrics(self, trials, until_s=None):
            found = np.zeros((len(trials), len(self.problem.areas), 3))
            loss_mw = self.plant.loss_mw(trials).sum(axis=1)
            found[..., 0] = (loss_mw / (trials.online @ self.plant.inertia))[:, None]
            return found

        def trajectories(self, trials, time_s):
            return -self.metrics(trials)[..., :1] * time_s

    monkeypatch.setitem(ENGINES, "rigid", Rigid)
    result = freqloop.solve("three-area", method="none", engine="rigid", overrides=NOON)
    assert result.rocof_hz_per_s.min() > 0.1 and result.nadir_hz.max() == 0


def test_a_coupling(monkeypatch):
    from freqloop.dynamics.couplings import COUPLINGS, Coupling

    class Ties(Coupling):
        def couple(self, online, loss_mw, tripped_mw):
            stiffness = self.problem.network.laplacian(self.problem.bus_area)
            return self._by_own_area(stiffness, loss_mw, tripped_mw)

    def rocof(coupling):
        settings = NOON | {"dynamics.coupling": coupling}
        return freqloop.solve("three-area", method="none", overrides=settings).rocof_hz_per_s.values

    monkeypatch.setitem(COUPLINGS, "network_areas", Ties)
    assert rocof("network_areas") == pytest.approx(rocof("tie_lines"))


def test_a_governor(monkeypatch):
    from freqloop.grid import defaults

    def nadir():
        return freqloop.solve("three-area", method="none", overrides=NOON).nadir_hz.max()

    def sluggish(unit, with_reactance):
        response, assumed = original(unit, with_reactance)
        return replace(response, governor_time_s=20.0, fast_share=0.0), assumed

    before, original = nadir(), defaults._complete
    monkeypatch.setattr(defaults, "_complete", sluggish)
    assert nadir() > 1.5 * before


def test_a_figure(monkeypatch):
    from freqloop.report.page import PLOTS

    monkeypatch.setitem(PLOTS, "mine", next(iter(PLOTS.values())))
    assert "mine" in freqloop.plot_names(freqloop.solve("three-area", overrides=NOON))
