"""OziExplorer .map files. GDAL reads one only as plain bytes, and only if the image is where line 3 says."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from contourvec.errors import ContourvecError
from contourvec.georef.sidecars import beside
from contourvec.text import read_text

_TITLE = "OziExplorer Map Data File"
_IMAGES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".gif", ".bmp")
_MAX_BYTES = 1 << 20  # Other programs' .map files may be gigabytes.


def is_ozi(path: Path) -> bool:
    with suppress(OSError, ContourvecError):
        if path.suffix.lower() == ".map" and path.stat().st_size < _MAX_BYTES:
            return _lines(path)[0].startswith(_TITLE)
    return False


def calibration_of(image: Path) -> Path | None:
    """The .map file of the same name beside an image, unless that is for another image."""
    found = beside(image, f"{image.stem}.map", f"{image.name}.map")
    with suppress(ContourvecError):
        if found and is_ozi(found) and image_of(found).samefile(image):
            return found
    return None


def image_of(calibration: Path) -> Path:
    """Line 3 is often a path on another computer, in its code page. Then the image is looked for beside the file."""
    lines = _lines(calibration)
    named = PureWindowsPath(lines[2] if len(lines) > 2 else "")
    names = [named.name, calibration.stem + named.suffix, *(calibration.stem + ending for ending in _IMAGES)]
    image = beside(calibration, *filter(None, [named.name and named.as_posix(), *names]), calibration.stem)
    if image is None or image.suffix.lower() == ".map":
        raise ContourvecError(f"{calibration}: its image, {named.name or 'which it does not name'}, is not beside it")
    return image


@contextmanager
def as_gdal_reads_it(calibration: Path) -> Iterator[Path]:
    lines = _lines(calibration)
    # Line 2 is a title, which GDAL must not find empty.
    lines[1:3] = ["sheet", str(image_of(calibration).absolute())]
    with tempfile.TemporaryDirectory(prefix="contourvec-") as folder:
        copy = Path(folder, "sheet.map")
        text = "\n".join(re.sub(r"[ \t]+,", ",", line) if number > 2 else line for number, line in enumerate(lines))
        copy.write_text(f"{text}\n", encoding="utf-8", errors="surrogateescape")
        yield copy


def _lines(calibration: Path) -> list[str]:
    lines = [line.strip() for line in read_text(calibration).strip().split("\n")]
    lines[2:] = filter(None, lines[2:])
    # Text that is pasted from a web page has no-break spaces, but the image's name may really have one.
    return [line if number == 2 else line.replace("\N{NO-BREAK SPACE}", " ") for number, line in enumerate(lines)]
