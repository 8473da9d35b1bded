"""The line layer by colour: survey the sheet, then mark its lines tile by tile."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.kernels import kernel
from contourvec._core.progress import Progress, silent
from contourvec._core.threads import map_tiles
from contourvec.extract import sampling
from contourvec.extract.line_layer import LineLayer
from contourvec.extract.palette import InkHue, contour_ink, named_ink
from contourvec.geometry.filters import absorption, blur, blur_reach, enlarge
from contourvec.io.raster import Sheet
from contourvec.io.raster.tiles import Tile, tiles
from contourvec.options import Options

log = logging.getLogger(__name__)

WIDEST_CONTOUR_PX = 15
WIDEST_LINE_PX = 41
"""First guesses at the widest mark that is a line, not a tint. Sheets with wide lines raise them."""
FINE_WIDTH_PX = 2.6
"""Lines that measure less than this once blurred are under 1.5 px on the sheet, and are traced at twice the size."""
MAX_ENLARGED_PIXELS = 80_000_000
"""Larger sheets are not enlarged, for the memory that it would take."""
WEAK, STRONG = 0.25, 0.55
"""Shares of the typical line's darkness: ink that is only weak counts where it leads to strong ink."""
FLAT = 0.05
"""The top of a wide line is flat and noisy, so it may be this convex, as a share of its darkness."""
SOLID = 0.35
"""Of the paper's brightness. Tints are lighter than this, or no line could be read on them."""
MIN_RAGGED_WIDTH_PX = 3.0
"""Narrower lines have no room for pinholes, and smoothing would harm them."""
MAX_TILE_PX = 768
"""The filters run fastest on tiles that fit the processor's cache."""

_WEAK, _STRONG, _KEPT = 1, 2, 3


def line_layer_by_colour(sheet: Sheet, options: Options, progress: Progress = silent) -> LineLayer:
    """The lines of the contour ink, of the ink that `options.ink` names, or of every ink for the other kinds."""
    windows = sampling.patches(sheet)
    method = _ready_mask(windows, options) if sheet.two_valued else _ridges(windows, options, sheet.shape)
    if method is None:
        log.warning("%s: it is noise or dithering, and no lines can be told in it; try --denoise", sheet.name)
        return LineLayer(np.zeros(sheet.shape, bool), np.zeros(sheet.shape, np.uint8), sampling.DEFAULT_WIDTH_PX)
    marks, strength = _by_tiles(sheet, method, min(options.tile_px, MAX_TILE_PX), progress)
    if isinstance(method, _Ridges):
        _hysteresis(marks)
    return LineLayer(marks.view(bool), strength, method.width_px, method.scale)


@dataclass(frozen=True)
class _ReadyMask:
    width_px: float
    scale: int = 1

    @property
    def sigma_px(self) -> float:
        return min(max(0.8, 0.35 * self.width_px), 8.0)

    @property
    def margin_px(self) -> int:
        return blur_reach(self.sigma_px) + 1

    def __call__(self, rgb: Bytes) -> tuple[Bytes, Bytes]:
        ink = (rgb[..., 1] < 128).view(np.uint8)
        if self.width_px >= MIN_RAGGED_WIDTH_PX:  # fill pinholes, which would each become a loop
            ink[1:-1, 1:-1] |= ink[:-2, 1:-1] + ink[2:, 1:-1] + ink[1:-1, :-2] + ink[1:-1, 2:] >= 3
        return ink, blur(ink * np.uint8(255), self.sigma_px).astype(np.uint8)


