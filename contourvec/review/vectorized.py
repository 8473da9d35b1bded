"""What the report and the preview need of a vectorized sheet."""

from collections.abc import Iterator
from typing import Any, Protocol

from rasterio.crs import CRS

from contourvec._core.arrays import Bytes
from contourvec.io.raster import Sheet
from contourvec.io.vector.layers import Layer
from contourvec.options import Options


class Vectorized(Protocol):
    """The part of `contourvec.Result` that they read. That class draws itself, so it cannot be imported here."""

    @property
    def layers(self) -> dict[str, Layer]: ...

    @property
    def pixel_layers(self) -> dict[str, Layer]: ...

    @property
    def crs(self) -> CRS | None: ...

    @property
    def options(self) -> Options: ...

    @property
    def sheet(self) -> Sheet: ...

    @property
    def summary(self) -> dict[str, Any]: ...

    def stage_images(self, max_side: int) -> Iterator[tuple[str, Bytes]]: ...
