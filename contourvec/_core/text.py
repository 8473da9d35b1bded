"""Text files and numbers, as editors and spreadsheets save them."""

import codecs
import json
import math
import os
import re
from pathlib import Path

from contourvec.errors import ContourvecError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text with "\\n" for line ends: UTF-8, -16 or -32, marked or not, else Windows-1252."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ContourvecError(f"{path}: {cause_of(error)}") from error
    text = data.decode(_encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma. Anything else raises ValueError."""
    plain = text.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        raise ValueError(f"{text.strip()[:40]!r} is not a number")
    return float(plain)


def as_text(value: object) -> str:
    """A field's value of any type, for a format that lacks that type."""
    if isinstance(value, str):
        return value
    return value.hex() if isinstance(value, bytes) else json.dumps(value, ensure_ascii=False)


def check_spelling(path: str | os.PathLike[str]) -> None:
    """GDAL takes paths only as UTF-8, and an archive made in another code page may unpack to other bytes."""
    try:
        str(Path(path).absolute()).encode()
    except UnicodeEncodeError:
        raise ContourvecError(f"{path}: its path is not valid UTF-8; rename it, or the folder that it is in") from None


def cause_of(error: BaseException) -> str:
    """What went wrong, on one line. GDAL's own reason is at the end of a chain of vaguer ones."""
    while error.__cause__ is not None:
        error = error.__cause__
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return " ".join(str(error).split()) or type(error).__name__


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:  # Unmarked UTF-16: digits and Latin letters have a zero byte each.
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
