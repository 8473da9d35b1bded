"""Gaps that the ink does not close: last resorts, and crowded slopes."""

import numpy as np
import pytest
import shapely

from contourvec.contours.gap_closing.matching import join, join_by_detours, join_once
from contourvec.contours.ink_map import InkMap
from contourvec.extract.auxiliary import AUXILIARY, AuxiliaryOutputs
from contourvec.extract.features import InkProfile
from contourvec.extract.ridges import ridge_layer
from contourvec.geometry.paths import densify

SIZE = 400


def traced(*paths):
    """These lines, on a sheet that shows nothing else."""
    lines = densify([np.array(path, float) for path in paths], np.arange(2 * len(paths)))
    ridge = np.zeros((SIZE, SIZE), np.uint8)
    ridge[tuple(lines.points.astype(int).clip(0, SIZE - 1).T[::-1])] = 240
    planes = {name: np.zeros((SIZE // 2, SIZE // 2), np.uint8) for name in AUXILIARY}
    auxiliary = AuxiliaryOutputs(planes, 1.0, InkProfile((255, 255, 255)))
    return lines, InkMap(ridge_layer(ridge, auxiliary), ridge, auxiliary, shapely.box(0, 0, SIZE, SIZE))


def test_two_dangles_with_no_other_partner_are_joined_and_doubted():
    lines, ink_map = traced([(0, 200), (180, 200)], [(215, 206), (SIZE, 206)])
    assert len(join_once(lines, ink_map, 110, 0).lines) == 2
    joined = join(lines, ink_map, 110)
    assert len(joined.lines) == 1
    assert joined.doubts.tolist() == [pytest.approx([198, 203], abs=3)]


def cliff():
    """Two index lines that close in, and between them three lines that are left out for 200 px; and their levels."""
    x = np.arange(SIZE + 1.0)
    spacing = np.interp(x, [0, 100, 130, 270, 300, SIZE], [6, 4, 1.5, 1.5, 4, 6])
    paths = [np.column_stack([x, 200 + 15 * np.sin(x / 50) + level * spacing]) for level in range(5)]
    pieces = [paths[0], paths[4], *(part for path in paths[1:4] for part in (path[:100], path[300:]))]
    return *traced(*pieces), np.repeat([0, 4, 1, 1, 2, 2, 3, 3], 2)


def test_lines_of_one_level_are_carried_along_a_cliff():
    lines, ink_map, level = cliff()
    joined = join_once(lines, ink_map, 110, 0, lambda ends: np.where(np.ptp(level[ends], axis=1), -5.0, 4.0)).lines
    shapes = joined.geometries()
    assert len(shapes) == 5
    assert shapely.is_simple(shapely.multilinestrings(shapes))
    assert shapely.bounds(shapes)[:, [0, 2]].tolist() == [[0, SIZE]] * 5


def test_a_cliff_is_left_open_while_its_levels_are_unknown():
    lines, ink_map, _ = cliff()
    assert len(join_once(lines, ink_map, 110, 0, lambda ends: np.zeros(len(ends))).lines) == len(lines)


@pytest.mark.parametrize(("faint", "logits", "is_joined"), [(130, 4, True), (20, 4, False), (130, -5, False)])
def test_a_sharp_bend_is_followed_along_a_faint_ridge(faint, logits, is_joined):
    lines, ink_map = traced([(0, 150), (200, 190)], [(0, 250), (200, 210)])
    bend = densify([np.array([(200, 190), (216, 200), (200, 210)], float)], np.arange(2))
    ink_map.ridge[tuple(bend.points.astype(int).T[::-1])] = faint
    joined = join_by_detours(lines, ink_map, 110, lambda ends: np.full(len(ends), logits))
    assert len(joined.lines) == 2 - is_joined
    assert joined.doubts.tolist() == [pytest.approx([215, 200], abs=3)] * is_joined


def test_a_detour_crosses_no_line():
    lines, ink_map = traced([(0, 200), (190, 200)], [(210, 200), (SIZE, 200)], [(100, 0), (300, SIZE)])
    ink_map.ridge[200, 190:210] = 200
    assert len(join_by_detours(lines, ink_map, 110, lambda ends: np.ones(len(ends))).lines) == 3
