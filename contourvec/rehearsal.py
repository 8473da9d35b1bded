"""On a first run, a second process compiles the kernels of the later stages meanwhile.

Numba compiles on one thread. The two meet in its cache: `python -m contourvec.rehearsal` puts a few made-up lines
through the stages, last first, and the run then finds their machine code there.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from contourvec.kernels import CAN_SHARE_CACHE, thread_count


class _Starter(event.Listener):
    process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self.process is None:
            with suppress(OSError):  # then this process compiles them all
                quiet = subprocess.DEVNULL
                command = [sys.executable, "-P", "-m", __name__]
                self.process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def rehearsing() -> Iterator[None]:
    """Start the second process as soon as any kernel has to be compiled."""
    if thread_count() < 2 or not CAN_SHARE_CACHE:
        yield
        return
    starter = _Starter()
    with event.install_listener("numba:compile", starter):
        yield
    if starter.process is not None:
        starter.process.wait()


def rehearse() -> None:
    from contourvec.contours.detours import detours
    from contourvec.contours.paths import normals
    from contourvec.contours.rays import nearest_vertices
    from contourvec.contours.untangling import separate_lines
    from contourvec.elevation.cholesky import Laplacian
    from contourvec.elevation.moves import Asks, best_moves
    from contourvec.graph import Lines, centre, skeleton_paths
    from contourvec.ink.hints import sample
    from contourvec.ink.layer import LineLayer
    from contourvec.sheet.rules import find_rules

    ridge, ones = np.full((32, 32), 255, np.uint8), np.ones(2, int)
    pixels = np.column_stack([np.arange(4, 28), np.full(24, 16)]).astype(np.int32)
    paths = Lines.of([pixels[:10], pixels[14:]], np.arange(4))
    lines = Lines(paths.points + 0.5, paths.offsets, paths.nodes)

    separate_lines(lines, 0.1)
    lines.merged(detours(lines, ridge, 30, lambda ends: ends[:, 0] >= 0))
    best_moves(Asks(0 * ones, ones, ones, 1.0 * ones), np.zeros((1, 1)), np.zeros(1))
    Laplacian(np.array([[0, 1]]), 2).solve(np.ones(1), np.ones(2), np.ones(2))
    nearest_vertices(lines, lines.points)
    normals(lines, ones)
    find_rules(ridge.astype(np.float32))
    sample(ridge, lines.points)
    centre(paths, LineLayer(ridge > 0, ridge, 2.0, 1.0))
    skeleton_paths(np.eye(4, dtype=bool))


if __name__ == "__main__":
    rehearse()
    os._exit(0)  # all is saved, and the run may be waiting
