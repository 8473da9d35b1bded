"""The part of a sheet that the user or the file asks for, and cutting layers down to it."""

import logging
import os
from dataclasses import replace

import numpy as np
import shapely
import shapely.affinity
from rasterio.crs import CRS

from contourvec.errors import ContourvecError, OutsideClipError
from contourvec.io.georef.crs import reproject
from contourvec.io.georef.georeference import Georeference
from contourvec.io.vector.inline_features import InlineFeatures
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors

log = logging.getLogger(__name__)

STEP_PX = 32  # A straight side bends in another CRS or under a warp, but not within this length.
MARGIN = 0.1  # Of the sheet's size: the polygon is cut this far outside it before it is transformed.
SLIVER_PX = 1.0


def face_from_file(
    path: str | os.PathLike[str] | InlineFeatures, name: str, georeference: Georeference, shape: tuple[int, int]
) -> shapely.Geometry:
    """The file's polygons in pixels. With no CRS on either side, they are taken to be in the sheet's coordinates."""
    layer, crs = read_vectors(path, geometry_type="Polygon")
    if not len(layer) or not np.isfinite(shapely.get_coordinates(layer.geometries)).all():
        raise ContourvecError(f"{path}: it has no polygons, or a coordinate that is not a number")
    if crs is not None and georeference.crs is None:
        log.warning("%s: taken to be in the sheet's own coordinates, since %s has no CRS", path, name)
    try:
        face = _in_pixels(shapely.union_all(_valid(layer.geometries)), crs, georeference, shape)
    except ContourvecError as error:
        raise ContourvecError(f"{path}: {error}") from error
    if face.is_empty:
        raise OutsideClipError(f"{path}: no polygon in it overlaps {name}; check its CRS")
    return face


def face_from_neatline(
    wkt: str, name: str, georeference: Georeference, shape: tuple[int, int]
) -> shapely.Geometry | None:
    polygon = shapely.from_wkt(wkt, on_invalid="fix")
    face = None if polygon is None else _in_pixels(_valid(polygon), None, georeference, shape)
    if face is None or face.is_empty:
        log.warning("%s: its NEATLINE is not a polygon on the sheet, and is not used", name)
        return None
    return face


def face_from_border(name: str, georeference: Georeference, shape: tuple[int, int]) -> shapely.Geometry | None:
    """None if the georeferencing gives no border, or one that goes round the whole sheet."""
    if georeference.border is None:
        return None
    sheet = shapely.box(0, 0, *shape[::-1])
    face = areas_of(_valid(shapely.Polygon(georeference.border - georeference.origin)).intersection(sheet))
    if face.is_empty:
        log.warning("%s: its border is not a polygon on the sheet, and is not used", name)
    return None if face.is_empty or face.buffer(SLIVER_PX, join_style="mitre").covers(sheet) else face


def areas_of(geometry: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and points that an intersection leaves where areas touch."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def clip_layer(layer: Layer, face: shapely.Geometry) -> Layer:
    """What lies on `face`. A feature that it cuts in several keeps its fields in each piece."""
    shapely.prepare(face)
    clipped = layer.geometries.copy()
    cut = ~shapely.covers(face, clipped)
    clipped[cut] = shapely.intersection(clipped[cut], face)
    if layer.geometry_type == "LineString":  # A ring is also cut where it starts.
        clipped[cut] = shapely.line_merge(clipped[cut], directed=True)
    parts, owners = shapely.get_parts(clipped, return_index=True)
    keep = (shapely.get_type_id(parts) == shapely.GeometryType[layer.geometry_type.upper()]) & ~shapely.is_empty(parts)
    if layer.geometry_type != "Point":
        size = shapely.area(parts) if layer.geometry_type == "Polygon" else shapely.length(parts)
        keep &= ~cut[owners] | (size >= SLIVER_PX)
    return replace(layer.select(owners[keep]), geometries=parts[keep])


def _valid(polygons: shapely.Geometry) -> shapely.Geometry:
    return shapely.make_valid(shapely.force_2d(polygons), method="structure", keep_collapsed=False)


def _in_pixels(
    polygon: shapely.Geometry, crs: CRS | None, georeference: Georeference, shape: tuple[int, int]
) -> shapely.Geometry:
    rows, cols = shape
    sheet = shapely.box(0, 0, cols, rows)
    reprojected = crs is not None and georeference.crs is not None
    # Only what is near the sheet is transformed: a country's outline may not exist in the sheet's projection.
    near = sheet.buffer(MARGIN * max(shape), join_style="mitre").segmentize(STEP_PX)
    outline = georeference.to_map(shapely.get_coordinates(near))
    if reprojected:
        outline = reproject(outline, georeference.crs, crs)
    if (in_use := crs if reprojected else georeference.crs) is not None and in_use.is_geographic:
        # A sheet across 180 degrees needs the polygon on both sides of that, as one piece.
        outline[:, 0] = np.unwrap(outline[:, 0], period=360)
        if np.abs(outline[:, 0]).max() > 180:
            polygon = shapely.union_all([shapely.affinity.translate(polygon, turn) for turn in (-360, 0, 360)])
    step = float(np.median(np.hypot(*np.diff(outline, axis=0).T)))
    polygon = areas_of(polygon.intersection(_valid(shapely.Polygon(outline)))).segmentize(step)
    if reprojected:
        polygon = shapely.transform(polygon, lambda xy: reproject(xy, crs, georeference.crs))
    return areas_of(_valid(shapely.transform(polygon, georeference.to_pixels)).intersection(sheet)).simplify(0.01)
