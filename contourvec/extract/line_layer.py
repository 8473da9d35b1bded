"""The line layer, as every way of finding it hands it on."""

from dataclasses import dataclass

from contourvec._core.arrays import Bytes, Mask
from contourvec.extract.auxiliary import AuxiliaryOutputs


@dataclass(frozen=True)
class LineLayer:
    """The wanted lines on a grid `scale` times as fine as the sheet's.

    Element [r, c] lies at ((c + 0.5) / scale, (r + 0.5) / scale) in sheet pixels.
    """

    mask: Mask
    strength: Bytes
    """Smooth across a line and highest on its centre: vertices slide to its crest."""
    line_width_px: float
    """The typical width of the mask's lines, on this grid."""
    scale: float = 1.0
    auxiliary: AuxiliaryOutputs | None = None
    """What else the network saw, if it found these lines."""
