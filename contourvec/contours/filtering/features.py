"""What each segment of line looks like, beside the sheet's own surest contours."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec._core.networks import Features
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import dangles_of
from contourvec.extract.calibration import read_scaled
from contourvec.extract.features import BACKGROUND_PX, INKED, opponents_at
from contourvec.extract.rivals import INK_SPREAD
from contourvec.geometry.paths import normals, owners_at, rings, spread_over
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.rays import obstacles_of
from contourvec.io.raster import Sheet

SEGMENT_VERTICES, SAMPLES = 120, 9
SEEN = 0.35  # where the ridge is fainter, a line was inferred, and may have been joined to another kind
TILE_PX = 1024
BESIDE_PX, AHEAD_PX = 100.0, 14.0
RULED_VERTICES, RULED_PX = 30, 1.2
LOOKS = ("warmth", "redness", "darkness", "width")
LEAST_SPREAD = np.array([0.06, 0.03, 0.12, 0.05])  # of LOOKS; a palette image has none of its own
EXAMPLE_SHARE = 0.7  # of the length in the contours' ink
FEWEST_SURE_SHARE = 0.1  # with less of the length sure, the second look has no better examples than the first
MOST_EXAMPLES, ALIKE_SHARE = 300, 0.12  # a few tracks among the examples must not vouch for the other tracks


@dataclass(frozen=True)
class LineSegments:
    """Lines divided where they were inferred, into runs; and each run evenly."""

    lines: Lines
    starts: Array
    """The first vertex of each segment."""
    run: Array
    is_seen: Array
    """Of each vertex."""

    @classmethod
    def of(cls, lines: Lines, ink_map: InkMap) -> LineSegments:
        is_seen = ink_map.strength(lines.points) > SEEN
        runs = np.union1d(lines.offsets[:-1], np.flatnonzero(is_seen[1:] & ~is_seen[:-1]) + 1)
        counts = np.diff(runs, append=len(is_seen))
        parts = -(-counts // SEGMENT_VERTICES)
        run = np.repeat(np.arange(len(runs)), parts)
        part = np.arange(len(run)) - np.repeat(np.cumsum(parts) - parts, parts)
        return cls(lines, runs[run] + part * counts[run] // parts[run], run, is_seen)

    @property
    def counts(self) -> Array:
        return np.diff(self.starts, append=len(self.lines.points))

    @property
    def line(self) -> Array:
        return owners_at(self.lines, self.starts)

    @property
    def vertices(self) -> Array:
        """(segments, SAMPLES)"""
        return spread_over(self.starts, self.counts, SAMPLES)


def features_of(segments: LineSegments, sheet: Sheet, ink_map: InkMap, is_sure: Array | None) -> Features:
    """`is_sure` says which segments the solver takes for contours, once it has run."""
    lines, line, counts, xy = segments.lines, segments.line, segments.counts, segments.lines.points[segments.vertices]
    strength = ink_map.strength(xy)
    own = {
        name: ink_map.auxiliary.at(name, xy).mean(axis=1) for name in ("hidden", "dashed", "index", "label", "width")
    }
    looks = np.column_stack([colours_at(sheet, ink_map.auxiliary.scale, xy), np.log(own["width"] + 0.02)])
    has_enough = is_sure is not None and counts @ is_sure > FEWEST_SURE_SHARE * counts.sum()
    is_example = (
        is_sure if is_sure is not None and has_enough else _plainest(segments, strength.mean(axis=1), looks, ink_map)
    )
    # On a pale print the network is unsure of every contour.
    strength = strength / np.average(strength.mean(axis=1) + 1e-3, weights=counts * is_example)
    own |= {"strength": strength.mean(axis=1), "faintest": strength.min(axis=1), "strongest": strength.max(axis=1)}
    own |= _shape(segments) | _company(segments, is_example) | _likeness(looks, counts, is_example)

    dangles, total = dangles_of(lines, ink_map), np.bincount(line, counts)
    features = own | {f"line_{name}": (np.bincount(line, counts * own[name]) / total)[line] for name in own}
    features |= {"length": np.log(counts), "line_length": np.log(total.clip(max=600))[line]}
    features |= {"ring": rings(lines)[line], "dangles": dangles[line], "forks": _forks(lines)[line]}
    of_sheet = {
        "sheet_is_grey": sheet.is_grey,
        "sheet_ruled": np.average(own["ruled"] * (dangles[line] > 0), weights=counts),
    }
    return features | {name: np.full(len(line), value) for name, value in of_sheet.items()}


def _plainest(segments: LineSegments, strength: Array, looks: Array, ink_map: InkMap) -> Array:
    """Whether each segment is on one of the lines that the network saw longest and best, in the contours' ink."""
    ink, line, lengths = ink_map.auxiliary.ink, segments.line, segments.lines.counts
    off = (looks[:, :3] - (*ink.hue, np.log(ink.contrast))) / INK_SPREAD if ink.hue else 0 * looks
    merit = np.bincount(line, segments.counts * strength**4 * np.exp(-(off**2).sum(axis=1) / 2)) / np.sqrt(lengths)
    weight = merit * np.sqrt(lengths)  # so that lines in other inks are no part of the share
    return np.asarray(
        merit[line] >= np.quantile(merit, 1 - EXAMPLE_SHARE, weights=weight + 1e-9, method="inverted_cdf")
    )


