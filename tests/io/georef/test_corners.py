"""A bare scan, placed by the degrees at the corners of its neatline."""

import json

import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.bounds import parse_bounds
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from contourvec.options import Options
from tests.drawings import assert_refused, run_lines
from tests.placing import assert_lies_at, moved, mutations, seeded

STICKNEY = (-121.625, 47.875, -121.5, 48.0)
TYPED = "121°37'30\"W,47°52'30\"N,121°30'W,48°N"
SIZE, FINER = (640, 800), 3


def printed(path, bounds=STICKNEY, crs=26710, datum=4267):
    """A tinted quadrangle in this projection, a little askew in its margin. Returns where its pixels lie."""
    west, south, east, north = bounds
    outline = moved(shapely.get_coordinates(shapely.box(*bounds).segmentize((north - south) / 8)), datum, crs)
    bottom, top = moved(np.array([((west + east) / 2, south), ((west + east) / 2, north)]), datum, crs)
    pixel, turn = np.hypot(*(top - bottom)) / 620, np.degrees(np.arctan2(*(top - bottom)[::-1])) - 89.5
    place = Affine.translation(*(top + bottom) / 2) @ Affine.rotation(turn) @ Affine.scale(pixel, -pixel)
    place = place @ Affine.translation(-SIZE[0] / 2, -SIZE[1] / 2)
    image = Image.new("RGB", (SIZE[0] * FINER, SIZE[1] * FINER), (250, 248, 240))
    vertices, pen = (apply(~place, outline) * FINER - 0.5).round().ravel().tolist(), ImageDraw.Draw(image)
    pen.polygon(vertices, fill=(205, 230, 190))
    pen.line(vertices, fill="black", width=5)
    image.reduce(FINER).save(path)
    return place


@pytest.mark.parametrize(
    ("bounds", "crs", "datum", "named"),
    [
        (STICKNEY, 26710, 4267, 26710),
        (STICKNEY, 26710, 4267, 4267),
        ((36, 56, 38, 57.5), 28407, 4284, 4284),
        ((179, -61.5, 181, -60), 3832, 4326, 4326),
    ],
)
def test_the_corners_place_the_whole_sheet(tmp_path, bounds, crs, datum, named, caplog):
    place = printed(tmp_path / "a.png", bounds, crs, datum)
    sheet = assert_lies_at(tmp_path / "a.png", place, crs, within_px=1.5, corners=bounds, crs=named)
    assert sheet.crs.to_epsg() == named and sheet.georeference.control["rms_px"] < 0.5 and not caplog.text
    part = open_sheet(tmp_path / "a.png", corners=bounds, crs=named, window=(300, 400, 50, 50))
    assert np.allclose(part.to_pixels(sheet.to_map(np.array([(310.0, 420)]))), (10, 20), atol=1e-3)


def test_a_warped_sheet_is_bent_back_onto_its_graticule(tmp_path, caplog):
    def on_paper(xy):
        x, y = (xy / SIZE - 0.5).T
        return np.column_stack([x * (1 + 0.02 * y) + 0.5, y + 0.5 + 0.012 * x**2]) * SIZE

    place = printed(tmp_path / "a.png")
    at = on_paper(np.indices(SIZE).reshape(2, -1).T + 0.5) - 0.5
    grey = ndimage.map_coordinates(
        np.asarray(Image.open(tmp_path / "a.png").convert("L")).T, at.T, mode="nearest", order=1
    )
    sheet = open_sheet(grey.reshape(SIZE).T, corners=STICKNEY, crs=26710)
    rim = shapely.get_coordinates(shapely.box(*STICKNEY).segmentize(0.02))
    pixels = sheet.to_pixels(ground := moved(rim, 4267, 26710))
    assert np.abs(on_paper(pixels) - apply(~place, ground)).max() < 0.8
    assert sheet.georeference.control["bent_px"] > 1.5 and not caplog.text


def test_of_a_ruled_rectangle_and_the_meridians_that_lean_in_from_it_the_meridians_count(tmp_path):
    bounds = (36, 56, 36.5, 56.35)
    place = printed(tmp_path / "a.png", bounds, crs := "+proj=poly +lon_0=36.25 +datum=WGS84", 4326)
    left, bottom, right, top = shapely.LineString(
        moved(np.array([(36, 56), (36.5, 56), (36, 56.35)]), 4326, crs)
    ).bounds
    image = Image.open(tmp_path / "a.png").resize(np.multiply(SIZE, FINER).tolist())
    for x in (left, right):
        ends = apply(~place, np.array([(x, bottom), (x + (x - (left + right) / 2) * 0.008, top)])) * FINER - 0.5
        ImageDraw.Draw(image).line(ends.ravel().tolist(), "black", 6)
    sheet = open_sheet(np.asarray(image.reduce(FINER)), corners=bounds, crs=crs)
    corners = moved(np.array([(36, 56.35), (36.5, 56.35)]), 4326, crs)
    assert np.abs(sheet.to_pixels(corners) - apply(~place, corners)).max() < 1


