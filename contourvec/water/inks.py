"""What the water network sets a sheet's colours against: the paper of its land, and its black ink."""

import numpy as np

from contourvec._core.arrays import Bytes
from contourvec.extract.features import DENSITY, OPPONENTS, InkProfile

PAPER_SHARE, BLACK_SHARE = 0.12, 0.004
LEAST_DARKNESS = 0.25


def measure_inks(land: Bytes) -> InkProfile:
    """From (n, 3) pixels. The sea may fill most of a sheet, so these must be of the land or the margin.

    Some sheets' black is as blue as others' streams. Blue ink takes little blue light, and black takes all three.
    """
    land = land.astype(int)
    lightness = land.sum(axis=1) + land.min(axis=1)  # a tint may be brighter than the paper in one band
    paper = np.median(land[lightness >= np.quantile(lightness, 1 - PAPER_SHARE)], axis=0).astype(int)
    density = DENSITY[land] - DENSITY[paper]
    darkness = density.min(axis=1)
    dark, first, second = OPPONENTS @ np.median(density[darkness >= np.quantile(darkness, 1 - BLACK_SHARE)], axis=0)
    # Where there is little black, the darkest ink is brown, beside which black would seem blue.
    hue = (float(first / dark), float(second / dark)) if dark > LEAST_DARKNESS and first < 0 else (0.0, 0.0)
    return InkProfile((int(paper[0]), int(paper[1]), int(paper[2])), hue)
