"""Plans drawn from shapes, and how well what was found matches them. Everything is in pixels."""

import numpy as np
import shapely
from affine import Affine

import contourvec


def inked(shapes, size, width=3.0):
    """A (rows, cols) mask of lines drawn with a square-ended pen, and of polygons filled."""
    areas = [
        s if s.geom_type == "Polygon" else s.buffer(width / 2, cap_style="flat", join_style="mitre") for s in shapes
    ]
    rows, cols = np.indices(size) + 0.5
    return shapely.contains_xy(shapely.union_all(areas), cols, rows)


def path(*points):
    return shapely.LineString(points)


def traced(pixels, kind, **settings):
    """The layers of a mask or of a scan."""
    if pixels.dtype == bool:
        pixels = np.where(pixels, 0, 255).astype(np.uint8)
    return contourvec.vectorize(np.squeeze(pixels), transform=Affine.scale(1, -1), kind=kind, **settings).pixel_layers


def distances(lines, others):
    """From points all along `lines` to the nearest of `others`."""
    points = shapely.points(shapely.get_coordinates(shapely.segmentize(lines, 1.0)))
    return shapely.STRtree(others).query_nearest(points, return_distance=True, all_matches=False)[1]


def line_figures(found, truth):
    """F1 within 1.5 px, the mean offset, and the vertices against the true number."""
    offsets = distances(found, truth)
    correct, complete = np.mean(offsets <= 1.5), np.mean(distances(truth, found) <= 1.5)
    vertices = shapely.get_num_coordinates(found).sum() / shapely.get_num_coordinates(truth).sum()
    return 2 * correct * complete / (correct + complete), offsets[offsets <= 1.5].mean(), vertices


def parcel_figures(found, truth):
    """The shares of true and of found parcels that match at 90% overlap, and the median Hausdorff distance."""
    t, f = shapely.STRtree(found).query(truth, "intersects")
    match = shapely.area(shapely.intersection(truth[t], found[f])) >= 0.9 * shapely.area(
        shapely.union(truth[t], found[f])
    )
    gap = np.median(shapely.hausdorff_distance(truth[t[match]], found[f[match]]))
    return match.sum() / len(truth), match.sum() / len(found), gap
