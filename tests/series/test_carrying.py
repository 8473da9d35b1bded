"""Elevations across the edges of neighbouring sheets."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from rasterio.crs import CRS

from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import write_layers
from contourvec.series.ends import Ends
from tests.drawings import read, run, save
from tests.generated import SIZE, TRANSFORM, hills, on_the_map, printed, vectorized
from training.generator import CRS as UTM

GROUND = (150, 240, 110, 260), (420, 150, 70, 120)
CUTS = (0, 240, 360, SIZE)


@cache
def strips():
    """A sheet in three strips, of which only the first has labels, and its truth."""
    labelled, bare = (printed(hills(*GROUND, tilt=0.1), label_every=every) for every in (150, 0))
    rgb = np.concatenate([labelled.rgb[:, : CUTS[1]], bare.rgb[:, CUTS[1] :]], axis=1)
    return rgb, labelled


@cache
def results():
    windows = [(left, 0, right - left, SIZE) for left, right in zip(CUTS, CUTS[1:], strict=False)]
    return [vectorized(strips()[0], window=window) for window in windows]


def sheet(result, shift_px=0.0, **fields):
    def moved(xy):
        return xy + (0, shift_px * TRANSFORM.a)

    layers = [replace(each, geometries=shapely.transform(each.geometries, moved)) for each in result.layers.values()]
    return [replace(layers[0], fields=layers[0].fields | fields), *layers[1:]]


@pytest.fixture
def joined(tmp_path):
    def join(*sheets, append=False):
        *firsts, last = files = [tmp_path / f"{number}.gpkg" for number in range(len(sheets))]
        for file, layers in zip(files, sheets, strict=True):
            write_layers(layers, UTM, file, overwrite=True, metadata={"pixel_size": float(TRANSFORM.a)})
        output = firsts[0] if append else tmp_path / "all.gpkg"
        facts = run("join", *([last, "--append"] if append else [*files, "--overwrite"]), "-o", output, "--json").stdout
        return {name: read_vectors(output, name)[0] for name in ("contours", "review")}, json.loads(facts)

    return join


def crossings_of(sheets, pixel, crs):
    ends = [Ends.of(lines, pixel, crs) for lines in sheets]
    return Ends.concatenate([replace(each, sheet=each.sheet + number) for number, each in enumerate(ends)]).crossings()


def right_and_wrong(shapes, elev):
    truth = strips()[1].contours
    tree = shapely.STRtree([shapely.LineString(on_the_map(contour.path)) for contour in truth])
    true = np.array([contour.elev for contour in truth])[tree.nearest(shapely.get_point(shapes, 1))]
    share = shapely.length(shapes) / shapely.length(shapes).sum()
    return share[elev == true].sum(), share[np.abs(elev - true) > 0].sum()


def bundle(x, rows, name="contours"):
    return Layer(name, "LineString", np.array([shapely.LineString([(x, y), (100, y)]) for y in rows]))


UNEVEN = np.cumsum(np.random.default_rng(0).uniform(4, 12, 60))


@pytest.mark.parametrize(
    ("west", "east", "partners"),
    [
        (UNEVEN, UNEVEN + 9, range(60)),
        (UNEVEN, UNEVEN[::2] - 5, range(0, 60, 2)),
        (UNEVEN, UNEVEN + 28, []),
        (8.0 * np.arange(60), 8.0 * np.arange(60) + 3, []),
        (UNEVEN, np.cumsum(np.random.default_rng(1).uniform(4, 12, 60)), []),
    ],
    ids=["over a line out of register", "twice the interval", "too far out", "evenly spaced", "other ground"],
)
def test_ends_are_paired_by_their_spacing(west, east, partners):
    crossings = np.sort(crossings_of([bundle(0, west), bundle(200, east)], 1, None)) // 2
    assert sorted(crossings.tolist()) == [[line, 60 + number] for number, line in enumerate(partners)]


def test_ends_are_paired_in_degrees_too():
    sheets = [bundle(0, UNEVEN), bundle(200, UNEVEN + 9)]
    sheets = [
        replace(each, geometries=shapely.transform(each.geometries, lambda xy: xy * 1e-5 + 60)) for each in sheets
    ]
    assert np.abs(np.diff(crossings_of(sheets, 1e-5, CRS.from_epsg(4326)))).tolist() == [[120]] * 60


def test_elevations_pass_through_sheets_with_no_labels(tmp_path):
    for name, left, right in zip("cba", CUTS, CUTS[1:], strict=False):  # so the labelled one comes last
        transform = TRANSFORM @ TRANSFORM.translation(left, 0)
        save(tmp_path / f"{name}.tif", strips()[0][:, left:right], transform=transform, crs=UTM)
    summary = json.loads(run("vectorize", tmp_path, "-o", tmp_path / "all.gpkg", "--join", "--json").stdout)
    assert [each["with_height"] > 0 for each in summary["sheets"]] == [False, False, True]
    assert summary["carried"] > 10 and summary["disagreements"] == 0
    shapes, rows = read(tmp_path / "all.gpkg", "contours")
    right, wrong = right_and_wrong(np.array(shapes), np.array([row["elev"] for row in rows], float))
    assert right > 0.95 and wrong == 0
    assert {row["elev_from"] for row in rows if row["sheet"] == "a" and row["elev"]} == {"inferred"}
    review = read(tmp_path / "all.gpkg", "review")[1]
    assert [row["rank"] for row in review] == list(range(1, len(review) + 1))
    assert not any(row["reason"].startswith("no height") or not row["sheet"] for row in review)
    assert len(read(tmp_path / "all.gpkg", "labels")[1]) == summary["sheets"][2]["layers"]["labels"]


def test_a_sheet_out_of_register_gets_the_same_elevations(joined):
    first, second, _ = results()
    found = [joined(sheet(first), sheet(second, shift))[0]["contours"].fields for shift in (0, 10)]
    assert np.isfinite(found[0]["elev"]).all()
    assert sorted(found[0]["elev"]) == sorted(found[1]["elev"])


def test_only_sure_elevations_are_passed_on(joined):
    first, second, _ = results()
    doubtful = sheet(first, confidence=first.layers["contours"].fields["confidence"].clip(max=0.8))
    assert joined(doubtful, sheet(second))[1]["carried"] == 0


def test_sheets_that_disagree_are_left_as_they_are_and_head_the_review(joined):
    labelled = strips()[1].rgb
    west, east = (vectorized(labelled, window=(left, 0, 170, SIZE)) for left in (0, 170))
    agreed = joined(sheet(west), sheet(east))[1]
    assert agreed["disagreements"] == 0 and agreed["joins"] > 10
    raised = {name: east.layers["contours"].fields[name] + 20 for name in ("elev", "elev_auto", "elev_guess")}
    layers, facts = joined(sheet(west), sheet(east, **raised))
    assert (facts["joins"], facts["carried"], facts["disagreements"]) == (0, 0, agreed["joins"])
    review = layers["review"]
    _, one, _, other, *rest = review.fields["reason"][0].split()
    assert abs(float(one) - float(other)) == 20 and " ".join(rest) == "meet at a sheet edge"
    assert review.fields["rank"][0] == 1 and abs(review.geometries[0].x - on_the_map((170, 0))[0]) < 10 * TRANSFORM.a


@pytest.mark.parametrize("order", [1, -1], ids=["into the new sheet", "into the one that is there"])
def test_elevations_are_carried_when_a_sheet_is_appended(joined, order):
    layers, facts = joined(*[sheet(result) for result in results()[:2][::order]], append=True)
    right, wrong = right_and_wrong(layers["contours"].geometries, layers["contours"].fields["elev"])
    assert facts["carried"] > 5 and right > 0.95 and wrong == 0
    assert "no height on any contour" not in layers["review"].fields["reason"]


def test_a_blank_sheet_is_no_hindrance(joined):
    blank = vectorized(np.full((50, 50, 3), 255, np.uint8))
    assert list(joined(sheet(blank), sheet(results()[0]))[0]["contours"].geometries) == results()[0].lines
