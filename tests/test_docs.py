"""The manual stays true to the code."""

import re
import runpy
import shlex
from collections import Counter
from pathlib import Path

import pytest
from typer.main import get_command

import freqloop
from freqloop.cli import options
from freqloop.cli.main import app
from freqloop.formats.study import parse_overrides

ROOT = Path(__file__).resolve().parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL, ROOT / "benchmarks/papers/README.md"]


def test_the_reference_is_current():
    module = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert module["PAGE"].read_text(encoding="utf-8") == module["page"]()


def anchors_of(page):
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8").lower(), re.M)
    names = Counter(re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings)
    return {f"{name}-{k}" if k else name for name, count in names.items() for k in range(count)}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            if not target.is_file() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken


def test_the_readme_lists_every_page():
    rows = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert sorted(rows) == [page.name for page in MANUAL]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```({language})\n(.*?)^```", text, re.M | re.S)


def commands(block):
    """Each command's arguments, and the exit status that the manual gives for it."""
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("freqloop "):
            yield shlex.split(line, comments=True)[1:], int(line.endswith("# exits 1"))


def test_the_tutorials_run_as_written(run):
    for language, block in blocks(ROOT / "docs/tutorials.md", "sh|python"):
        if language == "python":
            exec(block, {})
        for arguments, status in commands(block):
            done = run(*arguments)
            assert done.returncode == status, (arguments, done.stdout, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_command_parses_and_every_example_loads_with_its_settings(page):
    for arguments, _ in (found for _, block in blocks(page, "sh") for found in commands(block)):
        command = get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        given = command.make_context("freqloop", arguments).params
        if given.get("source") in freqloop.list_examples():
            swept = {key: values[0] for key, values in map(options.swept, given.get("sweep") or ())}
            freqloop.load(given["source"], parse_overrides(given.get("overrides") or ()) | swept)
