"""Prints and scans plans whose truth is known exactly: parcels, a town's blocks, pipes, and roads with a pond."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import rasterio
import shapely
from numpy.random import Generator
from scipy.special import ndtri

from contourvec._core.arrays import Array, Bytes
from contourvec.scoring.agreement import burn
from training.generator import CRS, TRANSFORM
from training.generator.lettering import Hand, letter
from training.generator.plate import Plate, circle, dashes, evenly, noise, rotation

PAPER, INK = np.float32([240, 232, 210]), np.float32([45, 40, 45])
MARGIN = 0.06


@dataclass(frozen=True)
class PlanStyle:
    """Sizes are in pixels."""

    width: float = 3.0
    cell: float = 130.0
    """The side of a usual parcel, or the distance between pipes."""
    letter_height: float = 16.0
    hand: Hand = Hand()
    touching: float = 0.0
    """The share of the labels that are put down anywhere, on lines too."""
    turn_degrees: float = 0.0
    noise: float = 0.1
    """Of the scanner, against the ink's contrast. On a two-valued scan it makes ragged rims, pinholes and specks."""
    breaks: int = 0
    two_valued: bool = True
    wear: float = 0.0
    """The share of the ink that has flaked off, in the most worn parts of the sheet."""
    dashes: tuple[float, float] | None = None
    """Of pipes: a dash and a gap."""
    doubled: bool = False
    """Pipes are two lines side by side."""
    stones: float = 0.0
    """The radius of the circle on each corner of a parcel."""


@dataclass(frozen=True)
class Plan:
    """A scan, (rows, cols, bands), and its true polygons or lines in pixels."""

    pixels: Bytes
    truth: Array

    @property
    def lines(self) -> Array:
        """The centre lines, each drawn once."""
        is_area = shapely.get_dimensions(self.truth) == 2
        return shapely.get_parts(shapely.union_all(shapely.boundary(self.truth))) if is_area.all() else self.truth

    def save(self, path: Path) -> Path:
        """Write the scan as a GeoTIFF at `TRANSFORM` in `CRS`."""
        rows, cols, bands = self.pixels.shape
        storage = {"compress": "deflate"} if bands == 1 else {"compress": "jpeg", "photometric": "ycbcr"}
        with rasterio.open(path, "w", "GTiff", cols, rows, bands, CRS, TRANSFORM, "uint8", **storage) as target:
            target.write(self.pixels.transpose(2, 0, 1))
        return path


def make_parcels(seed: int, size: int, style: PlanStyle) -> Plan:
    """A block cut up again and again by straight lines, and once by a curve."""
    rng = np.random.default_rng(seed)
    block = shapely.Polygon(_placed(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), size, style))
    across = np.linspace(-0.1, 1.1, 200)
    curve = np.column_stack([across, 0.5 + 0.06 * np.sin(across * rng.uniform(5, 8) + rng.uniform(0, 6))])
    pending, parcels = _split(block, _placed(curve, size, style)), []
    while pending:
        parcel = pending.pop()
        if parcel.area < style.cell**2 * rng.uniform(1, 2):
            parcels.append(parcel)
            continue
        corners = shapely.get_coordinates(shapely.oriented_envelope(parcel))[:4]
        along = max(corners[1] - corners[0], corners[2] - corners[1], key=np.linalg.norm)
        middle = corners.mean(axis=0) + rng.uniform(-0.15, 0.15) * along
        way = rotation(np.pi / 2 + rng.normal(0, 0.12)) @ along
        pending += _split(parcel, np.array([middle - 2 * way, middle + 2 * way]))
    plate = Plate(size)
    plate.lines([shapely.get_coordinates(parcel) for parcel in parcels], style.width)
    if style.stones:
        for corner in np.unique(shapely.get_coordinates(shapely.simplify(parcels, 0.1 * style.cell)).round(3), axis=0):
            plate.fill(circle(corner, style.stones), 0)
            plate.lines([circle(corner, style.stones)], style.width)
    _break(rng, plate, shapely.boundary(parcels), style)
    for parcel in parcels:
        _label(rng, plate, str(rng.integers(1, 1000)), shapely.get_coordinates(parcel.centroid)[0], style)
    return Plan(_scanned(rng, plate, style), np.array(parcels))


def make_pipes(seed: int, size: int, style: PlanStyle) -> Plan:
    """Pipes along an uneven grid, with diagonals. Some rows are drawn with a heavier pen."""
    rng = np.random.default_rng(seed)
    count = max(3, round(size / style.cell))
    xs, ys = (np.arange(count) + rng.uniform(-0.15, 0.15, (2, count)) + 0.15) / (count - 0.7)
    nodes = _placed(np.stack(np.meshgrid(xs, ys), axis=-1), size, style)
    plate, pipes, heavy = Plate(size), [], rng.random(count) < 0.25
    for row, col in np.ndindex(count, count):
        for down, right, share in ((0, 1, 0.65), (1, 0, 0.65), (1, 1, 0.15)):
            if max(row + down, col + right) < count and rng.random() < share:
                pipes.append(nodes[[row, row + down], [col, col + right]])
                plate.lines(_as_drawn(pipes[-1], style), style.width * (1.6 if heavy[row] and not down else 1))
    truth = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pipes)))
    _break(rng, plate, truth, style)
    for row, col in np.argwhere(rng.random((count - 1, count - 1)) < 0.5):
        place = 0.5 * nodes[row, col + 1] + 0.25 * (nodes[row, col] + nodes[row + 1, col + 1])
        _label(rng, plate, f"D{rng.integers(2, 9) * 50}", place, style)
    return Plan(_scanned(rng, plate, style), shapely.simplify(truth, 1e-6))


