"""The engine that every thinning method but WPTA4 runs on.

A rule is a few lines of Python that judge a `Window`. It is asked once about each of the 256 rings of
neighbours, with the farther pixels as arrays of all their combinations. The answers make lookup tables,
and one compiled kernel applies those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel

Offset = tuple[int, int]  # x to the east, y to the south

RING: tuple[Offset, ...] = ((0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1))
OUTER = tuple((x, y) for y in range(-2, 3) for x in range(-2, 3) if max(abs(x), abs(y)) == 2)
COMPASS = dict(zip(("N", "NE", "E", "SE", "S", "SW", "W", "NW"), RING, strict=True))

KEEP, DELETE = -2, -1  # in a table of verdicts; any other value is a row of the table of contexts
INK, FLAGGED = 1, 3


@dataclass(frozen=True)
class Window:
    """An ink pixel's surroundings. Each value is a numpy bool, or an array of them; use & | ~ on both."""

    pixels: dict[Offset, Any]
    flagged: dict[Offset, Any]
    """In a sequential scan, the neighbours already flagged for deletion. They are still ink in `pixels`."""

    @cached_property
    def ring(self) -> list[Any]:
        """N, NE, E, SE, S, SW, W, NW."""
        return [self.pixels[offset] for offset in RING]

    @cached_property
    def weight(self) -> Any:
        """B: the number of ink neighbours."""
        return count(*self.ring)

    @property
    def runs(self) -> Any:
        """A: the number of steps from paper to ink, once round the ring."""
        return count(*(~self.ring[i - 1] & self.ring[i] for i in range(8)))

    @property
    def simple(self) -> Any:
        """C = 1: deleting this pixel alone keeps the topology."""
        p = self.ring
        return count(*(~p[i - 2] & (p[i - 1] | p[i]) for i in (0, 2, 4, 6))) == 1

    def at(self, direction: str) -> Window:
        """The window of a neighbour, as far as its own ring."""
        dx, dy = COMPASS[direction]
        return Window({(x, y): self.pixels[x + dx, y + dy] for x, y in ((0, 0), *RING)}, {})

    def without_flagged(self, *directions: str) -> Window:
        """The same window with these neighbours, or all, as paper where they are flagged."""
        offsets = [COMPASS[direction] for direction in directions] or RING
        return Window(self.pixels | {o: self.pixels[o] & ~self.flagged[o] for o in offsets}, {})

    def fits(self, templates: list[Template]) -> Any:
        found: Any = np.False_
        for template in templates:
            if all(self.pixels[o] == ink for o, ink in template.items() if o not in OUTER):
                match = np.True_
                for offset in template.keys() & OUTER:
                    match = match & (self.pixels[offset] == template[offset])
                found = found | match
        return found


Template = dict[Offset, bool]
Rule = Callable[[Window], Any]


def count(*truths: Any) -> Any:
    return sum(truths, np.uint8(0))


def template(ink: str, paper: str | None = None, *, turns: int = 1) -> list[Template]:
    """A pattern such as ("E 2,1", "W"), and its quarter turns. With no `paper`, it is the rest of the ring."""

    def offsets(names: str) -> list[Offset]:
        return [COMPASS.get(name) or (int(name.split(",")[0]), int(name.split(",")[1])) for name in names.split()]

    turned = [dict.fromkeys(RING if paper is None else offsets(paper), False) | dict.fromkeys(offsets(ink), True)]
    while len(turned) < turns:
        turned.append({(-y, x): value for (x, y), value in turned[-1].items()})
    return turned


@dataclass(frozen=True)
class Method:
    """Passes that take turns until none deletes anything."""

    passes: tuple[Rule, ...]
    sequential: bool = False
    """Pixels are judged in raster order, and a rule sees `flagged` in place of the pixels beyond its ring."""
    chessboard: bool = False
    """Even passes judge only the pixels whose row + column is even, and odd passes the others."""
    drops_specks: bool = False
    """Pixels that are alone at the start are deleted."""


@cache
def tables(rule: Rule, sequential: bool) -> tuple[Array, Array]:
    """The verdict on each ring and, for rings that leave it open, on each context (outer pixels or flags)."""
    context = RING if sequential else OUTER
    combinations = np.arange(1 << len(context))
    unknown = {offset: combinations >> bit & 1 == 1 for bit, offset in enumerate(context)}
    verdicts = np.empty(256, np.int16)
    contexts: list[Array] = []
    for code in range(256):
        known = {offset: np.bool_(code >> bit & 1) for bit, offset in enumerate(RING)} | {(0, 0): np.True_}
        answer = np.asarray(rule(Window(known, unknown) if sequential else Window(known | unknown, {})))
        if answer.all() or not answer.any():
            verdicts[code] = DELETE if answer.all() else KEEP
        else:
            verdicts[code] = len(contexts)
            contexts.append(answer)
    return verdicts, np.array(contexts, np.bool_).reshape(-1, len(combinations))


def thin_by_rules(mask: Mask, method: Method) -> tuple[Mask, int]:
    """The skeleton, and the number of iterations that deleted something."""
    grid = np.zeros((mask.shape[0] + 4, mask.shape[1] + 4), np.uint8)
    np.copyto(grid[2:-2, 2:-2], INK, where=mask)
    passes = len(method.passes)

    def scan(rule: Rule, due: Mask, squares: int) -> Mask:
        ring, context = (
            np.array([y * grid.shape[1] + x for x, y in offsets])
            for offsets in (RING, RING if method.sequential else OUTER)
        )
        changed = np.zeros(len(grid), np.bool_)
        verdicts, contexts = tables(rule, method.sequential)
        _scan(grid.reshape(-1), ring, context, verdicts, contexts, method.sequential, squares, due, changed)
        return changed

    specks = method.drops_specks and scan(_is_alone, np.ones(len(grid), np.bool_), -1).any()
    last_change = np.full(len(grid), -1)  # the last pass that changed each row
    turn = 0
    while (due := last_change >= turn - passes).any():
        last_change[scan(method.passes[turn % passes], due, turn % 2 if method.chessboard else -1)] = turn
        turn += 1
    return grid[2:-2, 2:-2] == INK, max(int(last_change.max()) // passes + 1, int(specks))


def _is_alone(p: Window) -> Any:
    return p.weight == 0


@kernel
def _scan(
    grid: Array,
    ring: Array,
    context: Array,
    verdicts: Array,
    contexts: Array,
    sequential: bool,
    squares: int,
    due: Mask,
    changed: Mask,
) -> None:
    """Flag what one pass deletes, then erase it. Rows out of reach of any recent change are passed over."""
    width = len(grid) // len(due)
    shift = 1 if sequential else 0
    for row in range(2, len(due) - 2):
        if not (due[row - 2] | due[row - 1] | due[row] | due[row + 1] | due[row + 2] | changed[row - 1]):
            continue
        for column in range(2, width - 2):
            at = row * width + column
            if grid[at] == 0 or (squares >= 0 and (row + column) & 1 != squares):
                continue
            code = 0
            for bit in range(8):
                code |= (grid[at + ring[bit]] & 1) << bit
            verdict = verdicts[code]
            if verdict == KEEP:
                continue
            if verdict != DELETE:
                code = 0
                for bit in range(len(context)):
                    code |= (grid[at + context[bit]] >> shift & 1) << bit
                if not contexts[verdict, code]:
                    continue
            grid[at] = FLAGGED
            changed[row] = True
    for row in range(len(due)):
        if changed[row]:
            line = grid[row * width : (row + 1) * width]
            for column in range(width):
                line[column] = line[column] == INK
