"""The report in a real browser, and the preview."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image

from contourvec import vectorize
from contourvec.layers import Layer, review_layer
from contourvec.review import report
from contourvec.review.preview import NO_HEIGHT, RAMP, draw_preview
from tests.browser import SETTLED, chromium
from training.generator import Style, make_sheet

MARKUP = "<img src=x onerror=alert(1)>$title & <!--<script>"
PLACES = [(40, 60), (250, 30), *[(200, 260)] * 450]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A real run's stages, with three level lines and many review points, and markup wherever a user's text goes."""
    scan = make_sheet(3, 300, Style(clutter=0)).save(tmp_path_factory.mktemp("report") / f"{MARKUP}.tif")
    lines = np.array([shapely.LineString([(0, row), (300, row)]) for row in (100.5, 150.5, 200.5)])
    fields = {"elev": np.array([100, 200, np.nan]), "note": np.array([None, f"</script>{MARKUP}", None])}
    layers = {
        "contours": Layer("contours", "LineString", lines, fields),
        "review": review_layer(np.array(PLACES, float), ["loose end", MARKUP, *["doubtful join"] * 450]),
    }
    return replace(vectorize(scan, kind="lines"), layers=layers, pixel_layers=layers)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report. Whatever the test then does, the page may log nothing and ask for nothing."""
    path = tmp_path / "report.html"

    def show(result):
        report.write_report(result, path)
        browser.open(path)
        return browser

    yield show
    assert not browser.heard("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
    asked = {event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {path.as_uri()}


def view(page):
    return tuple(map(int, re.findall(r"-?\d+", page.text("#view"))))


def middle_of_the_picture(page):
    x, y = map(int, page.middle("main"))
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)[y - 30 : y + 30, x - 30 : x + 30]


def holds(pixels, colour):
    return np.abs(pixels - np.array(colour)).max(axis=-1).min() < 70


def test_a_click_on_a_review_point_moves_the_view_there(show, result):
    page = show(result)
    assert view(page)[:2] == (150, 150)
    assert holds(middle_of_the_picture(page), RAMP[-1])
    page.click("#review button")
    assert view(page) == (*PLACES[0], 400)
    assert holds(middle_of_the_picture(page)[28:32, :12], (238, 0, 0))  # the left of its ring
    page.send("Input.dispatchKeyEvent", type="keyDown", key="n")
    assert view(page) == (*PLACES[1], 400)


def test_dragging_pans_and_the_wheel_zooms(show, result):
    page = show(result)
    (x, y), zoom = page.middle("main"), view(page)[2]
    page.drag((x, y), (x + zoom / 2, y))
    assert view(page) == (100, 150, zoom)
    page.send("Input.dispatchMouseEvent", type="mouseWheel", x=x, y=y, deltaX=0, deltaY=-300)
    page.value(SETTLED)
    assert view(page)[2] > 1.5 * zoom
    page.click("#fit")
    assert view(page) == (150, 150, zoom)


def test_each_stage_has_its_own_picture(show, result):
    page = show(result)
    page.click("#show-lines")
    pictures = {}
    for number in range(1, 5):
        page.click(f"#stages :nth-child({number})")
        pictures[page.text("#stages [aria-pressed=true]")] = middle_of_the_picture(page)
    assert list(pictures) == ["scan", "ink", "line layer", "skeleton"]
    assert np.ptp(pictures["scan"], axis=2).max() > 50
    assert 255 > pictures["skeleton"].mean() > pictures["line layer"].mean()


def test_a_user_s_text_stays_text_beside_the_counts_settings_and_times(show, result):
    page = show(result)
    assert page.text("h1") == page.text("title") == f"{MARKUP}.tif"
    assert MARKUP in page.text("#review :nth-child(2)")
    page.click("main")
    assert page.text("#feature") == f"elev: 200 · note: </script>{MARKUP}"
    assert page.value("document.images.length") == 0
    assert all(row in page.text("aside") for row in ("contours3", "review452", "methodwpta4", "thinning0."))


def test_a_large_sheet_is_reduced_and_its_long_list_grows_as_it_is_scrolled(show, result, monkeypatch):
    monkeypatch.setattr(report, "MAX_SIDE_PX", 120)
    page = show(result)
    assert page.value("[stage.image.width, ...stage.covers]") == [100, 300, 300]
    assert page.value("byId('review').children.length") == 200
    page.value(f"byId('review').scrollTop = 1e6; {SETTLED}")
    assert page.value("byId('review').children.length") == 400


def test_a_blank_sheet_has_a_report_and_a_preview(show):
    blank = vectorize(np.full((50, 80), 255, np.uint8), kind="lines")
    assert view(show(blank))[:2] == (40, 25)
    assert draw_preview(blank).size == (80, 50)


@pytest.mark.parametrize("step", [1, 2])
def test_the_preview_colours_lines_by_height_where_they_lie(result, step):
    pixels = np.asarray(draw_preview(result, 300 // step), int)
    assert pixels.shape == (300 // step, 300 // step, 3)
    for row, colour in ((100, RAMP[0]), (150, RAMP[-1]), (200, NO_HEIGHT)):
        away = np.abs(pixels - colour).sum(axis=2).mean(axis=1)
        assert away[row // step] < away.min() + 10
        assert away[row // step] < 0.6 * np.median(away)
