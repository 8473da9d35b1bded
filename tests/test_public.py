"""The public functions: their examples run, and the stages chain."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import shapely
from affine import Affine
from shapely.affinity import affine_transform

import contourvec
from contourvec.errors import OptionError
from contourvec.options import Options
from tests.drawings import read
from tests.generated import agreement, hills, on_the_map, printed, sheet, vectorized
from training.generator import CRS, TRANSFORM

FUNCTIONS = [name for name in contourvec.__all__ if inspect.isfunction(getattr(contourvec, name))]


@pytest.fixture
def samples(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent.parent / "sample_maps", tmp_path / "sample_maps")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_has_every_parameter_and_an_example_that_runs(name, samples):
    function = getattr(contourvec, name)
    described = function.__doc__.partition("Parameters")[2].partition("Returns")[0]
    headed = re.findall(r"\w+", " ".join(re.findall(r"^ *([\w*, ]+?)(?: : .*)?$", described, re.MULTILINE)))
    assert set(inspect.signature(function).parameters) <= set(headed)
    (example,) = doctest.DocTestFinder().find(function, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(("fineness", "window"), [(1, None), (3, None), (1, (100, 60, 300, 300))])
def test_the_five_stages_give_lines_on_the_true_contours(tmp_path, fineness, window):
    truth = sheet(label_every=0, clutter=0)
    pixels = truth.rgb.repeat(fineness, axis=0).repeat(fineness, axis=1)
    ink = contourvec.extract_lines(pixels, transform=TRANSFORM @ Affine.scale(1 / fineness), crs=CRS, window=window)
    graph = contourvec.prune(contourvec.skeleton_to_graph(contourvec.thin(ink.mask)), max_spur_px=8)
    contourvec.graph_to_lines(graph, transform=ink.transform, crs=ink.crs).write(tmp_path / "lines.gpkg")
    lines = read(tmp_path / "lines.gpkg", "lines")[0]
    true = shapely.STRtree([shapely.LineString(on_the_map(contour.path)) for contour in truth.contours])
    away = true.query_nearest(shapely.points(shapely.get_coordinates(lines)), return_distance=True)[1]
    assert len(lines) > 10 and np.median(away) < 0.4 * TRANSFORM.a and ink.crs == CRS
    assert fineness == 1 or len(ink.mask) < len(pixels)


def test_a_graph_edited_in_networkx_is_written_as_edited():
    skeleton = np.zeros((9, 30), bool)
    skeleton[4, :10] = skeleton[4, 20:] = True
    graph = contourvec.skeleton_to_graph(skeleton)
    graph = nx.relabel_nodes(graph, {node: f"at {col}" for node, (_, col) in graph.nodes(data="position")})
    graph.add_edge("at 9", "at 20", note="bridge")
    graph.nodes["at 29"]["position"] = (4, 35.5)
    layer = contourvec.graph_to_lines(graph).layers["lines"]
    assert sorted(shapely.length(layer.geometries)) == pytest.approx([9, 11, 15.5], abs=1.5)
    assert shapely.line_merge(shapely.multilinestrings(layer.geometries)).bounds == (0.5, -4.5, 36, -4.5)
    assert list(layer.fields["note"]).count("bridge") == 1
    assert set(contourvec.prune(graph, max_spur_px=3)) == {"at 0", "at 29"}
    graph.add_edge("at 0", "nowhere")
    with pytest.raises(OptionError, match="each node needs a `position`"):
        contourvec.graph_to_lines(graph)


def test_heights_and_clip_take_geometries(tmp_path):
    truth = printed(hills((240, 240, 110, 250)), label_every=0)
    points = [shapely.Point(*on_the_map(contour.path[0]), contour.elev) for contour in truth.contours[4:9:4]]
    assert agreement(vectorized(truth.rgb, heights=points), truth).elev_right > 0.95

    class Table:
        crs = CRS
        __geo_interface__ = {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": shapely.force_2d(p), "properties": {"elev": p.z}} for p in points
            ],
        }

    half = affine_transform(shapely.box(0, 0, 240, 480), TRANSFORM.to_shapely())
    result = vectorized(truth.rgb, heights=Table(), clip=half)
    assert half.buffer(0.01).covers(shapely.multilinestrings(result.lines)) and len(result.lines) > 8
    result.write(tmp_path / "half.gpkg")
    result.options.save(tmp_path / "settings.json")
    assert Options.load(tmp_path / "settings.json") == result.options
    with pytest.raises(OptionError, match="clip must be a path, shapely geometries"):
        vectorized(truth.rgb, clip=[1, 2, 3, 4])


def test_a_script_writes_the_report_and_keeps_what_is_there(tmp_path):
    result = vectorized(sheet().rgb)
    result.write_report(tmp_path / "check.html")
    result.write_preview(tmp_path / "check.png")
    assert "<canvas" in (tmp_path / "check.html").read_text("utf-8")
    with pytest.raises(contourvec.ContourvecError, match="exists already"):
        result.write_preview(tmp_path / "check.png")


def test_a_closed_result_keeps_its_layers_and_refuses_pictures(tmp_path):
    with vectorized(sheet().rgb) as result:
        count = len(result.lines)
    result.write(tmp_path / "closed.gpkg")
    assert len(read(tmp_path / "closed.gpkg", "contours")[0]) == count > 0
    with pytest.raises(contourvec.ContourvecError, match="the result is closed"):
        result.write_preview(tmp_path / "closed.png")
