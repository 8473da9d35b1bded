"""Connection-value thinning, WPTA4 (Won, Jeon, Lee and Bu, 1999). docs/methods.md states the rule.

Rows are packed 64 pixels to a word, and the rule is bitwise logic on whole words. A plane stores each
column of words contiguously, so the compiler vectorizes down the rows of a 64 x 64 tile. Threads share
out the tiles, and a tile is skipped when nothing in or around it can be deleted.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import helper, kernel
from contourvec._core.threads import map_tiles, thread_count

PrePass = Literal["guarded", "literal", "none"]

TILE = 64  # more than the 13 px that a change can travel in one iteration
TILES_PER_THREAD = 1500  # fewer are done before another thread has woken
ALL, NONE, ONE, LAST = np.uint64(2**64 - 1), np.uint64(0), np.uint64(1), np.uint64(63)
NORTH, SOUTH, EAST, WEST = range(4)


def thin_wpta4(mask: Mask, pre_pass: PrePass = "guarded") -> tuple[Mask, int]:
    """The skeleton, and the number of iterations that deleted something."""
    ink = _pack(mask)
    spare, low, high = (np.zeros(ink.shape, np.uint64) for _ in range(3))
    stride = np.uint64(ink.shape[1])
    unsettled = np.ones((ink.shape[0] - 2, ink.shape[1] // TILE), np.bool_)
    tiles = _tiles_near(unsettled, ink.shape[1])

    def run(step: Callable[..., None], *arguments: Any) -> None:
        flat = [a.reshape(-1) if isinstance(a, np.ndarray) else a for a in arguments]
        if (threads := min(thread_count(), len(tiles) // TILES_PER_THREAD)) > 1:
            map_tiles(lambda share: step(share, stride, *flat), np.array_split(tiles, threads))
        else:
            step(tiles, stride, *flat)

    if pre_pass != "none":
        run(_find_bodies, ink, low)
        run(_pre_pass, ink, low, spare, ALL if pre_pass == "literal" else NONE)
        ink, spare = spare, ink

    iterations = 0
    while True:
        run(_mark_unsettled, ink, low, high, spare, unsettled)
        tiles = _tiles_near(unsettled, ink.shape[1])
        if not len(tiles):
            return _unpack(ink, mask.shape), iterations
        # Value 0 needs no turn: such a pixel is alone, or has a corner neighbour that hangs on it.
        for value in (1, 2, 3):
            for side in (NORTH, SOUTH, EAST, WEST):
                run(_delete, ink, low, high, spare, value, side)
                ink, spare = spare, ink
        iterations += 1


def _pack(mask: Mask) -> Array:
    """Words as [column of words, row], with paper all round. Bit 0 is a word's westmost pixel."""
    rows, columns = mask.shape
    words = -(-columns // 64)
    plane = np.zeros((words + 2, -(-rows // TILE) * TILE + 2), np.uint64)

    packed = np.zeros((rows, words * 8), np.uint8)
    packed[:, : -(-columns // 8)] = np.packbits(mask, axis=1, bitorder="little")
    plane[1:-1, 1 : 1 + rows] = packed.view("<u8").T
    return plane


def _unpack(plane: Array, shape: tuple[int, ...]) -> Mask:
    words = np.ascontiguousarray(plane[1:-1, 1 : 1 + shape[0]].T, "<u8")
    return np.unpackbits(words.view(np.uint8), axis=1, count=shape[1], bitorder="little").view(np.bool_)


def _tiles_near(unsettled: Mask, stride: int) -> Array:
    """For each tile that is unsettled or touches one that is: its first word in the plane, and its number."""
    near = unsettled.copy()
    near[1:] |= unsettled[:-1]
    near[:-1] |= unsettled[1:]
    beside = near.copy()
    near[:, 1:] |= beside[:, :-1]
    near[:, :-1] |= beside[:, 1:]
    numbers = np.flatnonzero(near)
    column, row = np.divmod(numbers, unsettled.shape[1])
    return np.column_stack([(column + 1) * stride + row * TILE + 1, numbers]).astype(np.uint64)


# Indices are unsigned throughout: numba's check for negative ones would stop the vectorizer.


@helper
def _ring(plane: Array, at: Any, stride: Any) -> tuple[Any, ...]:
    """The neighbours of 64 pixels, clockwise from north."""
    up, down = at - ONE, at + ONE
    return (
        plane[up],
        plane[up] >> ONE | plane[up + stride] << LAST,
        plane[at] >> ONE | plane[at + stride] << LAST,
        plane[down] >> ONE | plane[down + stride] << LAST,
        plane[down],
        plane[down] << ONE | plane[down - stride] >> LAST,
        plane[at] << ONE | plane[at - stride] >> LAST,
        plane[up] << ONE | plane[up - stride] >> LAST,
    )


@helper
def _at_least(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any]:
    """Where at least one, two and three of four bits are set."""
    return a | b | c | d, a & b | c & d | (a | b) & (c | d), a & b & (c | d) | c & d & (a | b)


@kernel
def _find_bodies(tiles: Array, stride: Any, ink: Array, bodies: Array) -> None:
    """Ink with three or more neighbours: what a whisker grows on, and a 1-px line has none of."""
    for tile in range(len(tiles)):
        first = tiles[tile, 0]
        for row in range(TILE):
            at = first + np.uint64(row)
            n, ne, e, se, s, sw, w, nw = _ring(ink, at, stride)
            side1, side2, side3 = _at_least(n, e, s, w)
            corner1, corner2, corner3 = _at_least(ne, se, sw, nw)
            bodies[at] = ink[at] & (side3 | side2 & corner1 | side1 & corner2 | corner3)


@kernel
def _pre_pass(tiles: Array, stride: Any, ink: Array, bodies: Array, out: Array, literal: Any) -> None:
    """Delete values 0 and 1. Unless `literal`, only beside a body and where nothing comes apart."""
    for tile in range(len(tiles)):
        first = tiles[tile, 0]
        for row in range(TILE):
            at = first + np.uint64(row)
            n, ne, e, se, s, sw, w, nw = _ring(ink, at, stride)
            side1, side2, _ = _at_least(n, e, s, w)
            hanging1, hanging2, _ = _at_least(ne & ~(n | e), se & ~(e | s), sw & ~(s | w), nw & ~(w | n))
            joins = hanging2 | hanging1 & side1
            n, ne, e, se, s, sw, w, nw = _ring(bodies, at, stride)
            out[at] = ink[at] & (side2 | ~literal & (joins | ~(n | ne | e | se | s | sw | w | nw)))


@helper
def _unprotected(n: Any, ne: Any, e: Any, se: Any, s: Any, sw: Any, w: Any, nw: Any) -> Any:
    # Once C3 covers the hanging corners, C1 and C2 are left with the straight runs.
    c1_c2 = n & s & ~(e | w) | e & w & ~(n | s)
    c3 = ne & ~(n | e) | se & ~(e | s) | sw & ~(s | w) | nw & ~(w | n)
    # Without those, two neighbours always include a corner and a side, or two adjacent sides.
    not_an_end = ne | se | sw | nw | (n | s) & (e | w)
    return not_an_end & ~(c1_c2 | c3)


@kernel
def _mark_unsettled(
    tiles: Array, stride: Any, ink: Array, low: Array, high: Array, spare: Array, unsettled: Array
) -> None:
    """Store the two low bits of each connection value, and note the tiles that have a pixel to delete.

    That 4 reads as 0 does no harm: neither is ever deleted. `spare` is made equal to `ink`, since a tile
    that is skipped is read from the two in turn.
    """
    for tile in range(len(tiles)):
        first = tiles[tile, 0]
        deletable = NONE
        for row in range(TILE):
            at = first + np.uint64(row)
            n, ne, e, se, s, sw, w, nw = _ring(ink, at, stride)
            here = ink[at]
            deletable |= here & ~(n & e & s & w) & _unprotected(n, ne, e, se, s, sw, w, nw)
            low[at] = n ^ e ^ s ^ w
            high[at] = n & e ^ s & w ^ (n ^ e) & (s ^ w)
            spare[at] = here
        unsettled[tiles[tile, 1]] = deletable != NONE


@kernel
def _delete(tiles: Array, stride: Any, ink: Array, low: Array, high: Array, out: Array, value: int, side: int) -> None:
    """One parallel sub-pass: unprotected pixels of one stored value with paper on one side."""
    flip_low = NONE if value & 1 else ALL
    flip_high = NONE if value & 2 else ALL
    north, south = ALL if side == NORTH else NONE, ALL if side == SOUTH else NONE
    east, west = ALL if side == EAST else NONE, ALL if side == WEST else NONE
    for tile in range(len(tiles)):
        first = tiles[tile, 0]
        for row in range(TILE):
            at = first + np.uint64(row)
            n, ne, e, se, s, sw, w, nw = _ring(ink, at, stride)
            due = (low[at] ^ flip_low) & (high[at] ^ flip_high) & ~(n & north | s & south | e & east | w & west)
            out[at] = ink[at] & ~(due & _unprotected(n, ne, e, se, s, sw, w, nw))
