"""The review panel, in the real QGIS desktop."""

import numpy as np
import pytest
import shapely

import contourvec
from contourvec.io.vector.layers import revise
from contourvec.io.vector.review_points import ReviewPoint, ranked_layer
from tests.drawings import save_vectors
from tests.generated import hills, on_the_map, printed
from tests.plugin import TESTS, install, run_in_desktop
from training.generator import CRS


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """A sheet with no labels, so that every elevation comes from the user's answers."""
    folder = tmp_path_factory.mktemp("panel")
    install(folder)
    truth = printed(hills((150, 240, 110, 200), (400, 120, 60, 90), tilt=0.15), label_every=0)
    lines = np.array([shapely.LineString(on_the_map(contour.path)) for contour in truth.contours])
    rows = [{"elev": float(contour.elev)} for contour in truth.contours]
    save_vectors(folder / "truth.gpkg", lines, crs=CRS, fields={"elev": "float"}, rows=rows)
    result = contourvec.vectorize(truth.save(folder / "scan.tif"))
    review, own = result.layers["review"], ranked_layer([ReviewPoint(on_the_map((30, 30)), "my own", 0)])
    own.fields["rank"] += len(review)
    result.layers["review"] = revise(review, keep=np.ones(len(review), bool), fields={}, added=own)
    result.write(folder / "sheet.gpkg")
    return run_in_desktop(folder, TESTS / "in_panel.py")


def layers(scene):
    return scene["contours"], scene["review"]


def elevations(scene):
    return [elev for _, elev in scene["contours"] if elev is not None]


def count_done(scene):
    return sum(done for *_, done in scene["review"])


def test_it_opens_the_scan_under_the_contours_in_the_style_for_editing(seen):
    assert "Open the layer contours" in seen["no layer"]
    assert seen["layers"] == ["review", "dangles", "spots", "labels", "contours", "scan"]
    assert seen["styles"] == ["contourvec editing"] * 2


def test_keys_step_through_the_places_and_the_map_follows(seen):
    assert [rank for rank, _ in seen["steps"]] == [1, 2, 1]
    assert max(off_centre for _, off_centre in seen["steps"]) < 1


def test_an_answer_goes_to_its_line_and_closes_its_place(seen):
    assert "no mark for thousands" in seen["ambiguous"][0] and not seen["ambiguous"][1]
    answered = seen["answered"]
    assert (elevations(answered), count_done(answered), answered["rank"]) == ([answered["elev"]], 1, 2)


def test_solving_takes_in_what_was_typed_and_undone_meanwhile(seen):
    assert seen["typed"]["is solving"] and len(elevations(seen["typed"])) == 2
    solved = seen["solved"]
    assert len(solved["right"]) > 0.7 * len(solved["contours"]) and all(solved["right"])
    assert solved["status"].startswith(f"Solved: {len(solved['right']) - 2} lines changed")
    assert count_done(solved) == count_done(seen["typed"])
    assert "no height on any contour" not in [reason for _, reason, done in solved["review"] if not done]


def test_a_solution_is_undone_and_redone_at_one_stroke_in_both_layers(seen):
    assert layers(seen["solution undone"]) == layers(seen["typed"])
    assert layers(seen["solution redone"]) == layers(seen["solved"])


def test_lines_are_split_joined_and_deleted(seen):
    counts = [len(seen[scene]["contours"]) for scene in ("solved", "split", "joined", "deleted", "split and solved")]
    assert np.subtract(counts, counts[0]).tolist() == [0, 1, 0, -1, 1]
    assert not seen["split"]["snapping"]  # which S would turn on elsewhere in QGIS
    assert (seen["ring after s"], seen["ring after j"]) == (False, True)
    assert "These are at 7 and" in seen["bad join"]
    assert seen["joined"]["off"] < 1
    assert sorted(elevations(seen["split and solved"])) == sorted(elevations(seen["split"]))


def test_a_line_is_no_contour_until_it_is_given_an_elevation(seen):
    assert seen["refused"] == ["not a contour", None, "set aside"] and seen["taken back"] == [None, True]


def test_saving_and_discarding_hold_for_all_the_layers(seen):
    assert seen["saved"]["status"] == "Saved."
    assert count_done(seen["marked"]) == count_done(seen["saved"]) + 1
    assert layers(seen["discarded"]) == layers(seen["opened again"]) == layers(seen["split and solved"])
    assert not seen["discarded"]["editing"]


def test_a_failure_is_told_and_the_panel_goes_with_its_project(seen):
    assert "gone was not found" in seen["no command"]
    assert seen["closed"] and seen["unloaded"]
