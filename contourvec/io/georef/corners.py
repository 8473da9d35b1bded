"""Place a bare scan by the degrees that are printed at the corners of its neatline."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.io.georef.bounds import Bounds
from contourvec.io.georef.checking import POOR_FIT_PX
from contourvec.io.georef.control import as_affine, figures_of
from contourvec.io.georef.crs import WGS84, is_on_earth, near_meridian, reproject
from contourvec.io.georef.datums import datum_of, is_used_at, prime_meridian, projected
from contourvec.io.georef.fits import LINEAR_FITS, Warp, fitted, why_unsettled
from contourvec.io.georef.georeference import Georeference, apply

log = logging.getLogger(__name__)

ODD_STRETCH = 0.015  # Paper and scanners stretch a sheet less than this, one way against the other.
WRONG_STRETCH = 0.1
ODD_BEND = 0.004  # Of the sheet's side. Folds and a camera's slant move a neatline less than this.
STRAIGHT_PX = 1.0  # An affine fit that is this near to the whole neatline is kept.
GRID, GRID_MARGIN = 73, 0.125  # Where the bend is tabulated: nodes a side, and how far past the neatline.
# A quadrangle has nearly the same shape in every conic and transverse projection. Charts and plain grids differ.
USUAL_PROJECTIONS = ("poly", "merc", "eqc")

Outline = list[Array]
"""The vertices of each side of a neatline in pixels, clockwise from the top left corner."""


def place_by_corners(
    outlines: list[Outline], bounds: Bounds, crs: CRS | None, name: str, fit: str, projections: Sequence[str] = ()
) -> Georeference:
    """Lay the neatline on these parallels and meridians, which are degrees on the datum of `crs`.

    Of the `outlines` that it may have, and the PROJ methods that it may be drawn in, those are taken that agree best.
    """
    if crs is None:
        log.warning("%s: its corners are taken to be on WGS 84; name the sheet's own datum with --crs", name)
        crs = CRS.from_string(WGS84)
    if not is_on_earth(crs):
        raise ContourvecError(f"{name}: --corners needs a --crs that is projected or geographic")
    west, south, east, north = _from_its_meridian(bounds, crs, name)
    degrees = np.array([(west, north), (east, north), (east, south), (west, south), (west, north)])
    datum, meridian = datum_of(crs), (west + east) / 2
    # Degrees are not flat, so a sheet is fitted in the projection that has its shape.
    centred = f"+lon_0={meridian} +lat_1={(5 * south + north) / 6} +lat_2={(south + 5 * north) / 6}"
    methods = projections or (() if crs.is_projected else USUAL_PROJECTIONS)
    flats = [projected(datum, f"+proj={method} {centred}") for method in methods] or [crs]
    sides = np.linspace(degrees[:-1], degrees[1:], 33, axis=1)
    graticules = [reproject(sides.reshape(-1, 2), datum, flat).reshape(sides.shape) for flat in flats]
    outline = min(outlines, key=lambda each: _misfit("affine", _corners(each), _corners(graticules[0])))
    corners = _corners(outline)
    best = np.argmin([_misfit("helmert", corners, _corners(each)) for each in graticules])
    flat, graticule, ground = flats[best], graticules[best], _corners(graticules[best])
    _check_shape(corners, ground, name)
    kind = "affine" if fit == "auto" else fit
    if cause := why_unsettled(kind, corners, ground):
        raise ContourvecError(f"{name}: {cause}")
    to_flat, vertices = fitted(kind, corners, ground), np.concatenate(outline)
    pixel = np.sqrt(shapely.Polygon(ground).area / shapely.Polygon(corners).area)
    control: dict[str, Any] = figures_of(kind, np.hypot(*(to_flat(corners) - ground).T) / pixel)
    bent = _along_the_sides(outline, graticule)
    bend = float(np.hypot(*(bent(vertices) - to_flat(vertices)).T).max() / pixel)
    if bend > max(ODD_BEND * np.ptp(corners, axis=0).max(), POOR_FIT_PX):
        log.warning("%s: its neatline is %.0f px off the %s fit; check that it is the sheet's", name, bend, kind)
    if fit == "auto" and bend > STRAIGHT_PX:
        control, to_flat = control | {"bent_px": round(bend, 3)}, bent
    elif flat is crs and kind in LINEAR_FITS:
        return Georeference(as_affine(to_flat), crs, "corners", None, control)

    def to_map(pixels: Array) -> Array:
        xy = reproject(to_flat(pixels), flat, crs)
        return near_meridian(xy, meridian) if crs.is_geographic else xy

    transform = as_affine(fitted("affine", corners, to_map(corners)))
    return Georeference(transform, crs, "corners", _tabulated(to_map, transform, corners), control)


def _corners(sides: Outline | Array) -> Array:
    return np.array([side[0] for side in sides])


def _along_the_sides(outline: Outline, graticule: Array) -> Warp:
    """The spline that lays each side evenly on its parallel or meridian."""
    shares = np.linspace(0, 1, 24, endpoint=False)
    pixels, ground = (
        shapely.get_coordinates(
            shapely.line_interpolate_point(shapely.linestrings(sides)[:, None], shares, normalized=True)
        )
        for sides in (np.array(outline), graticule)
    )
    return fitted("tps", pixels, ground)


def _tabulated(warp: Warp, transform: Affine, corners: Array) -> Warp:
    """The same, fast enough for every vertex of a sheet. Far outside the neatline it runs on as `transform` does."""
    span = np.ptp(corners, axis=0)
    first, step = corners.min(axis=0) - GRID_MARGIN * span, (1 + 2 * GRID_MARGIN) * span / (GRID - 1)
    nodes = first + step * np.indices((GRID, GRID)).reshape(2, -1).T
    shifts = (warp(nodes) - apply(transform, nodes)).T.reshape(2, GRID, GRID)

    def looked_up(pixels: Array) -> Array:
        at = ((pixels - first) / step).T
        bends = [ndimage.map_coordinates(shift, at, order=1, mode="nearest") for shift in shifts]
        return np.asarray(apply(transform, pixels) + np.column_stack(bends))

    return looked_up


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


def _misfit(fit: str, corners: Array, ground: Array) -> float:
    """How far the two quadrilaterals are from having one shape, as a share of their size."""
    return float(np.linalg.norm(fitted(fit, corners, ground)(corners) - ground) / np.ptp(ground, axis=0).max())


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
