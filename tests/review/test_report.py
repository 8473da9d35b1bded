"""The report in a real browser, and the preview."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image

from contourvec import vectorize
from contourvec.io.vector.layers import Layer, review_layer
from contourvec.io.vector.review_points import ReviewPoint, ranked_layer
from contourvec.result import on_the_map
from contourvec.review import report
from contourvec.review.preview import NO_ELEVATION, RAMP, draw_preview
from contourvec.review.verdict import GRADES
from tests import generated
from tests.browser import SETTLED, chromium
from tests.drawings import RGB, run_lines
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
def contours():
    return generated.vectorized(generated.sheet().rgb, unit="m")


def with_layers(result, **layers):
    """Given in pixels."""
    placed = {name: on_the_map(layer, result.sheet, result.options) for name, layer in layers.items()}
    return replace(result, layers=result.layers | placed, pixel_layers=result.pixel_layers | layers)


def level_lines(rows, elev, confidence):
    lines = np.array([shapely.LineString([(0, row), (generated.SIZE, row)]) for row in rows])
    return Layer("contours", "LineString", lines, {"elev": np.array(elev), "confidence": np.array(confidence)})


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report. Whatever the test then does, the page may log nothing and ask for nothing."""
    path = tmp_path / "report.html"

    def show(result, warnings=()):
        report.write_report(result, path, warnings)
        browser.open(path)
        return browser

    yield show
    assert not browser.heard("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
    asked = {event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {path.as_uri()}


def view(page):
    return tuple(map(int, re.findall(r"-?\d+", page.text("#view"))))


def picture(page):
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)


def middle_of_the_picture(page):
    x, y = map(int, page.middle("main"))
    return picture(page)[y - 30 : y + 30, x - 30 : x + 30]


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


def test_the_verdict_comes_first_with_every_warning_once(show, contours):
    shares = {"sure": 0.7, "doubtful": 0.2, "empty": 0.1}
    found = replace(contours, findings=contours.findings | {"shares": shares, "warnings": ["labels are outvoted"]})
    page = show(found, [f"{contours.sheet.name}: labels are outvoted", MARKUP])
    verdict = " ".join(page.value("byId('verdict').innerText").split())
    elev = contours.layers["contours"].fields["elev"]
    assert "70.0% sure, 20.0% doubtful, 10.0% empty" in verdict
    assert f"from {np.nanmin(elev):g} to {np.nanmax(elev):g} m. Interval 20 m, worked out from the labels" in verdict
    assert verdict.endswith(f"labels. labels are outvoted {MARKUP}")
    assert page.middle("#verdict")[1] < page.middle("#reasons")[1]


def test_the_command_s_warnings_reach_the_report(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "unplaced.png")
    run_lines(tmp_path / "unplaced.png", "-o", tmp_path / "out.gpkg", "--report", tmp_path / "out.html")
    assert '"warning">it has no georeferencing' in (tmp_path / "out.html").read_text("utf-8")


def test_review_points_are_listed_by_rank_with_map_coordinates_and_their_line(show, contours):
    reasons = [f"label {value} disagrees with its contour, 500" for value in (600, 700)]
    review = ranked_layer(
        [ReviewPoint(np.array([100.0, 200]), reasons[0], 900), ReviewPoint(np.array([9.0, 9]), reasons[1], 5)]
    )
    lines = level_lines([100, 200], [480.0, 500], [1, 0.8])
    page = show(with_layers(contours, contours=lines, review=review.select(np.array([1, 0]))))
    (east, north), km = generated.on_the_map((100, 200)), 0.9 * generated.TRANSFORM.a
    assert page.text("#review button") == f"1. {reasons[0]}{east:.0f}, {north:.0f} · {km:.1f} km at stake"
    assert page.text("#reasons :last-child") == "label … disagrees with its contour, … (2)"
    page.click("#review button")
    assert page.text("#feature") == "elev: 500 · confidence: 0.8"


def test_only_the_first_points_in_view_are_marked(show, contours):
    grid = np.mgrid[15:480:30, 15:480:30].reshape(2, -1).T.astype(float)
    page = show(with_layers(contours, review=ranked_layer([ReviewPoint(xy, "loose end", 1) for xy in grid])))
    assert page.text("#marked") == "20 of 256 points marked"
    marked = picture(page)
    page.click("#show-review")
    assert 0 < (marked != picture(page)).any(axis=2).mean() < 0.02


def test_the_confidence_view_sets_doubtful_and_empty_lines_apart(show, contours):
    lines = level_lines([228, 240, 252], [480.0, 500, np.nan], [0.99, 0.8, 0.4])
    page = show(with_layers(contours, contours=lines))
    page.click("#by-confidence")
    pixels = middle_of_the_picture(page)
    for band, colour in zip(np.split(pixels, 3), GRADES.values(), strict=True):
        assert [holds(band, each) for each in GRADES.values()] == [each == colour for each in GRADES.values()]
    assert page.text("#legend").split() == list(GRADES)


def test_a_wrong_elevation_shows_in_the_hillshade(show, contours):
    rows, spread = np.arange(0, 481, 12), []
    for error in (0, 100):
        lines = level_lines(rows, 20 * rows / 12 + error * (rows == 240), np.ones(len(rows)))
        page = show(with_layers(contours, contours=lines, review=ranked_layer([])))
        page.click("#stages :nth-child(5)")
        spread.append(np.ptp(middle_of_the_picture(page)))
    assert spread[0] < 10 and spread[1] > 100
    page.click("#stages :nth-child(1)")
    assert page.value("byId('show-lines').checked")


def test_a_sheet_with_no_elevations_says_why_and_has_no_hillshade(show):
    page = show(generated.vectorized(generated.sheet(label_every=0).rgb[:200, :200]))
    assert all(words in page.text("#verdict") for words in ("100.0%\xa0empty", "No elevations", "left empty"))
    assert "hillshade" not in page.text("#stages")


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
    for row, colour in ((100, RAMP[0]), (150, RAMP[-1]), (200, NO_ELEVATION)):
        away = np.abs(pixels - colour).sum(axis=2).mean(axis=1)
        assert away[row // step] < away.min() + 10
        assert away[row // step] < 0.6 * np.median(away)
