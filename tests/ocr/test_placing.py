"""A bare scan, placed by the angles at its corners and the notes in its margin."""

import json

import numpy as np
import pytest
import shapely
from affine import Affine
from PIL import Image, ImageDraw, ImageFont

from contourvec.errors import ContourvecError
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from contourvec.ocr.placing import place_by_reading
from contourvec.options import Options
from tests.drawings import assert_refused, read, run_lines, save
from tests.placing import moved

STICKNEY = (-121.625, 47.875, -121.5, 48.0)
NOTES = ("Polyconic projection. 1927 North American datum", "To place on the predicted North American Datum 1983")
SIDE, MARGIN, FINER = 1300, 190, 2
FONT = ImageFont.load_default(19 * FINER)


def parts(angle):
    minutes, seconds = divmod(round(3600 * abs(angle)), 60)
    return f"{minutes // 60}°", f"{minutes % 60:02}'" + (f'{seconds}"' if seconds else "")


def printed(bounds=STICKNEY, notes=NOTES, *, style="inline", number="", labels=None):
    """A polyconic quadrangle with a ring at its middle, and where its pixels lie in the CRS that is returned too."""
    west, south, east, north = bounds
    crs = f"+proj=poly +lon_0={(west + east) / 2} +datum=WGS84"
    outline = moved(shapely.get_coordinates(shapely.box(*bounds).segmentize((north - south) / 8)), 4326, crs)
    pixel = np.ptp(outline, axis=0).max() / SIDE
    place = Affine.translation(outline[:, 0].min(), outline[:, 1].max()) @ Affine.scale(pixel, -pixel)
    place = place @ Affine.translation(-MARGIN, -MARGIN)
    size = FINER * (np.ptp(outline, axis=0) / pixel + 2 * MARGIN).astype(int)
    image = Image.new("L", size.tolist(), 248)
    pen = ImageDraw.Draw(image)
    vertices = (apply(~place, outline) * FINER - 0.5).round().ravel().tolist()
    pen.polygon(vertices, fill=225)
    pen.line(vertices, 30, 3)
    pen.ellipse([*(size / 2 - 200), *(size / 2 + 200)], outline=30, width=5)
    corners = np.array([(west, north), (east, north), (east, south), (west, south)])
    at = apply(~place, moved(corners, 4326, crs)) * FINER
    for (x, y), angles, (dx, dy) in zip(at, labels or corners, [(-1, -1), (1, -1), (1, 1), (-1, 1)], strict=True):
        longitude, latitude = map(parts, angles)
        beside = "r" if dx < 0 else "l"
        if style == "split":
            pen.line([x + 130 * dx, y, x, y, x, y + 130 * dy], 30, 3)
            texts = [(longitude[0], -8, 85 * dy, "rm"), (longitude[1], 10, 85 * dy, "lm")]
            texts += [(latitude[0], 30 * dx, -24, beside + "m"), (latitude[1], 30 * dx, 24, beside + "m")]
        else:
            first = int(style == "short" and dx != dy)
            texts = [
                ("".join(longitude[first:]), 0, 40 * dy, "mm"),
                ("".join(latitude[first:]), 20 * dx, 0, beside + "m"),
            ]
        for text, across, down, anchor in texts:
            pen.text((x + across, y + down), text, 30, FONT, anchor)
    for row, note in enumerate(notes):
        pen.text((at[3, 0] + 200, at[3, 1] + 170 + 60 * row), note, 30, FONT)
    pen.text((at[1, 0] - 300, at[1, 1] - 200), number, 30, FONT)
    return np.asarray(image.reduce(FINER)), place, crs


def placed(pixels, **options):
    return open_sheet(pixels, place_bare=place_by_reading, **options)


