"""Leave out what the network took for contours although it is printed in another ink: streams, roads, watermarks."""

from fractions import Fraction

import numpy as np

from contourvec._core.arrays import Array
from contourvec.extract.auxiliary import AuxiliaryOutputs
from contourvec.extract.calibration import read_scaled
from contourvec.extract.features import BACKGROUND_PX, INKED, opponents_at
from contourvec.extract.rivals import BLUE, INK_SPREAD
from contourvec.geometry.paths import normals, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import obstacles_of
from contourvec.io.raster import Sheet

SAMPLES = 11  # along each line
SHORTEST_PX = 20  # a shorter piece may lie wholly under a letter
TILE_PX = 1024
DARKER = np.log(2.3)  # a paler line has no sure hue
OTHER_INK = 1.7  # in INK_SPREAD; the index contours of real sheets lie within 1.3
BESIDE_PX = 60.0
PARALLEL = 0.9  # a cosine
IN_COMPANY = 0.5  # of its length


def without_other_inks(lines: Lines, sheet: Sheet, auxiliary: AuxiliaryOutputs) -> Lines:
    """A line goes if it is darker than the contours, of another colour, and does not run beside them.

    Blue lines stay, since contours turn blue on ice and under water.
    """
    ink, tried = auxiliary.ink, np.flatnonzero(lines.lengths > SHORTEST_PX)
    if ink.hue is None or sheet.is_grey or not len(tried):
        return lines
    along = (np.arange(SAMPLES) + 0.5) / SAMPLES
    vertices = (lines.offsets[tried, None] + lines.counts[tried, None] * along).astype(int)
    opponents = _opponents(sheet, lines.points[vertices.ravel()], auxiliary.scale).reshape(-1, SAMPLES, 3)
    darkness = opponents[..., :1].clip(INKED)
    colours = np.median(np.dstack([opponents[..., 1:] / darkness, np.log(darkness)]), axis=1)
    off = colours - (*ink.hue, np.log(ink.contrast))
    differs = (off[:, 2] > DARKER) & (np.linalg.norm(off / INK_SPREAD, axis=1) > OTHER_INK) & (colours[:, 0] > BLUE)
    is_other = np.isin(np.arange(len(lines)), tried[differs])
    is_other[tried[differs]] = _company(lines, vertices[differs], ~is_other) < IN_COMPANY
    return lines.select(~is_other)


def _company(lines: Lines, vertices: Array, is_contour: Array) -> Array:
    """For each row of vertices, the share at which the next line on either hand is a contour that runs the same way."""
    across = normals(lines, vertices, reach=6)[:, :, None] * [[1], [-1]]
    origins, targets = (lines.points[vertices][:, :, None] + reach * across for reach in (0.7, BESIDE_PX))
    hits = obstacles_of(lines).first_hits(origins.reshape(-1, 2), targets.reshape(-1, 2))[0].reshape(across.shape[:3])
    is_parallel = np.abs((normals(lines, hits.clip(0), reach=6) * across).sum(axis=3)) > PARALLEL
    return np.asarray(((hits >= 0) & is_contour[owners_at(lines, hits)] & is_parallel).any(axis=2).mean(axis=1))


def _opponents(sheet: Sheet, xy: Array, scale: float) -> Array:
    """At these points in working pixels."""
    grid, cells = Fraction(scale).limit_denominator(), xy.astype(int)
    corners, tile = np.unique(cells // TILE_PX @ (1, 1j), return_inverse=True)
    found = np.empty((len(xy), 3))
    for number in range(len(corners)):
        here = tile == number
        corner = cells[here].min(axis=0) - BACKGROUND_PX
        cols, rows = (cells[here] - corner).T
        window = corner[1], corner[0], rows.max() + BACKGROUND_PX, cols.max() + BACKGROUND_PX
        found[here] = opponents_at(read_scaled(sheet, grid, *map(int, window)), rows, cols)
    return found
