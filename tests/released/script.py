"""A user's script, written against version 0.1.0 and using all that its manual shows. Never adapt it to a change.

The other files here were written by that version, from a generated sheet:

    contourvec vectorize sheet.tif -o old.gpkg --unit m --tolerance 0.3 --save-settings settings.json
    contourvec vectorize sheet.tif sheet.tif -o old.shp --settings settings.json
"""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import rasterio

import contourvec

settings = json.loads(Path("settings.json").read_text())["settings"]
stages = []
result = contourvec.vectorize("sheet.tif", progress=lambda stage, share: stages.append(share), **settings)
assert stages and isinstance(contourvec.__version__, str) and isinstance(result, contourvec.Result)
assert len(result.lines) > 8 and result.lines[0].geom_type == "LineString" and result.crs.to_epsg() == 32633
assert result.summary["interval"] == 20 and result.summary["layers"]["contours"] == len(result.lines)
assert {"source", "size_px", "kind", "crs", "georeferencing", "line_width_px", "with_height"} <= result.summary.keys()
assert next(iter(result.layers)) == "contours"
for name, fields in {
    "contours": {"elev", "elev_from", "elev_auto", "unit", "type", "bridged", "sheet"},
    "labels": {"text", "value", "angle", "used", "sheet"},
    "review": {"reason", "sheet"},
}.items():
    assert all(len(result.layers[name].fields[field]) == len(result.layers[name].geometries) for field in fields)
assert len(result.__geo_interface__["features"]) == len(result.lines)
assert result._repr_png_().startswith(b"\x89PNG")

assert result.skeleton.dtype == bool and isinstance(result.graph, nx.MultiGraph)
assert result.graph.number_of_edges() == contourvec.skeleton_to_graph(result.skeleton).number_of_edges() > 0
assert all(result.skeleton[tuple(position)] for _, position in result.graph.nodes(data="position"))
assert all(edge["path"].shape[1] == 2 and edge["length"] > 0 for *_, edge in result.graph.edges(data=True))

result.write("script.geojson")
result.write("script.geojson", overwrite=True)
result.write("script.geojson", append=True, table=None)
assert len(json.loads(Path("script.geojson").read_text())["features"]) == 2 * len(result.lines)
try:
    result.write("script.geojson")
except contourvec.ContourvecError as error:
    assert "\n" not in str(error)
else:
    raise AssertionError("an output was replaced unasked")

with rasterio.open("sheet.tif") as scan:
    from_dataset = contourvec.vectorize(scan, kind="lines")
    from_array = contourvec.vectorize(source=scan.read(), transform=scan.transform, crs=scan.crs, kind="lines")
assert from_dataset.lines == from_array.lines != []

band = np.zeros((12, 20), bool)
band[3:9] = True
noisy = band.copy()
noisy[5, 5], noisy[11, 15] = False, True
assert np.array_equal(contourvec.denoise(mask=noisy, order="open-close", element=2), band)

block = np.zeros((10, 10), bool)
block[4:8, 2:8] = block[1:4, 4] = True
(boundary,) = contourvec.trace_boundaries(mask=block, max_branch=4, connectivity=8)
assert boundary[:, 0].min() == 4
assert contourvec.clean_boundaries(mask=block, max_branch=4, connectivity=8, notches=True).sum() == 24

skeleton = contourvec.thin(mask=np.ones((5, 40), bool), method="wpta4", pre_pass="guarded")
assert contourvec.is_perfectly_8_connected(skeleton=skeleton)
assert contourvec.connection_values(mask=skeleton).max() == 2
assert contourvec.skeleton_to_graph(skeleton=skeleton).number_of_edges() == 1

diagonal, shifted = np.eye(20, dtype=bool), np.eye(20, k=1, dtype=bool)
assert contourvec.similarity(shifted, diagonal) == 0
assert contourvec.similarity(found=shifted, reference=diagonal, tolerance_px=1) == 100

letter = np.zeros((60, 60), bool)
letter[10:16, 10:50] = letter[10:50, 27:33] = True
figure = contourvec.find_strokes(mask=letter)
assert [(stroke.direction, stroke.order, stroke.length) for stroke in figure.strokes] == [(1, 1, 3), (3, 2, 3)]
assert len({(stroke.group, stroke.position, round(stroke.width_px)) for stroke in figure.strokes}) == 1
assert figure.strokes[0].start[0] < figure.strokes[0].end[0]
assert [str(point.kind) for point in figure.points] == ["end", "end", "branch", "end"]
assert (round(figure.points[2].x), round(figure.points[2].y), sorted(figure.points[2].strokes)) == (30, 13, [1, 2])
