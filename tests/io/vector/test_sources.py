"""Lines that a script has in hand, in place of a file."""

import geopandas
import numpy as np
import pytest
import shapely

import contourvec
from contourvec.io.vector.layer_set import LayerSet
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.sources import read_source
from tests.drawings import UTM, read

RINGS = [shapely.LineString(shapely.Point(500_000, 4_000_000).buffer(50 * n).exterior) for n in range(1, 6)]
TYPED = [np.nan, 90.0, np.nan, 70.0, np.nan]


def test_a_filtered_data_frame_keeps_its_crs_and_its_columns(tmp_path):
    columns = {"elev": TYPED, "layers": list("abcde"), "id": [7] * 5}
    frame = geopandas.GeoDataFrame(columns, geometry=RINGS, crs=UTM)
    assigned = contourvec.assign_heights(frame[frame.layers != "a"])
    assert assigned.crs == UTM
    assigned.write(tmp_path / "out.gpkg")
    shapes, rows = read(tmp_path / "out.gpkg", "contours")
    assert [(row["layers"], row["id"], row["elev"]) for row in rows] == [
        (name, 7, elev) for name, elev in zip("bcde", (90, 80, 70, 60), strict=True)
    ]
    assert shapely.equals_identical(shapes, RINGS[1:]).all()


def test_a_result_brings_its_lesser_layers_and_is_left_as_it_was():
    lines = Layer("contours", "LineString", np.array(RINGS, object), {"elev": np.array(TYPED)})
    first = contourvec.assign_heights(LayerSet({"contours": lines}, None))
    again = contourvec.assign_heights(first)
    assert again.main.fields["elev"].tolist() == [100, 90, 80, 70, 60]
    assert list(read_source(again, companions=("review", "spots")).companions) == ["review"]
    assert list(lines.fields) == ["elev"] and np.array_equal(lines.fields["elev"], TYPED, equal_nan=True)


def test_geojson_names_its_crs_in_a_member():
    features = [{"type": "Feature", "geometry": ring, "properties": {}} for ring in RINGS]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    source = read_source({"type": "FeatureCollection", "features": features, "crs": crs})
    assert (source.crs, len(source.lines)) == (UTM, 5)


@pytest.mark.parametrize(("source", "words"), [(7, "not int"), ([], "no lines"), (shapely.Point(1, 2), "no lines")])
def test_anything_else_gets_one_line(source, words):
    with pytest.raises(contourvec.ContourvecError, match=words):
        contourvec.assign_heights(source)
