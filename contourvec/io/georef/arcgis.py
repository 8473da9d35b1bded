"""The control points that ArcGIS saves in a .aux.xml. They place the image afresh, whatever it says itself."""

import logging
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number, read_text
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.control import ControlPoints, check_on_sheet, fit_control_points, lie_on_sheet
from contourvec.io.georef.crs import parse_crs
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.image import Image
from contourvec.io.georef.markup import read_xml

log = logging.getLogger(__name__)

CM_PER_INCH = 2.54
_FITS = {
    "PolynomialXform2": "poly2",
    "PolynomialXform3": "poly3",
    "SplineXform": "tps",
    "ProjectiveXform": "projective",
}


def locate(image: Image) -> Georeference | None:
    file = image.sidecar("aux.xml")
    if file is None or "SourceGCPs" not in read_text(file):
        return None
    root = read_xml(file)
    steps = [step for step in root.iter() if step.find("SourceGCPs/Double") is not None]
    if not steps:
        return None
    try:
        if len(steps) > 1:
            raise ValueError("it was placed in several steps; export it from ArcGIS with Rectify or Save As New")
        sources, targets = _pairs(steps[0], "SourceGCPs"), _pairs(steps[0], "TargetGCPs")
        if len(sources) != len(targets):
            raise ValueError(f"it has {len(sources)} source points and {len(targets)} targets")
        crs = _crs(steps[0]) or _crs(root)
    except (ValueError, OptionError) as error:
        raise ContourvecError(f"{file}: ArcGIS's control points cannot be used: {error}") from error
    before = _as_it_was(image, steps[0])
    if len(sources) == 1 and before.source != "none":  # One link only shifts it.
        moved = Affine.translation(*(targets - sources)[0]) @ before.transform
        return Georeference(moved, crs, "ArcGIS control points")
    points = ControlPoints(_in_pixels(sources, image, before, file), targets, crs, "ArcGIS control points", str(file))
    check_on_sheet(points, image.shape)
    kind = steps[0].get("type", "").rpartition(":")[2]
    chosen = _FITS.get(kind + steps[0].findtext("PolynomialOrder", "").strip()) or _FITS.get(kind, "auto")
    return fit_control_points(points, chosen if image.fit == "auto" else image.fit)


def _pairs(step: Element, tag: str) -> Array:
    numbers = [parse_number(double.text or "") for double in step.iterfind(f"{tag}/Double")]
    if len(numbers) % 2:
        raise ValueError(f"{tag} has an odd count of numbers")
    return np.reshape(numbers, (-1, 2))


def _crs(within: Element) -> CRS | None:
    wkt, code = (within.findtext(f".//SpatialReference/{tag}", "").strip() for tag in ("WKT", "WKID"))
    return parse_crs(wkt or code)


def _as_it_was(image: Image, step: Element) -> Georeference:
    """The georeference that the source points are in. GDAL hides it behind the fit, if the file also holds that."""
    if step.find("CoeffX/Double") is None or image.own.source != "transform":
        return image.own
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.open(image.dataset.name) as bare:
        return Georeference() if bare.transform.is_identity else replace(image.own, transform=bare.transform)


def _in_pixels(sources: Array, image: Image, before: Georeference, file: Path) -> Array:
    """The sources are in whatever coordinates ArcGIS gave the image when it was opened."""
    if before.source != "none" and lie_on_sheet(pixels := before.to_pixels(sources), image.shape):
        return pixels
    if sources[:, 1].sum() < 0:  # Pixels, from the centre of the first.
        return np.asarray(sources * (1, -1) + 0.5)
    # A TIFF with a resolution is measured in its unit, from the lower left corner.
    tags = image.dataset.tags()
    resolution = np.array([float(tags.get(f"TIFFTAG_{axis}RESOLUTION", 0)) or 1 for axis in "XY"])
    upwards = sources * resolution
    size = np.array(image.shape[::-1])
    if (upwards > size).any() and (sources > size / 2).any():  # Far too large for inches: another program's pixels.
        return sources
    if tags.get("TIFFTAG_RESOLUTIONUNIT", "").startswith("3") and (upwards * CM_PER_INCH <= size).all():
        log.warning("%s: its points are taken to be in inches, since in centimetres all lie in one corner", file)
        upwards = upwards * CM_PER_INCH
    return np.column_stack([upwards[:, 0], image.shape[0] - upwards[:, 1]])
