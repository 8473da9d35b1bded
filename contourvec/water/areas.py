"""Open water as polygons, and which of them are rivers."""

import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes, Mask

CELL_PX = 2
LIKELY, SURE = 128, 215  # of 255
LEAST_SURE_CELLS, LEAST_SURE_SHARE, LEAST_LAND_SHARE = 6, 0.6, 0.15
SMALLEST_ISLAND_PX = 60
TOLERANCE_PX = 0.6
ARM_PX = 40  # an arm of a lake or the sea that is narrower may be a river
LENGTH_BY_WIDTH = (20, 50), (4, 9)  # the least length of a river, in its widths: few lakes are very narrow


def outline_water(water: Bytes, face: shapely.Geometry) -> Array:
    """Polygons with their islands, from the network's plane."""
    is_water = _sure_parts(water >= LIKELY, water >= SURE, LEAST_SURE_SHARE)
    is_water = ~_sure_parts(~is_water, water <= 255 - SURE, LEAST_LAND_SHARE)
    polygons = []
    for outline, _ in shapes(is_water.view(np.uint8), is_water):
        shore, *islands = (_rounded(CELL_PX * np.array(ring)) for ring in outline["coordinates"])
        polygons.append(shapely.Polygon(shore, [each for each in islands if _is_island(each)]))
    valid = shapely.make_valid(shapely.simplify(np.array(polygons, object), TOLERANCE_PX), method="structure")
    return _polygons_of(shapely.intersection(valid, face))


def split_off_rivers(areas: Array) -> Array:
    """With each long and narrow arm as a polygon of its own: a river falls, and the lake or sea at its end is level."""
    parts = []
    for area in areas:
        body = area.simplify(2).buffer(-ARM_PX / 2, quad_segs=2).buffer(ARM_PX / 2 + 4, quad_segs=2)
        arms = _polygons_of(area.difference(body))
        rivers = arms[are_rivers(arms)]
        parts += [*rivers, *_polygons_of(area.difference(shapely.multipolygons(rivers)))] if len(rivers) else [area]
    return np.array(parts, object)


def are_rivers(areas: Array) -> Array:
    radius = shapely.length(shapely.maximum_inscribed_circle(areas, 1.0))
    width = 2 * radius.clip(min=ARM_PX / 10)
    return np.asarray(shapely.area(areas) / width**2 > np.interp(width, *LENGTH_BY_WIDTH))


def _sure_parts(mask: Mask, is_sure: Mask, share: float) -> Mask:
    """True water and true islands have sharp shores. A mere change of tint fades out."""
    part, count = ndimage.label(mask)
    cells, sure = (np.bincount(part[where], minlength=count + 1) for where in (mask, mask & is_sure))
    return np.asarray((sure >= np.maximum(LEAST_SURE_CELLS, share * cells))[part])


def _rounded(ring: Array) -> shapely.LinearRing:
    """Through the middles of the cells' sides, which takes the stairs out."""
    xy = shapely.get_coordinates(shapely.segmentize(shapely.LineString(ring), CELL_PX))
    return shapely.LinearRing((xy[1:] + xy[:-1]) / 2)


def _is_island(ring: shapely.LinearRing) -> bool:
    return bool(shapely.Polygon(ring).area >= SMALLEST_ISLAND_PX)


def _polygons_of(geometries: Array | shapely.Geometry) -> Array:
    parts = shapely.get_parts(shapely.get_parts(geometries))
    return np.asarray(parts[shapely.area(parts) > CELL_PX**2])
