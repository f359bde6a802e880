"""The HTML report: what it holds, where it goes, and how a browser shows it."""

import base64
import html
import os
import re
import shutil
from pathlib import Path

import pytest
from presented import CUT, DAYS, QUICK, day, frame, result, shifted, steady

import seqcop
from seqcop.cli._main import run_command
from seqcop.core import _files
from seqcop.report._page import _Picture, _picture
from seqcop.report.charts._pooled import matrix_charts

NAMES = ["<script>alert(1)</script>", r'"><img src=x> {{ 7*7 }} $\notlatex$ 雨']


def text_of(page, tag):
    return [html.unescape(text) for text in re.findall(f"<{tag}>(.*?)</{tag}>", page, re.DOTALL)]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    x = frame(names=NAMES)
    x.attrs["seqcop_notes"] = ["read <b>this</b>"]
    path = tmp_path_factory.mktemp("page") / "report.html"
    return seqcop.analyze(x, rng=0).seqcop.report(path)


def test_the_verdict_comes_first_and_the_settings_last(awkward):
    page = awkward.read_text(encoding="utf-8")
    assert text_of(page, "h1") == ["The dependence between {} and {} changed once".format(*NAMES)]
    assert text_of(page, "h2") == [
        "The dependence over time",
        "The ranks in each regime",
        "Where the copula moved",
        "The data",
        "Notes on the data",
        "How it was analysed",
        "Settings",
    ]
    assert text_of(page, "span") == ["160 rows, 2020-01-01 to 2020-06-08"]
    assert "Note: read <b>this</b>" in text_of(page, "p")
    assert "seqcop.stability_test(shocks" in text_of(page, "pre")[0]


def test_the_page_needs_no_other_file(awkward):
    page = awkward.read_text(encoding="utf-8")
    assert {link[:5] for link in re.findall(r'(?:src|srcset|href)="([^"#]+)', page)} == {"data:"}
    assert not re.search(r"<script|<img src=x|url\(|@import", page)


@pytest.mark.parametrize(
    ("name", "tone", "heading"),
    [
        ("steady map", "none", "Cell by cell"),
        ("stations", "found", "Station by station"),
        ("analysis of pairs", "found", "Which pairs changed"),
    ],
)
def test_maps_and_pairs(name, tone, heading, tmp_path):
    page = result(name).seqcop.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert result(name).seqcop.summary().startswith(text_of(page, "h1")[0])
    assert f'<header class="{tone}">' in page
    assert heading in text_of(page, "h2")


def test_dates_pvalues_and_intervals_in_a_table_are_kept_in_one_piece(awkward):
    (body,) = text_of(awkward.read_text(encoding="utf-8"), "tbody")
    assert "<time>2020-01-01</time>" in body
    assert "<i>p < 0.001</i>" in body
    assert re.search(r"<i>\(0\.\d\d to 0\.\d\d\)</i>", body)


def test_a_picture_holds_the_labels_of_a_square_panel():
    x = frame(names=["precipitation", "evaporation", "temperature"])
    chart, panels = matrix_charts(seqcop.analyze(x, rng=0).isel(segment=[0]))[0], []
    watched = chart._replace(draw=lambda panel: (panels.append(panel), chart.draw(panel)))
    picture = _picture(watched, *chart.size)
    drawing = base64.b64decode(picture.source.partition(",")[2]).decode()
    points = float(re.search(r'viewBox="0 0 ([\d.]+)', drawing)[1])
    assert points / 72 > panels[0].figure.get_tightbbox().width > chart.size[0]
    assert picture.width <= round(96 * chart.size[0])


def test_a_monitor_is_explained_without_what_it_keeps_for_itself(tmp_path):
    watch = seqcop.monitor(frame(), start=DAYS[CUT], horizon=200, prepare=None, **QUICK)
    page = watch.seqcop.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert text_of(page, "h1")[0].startswith(f"Alarm at <time>{day(watch['alarm'])}</time>: the")
    assert text_of(page, "h2")[0] == "The watch"
    assert {"horizon", "layout"} & set(text_of(page, "dt")) == {"horizon"}


@pytest.mark.parametrize(("x", "warned"), [(shifted, True), (steady, False)])
def test_the_commands_report_opens_with_a_change_of_a_margin(x, warned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("seqcop.report._page._picture", lambda *_: _Picture("", 1, 1))  # slow
    x().to_csv("x.csv")
    assert not run_command(
        ["changepoint", "x.csv", "--seed", "0", "--resamples", "199", "--report", "r.html"]
    )
    (header,) = text_of(
        (tmp_path / "r.html").read_text(encoding="utf-8").replace("<header ", "<header>"), "header"
    )
    assert ("A margin's own distribution changed" in header) == warned


def test_a_failure_spares_an_older_report(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("older")
    with pytest.raises(ValueError, match="level"):
        result("steady").seqcop.report(path, level=5)
    with pytest.raises(ValueError, match="must end in one of html"):
        result("steady").seqcop.report(tmp_path / "data.csv")
    assert [found.read_text() for found in tmp_path.iterdir()] == ["older"]


def test_a_report_waits_for_a_reader_as_it_must_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "_PAUSES", (0,))
    refusals = [PermissionError(13, "Access is denied")]

    def replace(draft, path):
        if refusals and draft.parent == tmp_path:
            raise refusals.pop()
        os.replace(draft, path)

    monkeypatch.setattr(Path, "replace", replace)
    path = result("steady").seqcop.report(tmp_path / "report.html")
    assert not refusals
    assert text_of(path.read_text(encoding="utf-8"), "title")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (program := next(found, None)) is None:
        pytest.skip("no browser is installed")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # where Chromium has no sandbox
    quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with playwright.sync_playwright() as driver:
        try:
            yield driver.chromium.launch(
                executable_path=program, chromium_sandbox=not is_root, args=quiet
            )
        except playwright.Error as error:
            pytest.skip(f"the browser does not start here: {error.message.splitlines()[0]}")


@pytest.mark.parametrize("width", [360, 1280])
def test_a_browser_shows_it_whole_and_offline(browser, awkward, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(awkward.as_uri())
    assert [url for url in asked if not url.startswith("data:")] == [awkward.as_uri()]
    assert not errors
    assert all(name in page.inner_text("h1") for name in NAMES)
    assert page.locator("script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width
    scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
    assert len(scales) == 6
    assert all(0.85 < scale < 1.05 for scale in scales)  # so their text can be read
