"""Boundary tracing with a 2x2 mask, which drops noise branches and fills notches (Kim, 1999).

The mask walks anticlockwise round the ink: x is an ink pixel, y the paper on its right,
a lies ahead of x, and b ahead of y.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel
from contourvec.errors import OptionError
from contourvec.geometry.masks import as_mask

HEADINGS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])  # row, column; each a left turn from the last
INK, WALKED = 1, 2
BAND_ROWS = 1024  # cleaning looks only so far round, so a large sheet goes through in bands


@dataclass(frozen=True)
class Walk:
    """Every position of the 2x2 mask, boundary after boundary."""

    grid: Array
    """The mask with a rim of paper 1 px wide, flat."""
    width: int
    x: Array
    """Indices into `grid`."""
    heading: Array
    starts: Array
    """Where each boundary begins, and where the last one ends."""

    def following(self) -> Array:
        """The index of the next position on the same boundary."""
        after = np.arange(1, len(self.x) + 1)
        after[self.starts[1:] - 1] = self.starts[:-1]
        return after

    def rows_columns(self, indices: Array) -> Array:
        padded: Array = np.column_stack(np.divmod(indices, self.width))
        return padded - 1

    def paths(self) -> tuple[Array, Array]:
        """The pixels passed, with the inner corner at each right turn, and where each boundary begins."""
        after = self.following()
        ahead = self.x + (HEADINGS @ (self.width, 1))[self.heading]
        moves = self.x[after] != self.x
        moves[self.starts[:-1][~np.logical_or.reduceat(moves, self.starts[:-1])]] = True  # a lone pixel
        corner = (self.heading[after] == (self.heading - 1) % 4) & (self.grid[ahead] != 0)
        recorded = np.column_stack([moves, corner])
        counts = np.add.reduceat(moves.astype(np.int64) + corner, self.starts[:-1])
        return np.column_stack([self.x, ahead])[recorded], np.r_[0, np.cumsum(counts)]


def trace_boundaries(mask: ArrayLike, max_branch: int = 4, *, connectivity: int = 8) -> list[Array]:
    """Follow the boundary of every region and hole, past its small branches and notches.

    Parameters
    ----------
    mask : (rows, cols) array of bool
        True on ink.
    max_branch : int
        Branches and notches 1 px wide and up to this many pixels long are left out; 0 leaves out nothing.
    connectivity : {4, 8}
        With 8, a corner is enough to join two regions.

    Returns
    -------
    boundaries : list of (n, 2) arrays
        The rows and columns of the ink pixels. Regions run anticlockwise and holes clockwise. The first pixel is not
        repeated at the end.

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> mask = np.zeros((9, 9), bool)
    >>> mask[2:6, 2:6] = mask[3, 6:8] = True
    >>> [len(boundary) for boundary in contourvec.trace_boundaries(mask)]
    [12]
    """
    steps = walk(clean_boundaries(mask, max_branch, connectivity=connectivity), connectivity)
    path, starts = steps.paths()
    return np.split(steps.rows_columns(path), starts[1:-1]) if len(path) else []


def clean_boundaries(mask: ArrayLike, max_branch: int = 4, *, connectivity: int = 8, notches: bool = True) -> Mask:
    """Remove a mask's small branches and fill its small notches. The topology is kept.

    Parameters
    ----------
    mask : (rows, cols) array of bool
        True on ink.
    max_branch : int
        The longest branch or notch, in pixels. Only those 1 px wide are changed.
    connectivity : {4, 8}
        With 8, a corner is enough to join two regions.
    notches : bool
        If false, no ink is added, which prunes the spurs of a skeleton.

    Returns
    -------
    cleaned : (rows, cols) array of bool

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> mask = np.zeros((9, 9), bool)
    >>> mask[2:6, 2:6] = mask[3, 6:8] = True
    >>> int(contourvec.clean_boundaries(mask).sum())
    16
    """
    ink = as_mask(mask)
    if connectivity not in (4, 8):
        raise OptionError(f"connectivity must be 4 or 8; got {connectivity!r}")
    if not isinstance(max_branch, int | np.integer) or max_branch < 0:
        raise OptionError(f"max_branch must be a whole number of pixels, 0 or more; got {max_branch!r}")
    cleaned = ink.copy()
    if max_branch == 0:
        return cleaned
    max_branch = min(int(max_branch), ink.size)
    margin = 2 * (max_branch + 4)  # the cut misleads each of the two walks for a branch's length
    for top in range(0, len(ink), BAND_ROWS):
        above = min(top, margin)
        band = np.pad(ink[top - above : top + BAND_ROWS + margin], 2)
        if notches:
            band[*_notches(band, max_branch, connectivity).T] = True
        band[*_branches(band, max_branch, connectivity)[0].T] = False
        cleaned[top : top + BAND_ROWS] = band[2:-2, 2:-2][above : above + BAND_ROWS]
    return cleaned


def walk(mask: Mask, connectivity: int) -> Walk:
    grid = np.pad(mask, 1).astype(np.uint8)
    across, down = np.count_nonzero(grid[:, 1:] != grid[:, :-1]), np.count_nonzero(grid[1:] != grid[:-1])
    x, heading = np.empty(across + down, np.int64), np.empty(across + down, np.int8)
    starts = np.empty(across // 2 + 1, np.int64)
    flat, width = grid.reshape(-1), grid.shape[1]
    count = _walk(flat, HEADINGS @ (width, 1), connectivity == 8, x, heading, starts)
    return Walk(flat, width, x, heading, starts[: count + 1])


def _branches(mask: Mask, max_branch: int, connectivity: int) -> tuple[Array, Array]:
    """The pixels of the short branches, and for each the step towards its root."""
    steps = walk(mask, connectivity)
    path, starts = steps.paths()
    outward = np.zeros(len(path), np.bool_)
    _mark_branches(path, starts, max_branch, outward)
    found = np.flatnonzero(outward)
    boundary = np.searchsorted(starts, found, side="right")
    before = np.where(found == starts[boundary - 1], starts[boundary], found) - 1
    pixels = steps.rows_columns(path[found])
    return pixels, steps.rows_columns(path[before]) - pixels


def _notches(mask: Mask, max_branch: int, connectivity: int) -> Array:
    """The paper's short branches, but for those between two walls 1 px thick: there the walls go instead."""
    pixels, along = _branches(~mask, max_branch, 12 - connectivity)
    across = along[:, ::-1] * (1, -1)
    thin_walls = np.ones(len(pixels), np.bool_)
    for distance in (-2, -1, 1, 2):
        thin_walls &= mask[*(pixels + distance * across).T] == (abs(distance) == 1)
    # A notch is kept or filled whole, and its root decides: filling only its mouth would make a hole.
    index = np.ravel_multi_index(tuple(pixels.T), mask.shape)
    parent = np.ravel_multi_index(tuple((pixels + along).T), mask.shape)
    order = np.argsort(index)
    towards_root = order[np.searchsorted(index[order], parent).clip(max=len(index) - 1)]
    towards_root = np.where(index[towards_root] == parent, towards_root, np.arange(len(index)))
    for _ in range(max_branch.bit_length()):
        towards_root = towards_root[towards_root]
    filled: Array = pixels[~thin_walls[towards_root]]
    return filled


