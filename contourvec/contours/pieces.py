"""From the skeleton's graph to pieces of contour that neither branch nor touch."""

from dataclasses import replace

import numpy as np
import shapely

from contourvec.contours.ink_map import InkMap
from contourvec.extract.centring import centre
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.paths import cut, densify, means, near_ends, owners
from contourvec.geometry.polylines import Lines
from contourvec.skeleton.graph import prune_lines, skeleton_paths
from contourvec.skeleton.thinning import thin

SPUR_PX = 7.0
JUNCTION_STEPS = 3  # lines bend towards each other for this long before they meet
SOLID = 0.5
FRAYED_STEPS = 12  # a line that fades out wanders; it is cut back to where it was sure
IN_LABEL = 0.2
FACE_SLACK_PX = 1.5
EDGE_PX = 5.0
GAP_COST = 0.15  # of support, for a pixel that was inferred
LEAST_SUPPORT = (5.0, 7.0, 9.0)  # by the number of dangles; a pixel of sure line gives about 0.4


def pruning_limits(ink: LineLayer) -> dict[str, float]:
    """A spur or a loop this small comes from a blot on the line, not from a second contour."""
    width = ink.line_width_px
    return {"max_spur_px": max(SPUR_PX, 2.5 * width), "max_loop_px": 6 * width, "max_speck_px": 2}


def pruned_paths(ink: LineLayer, method: str = "wpta4") -> Lines:
    """What the pipeline's graph holds for this ink, made on arrays."""
    return prune_lines(skeleton_paths(thin(ink.mask, method=method)), **pruning_limits(ink))


def pieces_of(paths: Lines, ink_map: InkMap) -> Lines:
    """Contours never branch, so every junction is opened, and joining decides what carries on."""
    ink = ink_map.ink
    lines = centre(paths, replace(ink, scale=ink.scale / ink_map.auxiliary.scale), smoothing=2)
    if ink.auxiliary is None:
        lines = densify(list(lines), lines.nodes)
        lines = cut(lines, _in_lettering(lines, ink_map))
    lines = cut(lines, near_ends(lines, np.where(lines.degrees.ravel() > 2, JUNCTION_STEPS, 0)))
    lines = cut(lines, near_ends(lines, _frayed_steps(lines, ink_map)))
    return lines.select((lines.lengths >= 2) & (means(lines, ink_map.strength(lines.points)) > 0.4))


def _frayed_steps(lines: Lines, ink_map: InkMap) -> np.ndarray:
    frayed = (lines.degrees.ravel() == 1) & (ink_map.to_edge(lines.tips()) > 1)
    steps = frayed.astype(int)
    for step in range(1, FRAYED_STEPS):
        frayed &= ink_map.strength(lines.tips(step)) < SOLID
        steps += frayed
    return np.asarray(steps)


def _in_lettering(lines: Lines, ink_map: InkMap) -> np.ndarray:
    """A mask by colour holds the labels' digits too. The label output covers only their middle."""
    around = [(0, 0), (4, 0), (-4, 0), (0, 4), (0, -4)]
    return np.asarray(
        np.max([ink_map.auxiliary.at("label", lines.points + step) for step in around], axis=0) > IN_LABEL
    )


def within_face(lines: Lines, ink_map: InkMap) -> Lines:
    """A neatline is found only to a pixel or two, so a line may run that far past it."""
    face = ink_map.face.buffer(FACE_SLACK_PX)
    shapely.prepare(face)
    near_edge = ~shapely.contains(face, shapely.envelope(lines.geometries()))[owners(lines)]
    outside = np.zeros(len(near_edge), bool)
    outside[near_edge] = ~shapely.contains_xy(face, lines.points[near_edge])
    return cut(lines, outside)


def dangles_of(lines: Lines, ink_map: InkMap) -> np.ndarray:
    """How many of each line's ends are loose, away from the edge of the map face."""
    is_dangle = (lines.degrees.ravel() == 1) & (ink_map.to_edge(lines.tips()) > EDGE_PX)
    return np.asarray(is_dangle.reshape(-1, 2).sum(axis=1))


def without_strays(lines: Lines, ink_map: InkMap) -> Lines:
    """Drop what is too short and faint to be a contour. A ring, or a line from edge to edge, needs less."""
    support = means(lines, (ink_map.strength(lines.points) - SOLID).clip(-GAP_COST)) * lines.lengths
    dangle_count = dangles_of(lines, ink_map)
    return lines.select(support > np.take(LEAST_SUPPORT, dangle_count))
