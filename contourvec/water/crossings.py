"""Where streams meet each other, and where they cross contours."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from contourvec._core.arrays import Array
from contourvec.geometry.paths import normals, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import obstacles_of

COURSE_STEPS, GRAZING = 6, 0.8  # the cosine of the angle between them


@dataclass(frozen=True)
class Crossings:
    """In order along each stream."""

    stream: Array
    vertex: Array
    """The contour's."""
    ahead: Array
    """The contour's side, 1 or -1, to which the stream goes on."""
    is_square: Array
    """The two do not merely graze each other."""


def find_crossings(streams: Lines, contours: Lines) -> Crossings:
    step = np.delete(np.arange(len(streams.points)), streams.offsets[1:] - 1)
    vertex = obstacles_of(contours).first_hits(streams.points[step], streams.points[step + 1])[0]
    step, vertex = step[vertex >= 0], vertex[vertex >= 0]
    across = (normals(contours, vertex + 1, 1) + normals(contours, vertex, 1)) * (
        streams.points[step + 1] - streams.points[step]
    )
    alike = (normals(contours, vertex, COURSE_STEPS) * normals(streams, step, COURSE_STEPS)).sum(axis=1)
    return Crossings(owners_at(streams, step), vertex, np.where(across.sum(axis=1) > 0, 1, -1), np.abs(alike) < GRAZING)


def graph_of(streams: Lines) -> sparse.csr_array:
    """The nodes, with the lengths between them."""
    return sparse.csr_array((streams.lengths, tuple(streams.nodes.T)), shape=(streams.unused_node,) * 2)


def networks_of(streams: Lines) -> Array:
    """For each stream, a number that it shares with all that it is connected to."""
    return np.asarray(csgraph.connected_components(graph_of(streams), directed=False)[1][streams.nodes[:, 0]])
