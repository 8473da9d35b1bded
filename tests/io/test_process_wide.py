"""Reading leaves the process's settings as it found them."""

import threading
import warnings

import rasterio
from rasterio.env import get_gdal_config

from contourvec.io.raster import open_sheet
from tests.drawings import RGB


def settings():
    return get_gdal_config("GDAL_CACHEMAX"), list(warnings.filters)


def test_after_two_threads_of_which_the_first_ends_first():
    before, both_read, first_ended = settings(), threading.Barrier(2), threading.Event()

    def read(is_first):
        steps = [both_read.wait, *([] if is_first else [first_ended.wait])]
        open_sheet(RGB, progress=lambda *_: [started.set(), *(steps.pop(0)(30) for _ in list(steps))])
        first_ended.set()

    started, threads = threading.Event(), [threading.Thread(target=read, args=[first]) for first in (True, False)]
    for thread in threads:
        thread.start()
        assert started.wait(30)
    for thread in threads:
        thread.join()
    assert settings() == before


def test_within_the_users_own_environment():
    with rasterio.Env():
        before = settings()
        open_sheet(RGB)
        assert settings() == before
