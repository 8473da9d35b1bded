"""A scanned sheet: its pixels, and where they lie on the ground."""

from contourvec.io.raster.opening import Source, open_sheet
from contourvec.io.raster.scan import Sheet

__all__ = ["Sheet", "Source", "open_sheet"]
