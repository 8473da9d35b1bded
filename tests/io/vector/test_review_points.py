"""The ranked list of places to review."""

import numpy as np

from contourvec.io.vector.review_points import MOST_PLACES, Place, clustered, places_layer, ranked


def test_the_point_with_most_at_stake_stands_for_its_cluster():
    xy = np.array([[5.0, 5], [8, 9], [25, 5]])
    places = clustered(xy, np.array([10.0, 30, 7]), "loose end", 10)
    assert [(place.xy.tolist(), place.length) for place in places] == [([8, 9], 40), ([25, 5], 7)]


def test_a_long_group_leaves_room_for_the_next():
    questions = [Place(np.zeros(2), "question", length) for length in range(1000)]
    layer = places_layer(ranked(questions, [Place(np.ones(2), "loose end", 5000)]))
    assert layer.fields["rank"].tolist() == list(range(1, MOST_PLACES + 1))
    assert layer.fields["length"][[0, 1, -1]].tolist() == [999, 998, 5000]
    assert len(places_layer(ranked([], []))) == 0
