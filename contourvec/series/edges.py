"""Join lines across the edges of neighbouring sheets, where their ends meet and their elevations do not differ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import shapely
from rasterio.crs import CRS
from shapely.ops import substring

from contourvec._core.arrays import Array
from contourvec.io.vector.features import with_z
from contourvec.io.vector.layers import Layer
from contourvec.series.disputes import disputes_at, joined_review
from contourvec.series.ends import Ends, in_one_unit

REACH_PX = 12.0  # 1 mm at 300 dpi: neighbours are seldom georeferenced to match any better.
BLIND_REACH_PX = 4.0  # With no two heights to confirm a match, the ends must all but meet...
BLIND_LEAD = 2.0  # ...and any other end must be this many times as far away.
_SUREST_FIRST = ("given", "read", "inferred")


def join_across_edges(
    sheets: Sequence[Sequence[Layer]], pixel_sizes: Sequence[float], crs: CRS | None
) -> tuple[list[Layer], int]:
    """Each sheet's layers, the lines first, as one set of layers, and the number of joins."""
    lines, *others = (_concatenated(layers) for layers in zip(*sheets, strict=True))
    shapes = shapely.force_2d(lines.geometries)
    if not len(shapes):
        return [lines, *others], 0
    ends = Ends.of([layers[0] for layers in sheets], pixel_sizes, crs)
    tips, (pairs, differing) = ends.tips, _matches(lines, ends)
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
    for at, layer in enumerate(others):
        if layer.name == "review" and "rank" in layer.fields and "elev" in lines.fields:
            others[at] = joined_review(layer, disputes_at(differing, lines, ends), joined)
    return [with_z(joined) if lines.is_3d else joined, *others], len(pairs)


def _concatenated(layers: Sequence[Layer]) -> Layer:
    fields = {name: np.concatenate([layer.fields[name] for layer in layers]) for name in layers[0].fields}
    return replace(layers[0], geometries=np.concatenate([layer.geometries for layer in layers]), fields=fields)


def _matches(lines: Layer, ends: Ends) -> tuple[list[tuple[int, int]], Array]:
    """The pairs of ends to join, and those that are one contour but differ in elevation."""
    heights = lines.fields.get("elev", np.full(len(lines), np.nan))
    units = lines.fields.get("unit", np.full(len(lines), None))
    crossings = ends.crossings() if lines.name == "contours" else np.empty((0, 2), int)
    crossings = crossings[in_one_unit(units, crossings)]
    partner = np.full(len(ends.tips), -1)
    partner[crossings] = crossings[:, ::-1]

    near, gaps = ends.facing(REACH_PX)
    is_crossing = partner[near[:, 0]] == near[:, 1]
    # Else sheets that are one interval apart would be joined one line out, and seem to agree.
    is_free = (partner[near] < 0).all(axis=1) & in_one_unit(units, near)
    # Nearness alone is trusted only along an edge whose lines could not be lined up.
    edge = (1, ends.sheet.max() + 1)
    is_lined_up = np.isin(np.sort(ends.sheet[near]) @ edge, np.sort(ends.sheet[crossings]) @ edge)
    is_plain = is_crossing | (is_free & ~is_lined_up & _is_unrivalled(near, gaps, len(partner)))
    one, other = heights[near.T // 2]
    confirmed = (one == other) & (is_crossing | is_free)
    # An empty line takes its partner's elevation, unless its own sheet points to another.
    likely = np.where(np.isnan(heights), lines.fields.get("elev_guess", heights), heights)
    is_at_odds = (np.abs(np.subtract(*likely[near.T // 2])) > 0) & (np.isfinite(one) | np.isfinite(other))
    usable = confirmed | (is_plain & ~is_at_odds)
    pairs = _without_conflicts(near[usable][np.lexsort((gaps[usable], ~confirmed[usable]))], heights)

    meeting = np.concatenate([crossings, near[is_plain & ~is_crossing]])
    differs = np.abs(np.subtract(*heights[meeting.T // 2])) > 0
    return pairs, meeting[differs & ~np.isin(meeting, pairs).any(axis=1)]


def _is_unrivalled(pairs: Array, gaps: Array, count: int) -> Array:
    # Each pair is its own rival at both of its ends, and must have no other.
    by_end = np.lexsort((gaps.repeat(2), pairs.ravel()))
    sorted_ends, sorted_gaps = pairs.ravel()[by_end], gaps.repeat(2)[by_end]
    runner_up = np.full(count, np.inf)
    np.minimum.at(runner_up, sorted_ends[1:], np.where(np.diff(sorted_ends) == 0, sorted_gaps[1:], np.inf))
    return np.asarray((gaps <= BLIND_REACH_PX) & (BLIND_LEAD * gaps < runner_up[pairs].min(axis=1)))


def _without_conflicts(best_first: Array, heights: Array) -> list[tuple[int, int]]:
    pairs, taken = [], set()
    wholes = nx.utils.UnionFind()
    height_of = dict(enumerate(heights.tolist()))
    for first, second in best_first.tolist():
        roots = wholes[first // 2], wholes[second // 2]
        known = {height_of[root] for root in roots if np.isfinite(height_of[root])}
        # A line with no elevation must not come to link two that differ.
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
    best = np.lexsort(np.array([-lengths, -pieces.fields.get("confidence", 0 * lengths), ranks]))[0]
    fields = {name: values[best] for name, values in pieces.fields.items()}
    if "bridged" in fields:
        fields["bridged"] = np.average(pieces.fields["bridged"], weights=lengths).round(3)
    if "unit" in fields:
        fields["unit"] = next(filter(None, pieces.fields["unit"]), None)
    return fields | {"sheet": ", ".join(sorted(set(pieces.fields["sheet"])))}


def _without_loose_ends(layer: Layer, mended: shapely.MultiPoint | None, pixel: float) -> Layer:
    if layer.name not in ("review", "dangles") or mended is None:
        return layer
    tree = shapely.STRtree(shapely.get_parts(mended))
    at_a_join = np.isin(np.arange(len(layer)), tree.query(layer.geometries, "dwithin", distance=pixel)[0])
    is_end = True if layer.name == "dangles" else layer.fields["reason"] == "loose end"
    return layer.select(~(at_a_join & is_end))
