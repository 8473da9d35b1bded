"""The settings of a run. This module imports nothing heavy, since `--help` reads it."""

import json
import logging
import math
import os
import re
from dataclasses import asdict, dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn, Self

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.bounds import Bounds, parse_bounds
from contourvec.io.vector.inline_features import InlineFeatures

log = logging.getLogger(__name__)

WATER_LAYERS = {"streams": "LineString", "water": "Polygon"}
LAYERS = {
    "contour": ("contours", "labels", "review", "spots", "dangles", "neatline", *WATER_LAYERS),
    "lines": ("lines", "review"),
    "cadastral": ("parcels", "review"),
    "utility": ("lines", "nodes", "review"),
}
KINDS = tuple(LAYERS)
METHODS = (
    *("wpta4", "weighted", "zhang-suen", "lu-wang", "guo-hall-a1", "guo-hall-a2"),
    *("holt", "chin", "hilditch", "naccache-shinghal", "jang-chin"),
)
DENOISE_ORDERS = ("open-close", "close-open")
UNITS = ("m", "ft")
FITS = ("auto", "helmert", "affine", "projective", "poly2", "poly3", "tps")
FORMATS = ("gpkg", "shp", "geojson", "fgb", "dxf")
PATH_SETTINGS = ("heights", "guide", "clip")
ONE_SHEET_SETTINGS = ("window", "corners")  # They would silently spoil the next sheet, so they are not saved.

SETTINGS_FORMAT = 1
MIN_TILE_PX = 64  # Below this, the margins are nearly all of the work.
MAX_ELEMENT_PX = 99

