"""World files. GDAL skips or misreads one that Notepad has saved, so we read them."""

import re
from pathlib import Path

from affine import Affine

from contourvec._core.text import parse_number, read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.sidecars import beside, world_file_names

_REMARK = re.compile(r"(?:^|[ \t])[^\d\s+.,\";\N{MINUS SIGN}-].*")  # From the first word that cannot begin a number.


def find_world_file(image: Path) -> Path | None:
    return beside(image, *world_file_names(image))


def read_world_file(path: Path) -> Affine:
    lines = [words for line in read_text(path).split("\n") if (words := _REMARK.sub("", line).split())]
    if all(len(words) == 1 for words in lines[:6]):
        lines = lines[:6]  # Some programs go on with the image's size.
    try:
        numbers = [parse_number(word.strip('";')) for words in lines for word in words]
    except ValueError as error:
        raise ContourvecError(f"{path}: not a world file: {error}") from error
    if len(numbers) != 6:
        raise ContourvecError(f"{path}: a world file has 6 numbers, and this has {len(numbers)}")
    a, d, b, e, x, y = numbers
    if a * e == b * d:
        raise ContourvecError(f"{path}: the world file gives the pixels no size")
    return Affine(a, b, x - (a + b) / 2, d, e, y - (d + e) / 2)  # It names the first pixel's centre.
