"""The sweep of docs/services.md, on two of its hours."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

PAGE = Path(__file__).resolve().parents[2] / "docs/services.md"


def test_fast_response_replaces_two_engines(run):
    command = re.search(r"^freqloop (compare .*)", PAGE.read_text(encoding="utf-8"), re.M)[1]
    shorter = shlex.split(command.replace("0,2,4,6", "0,4") + " --set horizon.periods=2 --jobs 1")
    done = run(*shorter, "--out", "sweep")
    table = pd.read_csv("sweep/comparison.csv")
    assert table.status.tolist() == ["secure"] * 2
    assert table.units_online.tolist() == [4, 2]
    assert table.service_mw.tolist() == pytest.approx([0, 3.3], abs=0.1)
    assert table.service_cost.tolist() == pytest.approx(2 * 15 * table.service_mw)
    assert table.cost.is_monotonic_decreasing
    assert "Services MW" in done.stdout
