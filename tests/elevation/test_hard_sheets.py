"""Large, steep, sparsely labelled sheets, on which one miscount could shift a hillside."""

import numpy as np
import pytest

import contourvec
from tests.generated import agreement, on_the_map, vectorized
from training.elevation.hard_sheets import steep_sheet


@pytest.fixture(scope="module", params=[1, 2])
def traced(request):
    truth = steep_sheet(request.param, 1200)
    return truth, vectorized(truth.rgb)


def test_nearly_all_is_right_and_next_to_nothing_wrong(traced):
    truth, result = traced
    found = agreement(result, truth)
    assert len(truth.labels) < 25 and len(result.lines) > 100
    assert found.elev_right > 0.9 * found.complete and found.elev_wrong < 0.015


def test_elev_is_empty_just_where_confidence_is_low(traced):
    fields = traced[1].layers["contours"].fields
    assert ((fields["confidence"] >= 0) & (fields["confidence"] <= 1)).all()
    assert np.array_equal(np.isfinite(fields["elev"]), fields["confidence"] >= 0.75)


def test_the_review_list_is_short_and_ranked(traced):
    layers = traced[1].layers
    assert layers["review"].fields["rank"].tolist() == list(range(1, len(layers["review"]) + 1))
    assert 0 < len(layers["review"]) <= 300
    assert (layers["review"].fields["reason"] == "loose end").sum() < len(layers["dangles"])


def test_heights_changes_nothing_in_an_unedited_layer(traced, tmp_path):
    traced[1].write(tmp_path / "map.gpkg")
    before, after = traced[1].layers["contours"], contourvec.assign_heights(tmp_path / "map.gpkg").layers["contours"]
    for name in ("elev", "elev_guess", "confidence"):
        assert np.array_equal(before.fields[name], after.fields[name], equal_nan=True)


def test_true_spot_heights_do_no_harm(traced, tmp_path):
    truth, result = traced
    cells = np.random.default_rng(0).integers(len(truth.rgb), size=(25, 2))
    table = np.column_stack([on_the_map(cells[:, ::-1] + 0.5), truth.terrain[tuple(cells.T)]])
    np.savetxt(tmp_path / "spots.csv", table, "%.1f", ",", header="x,y,elev", comments="")
    plain, helped = (agreement(each, truth) for each in (result, vectorized(truth.rgb, heights=tmp_path / "spots.csv")))
    gain = helped.elev_right - plain.elev_right  # a line is given when it is right three times in four
    assert gain > -0.01 and helped.elev_wrong < plain.elev_wrong + max(0.003, gain / 3)
