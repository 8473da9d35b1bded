"""Check that a file puts the drawing where it belongs, without tracing it."""

import numpy as np
from affine import Affine
from hypothesis import settings
from hypothesis import strategies as st
from PIL import Image
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import reproject
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from tests.drawings import RGB

CLICKS = np.array([(10.0, 12), (230, 8), (225, 170), (14, 165), (130, 80), (110, 20), (20, 100)])
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)


def turned_at(x, y, pixel=10.0):
    """Square pixels, a little askew."""
    return Affine.translation(x, y) @ Affine.rotation(4) @ Affine.scale(pixel, -pixel)


def moved(xy, source, target):
    return reproject(xy, CRS.from_user_input(source), CRS.from_user_input(target))


def png_in(folder, name="a.png"):
    Image.fromarray(RGB).save(folder / name)
    return folder / name


def assert_lies_at(source, transform, crs, /, *, within_px=0.05, **options):
    """`transform` is an Affine, or a function of (n, 2) pixels."""
    truth = transform if callable(transform) else lambda xy: apply(transform, xy)
    sheet = open_sheet(source, **options)
    found = moved(sheet.to_map(CLICKS), sheet.crs, crs)
    pixel = np.hypot(*np.diff(truth(np.array([(0.0, 0), (1, 0)])), axis=0)[0])
    assert np.hypot(*(found - truth(CLICKS)).T).max() < within_px * pixel
    return sheet


def assert_read_or_refused(source, *names):
    """Any other exception, or a message that does not begin with one of the files, fails."""
    try:
        with open_sheet(source) as sheet:
            assert np.isfinite(sheet.to_map(CLICKS)).all()
    except ContourvecError as error:
        assert str(error).startswith(tuple(map(str, (source, *names))))


def mutations(data):
    """A strategy for this text or these bytes with a few pieces cut out, or replaced by others of its own."""
    at = st.integers(0, len(data) - 1)
    edits = st.lists(st.tuples(at, st.integers(0, 12), at, st.integers(0, 12)), min_size=1, max_size=3)

    def edited(edits):
        changed = data
        for start, cut, source, length in edits:
            changed = changed[:start] + data[source : source + length] + changed[start + cut :]
        return changed

    return edits.map(edited)
