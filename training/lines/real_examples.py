"""Examples cut from a real scan whose contours are known: from a user's corrected layer, or by self-training.

The picture is made harder than the one that gave the lines, so that there is something to learn from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from numpy.random import Generator

import contourvec
from contourvec._core.arrays import Array, Bytes
from contourvec.elevation.solver.confidence import SURE
from contourvec.extract.auxiliary import AUXILIARY
from contourvec.io.georef.crs import reproject
from contourvec.io.vector.reading import read_vectors
from training.generator.plate import noise
from training.generator.style import between, chance
from training.lines.examples import SHEET_PX, Example, as_bytes, contour_ink, ridge_along
from training.scans import Scan, cut_backdrop, has_backdrops, view_of, warp

GLIMPSED = 40  # of 255: where the network saw this much and no sure line runs, the truth is unknown
DOUBT_PX, DANGLE_PX, ON_LINE_PX, NEAR_LINE_PX = 5, 14, 3, 40  # in working pixels
LARGEST_SUMMIT_PX = 400  # round; a smaller ring may hold another that was lost


@dataclass(frozen=True)
class KnownContours:
    """Of one scan, in its pixels."""

    lines: Array
    is_known: Bytes
    """255 where no other contour runs."""
    auxiliary: list[Bytes]
    """The planes of AUXILIARY as the line network gave them, `scale / 2` cells to a pixel."""
    scale: float


def find_known_contours(scan: Scan) -> KnownContours:
    with contourvec.vectorize(scan.file) as result:
        found, outputs, shape = result.pixel_layers["contours"], result.ink.auxiliary, result.sheet.shape
        doubt = np.zeros(shape, np.uint8)
        if scan.layer:
            layer, crs = read_vectors(scan.layer, geometry_type="LineString")
            lines = shapely.transform(
                shapely.force_2d(layer.geometries),
                lambda xy: result.sheet.to_pixels(reproject(xy, crs, result.crs) if crs and result.crs else xy),
            )
            lines = shapely.get_parts(shapely.clip_by_rect(lines, 0, 0, *shape[::-1]))
            if not len(lines):
                raise contourvec.ContourvecError(f"{scan.layer}: none of its lines lies on {scan.file}")
            is_known = _drawn([shapely.multilinestrings(lines).convex_hull.boundary], shape, None)
        else:
            lines = found.geometries[found.fields["confidence"] >= SURE]
            doubt = _doubt(lines, result.ink.strength, shape, outputs.scale)
            is_known = _drawn(lines, shape, NEAR_LINE_PX / outputs.scale)
        planes = [np.array(outputs.planes[name]) for name in AUXILIARY]
    return KnownContours(lines, is_known & ~doubt, planes, outputs.scale)


def _doubt(lines: Array, ridge: Bytes, shape: tuple[int, int], scale: float) -> Bytes:
    """Where a line may have been missed: where one was glimpsed, at dangles, and on summits."""
    off_lines = ~_drawn(lines, shape, ON_LINE_PX / scale)
    glimpsed = np.uint8(cv2.resize(np.asarray(ridge), shape[::-1], interpolation=cv2.INTER_AREA) > GLIMPSED) * 255
    doubt = cv2.dilate(glimpsed & off_lines, np.ones((int(2 * DOUBT_PX / scale) + 1,) * 2))
    tips = shapely.get_coordinates(shapely.boundary(lines))
    doubt |= _drawn(shapely.linestrings(np.stack([tips, tips], axis=1)), shape, DANGLE_PX / scale)
    summits = lines[shapely.is_closed(lines) & (shapely.length(lines) * scale < LARGEST_SUMMIT_PX)]
    return doubt | _drawn(summits, shape, None) & off_lines


def _drawn(lines: Sequence[shapely.Geometry], shape: tuple[int, int], reach: float | None) -> Bytes:
    """255 within reach of the lines; with none, inside them."""
    mask = np.zeros(shape, np.uint8)
    for path in (shapely.get_coordinates(line).astype(np.int32) for line in lines):
        if reach is None:
            cv2.fillPoly(mask, [path], 255)
        else:
            cv2.polylines(mask, [path], False, 255, round(2 * reach))
    return mask


def real_example(scan: Scan, known: KnownContours, others: Sequence[Scan], seed: int) -> Example:
    """About a random point of its lines. The backdrops of the `others` may be printed over it."""
    rng, lengths = np.random.default_rng(seed), shapely.length(known.lines)
    line = rng.choice(known.lines, p=lengths / lengths.sum())
    middle = np.array(line.interpolate(rng.random(), normalized=True).coords[0])
    shrinking = between(rng, 0.75, 1.15)
    view = view_of(middle, known.scale * shrinking, rng.uniform(0, 2 * np.pi), SHEET_PX)
    reach = SHEET_PX / known.scale / shrinking
    near = shapely.get_parts(shapely.clip_by_rect(known.lines, *(middle - reach), *(middle + reach)))
    near = shapely.segmentize(shapely.transform(near, lambda xy: xy @ view[:, :2].T + view[:, 2]), 1)
    ridge = ridge_along([shapely.get_coordinates(path) for path in near], SHEET_PX)[0]
    of_cells = view * (1 / known.scale, 1 / known.scale, 0.5)
    auxiliary = np.dstack([warp(plane, of_cells, SHEET_PX // 2) for plane in known.auxiliary])
    auxiliary[..., AUXILIARY.index("width")] = (auxiliary[..., AUXILIARY.index("width")] * shrinking).clip(max=255)
    weight = np.uint8(warp(known.is_known, view, SHEET_PX, cv2.BORDER_CONSTANT) > 127)
    rgb = _harder(rng, warp(scan.rgb, view, SHEET_PX), others)
    return Example(rgb, contour_ink(rgb, ridge > 0.7), as_bytes(ridge), weight, auxiliary)


def _harder(rng: Generator, rgb: Bytes, others: Sequence[Scan]) -> Bytes:
    """Overprinted, shaded, faded, blurred and compressed, each by chance."""
    page = rgb / np.float32(255)
    if has_backdrops(others) and chance(rng, 0.6):
        backdrop = cut_backdrop(rng, others, SHEET_PX)[0]
        page *= (backdrop / np.percentile(backdrop[::5, ::5], 80, axis=(0, 1))).clip(max=1.03) ** rng.uniform(0.6, 1)
    if chance(rng, 0.35):
        page *= (
            1 - rng.uniform(0.15, 0.55) * (0.5 + 0.5 * np.tanh(noise(rng, SHEET_PX, between(rng, 20, 90))))[..., None]
        )
    page = page ** (between(rng, 0.6, 1.2) * rng.uniform(0.92, 1.08, 3)) + rng.normal(
        0, 0.015 * rng.random(), page.shape
    )
    page = cv2.GaussianBlur(page, (0, 0), rng.uniform(0.2, 0.8))
    packed = cv2.imencode(".jpg", as_bytes(page)[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 95))])[1]
    return cv2.imdecode(packed, cv2.IMREAD_COLOR)[..., ::-1].copy()