@dataclass(frozen=True)
class _Ridges:
    width_px: float
    scale: int
    widest_px: int
    floor: Array
    ink: InkHue | None
    weak: float
    strong: float
    darkest: float
    solid_below: float
    """An area darker than this is solid ink. 0 where only lines are wanted."""
    overprint_px: int
    """How far a line of `ink` is followed under another ink."""

    @property
    def sigma_px(self) -> float:
        return max(0.6 * self.scale, 0.25 * self.width_px)

    @property
    def margin_px(self) -> int:
        return self.widest_px + max(blur_reach(self.sigma_px) + self.overprint_px + 6, self.widest_px // 2 + 6)

    def __call__(self, rgb: Bytes) -> tuple[Bytes, Bytes]:
        absorbed = absorption(rgb, self.widest_px) - self.floor[:, None, None]
        dark = sampling.brightness_taken(absorbed)
        dark = blur(enlarge(dark) if self.scale > 1 else dark, self.sigma_px)
        on = (dark > self.weak) & (sampling.convexity(dark) * self.sigma_px**2 < FLAT * dark)
        strong = on & (dark > self.strong)
        if self.ink:
            sigma = max(sampling.HUE_SIGMA_PX, self.sigma_px / self.scale)
            own = self.ink.matches(sampling.hue_of(np.stack([blur(band, sigma) for band in absorbed])))
            own = on & own.repeat(self.scale, 0).repeat(self.scale, 1)
            strong &= own
            on &= own | maximum_filter(strong, 2 * self.overprint_px + 1) if self.overprint_px else own
        marks = on.view(np.uint8) + strong
        if self.solid_below:
            marks[self._solid(rgb).repeat(self.scale, 0).repeat(self.scale, 1)] = _STRONG
        return marks, np.clip(dark * np.float32(255 / self.darkest), 0, 255).astype(np.uint8)

    def _solid(self, rgb: Bytes) -> Mask:
        """Ink that is too wide to be a line counts as ground, on which its own grain and rim would pass for lines."""
        black = blur(rgb[..., 1], 1.5) < self.solid_below
        core = minimum_filter(black, self.widest_px)
        return np.asarray(black & maximum_filter(core, 2 * self.widest_px) if core.any() else core)


def _ready_mask(windows: list[Bytes], options: Options) -> _ReadyMask | None:
    masks = [rgb[..., 1] < 128 for rgb in windows]
    _, widths, skeletons = zip(*map(sampling.line_points, masks), strict=True)
    width = np.concatenate(widths)
    is_noise = sampling.is_noise(len(width), sum(skeletons), sum(mask.size for mask in masks))
    if is_noise and options.denoise is None:
        return None
    if is_noise or sampling.typical_width(width) >= MIN_RAGGED_WIDTH_PX:
        # Ragged rims and pinholes cut a wide line's skeleton into bits, which leaves only thin ones to measure.
        width = np.concatenate([sampling.line_points(blur(mask, 1.0) > 0.5)[1] for mask in masks])
    return _ReadyMask(sampling.typical_width(width))


def _ridges(windows: list[Bytes], options: Options, shape: tuple[int, int]) -> _Ridges | None:
    widest = WIDEST_CONTOUR_PX if options.kind == "contour" else WIDEST_LINE_PX
    lines = sampling.sample_lines(windows, widest)
    if lines.is_noise and options.denoise is None:
        return None
    paper = np.quantile(np.concatenate([rgb[::8, ::8].reshape(-1, 3) for rgb in windows]), 0.9, axis=0)
    ink = None
    if options.ink.startswith("#"):
        ink = named_ink(options.ink, paper, lines.hues, lines.darkness)
    elif options.kind == "contour":
        ink = contour_ink(lines.hues, lines.darkness)
    own = ink.matches(lines.hues.T) if ink else np.ones(len(lines.hues), bool)
    faintest = sampling.faintest(lines.noise)
    typical = float(np.median(lines.darkness[own])) if own.any() else 0.4
    width = sampling.typical_width(lines.widths[own])
    scale = 2 if width < FINE_WIDTH_PX and own.any() and shape[0] * shape[1] <= MAX_ENLARGED_PIXELS else 1
    log.debug("ink %s, %.1f px wide, darkness %.2f over noise %.3f", ink, width, typical, lines.noise)
    return _Ridges(
        width_px=width * scale,
        scale=scale,
        widest_px=max(widest, round(4 * width)),
        floor=lines.floor,
        ink=ink,
        weak=max(WEAK * typical, faintest / 2),
        strong=max(STRONG * typical, faintest),
        darkest=min(4 * typical, 1.0),
        solid_below=0 if ink else SOLID * float(paper[1]),
        # Contours lie too close for it: a road across them would tie each to the next.
        overprint_px=round((width / 2 + 1) * scale) if ink and options.kind != "contour" else 0,
    )


def _by_tiles(sheet: Sheet, method: _ReadyMask | _Ridges, tile_px: int, progress: Progress) -> tuple[Bytes, Bytes]:
    (rows, cols), scale = sheet.shape, method.scale
    wholes = np.empty((rows * scale, cols * scale), np.uint8), np.empty((rows * scale, cols * scale), np.uint8)

    def mark(tile: Tile) -> None:
        fine = Tile(*(scale * size for size in tile))
        for whole, part in zip(wholes, method(sheet.read(*tile.padded)), strict=True):
            whole[fine.place] = part[fine.inner]

    map_tiles(mark, tiles(sheet.shape, tile_px, method.margin_px), lambda share: progress("finding lines", share))
    return wholes


@kernel
def _hysteresis(marks: Bytes) -> None:
    """Leave 1 on strong ink and on the weak ink that is connected to it, and 0 elsewhere."""
    rows, cols = marks.shape
    pending = [(0, 0)][:0]
    for row in range(rows):
        for col in range(cols):
            if marks[row, col] == _STRONG:
                pending.append((row, col))
            while len(pending):
                r, c = pending.pop()
                for near_r in range(max(r - 1, 0), min(r + 2, rows)):
                    for near_c in range(max(c - 1, 0), min(c + 2, cols)):
                        if marks[near_r, near_c] == _WEAK:
                            marks[near_r, near_c] = _KEPT
                            pending.append((near_r, near_c))
    for row in range(rows):
        for col in range(cols):
            marks[row, col] >>= 1
