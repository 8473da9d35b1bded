"""Elevations that are printed only in the margin, where the contours meet the neatline."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from tests.generated import SIZE, hills, printed, vectorized

MARGIN = 110
BROWN, BLACK = (168, 97, 51), (30, 30, 30)


def with_values(colour):
    """The ground rises to the south, from 1,000."""
    truth = printed(hills((300, 260, 110, 60), (60, 200, 90, 20), base=1003, tilt=0.5).T.copy(), label_every=0)
    page = Image.new("RGB", (SIZE + 2 * MARGIN,) * 2, tuple(np.median(truth.rgb, axis=(0, 1)).astype(int)))
    page.paste(Image.fromarray(truth.rgb), (MARGIN, MARGIN))
    pen, count = ImageDraw.Draw(page), 0
    pen.rectangle([MARGIN, MARGIN, MARGIN + SIZE, MARGIN + SIZE], outline=BLACK, width=2)
    for contour in truth.contours[::2]:
        for x, y in contour.path[[0, -1]]:
            if x < 2 or x > SIZE - 2:
                place, anchor = (MARGIN + x + (-7 if x < 2 else 7), MARGIN + y), "rm" if x < 2 else "lm"
                pen.text(place, f"{contour.elev:g}", colour, ImageFont.load_default(16), anchor)
                count += 1
    return np.asarray(page), truth, count


@pytest.mark.parametrize("colour", [BROWN, BLACK])
def test_those_in_the_contours_ink_are_labels(colour):
    rgb, truth, count = with_values(colour)
    result = vectorized(rgb)
    if colour == BLACK:
        assert result.summary["labels_used"] == 0
        return
    assert result.summary["labels_used"] >= 0.8 * count > 5
    fields = result.layers["contours"].fields
    found = fields["elev"][fields["elev_from"] == "read"].tolist()
    assert len(set(found)) >= 5 and set(found) <= {each.elev for each in truth.contours[::2]}
