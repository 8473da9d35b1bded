"""Place a bare scan by the degrees that are printed at the corners of its neatline."""

import logging
from dataclasses import replace

import numpy as np
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.io.georef.bounds import Bounds
from contourvec.io.georef.control import ControlPoints, as_affine, fit_control_points
from contourvec.io.georef.crs import WGS84, is_on_earth, near_meridian, reproject
from contourvec.io.georef.datums import datum_of, is_used_at, prime_meridian, projected
from contourvec.io.georef.fits import fitted
from contourvec.io.georef.georeference import Georeference

log = logging.getLogger(__name__)

ODD_STRETCH = 0.015  # Paper and scanners stretch a sheet less than this, one way against the other.
WRONG_STRETCH = 0.1
# A quadrangle has nearly the same shape in every conic and transverse projection. Charts and plain grids differ.
_USUAL_PROJECTIONS = ("poly", "merc", "eqc")


def place_by_corners(corners: Array, bounds: Bounds, crs: CRS | None, name: str, fit: str) -> Georeference:
    """`corners` are pixels, clockwise from the top left. The bounds are degrees on the datum of `crs`."""
    if crs is None:
        log.warning("%s: its corners are taken to be on WGS 84; name the sheet's own datum with --crs", name)
        crs = CRS.from_string(WGS84)
    if not is_on_earth(crs):
        raise ContourvecError(f"{name}: --corners needs a --crs that is projected or geographic")
    west, south, east, north = _from_its_meridian(bounds, crs, name)
    degrees = np.array([(west, north), (east, north), (east, south), (west, south)])
    datum, meridian = datum_of(crs), (west + east) / 2
    # Degrees are not flat, so a sheet is fitted in the projection that has its shape.
    usual = (projected(datum, f"+proj={method} +lon_0={meridian}") for method in _USUAL_PROJECTIONS)
    flat = crs if crs.is_projected else min(usual, key=lambda each: _misfit(corners, reproject(degrees, datum, each)))
    ground = reproject(degrees, datum, flat)
    _check_shape(corners, ground, name)
    georeference = fit_control_points(ControlPoints(corners, ground, flat, "corners", name), fit)
    if flat is crs:
        return georeference

    def in_degrees(pixels: Array) -> Array:
        return near_meridian(reproject(georeference.to_map(pixels), flat, crs), meridian)

    transform = as_affine(fitted("affine", corners, in_degrees(corners)))
    return replace(georeference, transform=transform, crs=crs, warp=in_degrees)


def _from_its_meridian(bounds: Bounds, crs: CRS, name: str) -> Bounds:
    """A CRS may count from Paris or Ferro, and a sheet from there or from Greenwich. Its area of use tells which."""
    meridian, offset = prime_meridian(crs)
    if not offset:
        return bounds
    west, south, east, north = bounds
    middle, reach = np.array([west + east, south + north]) / 2, max(east - west, north - south) / 2
    fits_greenwich, fits_its_own = (is_used_at(crs, middle + (shift, 0), reach) for shift in (0, offset))
    if fits_greenwich == fits_its_own:
        raise ContourvecError(
            f"{name}: its corners may count from Greenwich or, as its CRS does, from {meridian} ({offset:+.6f}°); give "
            "them from Greenwich, with a --crs that counts from there, and name this one with --to-crs"
        )
    log.warning("%s: its longitudes are taken to count from %s", name, meridian if fits_its_own else "Greenwich")
    return bounds if fits_its_own else (west - offset, south, east - offset, north)


def _misfit(corners: Array, ground: Array) -> float:
    """How far the two quadrilaterals are from having one shape, as a share of their size."""
    return float(np.abs(fitted("helmert", corners, ground)(corners) - ground).max() / np.ptp(ground, axis=0).max())


def _check_shape(corners: Array, ground: Array, name: str) -> None:
    """An affine fit would hide a mistyped bound by stretching the sheet."""
    sides = [np.hypot(*(np.roll(xy, -1, axis=0) - xy).T) for xy in (corners, ground)]
    found, given = ((top + bottom) / (right + left) for top, right, bottom, left in sides)
    stretch = abs(np.log(found / given))
    message = (
        f"{name}: its neatline is {found:.3f} times as wide as high, but --corners make it {given:.3f}; "
        "check them, and that north is up"
    )
    if stretch > WRONG_STRETCH:
        raise ContourvecError(message)
    if stretch > ODD_STRETCH:
        log.warning("%s", message)
