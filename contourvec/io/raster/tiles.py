"""Cut a grid into tiles that overlap, so that filters leave no seam."""

from typing import NamedTuple


class Tile(NamedTuple):
    """The part of the grid that a tile answers for. It is read with `margin` more pixels on every side."""

    top: int
    left: int
    height: int
    width: int
    margin: int

    @property
    def padded(self) -> tuple[int, int, int, int]:
        """The arguments of `Sheet.read` for the tile with its margin, which may lie past the edge."""
        return (
            self.top - self.margin,
            self.left - self.margin,
            self.height + 2 * self.margin,
            self.width + 2 * self.margin,
        )

    @property
    def inner(self) -> tuple[slice, slice]:
        """Where the tile lies in an array that was read with its margin."""
        return slice(self.margin, self.margin + self.height), slice(self.margin, self.margin + self.width)

    @property
    def place(self) -> tuple[slice, slice]:
        """Where the tile lies in the whole grid."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def tiles(shape: tuple[int, ...], size: int, margin: int = 0) -> list[Tile]:
    """Tiles of at most `size` a side that cover `shape` once, row by row."""
    rows, cols = shape[:2]
    return [
        Tile(top, left, min(size, rows - top), min(size, cols - left), margin)
        for top in range(0, rows, size)
        for left in range(0, cols, size)
    ]
