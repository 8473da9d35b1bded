"""The same drawing gives the same lines in every form, and what is no drawing is refused."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from PIL import Image

import contourvec
from contourvec.io.raster import open_sheet, store
from tests import drawings
from tests.drawings import COVER, GREY, MASK, PLACE, RGB, assert_is_the_drawing, assert_refused, run_lines, save

ALPHA = np.rint(COVER * 255).astype(np.uint8)
BITS = MASK.astype(np.uint8)
BLACK, WHITE, BROWN = (0, 0, 0, 255), (255, 255, 255, 255), (131, 66, 37, 255)
RGBA = ("red", "green", "blue", "alpha")


def with_alpha(level, alpha=ALPHA, colours=3):
    return np.dstack([np.full_like(alpha, level)] * colours + [alpha])


TIFFS = {
    "rgb": (RGB, {}),
    "grey": (GREY, {}),
    "grey where 0 is white": (255 - GREY, {"photometric": "miniswhite"}),
    "palette": (BITS * 4, {"colormap": {0: WHITE, 4: BROWN}}),
    "palette whose ink is nodata": (1 - BITS, {"colormap": {0: BLACK, 1: WHITE}, "nodata": 0}),
    "one bit, ink is 1": (BITS, {"nbits": 1}),
    "one bit, ink is 0": (1 - BITS, {"nbits": 1}),
    "fax": (BITS, {"nbits": 1, "compress": "ccittfax4", "photometric": "miniswhite"}),
    "four bits": (GREY >> 4, {"nbits": 4}),
    "zero and one": (BITS, {}),
    "zero and one, paper is nodata": (BITS, {"nodata": 0}),
    "one and two": (BITS + 1, {}),
    "white on black": (BITS * 255, {}),
    "soft white on black": (ALPHA, {}),
    "colour negative": (255 - RGB, {}),
    "black ink is nodata": (255 - ALPHA, {"nodata": 0}),
    "white paper is nodata": (255 - ALPHA, {"nodata": 255}),
    "16 bits": (RGB.astype(np.uint16) * 257, {"photometric": "rgb"}),
    "12 of 16 bits": (GREY.astype(np.uint16) * 16, {}),
    "8 of 16 bits": (RGB.astype(np.uint16), {}),
    "signed": ((GREY.astype(np.int32) * 257 - 32768).astype(np.int16), {}),
    "ink on a signed nodata": (np.where(MASK, 1, -9999).astype(np.int16), {"nodata": -9999}),
    "float to 1": (RGB / np.float32(255), {}),
    "float to 255": (GREY.astype(float), {}),
    "float cover": (COVER.astype(np.float32), {}),
    "ink on NaN": (np.where(MASK, 1, np.nan).astype(np.float32), {"nodata": np.nan}),
    "black on NaN": (np.where(MASK, 0, np.nan).astype(np.float32), {}),
    "cmyk": (np.dstack([255 - RGB, 0 * GREY]), {"photometric": "cmyk"}),
    "cmyk of 16 bits": (np.dstack([0 * RGB, ALPHA]).astype(np.uint16) * 257, {"photometric": "cmyk"}),
    "ycbcr": (RGB, {"photometric": "ycbcr", "compress": "jpeg"}),
    "bgr": (RGB[..., ::-1], {"photometric": "minisblack", "roles": ("blue", "green", "red")}),
    "with infrared": (np.dstack([RGB, 0 * GREY]), {"photometric": "rgb", "alpha": "unspecified"}),
    "opaque": (np.dstack([RGB, 0 * GREY + 255]), {"roles": RGBA}),
    "black in alpha": (with_alpha(0), {"roles": RGBA}),
    "white in alpha": (with_alpha(255), {"roles": RGBA}),
    "grey in alpha": (with_alpha(0, colours=1), {"roles": ("gray", "alpha")}),
    "alpha of 16 bits": (with_alpha(0, ALPHA.astype(np.uint16) * 257), {"photometric": "rgb", "alpha": "yes"}),
    "tiled, by band, big-endian": (RGB, {"tiled": True, "interleave": "band", "endianness": "big", "bigtiff": "yes"}),
}


def lines_of(source, **settings):
    return contourvec.vectorize(source, kind="lines", **settings).lines


@pytest.mark.parametrize("form", TIFFS)
def test_each_form_of_pixels(tmp_path, form):
    pixels, profile = TIFFS[form]
    assert_is_the_drawing(lines_of(save(tmp_path / "sheet.tif", pixels, **profile)))


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *[("a.png", mode) for mode in ("RGB", "L", "P", "1")],
        *[("a.jpg", mode) for mode in ("RGB", "L", "CMYK")],
        *[("a.bmp", mode) for mode in ("RGB", "P", "1")],
        *[("a.gif", "P"), ("a.jp2", "RGB"), ("a.tif", "YCbCr"), ("a.tif", "CMYK"), ("a.tif", "LAB")],
        *[("SHEET.JPEG", "RGB"), ("лист 37°N [圖] #1 100%?.Png", "RGB"), ("zip:it's!.png", "RGB")],
    ],
)
def test_each_format_as_another_program_writes_it(tmp_path, monkeypatch, name, mode):
    monkeypatch.chdir(tmp_path)
    image = Image.fromarray(~MASK) if mode == "1" else Image.fromarray(RGB)
    (image.quantize(32) if mode == "P" else image.convert(mode)).save(name)
    assert_is_the_drawing(lines_of(name, transform=PLACE))


def test_a_gif_with_transparent_paper(tmp_path):
    image = Image.fromarray(BITS).convert("P")
    image.putpalette([0, 0, 0, 0, 0, 0])
    image.save(tmp_path / "a.gif", transparency=0, optimize=False)
    assert_is_the_drawing(lines_of(tmp_path / "a.gif", transform=PLACE))


def test_a_vrt(tmp_path):
    rasterio.shutil.copy(save(tmp_path / "a.tif"), tmp_path / "a.vrt", driver="VRT")
    assert_is_the_drawing(lines_of(tmp_path / "a.vrt"))


@pytest.mark.parametrize(
    ("pixels", "fill", "profile"),
    [
        (RGB, 0, {"nodata": 0}),
        (RGB, 0, {}),
        (RGB, 255, {"nodata": 255}),
        (255 - ALPHA, 0, {"nodata": 0}),
        (1 - BITS, 255, {"nodata": 255}),
        (BITS + 1, 0, {"nodata": 0, "colormap": {0: BLACK, 1: WHITE, 2: BROWN}}),
        (np.dstack([RGB, 0 * GREY + 255]), 0, {"roles": RGBA}),
        (GREY.astype(np.float32), np.nan, {}),
        (GREY.astype(np.int16), -32768, {"nodata": -32768}),
        (GREY.astype(np.uint16), 65535, {"nodata": 65535}),
    ],
)
def test_a_rim_is_not_ink(tmp_path, pixels, fill, profile):
    rows, cols = np.ogrid[: drawings.ROWS, : drawings.COLS]
    pixels = pixels.copy()
    pixels[(rows < 8 + cols / 12) | (rows > 160 + cols / 20)] = fill
    assert_is_the_drawing(lines_of(save(tmp_path / "a.tif", pixels, **profile)))


def test_grey_is_told_from_colour_in_any_number_of_bands():
    assert [open_sheet(pixels).is_grey for pixels in (GREY, with_alpha(0), RGB)] == [True, True, False]


def test_a_solid_area_of_a_mask_is_not_a_sheet_in_a_rim():
    mask = np.pad(np.full((20, 30), 255, np.uint8), 20)
    assert np.array_equal(open_sheet(mask, find_rim=False).read(0, 0, *mask.shape)[..., 0], 255 - mask)


def test_only_the_first_page_is_read_and_the_user_is_told(tmp_path, caplog):
    Image.fromarray(RGB).save(tmp_path / "a.tif", save_all=True, append_images=[Image.fromarray(RGB[::-1])])
    assert_is_the_drawing(lines_of(tmp_path / "a.tif", transform=PLACE))
    assert "holds 2 images" in caplog.text


def test_a_sheet_too_large_for_memory_reads_the_same(tmp_path, monkeypatch):
    path = save(tmp_path / "a.tif")
    monkeypatch.setattr(store, "MAX_IN_MEMORY", 0)
    monkeypatch.setattr(store, "STRIP_PIXELS", 5000)
    with open_sheet(path) as sheet:
        assert np.array_equal(sheet.read(-2, -3, 190, 250), np.pad(RGB, ((2, 8), (3, 7), (0, 0)), "edge"))


@pytest.mark.parametrize("kind", ["lines", "contour"])
@pytest.mark.parametrize("level", [0, 255])
def test_blank_paper_or_solid_ink_gives_an_empty_layer_and_a_warning(tmp_path, kind, level):
    sheet = save(tmp_path / "a.tif", np.full((90, 90), level, np.uint8))
    result = drawings.run("vectorize", sheet, "-o", tmp_path / "a.gpkg", "--kind", kind)
    assert result.exit_code == 0 and "no lines were found" in result.stderr
    assert drawings.read(tmp_path / "a.gpkg") == ([], [])


@pytest.mark.parametrize("kind", ["lines", "contour"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 2), (150, 150), (150, 150, 3)])
@pytest.mark.parametrize("levels", [2, 256])
def test_noise_of_any_shape_gives_valid_lines_on_the_sheet(kind, shape, levels):
    noise = np.random.default_rng(0).integers(levels, size=shape, dtype=np.uint8)
    lines = contourvec.vectorize(noise, kind=kind).lines
    assert (
        shapely.is_valid(lines).all() and shapely.covers(shapely.box(-1, 1, shape[1] + 1, -shape[0] - 1), lines).all()
    )


def cut_short(path):
    Image.fromarray(RGB).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])


def damaged(path):
    Image.fromarray(RGB).save(path, compression="tiff_adobe_deflate")
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 200] = b"\xff\x07" * 100
    path.write_bytes(data)


def holding(text):
    return lambda path: path.write_text(text)


def vrt(side, source=""):
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    return holding(f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{band}</VRTDataset>')


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        *[(f"a.{ending}", cut_short, "cut short") for ending in ("tif", "png", "jpg", "gif", "bmp", "jp2")],
        *[(f"a.{ending}", damaged, "damaged") for ending in ("tif", "png", "jpg")],
        ("a.tif", lambda path: None, "no such file"),
        ("a.tif", holding(""), "empty"),
        ("a.tif", holding("<!DOCTYPE html><p>Please log in"), "web page"),
        ("a.txt", holding("Sheet 37"), "not a raster"),
        ("a.pdf", holding("%PDF-1.7"), "cut short"),
        ("a.gpkg", lambda path: drawings.save_vectors(path, [shapely.Point(0, 0)]), "raster"),
        ("a.vrt", vrt(90_000), "80,000 px"),
        ("a.vrt", vrt(90, "<SimpleSource><SourceFilename>gone.tif</SourceFilename></SimpleSource>"), "gone.tif"),
    ],
)
def test_what_cannot_be_read_gets_one_line_and_no_output(tmp_path, capfd, name, make, cause):
    make(tmp_path / name)
    before = drawings.contents(tmp_path)
    assert_refused(run_lines(tmp_path / name, "-o", tmp_path / "out.gpkg"), name, cause)
    assert drawings.contents(tmp_path) == before
    assert capfd.readouterr().err == ""  # GDAL's libraries write there directly.
