"""Streams and polygons from planes that were drawn by hand, and what they tell the solver."""

import cv2
import numpy as np
import pytest
import shapely

from contourvec.geometry.paths import densify
from contourvec.water.areas import outline_water, split_off_rivers
from contourvec.water.crossings import networks_of
from contourvec.water.flow import flows_backwards
from contourvec.water.shores import are_shores, share_on_coast
from contourvec.water.streams import trace_streams
from tests.elevation.test_solver import elevations, label, ring, rows


def traced(*paths):
    ridge = np.zeros((300, 400), np.uint8)
    cv2.polylines(ridge, [np.array(path, np.int32) for path in paths], False, 255, 2)
    return trace_streams(cv2.GaussianBlur(ridge, (0, 0), 0.7), "wpta4")


def lines(*paths, nodes=None):
    nodes = np.arange(2 * len(paths)) if nodes is None else nodes
    return densify([np.array(path, float) for path in paths], np.array(nodes))


def test_a_stream_is_joined_over_a_name_and_a_tributary_shares_its_node():
    streams = traced([(20, 200), (120, 200)], [(155, 200), (380, 200)], [(250, 40), (250, 188)])
    assert len(streams) == 3 and len(set(networks_of(streams))) == 1
    meeting = streams.tips()[streams.degrees.ravel() == 3]
    assert len(np.unique(meeting, axis=0)) == 1 and meeting[0] == pytest.approx((250.5, 200.5), abs=2)


def test_streams_side_by_side_stay_apart_and_a_stray_stroke_goes():
    streams = traced([(20, 100), (200, 100)], [(20, 115), (200, 115)], [(300, 250), (315, 250)])
    assert len(set(networks_of(streams))) == len(streams) == 2


def test_a_network_drains_to_the_end_that_its_contours_lead_to():
    """Only the first crosses any. The trunk goes on to the neatline, and the tributary is drawn uphill."""
    paths = [(0, 0), (100, 0)], [(200, 0), (100, 0)], [(100, 0), (100, 90)]
    streams = lines(*paths, nodes=[(0, 1), (2, 1), (1, 3)])
    backwards = flows_backwards(streams, np.array([3.0, 0, 0]), np.array([0, 0, 0.7, 0, 0, 0]))
    assert backwards.tolist() == [False, True, True]


def test_a_lake_keeps_its_island_and_gives_up_its_river():
    plane = np.zeros((200, 400), np.uint8)
    cv2.circle(plane, (100, 100), 60, 255, -1)
    cv2.circle(plane, (100, 100), 10, 0, -1)
    plane[97:103, 150:380], plane[10:30, 300:320] = 255, 140  # and a doubtful blot
    river, lake = split_off_rivers(outline_water(plane, shapely.box(0, 0, 800, 400)))
    assert len(lake.interiors) == 1 and lake.area == pytest.approx(np.pi * (120**2 - 20**2), rel=0.02)
    assert river.area == pytest.approx(12 * 440, rel=0.05) and river.distance(lake) < 1e-6


def test_a_line_at_the_foot_of_all_the_contours_is_a_coast_and_one_between_them_is_not():
    blue = lines([(30, 80), (600, 80)], [(30, 121), (600, 121)], [(300, 105), (300, 150)])
    assert share_on_coast(blue, lines(*rows(5))).tolist() == [1, 0, 0]


def test_only_a_line_that_follows_a_shore_is_taken_for_it():
    lake = np.array([shapely.Point(100, 100).buffer(50)])
    assert are_shores(lines(ring(100, 100, 51), ring(100, 100, 58)), lake).tolist() == [True, False]


@pytest.mark.parametrize("way", [1, -1])
def test_contours_bend_upstream_where_a_stream_crosses_them(way):
    valley = [
        np.array([left, (300, left[1]), (320, left[1] + 15 * way), (340, left[1]), right]) for left, right in rows(6)
    ]
    known = {"labels": [label(100, 100, 500)], "interval": 20}
    found = elevations(valley, streams=lines([(320.3, 60), (320.3, 220)]), **known)
    assert found.contours.guess.tolist() == [500 + 20 * way * step for step in range(6)]
