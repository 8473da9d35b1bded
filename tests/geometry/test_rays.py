"""The grid of cells finds what GEOS finds by trying every step."""

import numpy as np
import pytest
import shapely

from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import Obstacles, nearest_vertices


def wandering_lines(seed, step_px):
    rng = np.random.default_rng(seed)
    paths = [
        rng.uniform(0, 100, 2) + rng.normal(0, step_px, (rng.integers(2, 60), 2)).cumsum(axis=0) for _ in range(30)
    ]
    return Lines.of(paths, np.arange(2 * len(paths)))


@pytest.mark.parametrize("step_px", [1, 15])
def test_rays_stop_at_the_first_line_also_outside_the_grid(step_px):
    lines, rng = wandering_lines(0, step_px), np.random.default_rng(1)
    origins, targets = rng.uniform(-30, 130, (2, 4200, 2))
    targets[:100, 0], targets[100:200, 1] = origins[:100, 0], origins[100:200, 1]
    hits, distances = Obstacles(lines).first_hits(origins, targets)

    rays = shapely.linestrings(np.stack([origins, targets], axis=1))
    first = np.delete(np.arange(len(lines.points)), lines.offsets[1:] - 1)
    steps = shapely.linestrings(np.stack([lines.points[first], lines.points[first + 1]], axis=1))
    ray, step = shapely.STRtree(steps).query(rays, "intersects")
    expected = shapely.length(rays)
    np.minimum.at(
        expected, ray, shapely.distance(shapely.points(origins[ray]), shapely.intersection(rays[ray], steps[step]))
    )
    assert 0.2 < (hits >= 0).mean() < 0.99
    assert (np.flatnonzero(hits >= 0) == np.unique(ray)).all()
    met = shapely.line_interpolate_point(rays, distances)[hits >= 0]
    assert shapely.dwithin(met, steps[np.searchsorted(first, hits[hits >= 0])], 1e-6).all()
    np.testing.assert_allclose(distances, expected, atol=1e-6)


def test_a_ray_of_no_length_meets_nothing():
    hits, distances = Obstacles(wandering_lines(0, 1)).first_hits(np.full((1, 2), 50.0), np.full((1, 2), 50.0))
    assert (hits.tolist(), distances.tolist()) == ([-1], [0])


def test_the_nearest_vertex_and_those_in_a_box():
    lines, xy = wandering_lines(2, 2), np.random.default_rng(3).uniform(-200, 300, (300, 2))
    apart = np.linalg.norm(xy[:, None] - lines.points, axis=2)
    distances, vertices = nearest_vertices(lines, xy)
    assert (vertices == apart.argmin(axis=1)).all() and np.allclose(distances, apart.min(axis=1))
    is_in = ((lines.points >= (-3, 20)) & (lines.points <= (41, 64))).all(axis=1)
    assert set(np.flatnonzero(is_in)) <= set(Obstacles(lines).vertices_in(-3, 20, 41, 64)) < set(range(len(is_in)))
