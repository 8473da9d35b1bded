"""From a raster's bands, whatever they hold, to bytes of grey or RGB."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.io.raster.store import strips

_COLOUR_MODELS = (("red", "green", "blue"), ("cyan", "magenta", "yellow", "black"), ("y", "cb", "cr"))
_FROM_YCBCR = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
_USUAL_WHITES = (1, 255, 65535)
_OVERSHOOT = 1.25  # Cubic resampling leaves floats a little over white.
_OUTLIER_SHARE = 1e-5  # A few hot pixels must not set the white.
_LIGHT_INK = 200  # If nothing opaque is darker, the drawing would vanish on white.


@dataclass(frozen=True)
class Bands:
    """A raster as it is stored."""

    shape: tuple[int, int]
    dtype: np.dtype
    roles: tuple[str, ...]
    """GDAL's colour interpretation of each band, in lower case."""
    read: Callable[[slice], Array]
    """These rows of every band, as (bands, rows, cols)."""
    nodata: tuple[float | None, ...] = ()
    palette: Bytes | None = None
    """RGBA for each index."""
    read_mask: Callable[[slice], Array] | None = None
    """These rows of a mask that is stored beside the bands: 0 where there is no data."""


class Decoder:
    """Turns strips of `bands` into bytes."""

    def __init__(self, bands: Bands) -> None:
        self._bands = bands
        roles = bands.roles
        self._alpha = roles.index("alpha") if "alpha" in roles and len(roles) > 1 else None
        self._model = next((model for model in _COLOUR_MODELS if set(model) <= set(roles)), ())
        others = [index for index in range(len(roles)) if index != self._alpha]
        unnamed = others[:3] if len(others) >= 3 and bands.palette is None else others[:1]
        self._colours = [roles.index(role) for role in self._model] or unnamed
        self._nodata = [bands.nodata[index] for index in self._colours] if bands.nodata else [None]
        palette = bands.palette
        coloured = len(self._colours) > 1 if palette is None else bool(np.ptp(palette[:, :3], axis=1).any())
        self.channels = 3 if coloured else 1
        self._translucent = self._alpha is not None or (palette is not None and bool((palette[:, 3] < 255).any()))
        self.marks_void = self._translucent or bands.read_mask is not None or None not in self._nodata

    def decode(self, rows: slice) -> tuple[Bytes, Mask]:
        """The pixels of these rows, and which of them may be outside the sheet."""
        stored = self._bands.read(rows)
        pixels, alpha = self._colour_and_alpha(stored)
        void = self._missing(stored)
        if not self.marks_void:  # Warping with no nodata value leaves a black rim.
            bands = (
                [stored[index] for index in self._colours] if self._bands.palette is None else np.moveaxis(pixels, 2, 0)
            )
            void |= reduce(np.logical_and, (band == 0 for band in bands))
        if self._bands.read_mask is not None:
            alpha = self._bands.read_mask(rows) if alpha is None else np.minimum(alpha, self._bands.read_mask(rows))
        if alpha is not None and alpha.min() < 255:
            void |= alpha == 0
            weight = alpha[..., None].astype(np.uint16)
            pixels = ((pixels * weight + self._backdrop * (255 - weight) + 127) // 255).astype(np.uint8)
        return pixels, void

    def _missing(self, stored: Array) -> Mask:
        missing = np.zeros(stored.shape[1:], bool)
        if None not in self._nodata:
            missing |= np.logical_and.reduce([stored[i] == v for i, v in zip(self._colours, self._nodata, strict=True)])
        if stored.dtype.kind == "f":
            missing |= ~np.isfinite(stored[self._colours]).all(axis=0)
        return missing

    def _colour_and_alpha(self, stored: Array) -> tuple[Bytes, Bytes | None]:
        alpha = None if self._alpha is None else _to_bytes(stored[self._alpha], 0, self._opaque)
        palette = self._bands.palette
        if palette is not None:
            indices = stored[self._colours[0]]
            if alpha is None and self._translucent:
                alpha = palette[:, 3].take(indices, mode="clip")
            return palette[:, : self.channels].take(indices, axis=0, mode="clip"), alpha
        # NaN or -9999 is no colour at all, whereas a nodata value of 0 may be the black of the ink.
        if alpha is None and stored.dtype.kind in "fi" and 0 not in self._nodata:
            alpha = ~self._missing(stored) * np.uint8(255)
        black, white = self._range
        pixels = np.stack([_to_bytes(stored[index], black, white) for index in self._colours], axis=-1)
        if "cyan" in self._model:
            pixels = ((255 - pixels[..., :3]).astype(np.uint16) * (255 - pixels[..., 3:]) // 255).astype(np.uint8)
        elif "cb" in self._model:
            pixels = _to_bytes((pixels - np.array([0, 128, 128], np.float32)) @ _FROM_YCBCR.T, 0, 255)
        return pixels, alpha

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The values that stand for black and white: 16-bit files often use only 8 or 12 of their bits."""
        if self._bands.dtype == np.uint8:
            return 0, 255
        lows, highs = [], []
        for rows in strips(self._bands.shape):
            stored = self._bands.read(rows)
            values = stored[self._colours][:, ~self._missing(stored)].astype(np.float32)
            if values.size:
                low, high = np.quantile(values, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE], method="nearest")
                lows.append(float(low))
                highs.append(float(high))
        low, high = min(lows, default=0), max(highs, default=0)
        black = low if low < -(_OVERSHOOT - 1) * abs(high) else 0
        usual = [white for white in _USUAL_WHITES if white / 2 < high <= white * _OVERSHOOT]
        return black, usual[0] if usual else high if high > black else black + 1

    @cached_property
    def _opaque(self) -> float:
        """The alpha of a pixel that hides what is behind it."""
        if self._bands.dtype == np.uint8:
            return 255
        return max(float(np.nanmax(self._bands.read(rows)[self._alpha])) for rows in strips(self._bands.shape)) or 1

    @cached_property
    def _backdrop(self) -> int:
        """What shows through: white, unless the drawing itself is white."""
        for rows in strips(self._bands.shape):
            pixels, alpha = self._colour_and_alpha(self._bands.read(rows))
            if (pixels if alpha is None else pixels[alpha > 0]).min(initial=255) < _LIGHT_INK:
                return 255
        return 0


def _to_bytes(values: Array, black: float, white: float) -> Bytes:
    if values.dtype == np.uint8 and (black, white) == (0, 255):
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = (values.astype(np.float32) - np.float32(black)) * np.float32(255 / (white - black))
    return np.asarray(np.rint(np.nan_to_num(scaled, nan=255).clip(0, 255)), np.uint8)
