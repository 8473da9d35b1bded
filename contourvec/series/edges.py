"""Join lines across the edges of neighbouring sheets, where their ends meet and their heights do not differ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import shapely
from rasterio.crs import CRS
from scipy.spatial import KDTree
from shapely.ops import substring

from contourvec.arrays import Array
from contourvec.export.features import with_heights
from contourvec.layers import Layer

REACH_PX = 12.0  # 1 mm at 300 dpi: neighbours are seldom georeferenced to match any better.
BLIND_REACH_PX = 4.0  # With no two heights to confirm a match, the ends must all but meet...
BLIND_LEAD = 2.0  # ...and any other end must be this many times as far away.
HEADING_PX = 8.0  # An end's direction is taken over this length.
MOST_ALIKE = 0.5  # The cosine between two ends' directions. Above it, they are one line on two sheets that overlap.
_SUREST_FIRST = ("given", "read", "inferred")


def join_across_edges(
    sheets: Sequence[Sequence[Layer]], pixel_sizes: Sequence[float], crs: CRS | None
) -> tuple[list[Layer], int]:
    """Each sheet's layers, the lines first, as one set of layers, and the number of joins."""
    lines, *others = (_concatenated(layers) for layers in zip(*sheets, strict=True))
    sheet = np.repeat(np.arange(len(sheets)), [len(layers[0]) for layers in sheets])
    shapes = shapely.force_2d(lines.geometries)
    if not len(shapes):
        return [lines, *others], 0
    # End 2n is the start of line n, and end 2n + 1 its finish.
    pixel = np.asarray(pixel_sizes)[sheet]
    tips = _near_ends(shapes, 0 * pixel)
    inner = _near_ends(shapes, HEADING_PX * pixel)
    pairs = _matches(lines, sheet, pixel, _on_ground(tips, crs), _on_ground(inner, crs))
    partner = dict(pairs) | {second: first for first, second in pairs}
    chains = list(_chains(len(lines), partner))

    joined = lines.select(np.array([chain[0] // 2 for chain in chains]))
    for row, chain in enumerate(chains):
        if len(chain) > 1:
            joined.geometries[row] = _strung(chain, shapes, tips, partner)
            for name, value in _merged_fields(lines.select(np.array(chain) // 2)).items():
                joined.fields[name][row] = value
    if "vertices" in joined.fields:
        joined.fields["vertices"] = shapely.get_num_coordinates(joined.geometries).astype(np.int64)
    mended = shapely.multipoints(tips[list(partner)]) if partner else None
    others = [_without_loose_ends(layer, mended, min(pixel_sizes)) for layer in others]
    return [with_heights(joined) if lines.is_3d else joined, *others], len(pairs)


def _concatenated(layers: Sequence[Layer]) -> Layer:
    fields = {name: np.concatenate([layer.fields[name] for layer in layers]) for name in layers[0].fields}
    return replace(layers[0], geometries=np.concatenate([layer.geometries for layer in layers]), fields=fields)


def _near_ends(shapes: Array, distance: Array) -> Array:
    lengths = shapely.length(shapes)
    along = np.column_stack([np.minimum(distance, lengths), np.maximum(lengths - distance, 0)])
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(shapes[:, None], along)))


def _on_ground(xy: Array, crs: CRS | None) -> Array:
    """Degrees become points on a sphere, since a degree of longitude is shorter than one of latitude."""
    if crs is None or not crs.is_geographic:
        return xy
    east, north = np.radians(xy.T)
    on_sphere = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return np.asarray(np.degrees(on_sphere))


def _matches(lines: Layer, sheet: Array, pixel: Array, tips: Array, inner: Array) -> list[tuple[int, int]]:
    heights = lines.fields.get("elev", np.full(len(lines), np.nan))
    units = lines.fields.get("unit", np.zeros(len(lines)))
    open_ends = np.flatnonzero(~shapely.is_closed(lines.geometries).repeat(2))
    ends = open_ends[KDTree(tips[open_ends]).query_pairs(REACH_PX * pixel.max(), output_type="ndarray")]
    one, other = ends.T // 2
    outward = tips - inner
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), np.finfo(float).tiny)
    gaps = np.linalg.norm(tips[ends[:, 0]] - tips[ends[:, 1]], axis=1) / np.maximum(pixel[one], pixel[other])
    facing = (outward[ends[:, 0]] * outward[ends[:, 1]]).sum(axis=1) < MOST_ALIKE
    near = (sheet[one] != sheet[other]) & (gaps <= REACH_PX) & facing
    ends, gaps, one, other = ends[near], gaps[near], one[near], other[near]

    confirmed = (heights[one] == heights[other]) & (units[one] == units[other])
    # Each pair is its own rival at both of its ends, and must have no other.
    by_end = np.lexsort((gaps.repeat(2), ends.ravel()))
    sorted_ends, sorted_gaps = ends.ravel()[by_end], gaps.repeat(2)[by_end]
    runner_up = np.full(len(tips), np.inf)
    np.minimum.at(runner_up, sorted_ends[1:], np.where(np.diff(sorted_ends) == 0, sorted_gaps[1:], np.inf))
    is_plain = (gaps <= BLIND_REACH_PX) & (BLIND_LEAD * gaps < runner_up[ends].min(axis=1))
    usable = confirmed | (is_plain & np.isnan(heights[one] + heights[other]))

    pairs, taken = [], set()
    wholes = nx.utils.UnionFind()
    height_of = dict(enumerate(heights.tolist()))
    for first, second in ends[usable][np.lexsort((gaps[usable], ~confirmed[usable]))].tolist():
        roots = wholes[first // 2], wholes[second // 2]
        known = {height_of[root] for root in roots if np.isfinite(height_of[root])}
        # A line with no height must not come to link two that differ.
        if first not in taken and second not in taken and len(known) < 2:
            wholes.union(*roots)
            height_of[wholes[roots[0]]] = known.pop() if known else np.nan
            taken |= {first, second}
            pairs.append((first, second))
    return pairs


def _chains(count: int, partner: dict[int, int]) -> Iterator[list[int]]:
    """For each whole line, the ends at which it enters its pieces. It runs the way that its first piece does."""
    seen: set[int] = set()
    for line in range(count):
        if line in seen:
            continue
        start = 2 * line
        while start in partner and partner[start] // 2 != line:
            start = partner[start] ^ 1
        chain = [start]
        while (following := partner.get(chain[-1] ^ 1, start)) != start:
            chain.append(following)
        seen.update(end // 2 for end in chain)
        yield chain


def _strung(chain: list[int], shapes: Array, tips: Array, partner: dict[int, int]) -> shapely.LineString:
    """Each end is cut back by its gap, so that a link slants across the edge and does not run along it."""
    pieces = []
    for entry in chain:
        shape, start = shapes[entry // 2], entry & ~1
        gaps = [np.hypot(*(tips[end] - tips[partner.get(end, end)])) for end in (start, start + 1)]
        head, tail = np.minimum(gaps, shape.length / 3)
        points = shapely.get_coordinates(substring(shape, head, shape.length - tail))
        pieces.append(points[::-1] if entry % 2 else points)
    closing = [pieces[0][:1]] if chain[0] in partner else []
    return shapely.remove_repeated_points(shapely.LineString(np.concatenate(pieces + closing)))


def _merged_fields(pieces: Layer) -> dict[str, Any]:
    """Those of the piece whose height is the surest, and then the longest."""
    lengths = shapely.length(pieces.geometries)
    sources = pieces.fields.get("elev_from", np.full(len(pieces), None))
    ranks = [_SUREST_FIRST.index(source) if source in _SUREST_FIRST else len(_SUREST_FIRST) for source in sources]
    best = np.lexsort((-lengths, ranks))[0]
    fields = {name: values[best] for name, values in pieces.fields.items()}
    if "bridged" in fields:
        fields["bridged"] = np.average(pieces.fields["bridged"], weights=lengths).round(3)
    return fields | {"sheet": ", ".join(sorted(set(pieces.fields["sheet"])))}


def _without_loose_ends(layer: Layer, mended: shapely.MultiPoint | None, pixel: float) -> Layer:
    if layer.name not in ("review", "dangles") or mended is None:
        return layer
    tree = shapely.STRtree(shapely.get_parts(mended))
    at_a_join = np.isin(np.arange(len(layer)), tree.query(layer.geometries, "dwithin", distance=pixel)[0])
    is_end = True if layer.name == "dangles" else layer.fields["reason"] == "loose end"
    return layer.select(~(at_a_join & is_end))
