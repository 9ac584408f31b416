"""The tree's layering, and that the wheel holds all of it."""

import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    "grid",
    "formats",
    "storms",
    "dynamics",
    "uc",
    "coupling",
    "validation",
    "report",
    "api",
    "cli",
]
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]


def module_of(path):
    """As a tuple that begins with its folder."""
    parts = path.relative_to(ROOT).with_suffix("").parts
    return parts[:-1] if parts[-1] == "__init__" else parts


FILES = {module_of(path): path for folder in LAYERS for path in (ROOT / folder).rglob("*.py")}


def imports_of(module):
    """Every module that it imports, in functions and for type checking too."""
    path = FILES[module]
    package = path.parent.relative_to(ROOT).parts
    package = package[1:] if package[0] == "api" else package
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(a.name.startswith("freqloop") for a in node.names), path
        if isinstance(node, ast.ImportFrom) and not node.level:
            assert not node.module.startswith("freqloop"), f"{path}: import relatively"
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] + tuple((node.module or "").split("."))
            for name in node.names:
                whole = (*filter(None, base), name.name)
                if whole[0] != "examples":
                    whole = whole if whole[0] in LAYERS else ("api", *whole)
                    yield whole if whole in FILES else whole[:-1]


IMPORTS = {module: set(imports_of(module)) for module in FILES if module[-1] != "__main__"}


def test_folders_import_only_from_the_layers_above():
    for module, imported in IMPORTS.items():
        assert imported <= set(FILES), f"{module} imports through a former path"
        assert {other[0] for other in imported} <= set(LAYERS[: LAYERS.index(module[0]) + 1]), (
            module
        )


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_no_folder_has_a_cycle(depth):
    """At each depth, a subfolder counts as one with all that is in it."""
    graph = defaultdict(set)
    for module, imported in IMPORTS.items():
        graph[module[:depth]] |= {other[:depth] for other in imported} - {module[:depth]}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph) > len(LAYERS)


def test_the_audit_imports_neither_the_milp_nor_the_simulators():
    audit = [module for module in IMPORTS if module[:2] == ("validation", "audit")]
    assert {other[0] for module in audit for other in IMPORTS[module]} == {"grid", "validation"}


def test_tests_mirror_the_folders():
    assert {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")} == set(LAYERS)


def test_the_wheel_holds_every_file(tmp_path):
    expected = set()
    for package, folder in PACKAGES.items():
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (tmp_path / folder).rglob("*") if path.is_file())
        prefix = package.replace(".", "/")
        expected |= {f"{prefix}/{path.relative_to(tmp_path / folder).as_posix()}" for path in files}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert expected <= set(wheel.namelist())
    assert {folder for folder in LAYERS if (ROOT / folder).is_dir()} <= set(PACKAGES.values())
