"""`--kind utility`."""

from collections import Counter

import numpy as np
import pytest
import shapely

from tests.drawings import placed, read, run
from tests.plan_figures import inked, line_figures, path, traced
from training.generator import TRANSFORM
from training.plans import PlanStyle, make_pipes


@pytest.mark.parametrize(
    "style",
    [
        PlanStyle(width=8, noise=0.18),
        PlanStyle(width=3, turn_degrees=20, breaks=6),
        PlanStyle(width=6, touching=0.4),
        PlanStyle(width=9, cell=150, two_valued=False, noise=0.06),
    ],
)
def test_generated_plans_give_their_network_without_the_lettering(tmp_path, style):
    plan = make_pipes(4, 800, style)
    run("vectorize", plan.save(tmp_path / "plan.tif"), "--kind", "utility", "-o", tmp_path / "plan.gpkg")
    (lines, rows), (points, nodes) = (read(tmp_path / "plan.gpkg", layer) for layer in ("lines", "nodes"))
    f1, offset, vertices = line_figures(placed(lines, ~TRANSFORM), plan.truth)
    assert f1 >= 0.99
    assert offset <= 0.3
    assert vertices <= 1.3
    at = {node["node"]: point.coords[0] for point, node in zip(points, nodes, strict=True)}
    assert [list(line.coords) for line in lines] == [[at[row["from_node"]], at[row["to_node"]]] for row in rows]


@pytest.mark.parametrize("degrees", [90, 45, 15])
def test_a_crossing_is_one_node_where_the_lines_meet(degrees):
    way = 120 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    middle = np.array([150.3, 140])
    layers = traced(inked([path((20, 140), (280, 140)), path(middle - way, middle + way)], (280, 300), 6), "utility")
    kinds = layers["nodes"].fields["kind"]
    assert (len(layers["lines"]), Counter(kinds)) == (4, {"end": 4, "crossing": 1})
    assert layers["nodes"].geometries[kinds == "crossing"][0].distance(shapely.Point(middle)) < 0.4


def test_nodes_have_their_kind_and_lines_their_width():
    main = inked([path((20, 40), (260, 40), (260, 200))], (220, 300), 10)
    layers = traced(main | inked([path((120, 40), (120, 180))], (220, 300), 4), "utility")
    nodes = layers["nodes"].fields
    assert Counter(zip(nodes["kind"], nodes["degree"], strict=True)) == {
        ("end", 1): 3,
        ("bend", 2): 1,
        ("branch", 3): 1,
    }
    assert sorted(layers["lines"].fields["width_px"]) == pytest.approx([4, 10, 10, 10], abs=0.2)


@pytest.mark.parametrize(("doubled", "name"), [(False, "dashed"), (True, "double dashed")])
def test_dashed_pipes_come_out_whole_with_their_style(doubled, name):
    plan = make_pipes(4, 700, PlanStyle(width=3, cell=160, dashes=(18, 14), doubled=doubled, turn_degrees=9))
    lines = traced(plan.pixels, "utility")["lines"]
    assert line_figures(lines.geometries, plan.truth)[0] >= 0.97
    assert np.average(lines.fields["style"] == name, weights=shapely.length(lines.geometries)) >= 0.95


def test_each_pipe_has_its_own_style():
    dashed = [path((x, 100.5), (x + 16, 100.5)) for x in range(20, 380, 30)]
    stops = np.cumsum([20, 40, 3, 14, 13, 45, 6, 22, 16, 60, 2, 35, 9, 80]).reshape(-1, 2)
    worn = [path((a, 160.5), (b, 160.5)) for a, b in stops]
    lines = traced(inked([path((20, 40.5), (380, 40.5)), *dashed, *worn], (200, 400)), "utility")["lines"]
    order = np.argsort(shapely.bounds(lines.geometries)[:, 1])
    assert lines.fields["style"][order].tolist() == ["solid", "dashed", "broken"]


def test_a_pipe_that_stops_short_of_another_goes_to_review():
    layers = traced(inked([path((20, 40), (280, 40)), path((150, 80), (150, 200))], (220, 300), 4), "utility")
    assert layers["review"].fields["reason"].tolist() == ["loose end"]
    assert layers["review"].geometries[0].distance(shapely.Point(150, 80)) < 2
