"""The ground overlays of a KML file."""

from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number
from contourvec.errors import ContourvecError
from contourvec.io.georef.control import as_affine
from contourvec.io.georef.crs import WGS84, near_meridian
from contourvec.io.georef.fits import fitted, why_unsettled
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.markup import read_xml
from contourvec.io.georef.sidecars import beside, is_on_a_server

# An image's corners in KML's order, anticlockwise from the lower left, as shares of its width and height.
UNIT_CORNERS = np.array([(0.0, 1), (1, 1), (1, 0), (0, 0)])
STRAIGHT_PX = 0.01  # A quadrilateral that is this near to a parallelogram is one.


@dataclass(frozen=True)
class Overlay:
    image: Path
    corners: Array
    """Longitudes and latitudes, in the order of UNIT_CORNERS."""
    draw_order: float

    def georeference(self, shape: tuple[int, int]) -> Georeference:
        size = np.array(shape[::-1])
        transform = as_affine(fitted("affine", UNIT_CORNERS * size, self.corners))
        lower_left, lower_right, upper_right, upper_left = self.corners

        def bilinear(pixels: Array) -> Array:
            across, down = (pixels / size).T[..., None]
            top = upper_left + across * (upper_right - upper_left)
            bottom = lower_left + across * (lower_right - lower_left)
            return np.asarray(top + down * (bottom - top))

        twist = np.hypot(*(lower_left - lower_right + upper_right - upper_left)) / abs(transform.determinant) ** 0.5
        return Georeference(transform, CRS.from_string(WGS84), "KML overlay", bilinear if twist > STRAIGHT_PX else None)


def read_overlays(path: Path) -> list[Overlay]:
    """Those of this file and of the files beside it that it links to, lowest first. No URL is followed."""
    overlays, waiting, seen = [], [path], {path.resolve()}
    while waiting:
        file = waiting.pop()
        root = read_xml(file)
        try:
            overlays += [_overlay(file, element) for element in root.iter("GroundOverlay")]
            hrefs = [link.findtext("*/href", "") for link in root.iter("NetworkLink")]
            # A link to a server does no harm beside overlays that are here.
            links = [_linked(file, href) for href in hrefs if not (overlays and is_on_a_server(href))]
        except ValueError as error:
            raise ContourvecError(f"{file}: {error}") from error
        for link in links:
            if link.resolve() not in seen:
                seen.add(link.resolve())
                waiting.append(link)
    if not overlays:
        raise ContourvecError(f"{path}: it has no ground overlay, and so no image to trace")
    meridian = overlays[0].corners[0, 0]
    turns = [near_meridian(overlay.corners[0], meridian) - overlay.corners[0] for overlay in overlays]
    nearby = [replace(overlay, corners=overlay.corners + turn) for overlay, turn in zip(overlays, turns, strict=True)]
    return sorted(nearby, key=lambda overlay: overlay.draw_order)


def _linked(file: Path, href: str) -> Path:
    """The file where the link says or, failing that, one of that name beside this one."""
    href = href.strip()
    for name in (href.replace("\\", "/"), unquote(href).replace("\\", "/")):
        folder, _, last = name.rpartition("/")
        as_written = None if is_on_a_server(name) or not last else beside(file.parent / folder / last, last)
        if found := as_written or beside(file, last):
            return found
    if is_on_a_server(href):
        raise ValueError(f"it links to {href[:80]}, and nothing is fetched; download that and put it beside the file")
    raise ValueError(f"it names {href[:80] or 'no image'}, which is not there")


def _overlay(file: Path, element: Element) -> Overlay:
    quad, box = element.findtext("LatLonQuad/coordinates"), element.find("LatLonBox")
    if quad is not None:
        tuples = ",".join(part.strip() for part in quad.split(",")).split()
        corners = np.array([[parse_number(number) for number in (each + ",").split(",")[:2]] for each in tuples])
        if len(corners) not in (4, 5):  # Some close the ring.
            raise ValueError("a LatLonQuad needs four corners")
        corners = near_meridian(corners[:4], corners[0, 0])
    elif box is not None:
        corners = _corners_of(box)
    else:
        raise ValueError("a ground overlay has neither a LatLonBox nor a LatLonQuad")
    if np.abs(corners).max() > 720 or why_unsettled("affine", UNIT_CORNERS, corners):
        raise ValueError("a ground overlay has no size, or is not in degrees")
    image = _linked(file, element.findtext("Icon/href", ""))
    return Overlay(image, corners, parse_number(element.findtext("drawOrder") or "0"))


def _corners_of(box: Element) -> Array:
    west, south, east, north = (parse_number(box.findtext(side, "")) for side in ("west", "south", "east", "north"))
    east += 360 if east < west else 0
    middle = np.array([west + east, south + north]) / 2
    offsets = (UNIT_CORNERS - 0.5) * (east - west, south - north)
    # The box is turned on the ground, where a degree of longitude is the shorter one.
    on_ground = np.array([np.cos(np.radians(middle[1])), 1])
    turn = Affine.rotation(parse_number(box.findtext("rotation") or "0"))
    return np.asarray(middle + (offsets * on_ground) @ np.array([[turn.a, turn.d], [turn.b, turn.e]]) / on_ground)
