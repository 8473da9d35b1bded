"""A first look at a sheet: its paper, its contour ink, and the scale at which the network sees its lines best."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from PIL import Image

from contourvec._core.arrays import Array, Bytes
from contourvec._core.threads import map_tiles
from contourvec.extract.auxiliary import AUXILIARY, WIDEST_PX
from contourvec.extract.features import InkProfile, ink_opponents, measure_paper
from contourvec.extract.line_network import run_line_network
from contourvec.extract.rivals import InkSegments, find_segments, likeness, remeasure, rival_inks
from contourvec.geometry.filters import over_squares
from contourvec.io.raster import Sheet

SCALES = tuple(Fraction(text) for text in ("1/4", "1/3", "1/2", "2/3", "1", "3/2", "2"))
PATCH_PX = 256  # of the sheet
PATCHES_A_SIDE = 5
TRIAL_PATCHES = 8
GLIMPSED, FAINT, SEEN, LIKELY, STRONG = 40, 60, 100, 160, 200  # of 255, on the ridge
BLURRED = 30  # between two lines that it tells apart, the ridge falls below this
MUCH_LINE_PX = 10 * PATCH_PX
PARTED, UNHARMED = 1.4, 0.92  # what a larger scale does to the line in a crowded patch, and in the others
CROWDED_PATCHES, CROWDED_SHARE = 2, 0.1
# The gain in line that a step must bring, by the share of the ground under lines: crowded ones slip into each other.
COVERS, WORTH_A_STEP = (0.3, 0.4), (1.022, 1.0)
WORTH_SHRINKING = 1.1  # the first step down costs precision, so it must gain this much besides
CHANCE_PX = 150  # on a sheet with few lines, this much comes and goes by chance
THICKEST_PX = 3.5
THINNEST_PX = 1.7  # shrunk far enough, any lines look like contours, but are placed too roughly
LARGEST_GRID = 450e6  # an enlarged sheet must still fit in memory
BICUBIC_REACH_PX = 12


@dataclass(frozen=True)
class Calibration:
    ink: InkProfile
    scale: Fraction


@dataclass(frozen=True)
class _Look:
    """What the network makes of some patches, given by their top left corners on the sheet."""

    corners: Array
    scale: Fraction
    rgb: Bytes
    ridge: Bytes
    width: float
    """Of the ordinary lines, at this scale."""

    def lengths(self, least: int = LIKELY) -> Array:
        """How much line the network sees in each patch, in pixels of the sheet."""
        return np.asarray((self.ridge > least).reshape(len(self.corners), -1).sum(axis=1) / float(self.scale))

    def runs(self, least: int) -> InkSegments:
        return find_segments(self.rgb, self.ridge, len(self.corners), least)

    @property
    def most_crowded(self) -> Array:
        """The corners of the patches with most ground on which the network sees lines, but cannot part them."""
        is_blur = (over_squares(np.minimum, self.ridge, "edge") > BLURRED) & (self.ridge < LIKELY)
        blur = is_blur.reshape(len(self.corners), -1).mean(axis=1) * (self.lengths() > MUCH_LINE_PX)
        most = np.argsort(-blur)[:CROWDED_PATCHES]
        return np.asarray(self.corners[most[blur[most] > CROWDED_SHARE]])

    @property
    def crispness(self) -> float:
        """About 0.4 on contours, and far less on lines that only might be."""
        return float((self.ridge > STRONG).sum() / ((self.ridge > FAINT).sum() + PATCH_PX))


def calibrate(sheet: Sheet) -> Calibration:
    look = _look(sheet, _spread(sheet.shape, PATCHES_A_SIDE), Fraction(1), None)
    if look.lengths().sum() < MUCH_LINE_PX or look.crispness < 0.15:  # flat country, or lines too thick at this scale
        corners = _spread(sheet.shape, 2 * PATCHES_A_SIDE)
        looks = [_look(sheet, corners, Fraction(1, times), None) for times in (1, 2, 3)]
        looks = [look for look in looks if look.scale == 1 or look.width >= THINNEST_PX]
        look = max(looks, key=lambda look: look.lengths().sum() * float(look.scale) ** 0.3)
    paper, runs = measure_paper(look.rgb), look.runs(GLIMPSED)
    trials = {
        ink: _look(sheet, _where_printed(ink, runs, look.corners), look.scale, ink) for ink in rival_inks(runs, paper)
    }
    trials = {ink: trial for ink, trial in trials.items() if trial.lengths().any()}
    if not trials:
        return Calibration(paper, Fraction(1))
    merits = [trial.crispness * likeness(trial.runs(SEEN), ink) for ink, trial in trials.items()]
    ink = list(trials)[int(np.argmax(merits))]
    corners = np.unique(np.vstack([trials[ink].corners, look.most_crowded]), axis=0)
    look = _look(sheet, corners, look.scale, ink) if len(corners) > len(trials[ink].corners) else trials[ink]
    look = _at_best_scale(sheet, look, ink)
    return Calibration(remeasure(ink, ink_opponents(look.rgb, look.ridge > STRONG)), look.scale)


def working_shape(sheet: Sheet, scale: Fraction) -> tuple[int, int]:
    rows, cols = (max(1, round(side * scale)) for side in sheet.shape)
    return rows, cols


def read_scaled(sheet: Sheet, scale: Fraction, top: int, left: int, height: int, width: int) -> Bytes:
    """A window of the working grid."""
    if scale == 1:
        return sheet.read(top, left, height, width)
    box = np.array([left, top, left + width, top + height]) * scale.denominator / scale.numerator
    corner = box[:2].astype(int) - BICUBIC_REACH_PX
    cols, rows = box[2:].astype(int) + BICUBIC_REACH_PX - corner
    source = Image.fromarray(sheet.read(int(corner[1]), int(corner[0]), int(rows), int(cols)))
    x0, y0, x1, y1 = box - np.tile(corner, 2)
    return np.asarray(source.resize((width, height), Image.Resampling.BICUBIC, (x0, y0, x1, y1)))


def _look(sheet: Sheet, corners: Array, scale: Fraction, ink: InkProfile | None) -> _Look:
    height, width = (max(1, int(min(PATCH_PX, side) * scale)) for side in sheet.shape)
    patches = [
        read_scaled(sheet, scale, int(top * scale), int(left * scale), height, width) for top, left in corners.tolist()
    ]
    rgb = np.vstack(patches)
    profile = ink or measure_paper(rgb)
    seen = map_tiles(lambda patch: run_line_network(patch, profile), patches)
    widths = np.concatenate(
        [auxiliary[AUXILIARY.index("width")][ridge[::2, ::2] > LIKELY] for ridge, auxiliary in seen]
    )
    width_px = float(np.median(widths)) / 255 * WIDEST_PX if len(widths) else 0
    return _Look(corners, scale, rgb, np.vstack([ridge for ridge, _ in seen]), width_px)


def _spread(shape: tuple[int, int], most: int) -> Array:
    """The corners of patches over the middle of the sheet, clear of most collars."""
    starts = []
    for side in shape:
        count = min(most, -(-side // PATCH_PX))
        middles = side * (0.5 + 0.85 * ((np.arange(count) + 0.5) / count - 0.5))
        starts.append(np.clip(middles - PATCH_PX / 2, 0, max(side - PATCH_PX, 0)).astype(int))
    return np.stack(np.meshgrid(*starts), axis=-1).reshape(-1, 2)


def _where_printed(ink: InkProfile, runs: InkSegments, corners: Array) -> Array:
    """Some of the patches, in proportion to the line that they hold in this ink."""
    lengths = np.bincount(runs.patch, runs.lengths * runs.are_in(ink), len(corners))
    quantiles = lengths.sum() * (np.arange(TRIAL_PATCHES) + 0.5) / TRIAL_PATCHES
    return np.asarray(corners[np.unique(np.searchsorted(np.cumsum(lengths), quantiles))])


def _at_best_scale(sheet: Sheet, look: _Look, ink: InkProfile) -> _Look:
    """Shrink or enlarge step by step, for as long as the network then sees more line."""
    possible = [scale for scale in SCALES if scale <= 1 or scale**2 * sheet.shape[0] * sheet.shape[1] <= LARGEST_GRID]
    start = possible.index(look.scale)
    # Thick lines are seen but not surely placed; crowded ones are not seen at all.
    for steps, least, gain in ((possible[:start][::-1], STRONG, WORTH_SHRINKING), (possible[start + 1 :], LIKELY, 1)):
        for scale in steps:
            trial = _look(sheet, look.corners, scale, ink)
            worth = np.interp((look.ridge > LIKELY).mean(), COVERS, WORTH_A_STEP) * (gain if look.scale == 1 else 1)
            needed = worth * look.lengths(least).sum() + CHANCE_PX
            is_too_far = trial.width < THINNEST_PX if scale < look.scale else trial.width > THICKEST_PX
            is_better = trial.lengths(least).sum() > needed
            if scale > look.scale:
                is_better = (is_better or _parts_a_crowd(look, trial)) and not _harms_most(look, trial)
            if is_too_far or not is_better:
                break
            look = trial
        if look.scale != possible[start]:
            break
    return look


def _parts_a_crowd(look: _Look, larger: _Look) -> bool:
    return bool(((look.lengths() > MUCH_LINE_PX) & (larger.lengths() > PARTED * look.lengths())).any())


def _harms_most(look: _Look, larger: _Look) -> bool:
    """Enlarged hatching passes for contours, and in one patch it can outweigh the loss in all the others."""
    return bool(np.median((larger.lengths() + CHANCE_PX) / (look.lengths() + CHANCE_PX)) < UNHARMED)