@kernel
def _walk(grid: Array, ahead: Array, eight: bool, xs: Array, headings: Array, starts: Array) -> int:
    """Every boundary has an ink pixel with paper to its west, so walks start there, heading south."""
    boundaries = steps = 0
    for first in range(1, len(grid)):
        if grid[first] != INK or grid[first - 1] != 0:
            continue
        starts[boundaries] = steps
        boundaries += 1
        x, heading = first, 0
        while True:
            xs[steps], headings[steps] = x, heading
            steps += 1
            if heading == 0:
                grid[x] = WALKED
            a = x + ahead[heading]
            b = a + ahead[(heading + 3) & 3]
            if grid[b] and (grid[a] or eight):
                x, heading = b, (heading + 3) & 3
            elif grid[a]:
                x = a
            else:
                heading = (heading + 1) & 3
            if x == first and heading == 0:
                break
    starts[boundaries] = steps
    return boundaries


@kernel
def _mark_branches(path: Array, starts: Array, max_branch: int, outward: Mask) -> None:
    """A branch is a segment that the path runs out and back along. Mark the way out, without the root."""
    for boundary in range(len(starts) - 1):
        first, count = starts[boundary], starts[boundary + 1] - starts[boundary]
        for tip in range(count):
            length = 0
            limit = min(max_branch + 1, count // 2)  # half way round there is no root: the line stands alone
            while (
                length < limit and path[first + (tip - length - 1) % count] == path[first + (tip + length + 1) % count]
            ):
                length += 1
            if length < limit:
                for back in range(length):
                    outward[first + (tip - back) % count] = True
