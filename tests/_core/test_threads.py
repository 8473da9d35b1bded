import os
import subprocess
import sys
from pathlib import Path

import pytest

from contourvec._core.threads import map_tiles

HILLS = Path(__file__).parents[2] / "sample_maps" / "hills.tif"
COUNTING = """
import sys, threading, contourvec
started, start = [], threading.Thread.start
threading.Thread.start = lambda thread: (started.append(thread), start(thread))
print(len(contourvec.vectorize(sys.argv[1]).lines) > 0, len(started))
"""


def test_a_run_that_is_given_one_thread_starts_no_other():
    env = os.environ | {"NUMBA_NUM_THREADS": "1"}
    assert subprocess.check_output([sys.executable, "-c", COUNTING, HILLS], env=env, text=True).split() == ["True", "0"]


def test_tiles_come_back_in_order_and_progress_may_cancel():
    shares = []
    assert map_tiles(abs, [-3, 2, -1, 0], shares.append) == [3, 2, 1, 0] and shares == [0.25, 0.5, 0.75, 1]
    with pytest.raises(ZeroDivisionError):
        map_tiles(abs, range(9), lambda share: 1 / 0)
