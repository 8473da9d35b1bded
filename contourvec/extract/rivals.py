"""The inks that might be the contours', and how the lines in each behave."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from contourvec._core.arrays import Array, Bytes
from contourvec.extract.features import INKED, MOST_INK_PIXELS, InkProfile, opponents_at, with_ink
from contourvec.geometry.filters import over_squares
from contourvec.skeleton.thinning import thin

CREST = 0.66  # a pixel weaker than this share of its strongest neighbour is on the flank, or between two lines
SHORTEST_RUN_PX = 12
BORDER_PX = 6  # a line that ends this near the edge of its patch runs on
# How far one ink strays over a sheet, in its two hues and the logarithm of its darkness. Index contours are darker.
INK_SPREAD = np.array([0.45, 0.22, 0.9])
MOST_RIVALS = 5
RIVAL_SHARE = 0.02
FORK_PX = 12  # the network drops a branch about this far short of its trunk
CHANCE_ENDS = 4  # so that one short, clean line does not win
CLEAN_PX = 400  # lines that run this far without a fault are as good as any
BROWN, BLUE = 0.45, -0.3  # brown and red inks have a first hue above the one, and blue inks below the other
WARM_BLACK = 0.3  # from this first hue on, an ink may be a pale brown
RED = 0.28  # of the first hue, the second of a red ink
YELLOW = -0.7  # yellow and green inks have a second hue below this
# Against black. A stream behaves much as a contour does, and so do the yellow fill of a road and the edge of a wood.
BROWN_PRIOR, RED_PRIOR, BLUE_PRIOR, YELLOW_PRIOR = 4.0, 1.4, 0.5, 0.25
PALE = 0.12  # contours are printed paler than roads, so a paler ink has a higher prior, down to this contrast
LEAST_POWER = -100.0  # exp is slow where it underflows
AROUND = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class InkSegments:
    """The segments between junctions of the lines that the network sees in some patches."""

    patch: Array
    lengths: Array
    colours: Array
    """(n, 3): two hues, and the logarithm of the darkness."""
    pixels: Array
    """(m, 2)"""
    run: Array
    """Of each pixel."""
    is_end: Array
    """Of each pixel: its run stops here, within the patch."""

    def are_in(self, ink: InkProfile) -> Array:
        assert ink.hue is not None
        return np.asarray(np.linalg.norm((self.colours - (*ink.hue, np.log(ink.contrast))) / INK_SPREAD, axis=1) < 1)

    def faults(self, among: Array) -> tuple[int, int]:
        """How many ends these runs have, and how many of those head straight into another of them."""
        pixels, run, is_end = (values[among[self.run]] for values in (self.pixels, self.run, self.is_end))
        if not is_end.any():
            return 0, 0
        ends, tree = np.flatnonzero(is_end), KDTree(pixels)
        near = KDTree(pixels[ends]).sparse_distance_matrix(tree, FORK_PX, output_type="ndarray")
        is_other = run[ends[near["i"]]] != run[near["j"]]
        # Past a gap, a line's own sequel comes less than FORK_PX within reach.
        return len(ends), int(np.count_nonzero(np.bincount(near["i"], is_other) > 1.2 * FORK_PX))


def find_segments(rgb: Bytes, ridge: Bytes, patches: int, least: int) -> InkSegments:
    """`rgb` and `ridge` hold the patches one under the other. A line is where the ridge is above `least`."""
    height, width = len(ridge) // patches, ridge.shape[1]
    is_crest = (ridge > least) & (ridge > CREST * over_squares(np.maximum, ridge, "edge"))
    is_crest[::height] = False
    skeleton = thin(is_crest)
    plain = skeleton & (_neighbours(skeleton) <= 2)
    rows, cols = np.nonzero(plain)
    run = ndimage.label(plain, AROUND)[0][rows, cols]
    lengths = np.bincount(run)

    some = np.flatnonzero(lengths[run] >= SHORTEST_RUN_PX)
    some = some[np.argsort(run[some], kind="stable")][:: 1 + len(some) // (4 * MOST_INK_PIXELS)]
    opponents = opponents_at(rgb, rows[some], cols[some])
    some, opponents = some[opponents[:, 0] > INKED], opponents[opponents[:, 0] > INKED]
    kept, first = np.unique(run[some], return_index=True)
    features = (*(opponents[:, 1:] / opponents[:, :1]).T, np.log(opponents[:, 0]))
    colours = np.column_stack([ndimage.median(feature, run[some], kept) if len(kept) else [] for feature in features])

    patch = rows[some[first]] // height
    rows, cols, run = (values[np.isin(run, kept)] for values in (rows, cols, run))
    to_border = np.minimum.reduce([rows % height, height - 1 - rows % height, cols, width - 1 - cols])
    is_end = (_neighbours(plain)[rows, cols] <= 1) & (to_border > BORDER_PX)
    return InkSegments(patch, lengths[kept], colours, np.column_stack([rows, cols]), np.searchsorted(kept, run), is_end)


def _neighbours(mask: Array) -> Array:
    return np.asarray(over_squares(np.add, mask.view(np.uint8), "constant") - mask)


def rival_inks(runs: InkSegments, paper: InkProfile) -> list[InkProfile]:
    """The colours in which most line is printed, the commonest first."""
    colours = runs.colours / INK_SPREAD
    alike = cdist(colours, colours, "sqeuclidean")  # the largest array of a first look, so it is worked on in place
    np.exp(np.multiply(alike, -2, out=alike).clip(LEAST_POWER, out=alike), out=alike)
    left, inks = runs.lengths.astype(float), list[InkProfile]()
    while len(inks) < MOST_RIVALS and left.any():
        commonest = int((alike @ left * (left > 0)).argmax())
        weights = left * (np.linalg.norm(colours - colours[commonest], axis=1) < 1)
        if inks and weights.sum() < RIVAL_SHARE * runs.lengths.sum():
            break
        first, second, darkness = np.average(runs.colours, axis=0, weights=weights * alike[commonest])
        inks.append(InkProfile(paper.paper, (float(first), float(second)), float(np.exp(darkness))))
        left -= weights
    return inks


def likeness(runs: InkSegments, ink: InkProfile) -> float:
    """How much the lines in this ink behave as contours: there are many, and they neither stop nor branch."""
    own = runs.are_in(ink)
    length, (ends, forks) = runs.lengths[own].sum(), runs.faults(own)
    share = length / (runs.lengths.sum() + 1)  # small if the network, told of this ink, still traces another
    return float(_prior(ink) * share * np.sqrt(length) * length / (ends + forks + CHANCE_ENDS + length / CLEAN_PX))


def _prior(ink: InkProfile) -> float:
    assert ink.hue is not None
    warmth, redness = ink.hue
    if redness < YELLOW:
        prior = YELLOW_PRIOR
    elif warmth > BROWN and redness > RED * warmth:
        prior = RED_PRIOR
    else:
        prior = BLUE_PRIOR if warmth < BLUE else float(np.interp(warmth, (WARM_BLACK, BROWN), (1, BROWN_PRIOR)))
    return float(prior / np.sqrt(max(ink.contrast, PALE)))


def remeasure(ink: InkProfile, opponents: Array) -> InkProfile:
    """From those of these pixels that are not plainly in another ink."""
    assert ink.hue is not None
    off = np.linalg.norm((opponents[:, 1:] / opponents[:, :1] - ink.hue) / INK_SPREAD[:2], axis=1)
    return with_ink(ink, opponents[off < 2])
