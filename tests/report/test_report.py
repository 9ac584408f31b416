"""The page in a real browser, and the figures outside it."""

import base64
import html
import io
import itertools
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from builders import MIDDAY, case, solve, step, unit
from matplotlib.image import imread

import freqloop
from freqloop.report.pages.result import render

HOSTILE = "<script>document.title='broken'</script>"
DRIVER = """<!doctype html><iframe src="report.html"></iframe><pre id="found"></pre><script>
const frame = document.querySelector("iframe"), saved = {}, faults = [];
frame.onload = async () => {
  const page = frame.contentWindow;
  page.addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
  page.addEventListener("error", (event) => faults.push(event.message));
  for (const button of page.document.querySelectorAll("#commitment button:not([hidden])")) {
    await new Promise((done) => {
      const links = page.HTMLAnchorElement.prototype;
      links.click = function () { done(saved[this.download] = this.href); };
      button.click();
    });
  }
  const loaded = page.performance.getEntriesByType("resource").map((entry) => entry.name);
  const { title, body } = page.document;
  found.textContent = JSON.stringify({ saved, faults, loaded, title, text: body.textContent });
};
</script>"""


@pytest.fixture(scope="module")
def secured():
    return freqloop.solve("three-area", overrides=MIDDAY | {"solve.baseline": True})


def test_the_page_leads_with_the_verdict_what_binds_and_its_price(secured):
    page = render(secured)
    marks = [
        "Secure</strong> (machine-level model).",
        "What binds",
        "What security costs",
        "<svg",
        "Assumptions",
    ]
    assert sorted(marks, key=page.index) == marks
    plain = freqloop.solve("three-area", method="none", overrides=MIDDAY)
    assert f"Security adds {secured.cost - plain.cost:,.0f} (" in page
    assert "breaks its limit in period" in render(plain)


def test_without_a_baseline_the_price_of_security_is_only_bounded(secured):
    bounded = freqloop.summary(freqloop.solve("three-area", overrides=MIDDAY))["baseline"]
    assert bounded["bound"] <= freqloop.summary(secured)["baseline"]["cost"] <= secured.cost


def test_a_browser_loads_nothing_keeps_names_as_text_and_exports_figures(tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    solve(case([50, 60], unit(HOSTILE, 100), name=HOSTILE), step(1), out=tmp_path)
    (tmp_path / "driver.html").write_text(DRIVER)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), "--virtual-time-budget=20000"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "driver.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.S)[1]))
    assert (found["faults"], found["loaded"]) == ([], [])
    assert found["title"].startswith(f"{HOSTILE}: secure (")
    assert HOSTILE in found["text"]
    assert "%3Csvg" in found["saved"]["commitment.svg"]
    pixels = imread(io.BytesIO(base64.b64decode(found["saved"]["commitment.png"].split(",")[1])))
    assert pixels.shape[1] > 2000
    assert pixels[..., :3].min() < 0.5


def test_figures_show_in_a_notebook_and_save_as_files(secured, tmp_path):
    assert freqloop.plot(secured, "commitment")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(freqloop.InputError, match="Did you mean 'metrics'"):
        freqloop.plot(secured, "metric")
    few = secured[["dispatch_mw", "load_mw", "probability"]]
    for _ in range(2):
        files = freqloop.save_figures(few, tmp_path)
    assert [path.name for path in files] == ["dispatch.svg", "dispatch.png"]
    assert ElementTree.parse(files[0]).getroot().tag.endswith("svg")
    files[1].write_text("mine")
    with pytest.raises(freqloop.InputError, match="not a figure that freqloop wrote"):
        freqloop.save_figures(few, tmp_path)
    assert files[1].read_text() == "mine"


def test_a_large_fleet_keeps_its_labels_apart():
    fleet = [unit(f"unit {i}", 10, 10 + i, no_load_cost_per_h=1) for i in range(600)]
    figure = freqloop.plot(solve(case([3000, 3500], *fleet), gap=0.01), "commitment")
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
    assert "of 600 units run" in figure.axes[0].get_title("left")
