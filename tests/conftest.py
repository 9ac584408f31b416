import gc
import os
import runpy
import subprocess
import sys
from contextvars import copy_context
from pathlib import Path

import pandas as pd
import pytest
from builders import metrics, problem
from hypothesis import HealthCheck, settings
from matplotlib.layout_engine import ConstrainedLayoutEngine

import freqloop
from freqloop.cli.main import main
from freqloop.formats.psse.andes_system import generated_code

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# With ANDES, PyPSA and Pyomo in one process, each full collection walks millions of objects.
gc.set_threshold(100_000, 50, 100)

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def compiled_once():
    """Two parallel workers share out what is compiled to disk, or each would compile it all."""
    coupling = {"gw0": "network", "gw1": "network_areas"}.get(os.getenv("PYTEST_XDIST_WORKER"))
    if coupling:
        metrics(problem("three-area", {"horizon.periods": 1, "dynamics.coupling": coupling}))
    if coupling == "network_areas":
        generated_code()


@pytest.fixture(autouse=True)
def figures_laid_out_only_where_tested(request, monkeypatch):
    """Placing the axes takes over half of the time of a report, which many tests write."""
    if request.path.parent.name != "report":
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and studies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data, which holds the public data, is absent")
    return SHARED


@pytest.fixture(scope="session")
def ieee39(shared):
    return freqloop.load(shared / "studies/ieee39.toml")


@pytest.fixture
def example(tmp_path):
    """An editable copy of the three-area example."""
    return freqloop.write_example("three-area", tmp_path / "example").parent


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command line in a scratch folder, in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FREQLOOP_DEBUG", "1")

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["freqloop", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            copy_context().run(main)
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """Runs the shortened study of a paper, and gives its tables by name."""

    def paper(name):
        folder = Path(__file__).resolve().parents[1] / "benchmarks" / "papers"
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setattr(sys, "argv", ["papers", name, "--short", "--out", str(tmp_path)])
        runpy.run_path(str(folder / "__main__.py"), run_name="__main__")
        assert any(tmp_path.glob("*.png"))
        return {path.stem: pd.read_csv(path, index_col=0) for path in tmp_path.glob("*.csv")}

    return paper
