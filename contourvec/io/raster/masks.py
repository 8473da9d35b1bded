"""Read a raster with two values as a mask."""

import logging
from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Mask
from contourvec.errors import ContourvecError
from contourvec.io.georef.georeference import Georeference
from contourvec.io.raster import Sheet, open_sheet
from contourvec.io.raster.store import strips

log = logging.getLogger(__name__)

GROUND_SHARE = 0.25  # a value that goes all round the edge and covers this much is no frame


@dataclass(frozen=True)
class Raster:
    """A two-valued raster file."""

    name: str
    mask: Mask
    georeference: Georeference


def read_mask(
    path: str, *, invert: bool = False, crs: str | None = None, colour: bytes | None = None, spread: float = 0
) -> Raster:
    """The ink is the rarer of two values unless that is the ground, or else what is within `spread` of `colour`."""
    with _open_mask(path, crs) as sheet:
        if colour is not None and sheet.two_valued:
            log.warning("%s: it has only two values, so --ink is not used; --invert takes the other one", path)
        if colour is None and not sheet.two_valued:
            raise ContourvecError(
                f"{path}: expected a mask with two values, ink and paper, but it has colours or grey levels; "
                "threshold it, or give it to `contourvec vectorize`"
            )
        mask = np.empty(sheet.shape, np.bool_)
        for rows in strips(sheet.shape):
            rgb = sheet.read(rows.start, 0, rows.stop - rows.start, sheet.shape[1])
            if colour is None or sheet.two_valued:
                mask[rows] = rgb[..., 0] == 0
            else:
                mask[rows] = np.linalg.norm(rgb - np.array(list(colour), np.float32), axis=2) <= spread
        is_swapped = sheet.two_valued and _is_the_ground(mask)
        return Raster(path, ~mask if invert != is_swapped else mask, sheet.georeference)


def _open_mask(path: str, crs: str | None) -> Sheet:
    """Only a third value can be an empty rim. With two, it is the paper round a solid area."""
    sheet = open_sheet(path, crs=crs, find_rim=False)
    if sheet.two_valued:
        return sheet
    sheet.close()
    return open_sheet(path, crs=crs)


def _is_the_ground(mask: Mask) -> bool:
    return bool(mask[[0, -1]].all() and mask[:, [0, -1]].all() and mask.mean() >= GROUND_SHARE)
