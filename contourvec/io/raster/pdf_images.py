"""What PDFium does not tell of a PDF's images: their dictionaries, and whether they are whole."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from contourvec.errors import ContourvecError
from contourvec.io.raster.jpeg import check_jpeg

_CHUNK_BYTES = 1 << 14
_DEEPEST_FORM = 3
_INKS = {"/DeviceRGB": 3, "/CalRGB": 3, "/Lab": 3, "/DeviceCMYK": 4}
_MALFORMED = (LookupError, ValueError, TypeError, AttributeError)


def image_entries(page: Any, depth: int = 0) -> Iterator[Any]:
    """pypdf's dictionaries of the images of a page, and of the forms on it."""
    with suppress(*_MALFORMED):
        for reference in page["/Resources"]["/XObject"].values():
            entries = reference.get_object()
            if entries.get("/Subtype") == "/Image":
                yield entries
            elif depth < _DEEPEST_FORM:
                yield from image_entries(entries, depth + 1)


def entries_of(image: Any, among: list[Any]) -> Any:
    """The dictionary of one of PDFium's images, or None."""
    with suppress(*_MALFORMED):
        key = image.get_px_size(), bytes(image.get_data())
        return next((each for each in among if ((each["/Width"], each["/Height"]), each._data) == key), None)
    return None


def check_whole(image: Any, among: list[Any], name: str) -> None:
    """PDFium draws what it can of a damaged image, and says nothing."""
    filters, packed = image.get_filters(), bytes(image.get_data())
    if filters[:1] == ["DCTDecode"]:
        check_jpeg(packed, name)
    elif filters[:1] == ["FlateDecode"]:
        unpacker, size = zlib.decompressobj(), 0
        most = 8 * (image.get_px_size()[0] + 1) * image.get_px_size()[1] + len(packed)  # Four inks of 16 bits.
        try:
            for start in range(0, len(packed), _CHUNK_BYTES):
                size += len(unpacker.decompress(packed[start : start + _CHUNK_BYTES]))
                if size > most:
                    raise ContourvecError(f"{name}: it is too large: an image in it unpacks past its own size")
        except zlib.error as error:
            raise ContourvecError(f"{name}: an image in it is damaged ({error})") from error
        # Some programs leave out the last block or the checksum, which hold no pixel.
        if not unpacker.eof and (len(filters) > 1 or not _fills(size, entries_of(image, among))):
            raise ContourvecError(f"{name}: an image in it is cut short")


def _fills(size: int, entries: Any) -> bool:
    """Whether so many bytes hold every pixel of the image."""
    with suppress(*_MALFORMED):
        bits = _inks(entries["/ColorSpace"]) * entries["/BitsPerComponent"] if "/ColorSpace" in entries else 1
        terms = entries["/DecodeParms"] if "/DecodeParms" in entries else {}  # noqa: SIM401 - follows a reference
        terms = terms[0].get_object() if isinstance(terms, list) else terms
        names_its_filter = isinstance(terms, dict) and terms.get("/Predictor", 1) >= 10  # in a byte before each row
        return bool(size >= entries["/Height"] * (-(-entries["/Width"] * bits // 8) + names_its_filter))
    return False


def _inks(space: Any) -> int:
    kind, *rest = [each.get_object() for each in space] if isinstance(space, list) else [space]
    if kind == "/ICCBased":
        return int(rest[0]["/N"])
    return len(rest[0]) if kind == "/DeviceN" else _INKS.get(kind, 1)
