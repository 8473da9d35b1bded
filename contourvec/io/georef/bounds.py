"""The longitudes and latitudes that are printed at a sheet's corners, as people type them. It imports nothing heavy."""

import re
from collections.abc import Iterable

Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees. East is past 180 if the sheet crosses that."""

WIDEST_ACROSS_180 = 30  # Degrees. If east is further round than this from west, the two were swapped.
_NUMBER = r"([0-9]{1,3}(?:\.[0-9]*)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_NUMBER}"
    rf"(?:[°D: ]+{_NUMBER}(?:[': ]+{_NUMBER}(?:\"|'')?|M ?{_NUMBER}S?|['M])?|[°D])?"
    r" ?([NSEW]?)"
)
_PLAIN = str.maketrans("º˚′’‘´″”“\N{MINUS SIGN}\N{EN DASH}", "°°''''\"\"\"--")


def parse_bounds(given: str | Iterable[float | str]) -> Bounds:
    """Raises ValueError. With semicolons between them, the four may have decimal commas."""
    parts = given.split(";" if ";" in given else ",") if isinstance(given, str) else list(given)
    if len(parts) != 4:
        raise ValueError(f"there are {len(parts)}")
    west, south, east, north = map(_degrees, parts, ("EW", "NS") * 2, strict=True)
    if not (abs(west) <= 360 and abs(east) <= 360 and abs(south) <= 90 and abs(north) <= 90):
        raise ValueError("they are not on the earth")
    if south >= north:
        raise ValueError("south is not below north; write S, or a minus sign, in the southern hemisphere")
    if west >= east and not 0 < east + 360 - west <= WIDEST_ACROSS_180:
        raise ValueError("west is not left of east; write W, or a minus sign, west of Greenwich")
    return west, south, east + 360 * (west > east), north


def bounds_as_text(bounds: Iterable[float]) -> str:
    """As `parse_bounds` reads them, to the second."""
    angles = []
    for angle, sides in zip(bounds, ("EW", "NS") * 2, strict=True):
        minutes, seconds = divmod(round(3600 * abs(angle)), 60)
        angles.append(f"{minutes // 60}°{minutes % 60:02}'" + (f'{seconds:02}"' if seconds else "") + sides[angle < 0])
    return ", ".join(angles)


def _degrees(given: float | str, sides: str) -> float:
    if not isinstance(given, str):
        return float(given)
    found = _ANGLE.fullmatch(" ".join(given.translate(_PLAIN).upper().replace(",", ".").split()))
    if not found:
        raise ValueError(f"{given.strip()!r} is not an angle")
    before, *numbers, after = found.groups()
    numbers, marks = [number for number in numbers if number], (before + after).replace("+", "")
    if any("." in number for number in numbers[:-1]) or any(float(number) >= 60 for number in numbers[1:]):
        raise ValueError(f"{given.strip()!r} is not an angle")
    if marks not in ("", "-", sides[0], sides[1], f"-{sides[1]}"):
        raise ValueError(f"{given.strip()!r} is not a {'longitude' if sides == 'EW' else 'latitude'}")
    size = sum(float(number) / 60.0**place for place, number in enumerate(numbers))
    return size if marks in ("", sides[0]) else -size
