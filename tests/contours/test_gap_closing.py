"""Gaps that the ink does not close."""

from itertools import combinations, product

import numpy as np
import pytest
import shapely

from contourvec.contours.gap_closing.candidates import EndLevels
from contourvec.contours.gap_closing.closing import close_gaps
from contourvec.contours.gap_closing.detours import paths_along_ridge
from contourvec.contours.gap_closing.matching import best_matching
from contourvec.contours.ink_map import InkMap
from contourvec.contours.true_ends import find_true_ends
from contourvec.extract.auxiliary import AUXILIARY, AuxiliaryOutputs
from contourvec.extract.features import InkProfile
from contourvec.extract.ridges import ridge_layer
from contourvec.geometry.paths import densify, normals, owners_at
from contourvec.geometry.rays import nearest_vertices
from training.lines.examples import ridge_along

SIZE = 400


def traced(*paths):
    """These lines, on a sheet that shows nothing else."""
    lines = densify([np.array(path, float) for path in paths], np.arange(2 * len(paths)))
    ridge = np.uint8(240 * ridge_along(list(lines), SIZE)[0])
    planes = {name: np.zeros((SIZE // 2, SIZE // 2), np.uint8) for name in AUXILIARY}
    auxiliary = AuxiliaryOutputs(planes, 1.0, InkProfile((255, 255, 255)))
    return lines, InkMap(ridge_layer(ridge, auxiliary), ridge, auxiliary, shapely.box(0, 0, SIZE, SIZE))


def levels_by(lines, levels):
    """Each of these lines has its level, and its side 1 uphill."""

    def levels_of(mended):
        vertices = mended.index_from_ends(2)
        nearest = nearest_vertices(lines, mended.points[vertices])[1]
        same_way = np.sign((normals(lines, nearest) * normals(mended, vertices)).sum(axis=1))
        return EndLevels(np.array(levels, float)[owners_at(lines, nearest)], same_way * np.tile([1, -1], len(mended)))

    return levels_of


def test_two_dangles_with_no_other_partner_are_joined():
    lines, ink_map = traced([(0, 200), (180, 200)], [(215, 206), (SIZE, 206)])
    assert len(close_gaps(lines, ink_map, 110).lines) == 1
    assert len(close_gaps(lines, ink_map, 30).lines) == 2


@pytest.mark.parametrize("step", [1, 3])
def test_two_elevations_are_never_joined(step):
    lines, ink_map = traced([(0, 200), (180, 200)], [(200, 200), (SIZE, 200)])
    assert len(close_gaps(lines, ink_map, 110, levels_by(lines, [5, 5])).lines) == 1
    assert len(close_gaps(lines, ink_map, 110, levels_by(lines, [5, 5 + step])).lines) == 2


@pytest.mark.parametrize("seed", range(8))
def test_the_matching_has_the_most_gain_of_all_that_do_not_touch(seed):
    rng = np.random.default_rng(seed)
    ends = rng.permutation(list(combinations(range(8), 2)))[:9]
    shapes, gains = shapely.linestrings(rng.random((8, 2))[ends]), rng.uniform(1, 2, 9)
    touch = np.triu(shapely.intersects(shapes[:, None], shapes), 1)
    allowed = [
        choice for choice in map(np.array, product([False, True], repeat=9)) if not touch[choice][:, choice].any()
    ]
    assert best_matching(ends, shapes, gains).tolist() == max(allowed, key=lambda choice: gains @ choice).tolist()


def cliff():
    """Two index lines that close in, and between them three lines that are left out for 200 px; and their levels."""
    x = np.arange(SIZE + 1.0)
    spacing = np.interp(x, [0, 100, 130, 270, 300, SIZE], [6, 4, 1.5, 1.5, 4, 6])
    paths = [np.column_stack([x, 200 + 15 * np.sin(x / 50) + level * spacing]) for level in range(5)]
    pieces = [paths[0], paths[4], *(part for path in paths[1:4] for part in (path[:100], path[300:]))]
    return *traced(*pieces), [0, 4, 1, 1, 2, 2, 3, 3]


def test_lines_of_one_level_are_carried_along_a_cliff():
    lines, ink_map, level = cliff()
    joined = close_gaps(lines, ink_map, 110, levels_by(lines, level)).lines
    shapes = joined.geometries()
    assert len(shapes) == 5
    assert shapely.is_simple(shapely.multilinestrings(shapes))
    assert shapely.bounds(shapes)[:, [0, 2]].tolist() == [[0, SIZE]] * 5


def test_a_cliff_is_left_open_while_its_levels_are_unknown():
    lines, ink_map, _ = cliff()
    assert len(close_gaps(lines, ink_map, 110).lines) == len(lines)


def test_a_long_gap_is_closed_along_the_neighbours_on_open_ground():
    x = np.arange(SIZE + 1.0)
    low, middle, high = (np.column_stack([x, y + 40 * np.sin(x / 45)]) for y in (180, 200, 220))
    lines, ink_map = traced(low, high, middle[:110], middle[290:])
    shapes = close_gaps(lines, ink_map, 110, levels_by(lines, [0, 2, 1, 1])).lines.geometries()
    assert len(shapes) == 3 and shapely.hausdorff_distance(shapes, shapely.LineString(middle)).min() < 8


def test_a_sharp_bend_is_followed_along_a_faint_ridge():
    lines, ink_map = traced([(0, 150), (200, 190)], [(200, 210), (0, 250)])
    bend = densify([np.array([(200, 190), (218, 200), (200, 210)], float)], np.arange(2))
    np.maximum(ink_map.ridge, np.uint8(130 * ridge_along(list(bend), SIZE)[0]), out=ink_map.ridge)
    ends, (path,) = paths_along_ridge(lines, ink_map.ridge, 110, lambda ends: ends[:, 0] == 1)
    assert ends.tolist() == [[1, 2]] and path[:, 0].max() > 212


def test_no_join_crosses_a_line():
    lines, ink_map = traced([(0, 200), (190, 200)], [(210, 200), (SIZE, 200)], [(100, 0), (300, SIZE)])
    ink_map.ridge[200, 190:210] = 200
    assert len(close_gaps(lines, ink_map, 110, levels_by(lines, [1, 1, 2])).lines) == 3


def test_a_line_that_ends_at_a_cliff_or_a_shore_is_told_from_a_lost_one():
    squeezed = [(0, 97), (SIZE, 97)], [(0, 100), (200, 100)], [(0, 103), (SIZE, 103)]
    lines, ink_map = traced(*squeezed, [(0, 200), (200, 200)], [(0, 300), (200, 300)])
    tips = np.array([(200, 100), (200, 200), (200, 300)], float)
    assert find_true_ends(tips, lines, ink_map, np.array([[208.0, 303]])).tolist() == ["cliff", None, "shore"]