def make_roads(seed: int, size: int, style: PlanStyle) -> Plan:
    """Two winding roads that cross, a branch, a dashed track over them, and a solid pond."""
    rng = np.random.default_rng(seed)
    along = np.linspace(0, 1, 400)

    def winding(level: float) -> Array:
        return np.column_stack([along, level + 0.04 * np.sin(along * rng.uniform(5, 10) + rng.uniform(0, 6))])

    east, south, track = winding(0.35), winding(0.3)[:, ::-1], winding(0.75)
    branch = east[260] + np.column_stack([0.2 * along**2, -0.28 * along])
    east, south, track, branch = (evenly(_placed(path, size, style)) for path in (east, south, track, branch))
    plate = Plate(size)
    plate.lines([east, south, branch, *dashes(track, (5 * style.width, 3 * style.width))], style.width)
    plate.fill(circle(_placed(np.array([0.7, 0.55]), size, style), 0.05 * size))
    return Plan(_scanned(rng, plate, style), np.array([*map(shapely.LineString, (east, south, branch, track))]))


def write_samples(folder: Path) -> None:
    """The sample maps of the three kinds, each with its reference skeleton."""
    samples = {
        "parcels": make_parcels(1, 800, PlanStyle(turn_degrees=4, breaks=6, cell=110)),
        "pipes": make_pipes(2, 800, PlanStyle(width=6)),
        "roads": make_roads(3, 600, PlanStyle(two_valued=False, noise=0.03)),
    }
    for name, plan in samples.items():
        plan.save(folder / f"{name}.tif")
        skeleton = burn(plan.lines, plan.pixels.shape[:2])
        Plan(skeleton[..., None] * np.uint8(255), plan.truth).save(folder / f"{name}.skeleton.tif")


def make_town(seed: int, size: int, style: PlanStyle) -> Plan:
    """Small blocks between narrow streets. Some have a letter of a street's name in them."""
    rng = np.random.default_rng(seed)
    count, street = round(size / style.cell), max(2.5 * style.width, 0.25 * style.cell) / size
    xs, ys = (np.arange(count + 1) + rng.uniform(-0.08, 0.08, (2, count + 1))) / count
    boxes = shapely.box(xs[:-1, None] + street, ys[:-1] + street, xs[1:, None], ys[1:]).ravel()
    blocks, plate = shapely.transform(boxes, lambda xy: _placed(xy, size, style)), Plate(size)
    plate.lines([shapely.get_coordinates(block) for block in blocks], style.width)
    for block in blocks[rng.random(len(blocks)) < 0.3]:
        _label(rng, plate, str(rng.choice(list("AEMNORS"))), shapely.get_coordinates(block.centroid)[0], style)
    return Plan(_scanned(rng, plate, style), blocks)


def _as_drawn(pipe: Array, style: PlanStyle) -> list[Array]:
    way = (pipe[1] - pipe[0]) / np.linalg.norm(pipe[1] - pipe[0])
    lines = [pipe + side * 1.2 * style.width * way[::-1] * (-1, 1) for side in ((-1, 1) if style.doubled else (0,))]
    return [dash for line in lines for dash in dashes(evenly(line), style.dashes)] if style.dashes else lines


def _placed(xy: Array, size: int, style: PlanStyle) -> Array:
    """From the unit square to the sheet, turned and shrunk to fit."""
    turn = rotation(np.radians(style.turn_degrees))
    return (xy - 0.5) @ turn.T * size * (1 - 2 * MARGIN) / np.abs(turn[0]).sum() + size / 2


def _split(polygon: shapely.Polygon, path: Array) -> list[shapely.Polygon]:
    lines = shapely.get_parts(shapely.union(polygon.boundary, shapely.LineString(path)))
    parts = shapely.get_parts(shapely.polygonize(lines))
    return list(parts[shapely.contains(polygon, shapely.point_on_surface(parts))])


def _break(rng: Generator, plate: Plate, lines: Array, style: PlanStyle) -> None:
    places = shapely.line_interpolate_point(rng.choice(lines, style.breaks), rng.random(style.breaks), normalized=True)
    for place in shapely.get_coordinates(places):
        plate.fill(circle(place, style.width / 2 + rng.uniform(1, 3)), 0)


def _label(rng: Generator, plate: Plate, text: str, place: Array, style: PlanStyle) -> None:
    if rng.random() < style.touching:
        place = place + rng.uniform(-0.5, 0.5, 2) * style.cell
    plate.stamp(letter(text, style.hand, style.letter_height), place, np.radians(style.turn_degrees + rng.normal(0, 5)))


def _scanned(rng: Generator, plate: Plate, style: PlanStyle) -> Bytes:
    cover = cv2.GaussianBlur(plate.coverage(), (0, 0), 0.7)
    if style.wear:
        worn = style.wear * (0.6 + 0.4 * np.tanh(noise(rng, plate.size, 200)))
        flakes = noise(rng, plate.size, 2.5 * style.width)
        cover *= flakes > ndtri(worn) * flakes.std()
    cover += style.noise * rng.standard_normal(cover.shape, dtype=np.float32)
    if style.two_valued:
        return np.where(cover > 0.5, 0, 255).astype(np.uint8)[..., None]
    stains = 1 - 0.06 * np.abs(noise(rng, plate.size, 150))
    return np.clip((PAPER + cover[..., None] * (INK - PAPER)) * stains[..., None], 0, 255).astype(np.uint8)
