import numpy as np
import pytest
import shapely
from scipy import ndimage
from skimage import measure

from contourvec import ContourvecError, denoise, thin, trace_boundaries
from contourvec.extract import boundaries
from contourvec.extract.boundaries import clean_boundaries
from contourvec.extract.morphology import line_width_px
from contourvec.extract.outlines import outline_polygons
from tests.skeleton.thinning.test_thinning import blobs, grid, noise


def regions_and_holes(mask, connectivity):
    ink, paper = (2, 1) if connectivity == 8 else (1, 2)
    return measure.label(mask, connectivity=ink).max(), measure.label(~np.pad(mask, 1), connectivity=paper).max() - 1


def rings_of_width(width, side=200):
    radius = np.hypot(*(np.indices((side, side)) - side / 2 + 0.3))
    return (radius % 20 < width) & (radius > 15) & (radius < side / 2 - 10)


def test_a_region_runs_anticlockwise_and_its_hole_clockwise():
    outer, hole = trace_boundaries(grid("### #.# ###"))
    assert outer.tolist() == [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1]]
    assert hole.tolist() == [[1, 2], [2, 2], [2, 1], [2, 0], [1, 0], [0, 0], [0, 1], [0, 2]]


def test_nothing_and_a_lone_pixel():
    assert trace_boundaries(np.zeros((3, 3))) == trace_boundaries(np.zeros((0, 3))) == []
    assert [path.tolist() for path in trace_boundaries(np.ones((1, 1)))] == [[[0, 0]]]


@pytest.mark.parametrize("connectivity", [4, 8])
def test_every_boundary_is_walked_in_connected_steps(connectivity):
    mask = noise(1, 60)
    paths = trace_boundaries(mask, 0, connectivity=connectivity)
    assert len(paths) == sum(regions_and_holes(mask, connectivity))
    walked = np.zeros_like(mask)
    for path in paths:
        walked[*path.T] = True
        steps = np.abs(path - np.roll(path, 1, axis=0))
        assert len(path) == 1 or ((steps.sum(axis=1) if connectivity == 4 else steps.max(axis=1)) == 1).all()
    assert np.array_equal(walked, mask & ~ndimage.binary_erosion(mask, np.ones((3, 3))))


def test_a_branch_goes_up_to_the_limit_and_stays_whole_beyond_it():
    block = np.pad(np.ones((4, 7), bool), ((3, 0), (0, 0)))
    branched = block.copy()
    branched[:3, 3] = True
    assert np.array_equal(clean_boundaries(branched, 3), block)
    assert np.array_equal(clean_boundaries(branched, 2), branched)
    assert np.array_equal(trace_boundaries(branched, max_branch=3), trace_boundaries(block))


def test_a_notch_is_filled_up_to_the_limit():
    notched = grid("###.### ###.### ####### #######")
    assert clean_boundaries(notched, 2).all()
    assert np.array_equal(clean_boundaries(notched, 1), notched)


def test_a_notch_between_thin_walls_is_kept_and_the_walls_go():
    assert np.array_equal(
        clean_boundaries(grid("..#.#.. ..#.#.. ####### #######")), grid("....... ....... ####### #######")
    )
    assert np.array_equal(
        clean_boundaries(grid("###.#.. ###.#.. ####### #######")), grid("#####.. #####.. ####### #######")
    )


def test_the_walk_prunes_a_skeleton_and_spares_lines():
    line = "...#............ ..#............. ################ ........#....... ................ .###............"
    pruned = "................ ................ ################ ................ ................ .###............"
    wide = ((0, 0), (4, 0))
    skeleton, expected = np.pad(grid(line), wide), np.pad(grid(pruned), wide)
    skeleton[2] = expected[2] = True
    assert np.array_equal(clean_boundaries(skeleton, 3, notches=False), expected)


@pytest.mark.parametrize("connectivity", [4, 8])
def test_cleaning_keeps_the_topology_and_bands_leave_no_seam(connectivity, monkeypatch):
    for mask in (noise(2, 1000), blobs(2, (300, 200), 0.7)):
        cleaned = clean_boundaries(mask, 4, connectivity=connectivity)
        assert (cleaned & ~mask).any()
        assert (mask & ~cleaned).any()
        assert regions_and_holes(cleaned, connectivity) == regions_and_holes(mask, connectivity)
    monkeypatch.setattr(boundaries, "BAND_ROWS", 17)
    assert np.array_equal(clean_boundaries(mask, 4, connectivity=connectivity), cleaned)


