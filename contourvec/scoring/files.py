"""Masks, skeletons and lines from files, brought onto one grid."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array, Mask
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import reproject
from contourvec.io.georef.georeference import Georeference
from contourvec.io.raster import open_sheet
from contourvec.io.raster.masks import Raster, read_mask
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import read_runs
from contourvec.scoring.agreement import burn, check_tolerance, line_agreement, skeleton_agreement
from contourvec.scoring.connectivity import redundant_pixels

VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".dxf", ".gml", ".kml", ".tab", ".sqlite")
ALIGNED_PX = 0.25  # two rasters whose corners are this near lie on one grid
MOST_LENGTH_PX = 5e7  # more than the densest sheet of 19,000 px holds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class VectorLines:
    name: str
    geometries: Array
    crs: CRS | None


def read_skeleton_or_lines(path: str, layer: str | None = None) -> Raster | VectorLines:
    if not _is_vector_file(path):
        return read_mask(path)
    found, crs = read_vectors(path, layer)
    if found.geometry_type == "Point":
        found, crs = read_vectors(path, layer, geometry_type="LineString")
    if found.origin and (unread := len(found.origin.features) - len(np.unique(found.origin.rows))):
        log.warning("%s: %d of its features are left out, being empty, damaged or of another type", path, unread)
    geometries = found.geometries
    if found.geometry_type == "Polygon":  # a side that two parcels share is drawn once
        geometries = shapely.get_parts(shapely.union_all(shapely.boundary(geometries)))
    return VectorLines(path, geometries, crs)


def on_grid(drawing: Raster | VectorLines, grid: Raster) -> Mask:
    """A skeleton, or lines drawn as one, on the pixels of `grid`."""
    rows, columns = grid.mask.shape
    if isinstance(drawing, VectorLines):
        skeleton = burn(_in_pixels(drawing, grid.georeference), grid.mask.shape)
        if len(drawing.geometries) and not skeleton.any():
            raise ContourvecError(f"{drawing.name}: none of its lines lies on {grid.name}; check their coordinates")
        return skeleton
    if drawing.mask.shape != grid.mask.shape:
        height, width = drawing.mask.shape
        raise ContourvecError(f"{drawing.name}: it is {width} x {height} px, but {grid.name} is {columns} x {rows}")
    if "none" not in (drawing.georeference.source, grid.georeference.source):
        corners = np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)], float)
        outline = VectorLines(
            drawing.name, shapely.points(drawing.georeference.to_map(corners)), drawing.georeference.crs
        )
        if not np.abs(shapely.get_coordinates(_in_pixels(outline, grid.georeference)) - corners).max() <= ALIGNED_PX:
            raise ContourvecError(f"{drawing.name}: it lies elsewhere on the ground than {grid.name}")
    return drawing.mask


def score_files(
    found: Raster | VectorLines, reference: Raster | VectorLines, tolerance_px: float, sheet: str | None
) -> dict[str, Any]:
    """What `contourvec score` prints. `sheet` gives the size of a pixel where both are lines."""
    check_tolerance(tolerance_px)
    if isinstance(found, VectorLines) and isinstance(reference, VectorLines):
        georeference = _georeference(sheet or _recorded_sheet(found) or _recorded_sheet(reference), reference)
        ours, theirs = _in_pixels(found, georeference), _in_pixels(reference, georeference)
        _check_not_empty(reference, len(theirs))
        if not max(shapely.length(ours).sum(), shapely.length(theirs).sum()) <= MOST_LENGTH_PX:
            raise ContourvecError(
                f"{found.name}: the lines are too long to score; give the scan they are from as --sheet"
            )
        agreement = line_agreement(ours, theirs, tolerance_px)
        exact = line_agreement(ours, theirs, 0) if tolerance_px else agreement
    else:
        grid = next(drawing for drawing in (found, reference) if isinstance(drawing, Raster))
        ours, theirs = on_grid(found, grid), on_grid(reference, grid)
        _check_not_empty(reference, int(np.count_nonzero(theirs)))
        agreement, exact = skeleton_agreement(ours, theirs, tolerance_px), skeleton_agreement(ours, theirs, 0)
    figures: dict[str, Any] = {
        "similarity": round(agreement.similarity, 3),
        "completeness": round(agreement.completeness, 3),
        "correctness": round(agreement.correctness, 3),
        "exact_similarity": round(exact.similarity, 3),
        "tolerance_px": tolerance_px,
    }
    if isinstance(found, Raster):
        redundant = redundant_pixels(found.mask)
        figures |= {"perfectly_8_connected": redundant == 0, "redundant_pixels": redundant}
    return figures


def _check_not_empty(reference: Raster | VectorLines, size: int) -> None:
    if not size:
        raise ContourvecError(f"{reference.name}: the reference has no lines, so there is nothing to score against")


def _recorded_sheet(lines: VectorLines) -> str | None:
    """The scan that one of our outputs was made from, if it is still there."""
    with suppress(ContourvecError):
        for run in read_runs(lines.name):
            if Path(source := str(run.get("source"))).is_file() and not _is_vector_file(source):
                log.info("pixels are those of %s, which %s was made from", source, lines.name)
                return source
    return None


def _is_vector_file(path: str) -> bool:
    return Path(path).suffix.lower() in VECTOR_SUFFIXES


def _georeference(sheet: str | None, reference: VectorLines) -> Georeference:
    if sheet is not None:
        with open_sheet(sheet, window=(0, 0, 1, 1)) as opened:
            return opened.georeference
    if reference.crs is not None and reference.crs.is_geographic:
        raise ContourvecError(f"{reference.name}: it is in degrees; give the scan as --sheet, for the size of a pixel")
    log.warning("with no --sheet, one unit of %s counts as a pixel", reference.name)
    return Georeference(crs=reference.crs)


def _in_pixels(lines: VectorLines, georeference: Georeference) -> Array:
    moves = lines.crs is not None and georeference.crs is not None

    def to_pixels(xy: Array) -> Array:
        return georeference.to_pixels(reproject(xy, lines.crs, georeference.crs) if moves else xy)

    try:
        moved: Array = shapely.transform(lines.geometries, to_pixels)
    except ContourvecError as error:
        raise ContourvecError(f"{lines.name}: {error}; check its CRS") from error
    return moved
