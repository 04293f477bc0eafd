import base64
import csv
import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import krylov
import lowprec
from experiments.report.summary import notes, summary
from experiments.report.verdicts import Criterion, Judgement
from krylov._sweep.about import About
from krylov._sweep.findings import Findings
from tests.support import DATA

GRID = "sweep --problems spectra --methods fcmrh fgmres --maxiter 6 --exponent-bits 4-5"
GRID += " --significand-bits 2-8"


def judged(errors, margin=0.1, judge="best", **columns):
    formats = [lowprec.get_format(name) for name in errors]
    table = pd.DataFrame(
        {
            "format": list(errors),
            "exponent_bits": [format.exponent_bits for format in formats],
            "significand_bits": [format.precision - 1 for format in formats],
            "best_error": list(errors.values()),
        }
    ).assign(problem="p", method="m", rounding="nearest", accumulate="none", measure="error")
    table = table.assign(**{"status": "maxiter", "iterations": 5, "seed": 0} | columns)
    table["bits"] = [format.bits for format in formats]
    return Judgement(Findings(table, About(), [], None), Criterion(margin, judge))


def test_the_margin_decides_the_recommendation():
    errors = {"fp64": 0.2, "fp16": 0.21, "e4m5": 0.219, "q43": 1}
    failure = {"status": ["maxiter"] * 3 + ["overflow"], "first_overflow": "norm"}
    rows = [summary(judged(errors, margin, **failure))[1][0] for margin in (0.1, 0.06, 0)]
    assert [row[4] for row in rows] == ["e4m5", "fp16", "fp64"]
    assert rows[0][-1] == "q43: overflow in norm"


def test_a_pass_below_a_miss_is_luck():
    errors = {
        "fp64": 1,
        "e5m3": 1,
        "e5m5": 2,
        "e6m3": 1,
        "e6m5": 1,
        "e4m6": 1,
        "e5m6": 1,
        "e3m9": 2,
    }
    (verdict,) = judged({name: error / 10 for name, error in errors.items()}).verdicts
    # e5m5 is wider than e5m3 in both fields, but not than e6m3. e3m9 is wider than none.
    assert (verdict.recommended, verdict.lucky) == ("e6m3", ["e5m3"])


def test_judging_by_the_last_error():
    errors = {"fp64": 0.2, "fp32": 0.2, "fp16": 0.2}
    for judge, expected in (("best", "fp16"), ("last", "fp32")):
        judgement = judged(errors, judge=judge, last_error=[0.3, 0.3, 0.5])
        assert judgement.verdicts[0].recommended == expected


def test_what_is_no_answer_never_passes():
    errors = {"fp64": 0.95, "fp32": 0.95, "fp16": 1.0}
    assert judged(errors, iterations=[5, 5, 0]).verdicts[0].recommended == "fp32"
    assert judged({"fp16": 0.1}).verdicts[0].recommended is None
    diverged = judged({"fp64": 30.0, "fp16": 2.0})
    assert diverged.verdicts[0].recommended is None
    assert "no better than x = 0" in next(notes(diverged))


def test_a_stall_is_a_failure():
    judgement = judged({"fp64": 0.2, "fp16": 0.2}, status=["converged", "stalled"])
    assert summary(judgement)[1][0][-1] == "fp16: stalled after step 5"


def parsed(path):
    """Return a page's tags, its texts, and the texts of each image by its description."""
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(Path(path).read_text("utf-8"))
    assert not any("href" in attributes for _, attributes in tags)
    images = {}
    for attributes in (attributes for _, attributes in tags if "src" in attributes):
        kind, _, content = attributes["src"].partition(",")
        assert kind == "data:image/svg+xml;base64"
        svg = ElementTree.fromstring(base64.b64decode(content))
        images[attributes["alt"]] = [text for text in svg.itertext() if text.strip()]
    return tags, texts, images


def test_the_page_shows_each_recommended_format(run):
    out = run(GRID)[1]
    tags, _, images = parsed("sweep.html")
    table = krylov.read_sweep("sweep.db").set_index(["method", "format"])
    for method in ("fcmrh", "fgmres"):
        name = re.search(rf"{method} +error +\S+ +(\S+)", out)[1]
        assert {"fp64", f"{name} (recommended)"} <= set(images[f"histories of {method}"])
        titles = {f"{f}: {table.best_error[method, f]:.3g}" for f in ("fp64", name)}
        assert titles <= set(images[f"reconstructions of {method}"])
    cells = [attributes["title"] for _, attributes in tags if "title" in attributes]
    assert (len(cells), cells.count("q43: misses")) == (2 * 14, 2)


def test_names_stay_text_in_the_page_and_the_spreadsheet(run):
    name, p = '=1+1</td><script>alert("$x^$")</script>\x01!', krylov.problems.spectra()
    mine, shown = lowprec.Format(9, 15, name=name), name.replace("\x01", " ")
    problem = krylov.Problem(p.A, p.b, name=name)
    krylov.sweep(problem, "cmrh", ["fp64", mine], maxiter=3, store="s.db")
    assert run("report s.db --csv s.csv --margin 9")[0] == 0
    with open("s.csv", newline="") as file:
        assert [row["problem"] for row in csv.DictReader(file)] == [f"'{shown}"] * 2
    tags, texts, images = parsed("s.html")
    assert shown in texts
    assert [tag for tag, _ in tags].count("script") == 1
    assert f"{shown} (recommended)" in images["histories of cmrh"]


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_of_the_store_has_a_report(run, version):
    status, out = run("report --html old.html", DATA / f"sweep-v{version}.db")
    assert (status, "q43: overflow in norm" in out) == (0, True)
    assert ("reconstructions of cmrh" in parsed("old.html")[2]) == (version > 1)


PROBE = """<script>
const shown = () => [...document.querySelectorAll("#runs tbody tr")].filter(r => r.offsetHeight);
const column = title => shown().map(r => r.querySelector(`[data-title="${title}"]`));
const report = { width: document.documentElement.scrollWidth, window: innerWidth };
report.right = Math.max(...column("cause").map(cell => cell.getBoundingClientRect().right));
const buttons = [...document.querySelectorAll("#runs button")];
const button = buttons.find(b => b.innerText == "best error");
report.orders = [1, 2].map(() => (button.click(), column("best error").map(c => +c.dataset.value)));
filter.value = "E4M3";
filter.dispatchEvent(new Event("input"));
report.found = [column("format").map(c => c.innerText), document.querySelector("output").value];
document.body.textContent = JSON.stringify(report);
</script>"""


@pytest.mark.exhaustive
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_in_a_browser(run, tmp_path):
    run(GRID)
    Path("probe.html").write_text(Path("sweep.html").read_text("utf-8") + PROBE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # it does not start as root otherwise
    errors = sorted(krylov.read_sweep("sweep.db").best_error)
    for width in (1280, 500):
        line = ["chromium", *flags.split(), f"--window-size={width},900"]
        line += [f"--user-data-dir={tmp_path / str(width)}", (tmp_path / "probe.html").as_uri()]
        dom = subprocess.run(line, capture_output=True, text=True, timeout=120).stdout
        report = json.loads(unescape(re.search(r"<body>(\{.*\})", dom)[1]))
        assert max(report["width"], report["right"]) <= report["window"] <= width
        assert report["orders"] == [errors, errors[::-1]]
        assert report["found"] == [["q43", "q43"], "2 of 30 runs"]
