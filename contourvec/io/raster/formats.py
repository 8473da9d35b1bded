"""Open each kind of source as a Picture."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contourvec._core.arrays import Array
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.locating import find_georeference
from contourvec.io.raster.archives import unpacked_sheet
from contourvec.io.raster.overlays import open_overlays
from contourvec.io.raster.picture import Picture
from contourvec.io.raster.rasters import bands_first, bands_of_array, bands_of_dataset, head_of, open_pixels

log = logging.getLogger(__name__)


@contextmanager
def open_file(name: str, *, depth: int = 0) -> Iterator[Picture]:
    head = head_of(name)
    if head.startswith(b"PK") and depth < 2:  # A zip may hold a KMZ.
        with unpacked_sheet(name) as file, open_file(str(file), depth=depth + 1) as picture:
            yield picture
    elif b"%PDF-" in head:
        from contourvec.io.raster.pdf import open_pdf

        with open_pdf(name) as picture:
            yield picture
    elif name.lower().endswith(".kml"):
        with open_overlays(name) as picture:
            yield picture
    else:
        with open_pixels(name) as (dataset, pixels):
            if len(dataset.subdatasets) > 1 and dataset.count:
                log.warning("%s: it holds %d images, and only the first is read", name, len(dataset.subdatasets))
            yield picture_of_dataset(dataset, name, pixels)


def picture_of_dataset(dataset: Any, name: str, pixels: Any) -> Picture:
    """`pixels` is the same dataset, or a copy of it that reads better."""
    path = Path(name) if Path(name).is_file() else None
    return Picture(
        dataset.shape,
        lambda window: bands_of_dataset(pixels, name, window),
        lambda fit: find_georeference(dataset, name, path, fit),
        dataset.crs or None,
        None if dataset.driver == "MAP" else dataset.tags().get("NEATLINE"),
    )


def picture_of_array(array: Array) -> Picture:
    bands = bands_first(array)
    _, rows, cols = bands.shape
    return Picture((rows, cols), lambda window: bands_of_array(bands, window), lambda fit: Georeference())