@pytest.mark.parametrize(
    ("west", "south", "crs", "datum", "offset", "said"),
    [
        (7, 48, 27572, 4275, 0, "Greenwich"),
        (-2, 48, 27572, 4275, 0, None),
        (-6.5, 48, 27572, 4275, 2.337229, "Paris"),
        (28, 47, 31281, 4312, -17 - 2 / 3, "Ferro"),
        (10.5, 47, 31281, 4312, 0, "Greenwich"),
    ],
)
def test_the_area_of_use_tells_which_meridian_they_count_from(tmp_path, caplog, west, south, crs, datum, offset, said):
    bounds = np.array([west, south, west + 0.125, south + 0.125])
    place = printed(tmp_path / "a.png", bounds + (offset, 0, offset, 0), crs, datum)
    if said is None:
        with pytest.raises(ContourvecError, match="from Greenwich or, as its CRS does, from Paris"):
            open_sheet(tmp_path / "a.png", corners=tuple(bounds), crs=crs)
        return
    assert_lies_at(tmp_path / "a.png", place, crs, within_px=1.5, corners=tuple(bounds), crs=crs)
    assert f"count from {said}" in caplog.text


def test_the_command_reports_the_residual_and_saves_no_corners(tmp_path):
    printed(sheet := tmp_path / "a.png")
    saved = tmp_path / "saved.json"
    result = run_lines(sheet, "-o", tmp_path / "a.gpkg", "--corners", TYPED, "--json", "--save-settings", saved)
    summary = json.loads(result.stdout)
    assert summary["georeferencing"] == "corners" and len(summary["control_points"]["residuals_px"]) == 4
    assert "taken to be on WGS 84" in result.stderr and Options.load(saved).corners is None


def test_what_the_corners_cannot_place_is_refused(tmp_path):
    printed(sheet := tmp_path / "a.png")
    arguments = ("-o", tmp_path / "a.gpkg", "--crs", "EPSG:26710", "--corners")
    assert_refused(run_lines(sheet, *arguments, "-121.75,47.875,-121.5,48"), sheet, "times as wide")
    assert_refused(run_lines(sheet, sheet, *arguments, TYPED), "one sheet", status=2)
    Image.open(sheet).crop((0, 0, SIZE[0], 600)).save(sheet)
    assert_refused(run_lines(sheet, *arguments, TYPED), sheet, "neatline", "bottom")


@pytest.mark.parametrize(
    "text",
    [
        TYPED,
        "-121.625, 47.875, -121.5, 48",
        "−121,625; 47,875; −121,5; 48",
        "-121:37:30,47:52:30,-121:30,48",
        "121d37m30sW,47d52m30s,121d30mW,48d",
        "W 121 37 30, N 47 52.5, w121º 30′, 48° 00’ 00'' N",
    ],
)
def test_angles_as_people_type_them(text):
    assert Options(corners=text).corners == STICKNEY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("121.625,47.875,121.5,48", "write W"),
        ("10,34,11,33", "write S"),
        ("47N,121W,48N,120W", "not a longitude"),
        ("-10E,1,11,2", "not a longitude"),
        ("10°75',1,12,2", "not an angle"),
        ("500000,5300000,510000,5310000", "not an angle"),
        ("1,2,3", "there are 3"),
        ((1, 2, 3, float("nan")), "not on the earth"),
    ],
)
def test_corners_that_cannot_be_meant_are_refused(text, cause):
    with pytest.raises(OptionError, match=cause):
        Options(corners=text)


@seeded
@given(
    st.integers(-180 * 3600, 180 * 3600 - 1),
    st.integers(-89 * 3600, 88 * 3600),
    st.sampled_from(["°'\"", ":: ", "dms"]),
)
def test_any_quadrangle_reads_back(west, south, marks):
    def typed(seconds, sides):
        parts = abs(seconds) // 3600, abs(seconds) // 60 % 60, abs(seconds) % 60
        return "".join(f"{part}{mark}" for part, mark in zip(parts, marks, strict=True)) + sides[seconds < 0]

    east = (west + 450 + 180 * 3600) % (360 * 3600) - 180 * 3600
    text = ",".join(map(typed, (west, south, east, south + 450), ("EW", "NS") * 2, strict=True))
    assert np.allclose(np.multiply(parse_bounds(text), 3600), (west, south, west + 450, south + 450), rtol=0)


@seeded
@given(mutations(TYPED))
def test_any_text_is_read_or_refused(text):
    try:
        west, south, east, north = Options(corners=text).corners
    except OptionError:
        return
    assert west < east and -90 <= south < north <= 90