@pytest.mark.parametrize(
    ("bounds", "style", "notes", "code", "datum"),
    [
        (STICKNEY, "inline", NOTES, 26710, 4267),
        ((78, 51 + 1 / 3, 79, 52), "split", (), 32644, 4326),
        ((148.75, -35.5, 149, -35.25), "short", ["Australian Geodetic Datum 1966"], 20255, 4202),
    ],
)
def test_the_corners_and_the_margin_place_the_sheet(bounds, style, notes, code, datum, caplog):
    pixels, place, crs = printed(bounds, notes, style=style)
    sheet = placed(pixels)
    degrees = np.stack(np.meshgrid(*np.linspace(bounds[:2], bounds[2:], 3).T), axis=-1).reshape(-1, 2)
    assert sheet.crs.to_epsg() == code and sheet.georeference.read["bounds"] == pytest.approx(bounds)
    assert np.abs(sheet.to_pixels(moved(degrees, datum, code)) - apply(~place, moved(degrees, 4326, crs))).max() < 1
    assert ("taken to be on WGS 84, and may lie" in caplog.text) == (not notes)


@pytest.mark.parametrize("quarters", [1, 2])
def test_the_sheet_may_lie_any_way_round(quarters):
    read = placed(np.rot90(printed()[0], quarters)).georeference.read
    assert read["bounds"] == list(STICKNEY) and "NAD27" in read["datum"]["is"] and read["top_left"]["at_px"][1] > 1000


def test_a_crs_overrules_the_margin():
    sheet = placed(printed()[0], crs="EPSG:4269")
    assert sheet.crs.to_epsg() == 4269 and "datum" not in sheet.georeference.read


def test_a_sheet_number_that_agrees_is_shown():
    assert placed(printed(number="NL 10-3")[0]).georeference.read["sheet_number"]["is"] == "NL-10"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"labels": [(-121.625, 38), (-121.5, 38), (-121.5, 37.875), (-121.625, 37.875)]}, "38°00'.*shape"),
        ({"labels": [(121.5, 48), (121.625, 48), (121.625, 47.875), (121.5, 47.875)]}, "NAD27.*not used"),
        ({"number": "NM 33-12"}, "off its sheet NM-33"),
        ({"notes": ["Longitudes count from the meridian of Paris"]}, "may count from Paris"),
    ],
)
def test_what_does_not_check_out_is_not_placed(changes, cause):
    with pytest.raises(ContourvecError, match=f"not placed.*{cause}"):
        placed(printed(**changes)[0])


def test_a_folder_goes_on_past_a_sheet_that_cannot_be_read_and_a_table_then_places_it(tmp_path):
    (scans := tmp_path / "scans").mkdir()
    Image.fromarray(printed()[0]).save(scans / "a.png")
    Image.fromarray(printed(labels=[(0, 0)] * 4)[0]).save(scans / "b.png")
    save(scans / "c.tif", crs="EPSG:26710")
    arguments = scans, "-o", tmp_path / "all.gpkg", "--join", "--json", "--corners"
    first = run_lines(*arguments, "auto", "--save-settings", tmp_path / "saved.json")
    assert [row["status"] for row in json.loads(first.stdout)["sheets"]] == ["done", "failed", "done"]
    assert "b.png: not placed" in first.stderr and Options.load(tmp_path / "saved.json").corners == "auto"

    (table := tmp_path / "corners.csv").write_text("sheet,west,south,east,north\nb,-121.5,47.875,-121.375,48\n")
    second = run_lines(*arguments, table)
    assert [row["status"] for row in json.loads(second.stdout)["sheets"]] == ["skipped", "done", "skipped"]
    rings = {
        row["sheet"]: line for line, row in zip(*read(tmp_path / "all.gpkg"), strict=True) if 3e3 < line.length < 8e3
    }
    middles = moved(shapely.get_coordinates([rings["a"].centroid, rings["b"].centroid]), 26710, 4267)
    assert middles == pytest.approx(np.array([(-121.5625, 47.9375), (-121.4375, 47.9375)]), abs=3e-4)


def test_the_summary_and_the_report_show_what_was_read(tmp_path):
    Image.fromarray(printed()[0]).save(scan := tmp_path / "a.png")
    said = run_lines(scan, "-o", tmp_path / "a.gpkg", "--corners", "auto", "--report", tmp_path / "a.html").output
    assert "Corners: 121°37'30\"W, 47°52'30\"N, 121°30'W, 48°00'N" in said and "datum NAD27 (EPSG:4267) at" in said
    assert "121°37&#x27;30&quot;" in (tmp_path / "a.html").read_text("utf-8")
    assert_refused(run_lines(scan, "-o", tmp_path / "b.gpkg", "--corners", tmp_path / "gone.csv"), "gone.csv")
