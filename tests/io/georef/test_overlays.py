"""KML and KMZ ground overlays."""

import shutil
import zipfile

import numpy as np
import pytest
import rasterio.shutil
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from contourvec.errors import ContourvecError
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from tests.drawings import COLS, RGB, ROWS, save
from tests.placing import ENCODINGS, assert_lies_at, assert_read_or_refused, mutations, png_in, seeded

PLACE = Affine(2e-4, 0, 30, 0, -1e-4, 60)


def box(href="a.png", place=PLACE, part=(0, 0, COLS, ROWS), rotation=0):
    (west, north), (east, south) = (apply(place, np.reshape(part, (2, 2))) + 180) % 360 - 180
    sides = f"<north>{north}</north><south>{south}</south><east>{east}</east><west>{west}</west>"
    return overlay(href, f"<LatLonBox>{sides}<rotation>{rotation}</rotation></LatLonBox>")


def overlay(href, where):
    return f"<GroundOverlay><name>Höhe</name><Icon><href>\n {href}\n</href></Icon>{where}</GroundOverlay>"


def kml(folder, *overlays, encoding="utf-8"):
    text = (
        f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{"".join(overlays)}</Folder></kml>'
    )
    (folder / "doc.kml").write_text(text, encoding)
    return folder / "doc.kml"


def packed(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    with zipfile.ZipFile(folder / "a.kmz", "w") as archive:
        for file in files:
            archive.write(file, file.relative_to(folder))
    return folder / "a.kmz"


@seeded
@given(st.floats(-180, 180), st.floats(-80, 80), st.sampled_from(ENCODINGS))
def test_a_box_reads_back(tmp_path_factory, west, north, encoding):
    folder, place = tmp_path_factory.mktemp("kml"), Affine(2e-2, 0, round(west, 6) % 359 - 180, 0, -1e-2, north)
    png_in(folder, "my sheet.png")
    assert_lies_at(kml(folder, box("my%20sheet.png", place), encoding=encoding), place, 4326)


def test_a_box_is_turned_anticlockwise_on_the_ground(tmp_path):
    png_in(tmp_path)
    kml(tmp_path, box(rotation=30))
    middle = Affine.translation(COLS / 2, ROWS / 2)  # At 60 degrees north these pixels are square.
    assert_lies_at(packed(tmp_path), PLACE @ middle @ Affine.rotation(-30) @ ~middle, 4326)


def test_a_quadrilateral_pins_each_corner(tmp_path):
    corners = [(179.98, 60), (-179.97, 60.001), (-179.975, 60.02), (179.985, 60.018)]
    listed = "\n".join(f"{east}, {north},0" for east, north in corners)
    png_in(tmp_path)
    file = kml(tmp_path, overlay("a.png", f"<gx:LatLonQuad><coordinates>{listed}</coordinates></gx:LatLonQuad>"))
    found = open_sheet(file).to_map(np.array([(0, ROWS), (COLS, ROWS), (COLS, 0), (0, 0)]))
    assert np.allclose(found, np.array(corners) % 360, rtol=0, atol=1e-9)


@pytest.mark.parametrize("place", [PLACE, Affine(2e-4, 0, 179.975, 0, -1e-4, 60)])
def test_tiles_are_one_sheet(tmp_path, place):
    (tmp_path / "files").mkdir()
    parts = [(left, top, min(left + 100, COLS), min(top + 100, ROWS)) for top in (0, 100) for left in (0, 100, 200)]
    for number, part in enumerate(parts):
        Image.fromarray(RGB).crop(part).save(tmp_path / "files" / f"{number}.png")
    kml(tmp_path, *(box(f"files\\{number}.PNG", place, part) for number, part in enumerate(parts)))
    sheet = assert_lies_at(packed(tmp_path), place, 4326)
    assert np.array_equal(sheet.read(0, 0, *sheet.shape), RGB)
    assert np.array_equal(
        open_sheet(tmp_path / "a.kmz", window=(90, 80, 30, 40)).read(0, 0, 40, 30), RGB[80:120, 90:120]
    )


def test_a_pyramid_as_gdal_writes_it_is_read_at_its_finest(tmp_path):
    pixels = np.tile(RGB, (6, 5, 1))[:1024, :1024]
    source = save(tmp_path / "a.tif", pixels, transform=PLACE, crs="EPSG:4326")
    rasterio.shutil.copy(source, tmp_path / "a.kmz", driver="KMLSUPEROVERLAY", format="PNG")
    sheet = assert_lies_at(tmp_path / "a.kmz", PLACE, 4326)
    assert np.array_equal(sheet.read(0, 0, *sheet.shape), pixels)


@pytest.mark.parametrize(
    ("overlays", "cause"),
    [
        ([box(), box(place=Affine.translation(1, 0) @ PLACE)], "not tiles of one sheet"),
        ([box(), box("b.png")], "not tiles of one sheet"),
        (["<Placemark/>"], "no ground overlay"),
        ([box("gone.png")], "gone.png"),
        ([box(part=(0, 0, 0, ROWS))], "no size"),
        (["<GroundOverlay>"], "XML is damaged"),
    ],
)
def test_what_is_not_one_sheet_is_refused_by_the_archives_name(tmp_path, overlays, cause):
    shutil.copy(png_in(tmp_path), tmp_path / "b.png")
    kml(tmp_path, *overlays)
    with pytest.raises(ContourvecError, match=f"^{tmp_path / 'a.kmz'}.*{cause}"):
        open_sheet(packed(tmp_path))


@seeded
@given(mutations(box(rotation=3) + box(part=(COLS, 0, 2 * COLS, ROWS))))
def test_a_damaged_overlay_is_read_or_refused(tmp_path_factory, text):
    folder = tmp_path_factory.mktemp("kml")
    png_in(folder)
    assert_read_or_refused(kml(folder, text))
