"""The ranked list of places to review."""

import numpy as np

from contourvec.io.vector.review_points import (
    MOST_REVIEW_POINTS,
    ReviewPoint,
    cluster_points,
    rank_points,
    ranked_layer,
)


def test_the_point_with_most_at_stake_stands_for_its_cluster():
    xy = np.array([[5.0, 5], [8, 9], [25, 5]])
    places = cluster_points(xy, np.array([10.0, 30, 7]), "loose end", 10)
    assert [(place.xy.tolist(), place.length) for place in places] == [([8, 9], 40), ([25, 5], 7)]


def test_a_long_group_leaves_room_for_the_next():
    questions = [ReviewPoint(np.zeros(2), "question", length) for length in range(1000)]
    layer = ranked_layer(rank_points(questions, [ReviewPoint(np.ones(2), "loose end", 5000)]))
    assert layer.fields["rank"].tolist() == list(range(1, MOST_REVIEW_POINTS + 1))
    assert layer.fields["length"][[0, 1, -1]].tolist() == [999, 998, 5000]
    assert len(ranked_layer(rank_points([], []))) == 0