def _shape(segments: LineSegments) -> Features:
    lines, vertices = segments.lines, segments.vertices
    first, last = lines.offsets[segments.line, None], lines.offsets[segments.line + 1, None] - 1

    def at(step: float) -> Array:
        return np.asarray(lines.points[(vertices + int(step)).clip(first, last)])

    def turn(reach: int) -> Array:
        return np.asarray(1 - (unit(at(0) - at(-reach)) * unit(at(reach) - at(0))).sum(axis=2))

    start, across = at(-RULED_VERTICES), unit(at(RULED_VERTICES) - at(-RULED_VERTICES))[..., ::-1] * (1, -1)
    bow = np.max([np.abs(((at(share * RULED_VERTICES) - start) * across).sum(axis=2)) for share in (-0.5, 0, 0.5)], 0)
    turns = {f"turn_{reach}": np.log(np.median(turn(reach), axis=1) + 0.002) for reach in (4, 12)}
    return turns | {"ruled": ((bow < RULED_PX) & (last - first >= RULED_VERTICES)).mean(axis=1)}


def _company(segments: LineSegments, is_example: Array) -> Features:
    """Contours run beside each other, and other lines run across them."""
    lines, vertices = segments.lines, segments.vertices[:, ::2]
    across = normals(lines, vertices, reach=6)[:, :, None] * [[1], [-1]]
    origins, targets = (lines.points[vertices][:, :, None] + reach * across for reach in (0.7, BESIDE_PX))
    hits, away = (
        part.reshape(across.shape[:3])
        for part in obstacles_of(lines).first_hits(origins.reshape(-1, 2), targets.reshape(-1, 2))
    )
    parallel = (normals(lines, hits.clip(0), reach=6) * across).sum(axis=3) ** 2 * (hits >= 0)
    beside_example = parallel**4 * is_example[np.searchsorted(segments.starts, hits, side="right") - 1]
    return {
        "flanked": (hits >= 0).mean(axis=(1, 2)),
        "askew": ((hits >= 0) - parallel).sum(axis=(1, 2)) / ((hits >= 0).sum(axis=(1, 2)) + 1),
        "beside_example": beside_example.max(axis=2).mean(axis=1),
        "between_examples": beside_example.min(axis=2).mean(axis=1),
        "room": np.log(np.median(away.min(axis=2), axis=1) + 1),
    }


def _forks(lines: Lines) -> Array:
    """How many of each line's ends head straight into another line, as those of tracks and streams do."""
    tips, headings = lines.tips(), lines.headings(7)
    hits = obstacles_of(lines).first_hits(tips + 0.5 * headings, tips + AHEAD_PX * headings)[0]
    squareness = np.abs((normals(lines, hits.clip(0)) * headings).sum(axis=1))
    return np.asarray((squareness * (hits >= 0) * (lines.degrees.ravel() == 1)).reshape(-1, 2).sum(axis=1))


def colours_at(sheet: Sheet, working_scale: float, xy: Array) -> Array:
    """(n, 3): the warmth, the redness and the logarithm of the darkness, of (n, SAMPLES, 2) points on lines."""
    scale = min(Fraction(working_scale).limit_denominator(), Fraction(1))  # enlarging shows no more colour
    cells = (xy.reshape(-1, 2) * float(scale) / working_scale).astype(int)
    opponents, tile = np.empty((len(cells), 3)), cells // TILE_PX @ (1, 1 << 16)
    order = np.argsort(tile, kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        left, top = (cells[here].min(axis=0) - BACKGROUND_PX).tolist()
        cols, rows = (cells[here] - (left, top)).T
        rgb = read_scaled(sheet, scale, top, left, int(rows.max()) + BACKGROUND_PX, int(cols.max()) + BACKGROUND_PX)
        opponents[here] = opponents_at(rgb, rows, cols)
    samples = opponents.reshape(-1, SAMPLES, 3)
    darkness = samples[..., :1].clip(INKED)
    return np.asarray(np.median(np.dstack([(samples[..., 1:] / darkness).clip(-4, 4), np.log(darkness)]), axis=1))


def examples_of(looks: Array, weight: Array) -> Array:
    """MOST_EXAMPLES of these rows, in proportion to their weight."""
    shares = weight.sum() * (np.arange(MOST_EXAMPLES) + 0.5) / MOST_EXAMPLES
    return np.asarray(looks[np.searchsorted(np.cumsum(weight), shares)])


def _likeness(looks: Array, counts: Array, is_example: Array) -> Features:
    examples = examples_of(looks, counts * is_example)
    low, usual, high = np.quantile(examples, [0.2, 0.5, 0.8], axis=0)
    spread = (high - low) / 1.7 + LEAST_SPREAD
    features: Features = {}
    for name, off, its_spread in zip(LOOKS, (looks - usual).T, spread, strict=True):
        features |= {f"{name}_off": off, f"{name}_spreads": np.arcsinh(off / its_spread)}
    rank = [int(ALIKE_SHARE * MOST_EXAMPLES)]
    features["unlike"] = np.log(KDTree(examples / spread).query(looks / spread, k=rank)[0][:, 0] + 0.5)
    return features
