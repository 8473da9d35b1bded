"""A scanned sheet: its pixels, and where they lie on the ground."""

from contourvec.sheet.opening import Source, open_sheet
from contourvec.sheet.scan import Sheet

__all__ = ["Sheet", "Source", "open_sheet"]
