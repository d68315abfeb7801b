"""Reports as a browser lays them out: on a desk, on a telephone and on paper."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import eventkit
from reported import DAY, DESK, HOSTILE

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]  # fmt: skip
WIDTHS = {"wide": 1100, "narrow": 360, "printed": 672}
"""In pixels. The last is that of A4 paper within its margins."""
MEASURING = """<script>onload = () => {
    const found = {};
    for (const frame of document.querySelectorAll("iframe")) {
        const page = frame.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
        found[frame.name] = {
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            pictures: all("img").map((each) => each.naturalWidth && each.width),
            padding: Math.min(...all("td").map((each) => parseFloat(getComputedStyle(each).paddingLeft))),
            fetched: frame.contentWindow.performance.getEntriesByType("resource").length + all("script").length,
            text: page.body.innerText.slice(0, 200),
        };
    }
    document.body.textContent = JSON.stringify(found);
}</script>"""


def laid_out(frames, folder):
    """What the browser measures of each page, which is given by name with its width."""
    tags = [
        f'<iframe name="{name}" width="{width}" srcdoc="{html.escape(page)}"></iframe>'
        for name, (page, width) in frames.items()
    ]
    path = folder / "frames.html"
    path.write_text(f'<!DOCTYPE html><meta charset="utf-8">{MEASURING}<body>{"".join(tags)}', encoding="utf-8")
    command = [BROWSER, *FLAGS, f"--user-data-dir={folder / 'profile'}", "--dump-dom", path.as_uri()]
    dumped = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dumped, re.DOTALL)[1]))


@pytest.mark.skipif(BROWSER is None, reason="there is no Chromium")
def test_nothing_overflows_or_is_fetched_and_every_picture_shows(write, tmp_path):
    desk = eventkit.load(write(DESK))
    results = {
        "steady": eventkit.solve(desk),
        "comparison": eventkit.solve(desk, only=[HOSTILE, "desk.wait"], versus=["agents=2, lam=0.123456789"]),
        "optimum": eventkit.optimize(desk, "agents", {"agents": "1..2"}, require=["desk.loss <= 0.03"], jobs=1),
        "timetable": eventkit.solve(eventkit.load(write(DAY, "day.toml")), only=[HOSTILE, "desk.mean"]),
    }
    frames = {"notebook": (results["steady"]._repr_html_(), WIDTHS["wide"])}
    for name, result in results.items():
        result.save_report(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        printed = page.replace("@media print", "@media all")
        frames |= {f"{name}, {how}": (printed if how == "printed" else page, WIDTHS[how]) for how in WIDTHS}
    found = laid_out(frames, tmp_path)
    assert found.keys() == frames.keys()
    for name, each in found.items():
        assert each["overflow"] == each["fetched"] == 0 and each["padding"] > 4, name
        assert each["text"].startswith(HOSTILE), name
        assert name == "notebook" or min(each["pictures"]) > 250, name
