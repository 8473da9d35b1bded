"""Joining lines across the edges of neighbouring sheets."""

import json

import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio.crs import CRS

from contourvec.io.vector.features import with_z
from contourvec.io.vector.layers import Layer, review_layer
from contourvec.series.edges import join_across_edges
from tests.drawings import PLACE, RGB, assert_is_the_drawing, read, run_lines, save

NONE = np.nan


def sheet(name, *lines):
    """Each line is its elevation and its vertices."""
    heights = np.array([height for height, *_ in lines], float)
    fields = {
        "elev": heights,
        "elev_from": np.where(np.isnan(heights), None, "read"),
        "bridged": np.full(len(lines), 0.2 if name == "west" else 0),
        "sheet": np.full(len(lines), name, object),
    }
    shapes = np.array([shapely.LineString(points) for _, *points in lines], object)
    tips = shapely.get_coordinates(shapely.boundary(shapes))
    return [Layer("contours", "LineString", shapes, fields), review_layer(tips, ["loose end"] * len(tips))]


def west(*ends):
    return sheet("west", *[(height, (0, y), (100, y)) for height, y in ends])


def east(*ends):
    return sheet("east", *[(height, (200, y), (100, y)) for height, y in ends])


def joined(*sheets, pixel=1.0, crs=None):
    return join_across_edges(sheets, [pixel] * len(sheets), crs)[0][0]


def test_ends_that_meet_become_one_line_with_the_fields_of_both():
    (lines, review), joins = join_across_edges([west((20, 0)), east((20, 3))], [1, 1], None)
    assert joins == 1 and lines.geometries[0].wkt == "LINESTRING (0 0, 97 0, 103 3, 200 3)"
    assert [values[0] for values in lines.fields.values()] == [20, "read", 0.1, "east, west"]
    assert shapely.get_coordinates(review.geometries)[:, 0].tolist() == [0, 200]


def test_heights_pair_a_bundle_that_is_out_of_step():
    lines = joined(west((10, 0), (20, 6), (30, 12)), east((10, 5), (20, 11), (30, 17)))
    assert [line.coords[-1][1] - line.coords[0][1] for line in lines.geometries] == [5, 5, 5]
    assert shapely.MultiLineString(list(lines.geometries)).is_simple


@pytest.mark.parametrize(
    ("sheets", "heights"),
    [
        ([west((20, 0)), east((30, 0))], [20, 30]),
        ([west((20, 0)), east((20, 15))], [20, 20]),
        ([west((NONE, 0)), east((20, 1))], [20]),
        ([west((NONE, 0)), east((NONE, 1))], [NONE]),
        ([west((NONE, 0)), east((20, 6))], [NONE, 20]),
        ([west((NONE, 0)), east((20, 2), (30, -3))], [NONE, 20, 30]),
        ([west((20, 0)), west((20, 0))], [20, 20]),
        ([sheet("west", (20, (0, 0), (50, 0)), (20, (52, 0), (99, 0))), east()], [20, 20]),
        ([west((20, 0)), east((NONE, 0)), sheet("far", (30, (201, 0), (300, 0)))], [20, 30]),
        ([west(), east()], []),
    ],
    ids=[
        *("other height", "too far", "one height", "no height", "too far for one height", "two candidates"),
        *("same sheet twice", "gap within a sheet", "link between two heights", "no lines"),
    ],
)
def test_what_is_joined(sheets, heights):
    np.testing.assert_array_equal(joined(*sheets).fields["elev"], heights)


def test_a_line_that_gains_a_height_gains_its_z():
    sheets = [[with_z(lines), review] for lines, review in (west((NONE, 0)), east((20, 0)))]
    assert set(shapely.get_coordinates(joined(*sheets).geometries, include_z=True)[:, 2]) == {20}


def test_degrees_of_longitude_are_short_in_the_north():
    sheets = sheet("west", (20, (10, 70), (11, 70))), sheet("east", (20, (11.002, 70), (12, 70)))
    assert len(joined(*sheets, pixel=1e-4, crs=CRS.from_epsg(4326))) == 1


def test_a_drawing_cut_in_four_comes_out_whole(tmp_path):
    for number, (top, left) in enumerate([(0, 0), (0, 115), (80, 0), (80, 115)]):
        part = RGB[top : None if top else 80, left : None if left else 115]
        save(tmp_path / f"{number}.tif", part, transform=Affine(2, 0, PLACE.c + 2 * left, 0, -2, PLACE.f - 2 * top))
    result = run_lines(tmp_path, "-o", tmp_path / "all.gpkg", "--join", "--json")
    lines, _ = read(tmp_path / "all.gpkg")
    assert json.loads(result.stdout)["joins"] == 9 and shapely.is_closed(lines).sum() == 2
    assert_is_the_drawing(lines)
