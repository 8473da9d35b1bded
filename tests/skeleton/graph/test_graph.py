"""Skeleton to graph, pruning, centring and feature points."""

import networkx as nx
import numpy as np
import pytest
import shapely
from skimage.measure import euler_number, label
from skimage.morphology import skeletonize

from contourvec import ContourvecError
from contourvec.extract.centring import centre
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.geometry.reduction import feature_points
from contourvec.skeleton.graph import lines_of, prune, skeleton_to_graph, tracing


def grid(text):
    return np.array([[cell == "#" for cell in row] for row in text.split()])


def degrees(graph):
    return sorted(degree for _, degree in graph.degree)


def free_ends(graph):
    return sorted(graph.nodes[node]["position"] for node, degree in graph.degree if degree == 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("... ...", []),
        ("#", [0]),
        ("##", [1, 1]),
        ("#. .#", [1, 1]),
        ("##### #...# #####", [2]),
        (".#. #.# .#.", [2]),
        ("##### ..#.. ..#..", [1, 1, 1, 3]),
        ("#..# .##. .##. #..#", [1, 1, 1, 1, 4]),
        ("..###.. ##...## ..###..", [1, 1, 3, 3]),
    ],
)
def test_small_skeletons(text, expected):
    assert degrees(skeleton_to_graph(grid(text))) == expected


@pytest.mark.parametrize("seed", range(12))
def test_any_pixels_keep_their_topology_and_all_lie_on_unbroken_paths(seed):
    pixels = np.random.default_rng(seed).random((30, 40)) < 0.1 + 0.07 * seed
    graph = skeleton_to_graph(pixels)
    assert nx.number_connected_components(graph) == label(pixels).max()
    assert len(graph) - graph.number_of_edges() == euler_number(pixels, 2)
    covered = np.zeros_like(pixels)
    for start, finish, path in graph.edges(data="path"):
        assert {tuple(path[0]), tuple(path[-1])} == {graph.nodes[start]["position"], graph.nodes[finish]["position"]}
        assert (np.abs(np.diff(path, axis=0)).max(axis=1) == 1).all()
        covered[tuple(path.T)] = True
    for _, position in graph.nodes(data="position"):
        covered[position] = True
    assert (covered == pixels).all()


def test_noise_beyond_any_drawing_is_refused(monkeypatch):
    monkeypatch.setattr(tracing, "MAX_EDGES", 100)
    with pytest.raises(ContourvecError, match="noise"):
        skeleton_to_graph(np.random.default_rng(0).random((60, 60)) < 0.4)


def test_pruning_keeps_the_real_end_though_a_spur_is_longer():
    graph = skeleton_to_graph(
        grid("""
        ............#..
        ....#.......#..
        ....#.......#..
        ###############
        ...............
        ..##...........
        """)
    )
    pruned = prune(graph, max_spur_px=3.5)
    assert free_ends(pruned) == [(3, 0), (3, 14)]
    assert [length for *_, length in pruned.edges(data="length")] == [14]
    assert graph.number_of_edges() == 6


def test_pruning_opens_tiny_loops_and_keeps_large_ones():
    graph = skeleton_to_graph(grid("......#...... ######.###### ......#......"))
    assert degrees(prune(graph, max_spur_px=2)) == [1, 1]
    assert degrees(prune(graph, max_spur_px=2, max_loop_px=4)) == [1, 1, 3, 3]


def test_pruning_is_stable():
    skeleton = skeletonize(np.random.default_rng(1).random((80, 80)) < 0.45)
    once = prune(skeleton_to_graph(skeleton), max_spur_px=4)
    assert 0 < once.size("length") == pytest.approx(prune(once, max_spur_px=4).size("length"))


def ridge(line, size=80):
    rows, cols = np.indices((size, size)) + 0.5
    strength = 255 * np.exp(-(shapely.distance(shapely.points(cols, rows), line) ** 2) / (2 * 0.8**2))
    return LineLayer(strength > 90, strength.round().astype(np.uint8), 2.3)


@pytest.mark.parametrize(
    "line",
    [
        shapely.LineString([(-5, 10.3), (85, 61.7)]),
        shapely.LineString([(20.2, -5), (51, 85)]),
        shapely.LineString([(10, -5), (40.3, 60.4), (70, -5)]),
        shapely.Point(40.2, 39.7).buffer(6, quad_segs=64).exterior,
    ],
)
def test_vertices_lie_on_the_crest_and_ends_on_the_edge(line):
    ink = ridge(line)
    (found,) = centre(lines_of(prune(skeleton_to_graph(skeletonize(ink.mask)), max_spur_px=4)), ink)
    assert shapely.distance(shapely.points(found), line).mean() < 0.04
    if line.is_ring:
        assert (found[0] == found[-1]).all()
    else:
        assert np.isin(found[[0, -1]], (0, 80)).any(axis=1).all()


def test_feature_points_stay_within_the_tolerance_and_rings_keep_an_area():
    turn = np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(turn), np.sin(turn)]).round(12)
    dense = Lines.of([circle * 30, circle * 0.2, np.column_stack([turn, turn])], np.arange(6))
    large, tiny, straight = feature_points(dense, tolerance_px=0.5).geometries()
    assert large.hausdorff_distance(dense.geometries()[0]) <= 0.5
    assert len(large.coords) < 40
    assert shapely.Polygon(tiny).area > 0
    assert len(straight.coords) == 2
