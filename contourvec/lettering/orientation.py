"""Which way round the lettering lies in a sheet's pixels."""

from contourvec.sheet import Sheet


def handedness(sheet: Sheet) -> tuple[bool, ...]:
    """Whether the lettering may be mirrored, the likelier answer first.

    A placement that mirrors the sheet is no proof: it may only count rows downwards, or have its axes swapped.
    """
    return (True, False) if sheet.placement.transform.determinant > 0 else (False,)
