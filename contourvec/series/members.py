"""The sheets of a series: which they are, what each is called, and how to know it again."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError
from contourvec.io.digests import calibrated_by, content_of, digest_of, files_in, files_of, hashed
from contourvec.io.georef.corner_table import corners_of, read_corner_table
from contourvec.io.georef.ozi import is_ozi
from contourvec.options import PATH_SETTINGS, Options

log = logging.getLogger(__name__)

IMAGES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".j2k", ".gif", ".bmp", ".webp", ".img", ".vrt")
_FIRST_SETTINGS = (
    *("kind", "ink", "method", "denoise", "element", "max_branch_px", "tolerance_px", "max_gap_px", "interval"),
    *("heights", "unit", "z", "clip", "window", "crs", "to_crs", "fit"),
)


@dataclass(frozen=True)
class Member:
    path: str
    name: str
    """Unique in the series, and fit for a file name."""
    fingerprint: str
    """Changes with the name, the file, the files beside it and the settings."""
    content: str | None
    """Changes only with the file and the files beside it."""


def find_sheets(given: Sequence[str]) -> list[str]:
    """Each file once, with a folder standing for the images in it."""
    paths: dict[str, str] = {}
    for each in given:
        for path in _in_folder(Path(each)) if Path(each).is_dir() else [each]:
            paths.setdefault(os.path.realpath(path), path)
    return list(paths.values())


def members_of(paths: Sequence[str], options: Options) -> list[Member]:
    settings = telling(asdict(options))
    settings |= {name: digest_of(Path(settings[name])) for name in PATH_SETTINGS if isinstance(settings.get(name), str)}
    listing = cache(files_in)
    members = []
    table = read_corner_table(options.corner_table) if options.corner_table else None
    for path, name in zip(paths, _names(paths), strict=True):
        neighbours = listing(Path(path).parent)
        if table is not None:  # A row for another sheet changes nothing for this one.
            settings["corners"] = corners_of(path, table) or "auto"
        digests = [digest_of(file) for file in files_of(Path(path), neighbours)]
        members.append(Member(path, name, hashed([name, settings, digests]), content_of(Path(path), neighbours)))
    return members


def telling(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that bear on the lines. Later ones count only if set, so the first release's runs still match."""
    defaults = asdict(Options())
    later = {name: value for name, value in settings.items() if name != "tile_px" and value != defaults.get(name)}
    return {name: settings.get(name) for name in _FIRST_SETTINGS} | later


def _in_folder(folder: Path) -> list[str]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith(".") and not file.is_dir())
    except OSError as error:
        raise ContourvecError(f"{folder}: {cause_of(error)}") from error
    calibrations = set(filter(is_ozi, files))
    calibrated = {image for calibration in calibrations for image in calibrated_by(calibration)}
    sheets = [str(f) for f in files if f in calibrations or (f.suffix.lower() in IMAGES and f not in calibrated)]
    if not sheets:
        raise ContourvecError(f"{folder}: there is no image in this folder, and its subfolders are not searched")
    if documents := sum(file.suffix.lower() == ".pdf" for file in files):
        log.warning("%s: %d PDF files are left out; convert them with gdal_translate", folder, documents)
    return sheets


def _names(paths: Sequence[str]) -> list[str]:
    """The file's stem. Where two share that, the extension is added, then the folder, then a number."""
    files = [Path(path).absolute() for path in paths]
    names = [file.stem for file in files]
    for template in ("{stem}_{extension}", "{folder}_{stem}", "{folder}_{stem}_{number}"):
        uses = Counter(name.casefold() for name in names)
        names = [
            template.format(stem=file.stem, extension=file.suffix[1:], folder=file.parent.name, number=number)
            if uses[name.casefold()] > 1
            else name
            for number, (file, name) in enumerate(zip(files, names, strict=True), 1)
        ]
    return names