def test_a_building_keeps_its_corners_and_its_yard():
    mask = np.zeros((20, 30), bool)
    mask[2:18, 3:25] = True
    mask[6:14, 8:20] = False
    mask[8:12, 11:16] = True
    house, shed = outline_polygons(mask)
    assert house.equals(shapely.box(3, 2, 25, 18) - shapely.box(8, 6, 20, 14))
    assert shed.equals(shapely.box(11, 8, 16, 12))
    assert outline_polygons(mask, min_area_px=100)[0].equals(shapely.box(3, 2, 25, 18))
    assert len(outline_polygons(mask, min_area_px=1000)) == 0


@pytest.mark.parametrize("connectivity", [4, 8])
def test_outlines_are_valid_and_hold_exactly_the_ink(connectivity):
    for mask in (noise(3, 20), blobs(3, (80, 80), 1.5), blobs(3, (20, 20), 0).repeat(4, 0).repeat(4, 1)):
        polygons = outline_polygons(mask, connectivity=connectivity)
        rows, columns = np.indices(mask.shape) + 0.5
        assert shapely.multipolygons(polygons).is_valid
        assert np.array_equal(shapely.contains_xy(shapely.multipolygons(polygons), columns, rows), mask)
        assert len(polygons) == regions_and_holes(mask, connectivity)[0]
        assert shapely.is_valid(outline_polygons(mask, connectivity=connectivity, tolerance_px=2)).all()


@pytest.mark.parametrize("element", [2, 3, 4, grid(".#. ### .#."), grid("##. #.. #..")], ids=str)
def test_denoising_agrees_with_scipy(element):
    mask = blobs(4, (60, 70), 1.2)
    shape = np.ones((element, element)) if isinstance(element, int) else element
    opening, closing = ndimage.binary_opening, ndimage.binary_closing
    padded = np.pad(mask, 8)
    assert np.array_equal(denoise(mask, "open-close", element), closing(opening(padded, shape), shape)[8:-8, 8:-8])
    assert np.array_equal(denoise(mask, "close-open", element), opening(closing(padded, shape), shape)[8:-8, 8:-8])


def test_an_even_element_shifts_nothing():
    mask = grid("##.... ##.... ...... ...... ...### ...###")
    assert np.array_equal(denoise(mask), mask)
    assert np.array_equal(denoise(mask, "close-open"), mask)


def test_only_closing_first_heals_a_worn_stroke():
    worn = grid("####.#.#### ####.#.#### ####.#.####")
    assert regions_and_holes(denoise(worn, "open-close"), 8) == (2, 0)
    assert denoise(worn, "close-open").all()


@pytest.mark.parametrize(("width", "side"), [(1.5, 1), (2, 1), (3.2, 2), (4, 2), (6, 3)])
def test_the_element_follows_the_line_width_and_breaks_no_line(width, side):
    lines = rings_of_width(width)
    specked = lines ^ (np.random.default_rng(5).random(lines.shape) < 0.003)
    assert line_width_px(specked) == pytest.approx(width, rel=0.15)
    assert np.array_equal(denoise(specked, element="auto"), denoise(specked, element=side))
    assert thin(denoise(lines, element="auto")).sum() > 0.95 * thin(lines).sum()


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: denoise(np.zeros((4, 4, 3))), "2-D"),
        (lambda: denoise(np.eye(3), "open"), "open-close or close-open"),
        (lambda: denoise(np.eye(3), element=0), "1 px or more"),
        (lambda: denoise(np.eye(3), element=np.zeros((2, 2))), "at least one"),
        (lambda: trace_boundaries(np.zeros((4, 4, 3))), "2-D"),
        (lambda: trace_boundaries(np.eye(3), -1), "0 or more"),
        (lambda: trace_boundaries(np.eye(3), connectivity=6), "4 or 8"),
    ],
)
def test_errors_say_what_was_expected(call, said):
    with pytest.raises(ContourvecError, match=said):
        call()
