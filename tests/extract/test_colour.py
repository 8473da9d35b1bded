"""The line layer by colour: `--ink colour`, `--ink #RRGGBB`, and every ink for the plans."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from contourvec.extract.colour import line_layer_by_colour
from contourvec.geometry.filters import absorption, blur, enlarge
from contourvec.io.raster import open_sheet
from contourvec.options import Options
from tests.drawings import placed, read, run, save
from tests.plan_figures import distances, line_figures, path, traced

ROWS, COLS = 240, 320
_x = np.linspace(0, COLS, 80)
BROWN, BLUE, BLACK = "#a0602d", "#2878c8", "#282828"
INKS = {
    BROWN: [path(*zip(_x, y + 8 * np.sin(_x / 30), strict=True)) for y in (20, 45, 70, 95)],
    BLUE: [path(*zip(_x, y + 5 * np.cos(_x / 20), strict=True)) for y in (130, 155)],
    BLACK: [path((0, y), (COLS, y + 9)) for y in (180.3, 198.3, 216.3)],
}
_centres = shapely.points(*np.meshgrid(np.arange(COLS) + 0.5, np.arange(ROWS) + 0.5))
_AWAY = {ink: shapely.distance(_centres, shapely.MultiLineString(lines)) for ink, lines in INKS.items()}


def scan(width=2.2, strength=1.0, noise=2.0):
    """Three inks on paper that is shaded from side to side and has a green tint in the middle."""
    rgb = np.ones((ROWS, COLS, 1)) * (245, 238, 220) * np.linspace(1, 0.8, COLS)[:, None]
    rgb[:, 110:220] *= (0.82, 0.95, 0.78)
    for ink, away in _AWAY.items():
        cover = strength * (width / 2 + 0.5 - away).clip(0, 1)[..., None]
        rgb *= 1 - cover * (1 - np.array(list(bytes.fromhex(ink[1:]))) / 255)
    rgb = ndimage.gaussian_filter(rgb, (0.5, 0.5, 0)) + np.random.default_rng(0).normal(0, noise, rgb.shape)
    return rgb.clip(0, 255).astype(np.uint8)


def assert_are(found, truth):
    f1, offset, _ = line_figures(found, truth)
    assert len(found) == len(truth)
    assert f1 > 0.99
    assert offset < 0.2


def test_the_filters_agree_with_scipy():
    rgb = np.random.default_rng(0).integers(0, 256, (40, 50, 3), np.uint8)
    band = rgb[..., 1].astype(np.float32)
    assert blur(band, 1.5) == pytest.approx(ndimage.gaussian_filter(band, 1.5, mode="nearest", radius=4), abs=1e-3)
    ground = ndimage.grey_closing(np.pad(band, 7, "edge"), 7)[7:-7, 7:-7]
    assert absorption(rgb, 7)[1] == pytest.approx((ground - band) / (ground + 24))
    ramp = np.tile(np.arange(8, dtype=np.float32), (3, 1))
    assert enlarge(ramp)[2, 4:-4] == pytest.approx(np.arange(4, 12) / 2 - 0.25)


@pytest.mark.parametrize(("width", "strength"), [(2.2, 1), (1.0, 1), (2.2, 0.45), (5, 1)])
def test_ink_colour_takes_the_brown_lines(width, strength):
    assert_are(traced(scan(width, strength), "contour", ink="colour")["contours"].geometries, INKS[BROWN])


@pytest.mark.parametrize(("named", "ink"), [(BROWN, BROWN), (BLUE, BLUE), ("#0080FF", BLUE), ("#000000", BLACK)])
def test_a_named_ink_is_taken_alone(tmp_path, named, ink):
    run("vectorize", save(tmp_path / "a.tif", scan()), "--kind", "lines", "--ink", named, "-o", tmp_path / "a.gpkg")
    found = read(tmp_path / "a.gpkg", "lines")[0]
    assert len(found) == len(INKS[ink])
    assert distances(found, placed(INKS[ink])).mean() < 0.4


def test_an_ink_that_is_not_on_the_sheet_gives_no_lines():
    assert len(traced(scan(), "lines", ink="#ff00ff")["lines"]) == 0


def test_plans_take_every_ink_and_no_edge_of_a_tint():
    assert_are(traced(scan(), "lines")["lines"].geometries, sum(INKS.values(), []))


def test_a_grainy_solid_area_is_no_scribble():
    pixels = scan(noise=0).astype(float)
    pixels[np.hypot(*(np.indices((ROWS, COLS)) - np.reshape((60, 160), (2, 1, 1)))) < 50] = 45
    pixels += np.random.default_rng(1).normal(0, 12, (ROWS, COLS, 1))
    whole, tiled = (traced(pixels.clip(0, 255).astype(np.uint8), "lines", tile_px=size) for size in (1024, 67))
    assert len(whole["lines"]) <= 13
    assert whole["review"].fields["reason"].tolist() == ["solid area"]
    assert shapely.equals_exact(whole["lines"].geometries, tiled["lines"].geometries).all()


def test_a_named_ink_is_followed_under_another():
    pixels = scan()
    pixels[:, np.arange(COLS) % 14 < 2] //= 3
    assert_are(traced(pixels, "lines", ink=BLUE)["lines"].geometries, INKS[BLUE])


def test_a_wide_noisy_line_has_its_width_and_no_pinholes():
    with open_sheet(scan(10, noise=10)) as sheet:
        layer = line_layer_by_colour(sheet, Options(kind="lines"))
    assert layer.line_width_px == pytest.approx(10, abs=1.5)
    assert layer.mask[_AWAY[BLACK] < 3].all()


@pytest.mark.parametrize(
    ("pixels", "settings"),
    [
        (scan(), {"kind": "contour", "ink": "colour"}),
        (scan(1.0), {"kind": "lines", "ink": BLUE}),
        (scan(5), {"kind": "lines"}),
        (_AWAY[BROWN] < 2, {"kind": "lines"}),
    ],
)
def test_the_tile_size_changes_no_line(pixels, settings):
    small, whole = (next(iter(traced(pixels, tile_px=size, **settings).values())).geometries for size in (67, 1024))
    assert len(whole) >= 2
    assert shapely.to_wkb(small).tolist() == shapely.to_wkb(whole).tolist()
