"""Every thinning method on one mask, judged against one reference."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from scipy.spatial import cKDTree

from contourvec._core.arrays import Mask
from contourvec.scoring.agreement import skeleton_agreement
from contourvec.scoring.connectivity import components_and_holes, ends, redundant_pixels
from contourvec.skeleton.thinning import thin, thin_counting_iterations

END_REACH_WIDTHS = 2  # thinning pulls an end back by up to a line's width, and a spur is as long again
PANEL_PX = 480
PANELS_ACROSS = 4
TITLE_PX = 24
PAPER, MASK, MISSED, RIGHT, WRONG = (255, 255, 255), (215, 215, 215), (90, 160, 230), (0, 0, 0), (220, 40, 30)


@dataclass(frozen=True)
class Row:
    """One method's figures. docs/methods.md defines them."""

    method: str
    similarity: float | None
    similarity_within_tolerance: float | None
    perfectly_8_connected: bool
    redundant_pixels: int
    components_change: int
    holes_change: int
    ends: int
    false_ends: int | None
    iterations: int
    seconds: float


def compare_methods(
    mask: Mask, reference: Mask | None, methods: Sequence[str], *, tolerance_px: float
) -> Iterator[tuple[Row, Mask]]:
    """Each method's figures and skeleton, one at a time, since a sheet's skeletons are large."""
    components, holes = components_and_holes(mask)
    for method in methods:
        thin(np.ones((3, 3), np.bool_), method)  # so that compiling is not timed
        start = time.perf_counter()
        skeleton, iterations = thin_counting_iterations(mask, method)
        seconds = time.perf_counter() - start
        exact, near = (
            None if reference is None else skeleton_agreement(skeleton, reference, reach).similarity
            for reach in (0, tolerance_px)
        )
        redundant = redundant_pixels(skeleton)
        components_left, holes_left = components_and_holes(skeleton)
        row = Row(
            method=method,
            similarity=exact,
            similarity_within_tolerance=near,
            perfectly_8_connected=redundant == 0,
            redundant_pixels=redundant,
            components_change=components_left - components,
            holes_change=holes_left - holes,
            ends=len(ends(skeleton)),
            false_ends=None if reference is None else _false_ends(skeleton, reference, mask),
            iterations=iterations,
            seconds=seconds,
        )
        yield row, skeleton


def _false_ends(skeleton: Mask, reference: Mask, mask: Mask) -> int:
    """Ends left over once each end of the reference has taken the nearest one within reach."""
    ours = ends(skeleton)
    width = np.count_nonzero(mask) / max(int(np.count_nonzero(reference)), 1)
    distances, nearest = cKDTree(ours).query(ends(reference), distance_upper_bound=END_REACH_WIDTHS * width + 1)
    return len(ours) - len(np.unique(nearest[np.isfinite(distances)]))


def draw_panel(title: str, mask: Mask, skeleton: Mask, reference: Mask | None) -> Image.Image:
    """The mask's inkiest part, enlarged so that single pixels show, under a title."""
    side = PANEL_PX // 4
    corners = [(top, left) for top in range(0, mask.shape[0], side) for left in range(0, mask.shape[1], side)]
    parts = [np.s_[top : top + side, left : left + side] for top, left in corners]
    part = max(parts, key=lambda part: np.count_nonzero(mask[part]))
    ours = skeleton[part]
    theirs = ours if reference is None else reference[part]
    colours = np.array([PAPER, MASK, MISSED, WRONG, RIGHT], np.uint8)
    pixels = colours[np.select([ours & theirs, ours, theirs, mask[part]], [4, 3, 2, 1])]
    zoom = PANEL_PX // max(ours.shape)
    panel = Image.new("RGB", (PANEL_PX + TITLE_PX // 2, PANEL_PX + TITLE_PX), PAPER)
    panel.paste(Image.fromarray(pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)), (TITLE_PX // 4, TITLE_PX))
    ImageDraw.Draw(panel).text((TITLE_PX // 4, 3), title, RIGHT, font_size=TITLE_PX - 8)
    return panel


def side_by_side(panels: Sequence[Image.Image]) -> Image.Image:
    across = min(len(panels), PANELS_ACROSS)
    width, height = panels[0].size
    picture = Image.new("RGB", (across * width, -(-len(panels) // across) * height), PAPER)
    for index, panel in enumerate(panels):
        picture.paste(panel, (index % across * width, index // across * height))
    return picture
