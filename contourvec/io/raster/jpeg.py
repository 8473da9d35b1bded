"""JPEGs that bend the standard but have lost no pixel.

libjpeg warns of these just as it does of damage, and GDAL passes on only its first warning. So the quirks are taken
out of a copy, and any warning about that copy means damage.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError

log = logging.getLogger(__name__)

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # Any but a restart, which lies within a scan's data.
_START_OF_IMAGE, _END_OF_IMAGE, _START_OF_SCAN, _PROGRESSIVE = 0xD8, 0xD9, 0xDA, 0xC2
_WHOLE_SPECTRUM = bytes([0, 63, 0])  # The only parameters that a scan may have, unless it is progressive.
_LEFT_OVER = re.compile(r"([0-9]+) extraneous bytes before marker 0x([0-9a-f]{2})")


class _Segment(NamedTuple):
    marker: int
    data: bytes
    """From the marker on. A scan's includes its coded pixels."""


@contextmanager
def without_quirks(dataset: Any, name: str) -> Iterator[Any]:
    """The dataset to read the pixels from: this one, or a copy."""
    if dataset.driver != "JPEG" or not Path(dataset.name).is_file():
        yield dataset
        return
    stored = Path(dataset.name).read_bytes()
    if stored.startswith(copy := _tidied(stored)):
        yield dataset
        return
    with MemoryFile(copy) as file, file.open() as sound:
        yield sound
    log.warning("%s: it bends the JPEG standard, but no pixel is lost", name)


def check_jpeg(stored: bytes, name: str) -> None:
    if complaint := _complaint(_tidied(stored)):
        raise ContourvecError(f"{name}: an image in it is damaged or cut short ({complaint})")


def _tidied(stored: bytes) -> bytes:
    segments = list(_segments(stored))
    if any(segment.marker == _PROGRESSIVE for segment in segments):
        return _joined(_without_padded_scans(segments))
    return b"".join(_with_whole_spectrum(data) if marker == _START_OF_SCAN else data for marker, data in segments)


def _segments(stored: bytes) -> Iterator[_Segment]:
    """Without any padding between them."""
    at = 0
    while found := _MARKER.search(stored, at):
        start, marker = found.start(), found[0][1]
        has_length = marker not in (_START_OF_IMAGE, _END_OF_IMAGE)
        at = found.end() + has_length * int.from_bytes(stored[found.end() : found.end() + 2])
        if marker == _START_OF_SCAN:
            at = following.start() if (following := _MARKER.search(stored, at)) else len(stored)
        yield _Segment(marker, _with_known_version(stored[start:at]))
        if marker == _END_OF_IMAGE:
            return


def _with_known_version(data: bytes) -> bytes:
    return data[:9] + b"\1" + data[10:] if data.startswith(b"\xff\xe0") and data[4:9] == b"JFIF\0" else data


def _with_whole_spectrum(scan: bytes) -> bytes:
    end = 2 + int.from_bytes(scan[2:4])
    return scan[: end - len(_WHOLE_SPECTRUM)] + _WHOLE_SPECTRUM + scan[end:]


def _without_padded_scans(segments: list[_Segment]) -> list[_Segment]:
    """Only the decoder knows where a scan ends. What it leaves over is padding if it is one byte repeated."""
    if not any(marker == _START_OF_SCAN and data[-1] == data[-2] for marker, data in segments):
        return segments
    complaint = _complaint(_joined(segments))
    for index, ((marker, data), following) in enumerate(pairwise(segments)):
        found = _LEFT_OVER.search(complaint)
        count, before = (int(found[1]), int(found[2], 16)) if found else (0, None)
        if marker == _START_OF_SCAN and following.marker == before and len(set(data[-count:])) == 1:
            trim = [*segments[:index], _Segment(marker, data[:-count]), *segments[index + 1 :]]
            # A scan of blank paper may truly end in zeros, and is then cut short.
            if not (after := _complaint(_joined(trim))) or _LEFT_OVER.search(after):
                segments, complaint = trim, after
    return segments


def _complaint(stored: bytes) -> str:
    try:
        with MemoryFile(stored) as file, file.open() as dataset:
            dataset.read(1, window=((dataset.height - 1, dataset.height), (0, 1)))  # All is decoded on the way there.
    except RasterioError as error:
        return cause_of(error)
    return ""


def _joined(segments: list[_Segment]) -> bytes:
    return b"".join(segment.data for segment in segments)