Element = int | str | tuple[tuple[int, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What `vectorize` takes. None means that the sheet or the kind of drawing decides."""

    kind: str = "contour"
    ink: str = "auto"
    method: str = "wpta4"
    denoise: str | None = None
    element: Element = "auto"
    max_branch_px: int | None = None
    tolerance_px: float | None = None
    max_gap_px: float | None = None
    interval: float | None = None
    heights: str | InlineFeatures | None = None
    guide: str | None = None
    unit: str | None = None
    depths: bool = False
    water: bool = True
    z: bool = False
    clip: str | InlineFeatures | None = None
    window: tuple[int, int, int, int] | None = None
    corners: Bounds | str | None = None
    """Or "auto", or the path of a table with those of the sheets that cannot be read."""
    crs: str | None = None
    to_crs: str | None = None
    fit: str = "auto"
    tile_px: int = 1024

    def __post_init__(self) -> None:
        self._check_choice("kind", KINDS)
        self._check_choice("method", METHODS)
        self._check_choice("fit", FITS)
        self._check_choice("denoise", DENOISE_ORDERS, optional=True)
        self._check_choice("unit", UNITS, optional=True)
        self._check_number("interval", least=1e-9, expected="a number above 0")
        self._check_number("tolerance_px", least=0, expected="a number, 0 or more")
        self._check_number("max_gap_px", least=0, expected="a number, 0 or more")
        if self.max_branch_px is not None:
            self._check_whole("max_branch_px", least=1)
        self._check_whole("tile_px", least=MIN_TILE_PX)
        for name in ("z", "depths", "water"):
            if not isinstance(getattr(self, name), bool):
                _refuse(name, getattr(self, name), "true or false")
        tidy: dict[str, Any] = {"ink": _ink(self.ink), "element": _element(self.element)}
        tidy |= {"window": _window(self.window), "corners": _corners(self.corners)}
        tidy |= {name: _path(name, getattr(self, name)) for name in PATH_SETTINGS}
        tidy |= {name: _crs(getattr(self, name)) for name in ("crs", "to_crs")}
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

    @property
    def layer_names(self) -> list[str]:
        """The layers that a run writes, the main one first."""
        return [name for name in LAYERS[self.kind] if self.finds_water or name not in WATER_LAYERS]

    @property
    def finds_water(self) -> bool:
        """On a chart it would hide the contours from a DEM."""
        return self.water and not self.depths

    @property
    def corner_table(self) -> str | None:
        return self.corners if isinstance(self.corners, str) and self.corners != "auto" else None

    @classmethod
    def of(cls, settings: dict[str, Any]) -> Self:
        """Options from a mapping, with a plain error for a name that is not one."""
        names = [field.name for field in fields(cls)]
        for name in settings:
            if name not in names:
                raise OptionError(f"there is no setting {name!r}; the settings are {', '.join(names)}")
        return cls(**settings)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a settings file. The paths in it are relative to its folder."""
        from contourvec._core.text import read_text

        try:
            saved = json.loads(read_text(path))
        except (ValueError, RecursionError) as error:
            raise ContourvecError(f"{path}: not a settings file, which is JSON: {error}") from error
        if not isinstance(saved, dict) or not isinstance(saved.get("settings"), dict):
            raise ContourvecError(f'{path}: not a settings file: it has no "settings"')
        if saved.get("format", SETTINGS_FORMAT) not in (SETTINGS_FORMAT, str(SETTINGS_FORMAT)):
            raise ContourvecError(f"{path}: settings of format {saved['format']!r} need a newer contourvec")
        settings = saved["settings"]
        for name in PATH_SETTINGS:
            if isinstance(settings.get(name), str):
                settings[name] = os.path.normpath(_folder_of(path) / settings[name])
        for name in ONE_SHEET_SETTINGS:
            if settings.get(name) not in (None, "auto"):
                log.warning("%s: its %s was meant for one sheet, but is used; delete it from the file", path, name)
        try:
            return cls.of(settings)
        except OptionError as error:
            raise ContourvecError(f"{path}: {error}") from error

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a settings file that `load` reads."""
        from contourvec.io.staging import write_whole

        write_whole(path, self._as_file(path))

    def is_saved_in(self, path: str | os.PathLike[str]) -> bool:
        return os.access(path, os.R_OK) and Path(path).is_file() and Path(path).read_bytes() == self._as_file(path)

    def _as_file(self, path: str | os.PathLike[str]) -> bytes:
        settings = {name: value for name, value in asdict(self).items() if name not in ONE_SHEET_SETTINGS}
        settings |= {"corners": "auto"} if self.corners == "auto" else {}
        for name in PATH_SETTINGS:
            if isinstance(settings[name], str):
                settings[name] = _relative(settings[name], _folder_of(path))
        text = json.dumps({"format": SETTINGS_FORMAT, "settings": settings}, indent=2)
        return f"{text}\n".encode()

    def _check_choice(self, name: str, choices: tuple[str, ...], *, optional: bool = False) -> None:
        value = getattr(self, name)
        if value not in choices and not (optional and value is None):
            _refuse(name, value, "one of " + ", ".join(choices))

    def _check_number(self, name: str, *, least: float, expected: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < math.inf:
            _refuse(name, value, expected)
        object.__setattr__(self, name, float(value))

    def _check_whole(self, name: str, *, least: int) -> None:
        value = getattr(self, name)
        if not _is_whole(value, least=least):
            _refuse(name, value, f"a whole number, {least} or more")
        object.__setattr__(self, name, int(value))


def _refuse(name: str, value: object, expected: str) -> NoReturn:
    raise OptionError(f"{name} must be {expected}, not {value!r}")


def _is_whole(value: Any, *, least: int) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0 and not value < least


def _ink(value: object) -> str:
    text = str(value).strip().lower()
    if text in ("auto", "colour", "color"):
        return text.replace("color", "colour")
    if not re.fullmatch("#?[0-9a-f]{6}", text):
        _refuse("ink", value, "auto, colour or #RRGGBB")
    return "#" + text[-6:]


def _element(value: Any) -> Element:
    """A size, "auto", or rows of 0 and 1, which text gives as "010,111,010"."""
    expected = f"auto, a size from 1 to {MAX_ELEMENT_PX}, or rows of 0 and 1 such as 010,111,010"
    given = value
    if isinstance(value, str):
        if value == "auto":
            return value
        value = int(value) if re.fullmatch("[0-9]{1,2}", value) else value.split(",")
    if _is_whole(value, least=1) and value <= MAX_ELEMENT_PX:
        return int(value)
    try:
        rows = tuple(tuple(int(cell) for cell in row) for row in value)
    except TypeError, ValueError:
        _refuse("element", given, expected)
    if len({len(row) for row in rows}) != 1 or {cell for row in rows for cell in row} not in ({1}, {0, 1}):
        _refuse("element", given, expected)
    return rows


def _window(value: Any) -> tuple[int, int, int, int] | None:
    if value is None:
        return None
    expected = "four whole numbers of pixels: left, top, width, height"
    try:
        parts = re.split(r"[,\s]+", value.strip()) if isinstance(value, str) else value
        left, top, width, height = (int(str(part)) for part in parts)
    except TypeError, ValueError:
        _refuse("window", value, expected)
    if min(left, top) < 0 or min(width, height) < 1:
        _refuse("window", value, expected)
    return left, top, width, height


def _corners(value: Any) -> Bounds | str | None:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if isinstance(value, os.PathLike) or str(value).lower().endswith((".csv", ".tsv", ".txt")):
        return str(value)
    try:
        return None if value is None else parse_bounds(value)
    except (TypeError, ValueError) as error:
        raise OptionError(
            f"corners must be auto, a CSV file, or four angles, west, south, east and north: {error}"
        ) from error


def _path(name: str, value: Any) -> str | InlineFeatures | None:
    if value is None or isinstance(value, str | os.PathLike):
        return None if value is None else str(value)
    if name == "guide":
        _refuse(name, value, "a path")
    return value if isinstance(value, InlineFeatures) else InlineFeatures.of(name, value)


def _crs(value: Any) -> str | None:
    if isinstance(value, int):
        return f"EPSG:{value}"
    if hasattr(value, "to_wkt"):
        return str(value.to_wkt())
    if str(value).lower().endswith((".prj", ".wkt")):  # Read now, so that the settings stand on their own.
        from contourvec._core.text import read_text

        return read_text(value).strip()
    return None if value is None else str(value)


def _folder_of(path: str | os.PathLike[str]) -> Path:
    return Path(path).absolute().parent


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return str(Path(path).absolute())
