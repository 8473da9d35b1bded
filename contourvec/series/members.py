"""The sheets of a series: which they are, what each is called, and how to know it again."""

import hashlib
import json
import logging
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from contourvec.errors import ContourvecError
from contourvec.georef.ozi import image_of, is_ozi
from contourvec.georef.sidecars import sidecar_names
from contourvec.options import PATH_SETTINGS, Options
from contourvec.text import cause_of

log = logging.getLogger(__name__)

IMAGES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".j2k", ".gif", ".bmp", ".webp", ".img", ".vrt")
# A large file is known by samples, so that resuming does not read a whole archive.
SAMPLES, SAMPLE_BYTES = 16, 1 << 16


@dataclass(frozen=True)
class Member:
    path: str
    name: str
    """Unique in the series, and fit for a file name."""
    fingerprint: str
    """Changes with the name, the file, the files beside it and the settings."""


def find_sheets(given: Sequence[str]) -> list[str]:
    """Each file once, with a folder standing for the images in it."""
    paths: dict[str, str] = {}
    for each in given:
        for path in _in_folder(Path(each)) if Path(each).is_dir() else [each]:
            paths.setdefault(os.path.realpath(path), path)
    return list(paths.values())


def members_of(paths: Sequence[str], options: Options) -> list[Member]:
    settings = asdict(options)
    del settings["tile_px"]  # It changes no line.
    settings |= {name: _digest(Path(settings[name])) for name in PATH_SETTINGS if settings[name]}

    @cache
    def files_in(folder: Path) -> dict[str, list[Path]]:
        files = defaultdict(list)
        with suppress(OSError):
            for file in sorted(folder.iterdir()):
                files[file.name.lower()].append(file)
        return files

    def fingerprint(path: Path, name: str) -> str:
        beside = [file for side in sidecar_names(path) for file in files_in(path.parent).get(side.lower(), [])]
        facts = json.dumps([name, settings, [_digest(file) for file in (path, *beside, *_calibrated_by(path))]])
        return hashlib.sha256(facts.encode()).hexdigest()[:24]

    return [Member(path, name, fingerprint(Path(path), name)) for path, name in zip(paths, _names(paths), strict=True)]


def _in_folder(folder: Path) -> list[str]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith(".") and not file.is_dir())
    except OSError as error:
        raise ContourvecError(f"{folder}: {cause_of(error)}") from error
    calibrations = set(filter(is_ozi, files))
    calibrated = {image for calibration in calibrations for image in _calibrated_by(calibration)}
    sheets = [str(f) for f in files if f in calibrations or (f.suffix.lower() in IMAGES and f not in calibrated)]
    if not sheets:
        raise ContourvecError(f"{folder}: there is no image in this folder, and its subfolders are not searched")
    if documents := sum(file.suffix.lower() == ".pdf" for file in files):
        log.warning("%s: %d PDF files are left out; convert them with gdal_translate", folder, documents)
    return sheets


def _calibrated_by(path: Path) -> list[Path]:
    with suppress(ContourvecError):  # If the image is missing, that is reported as a bad sheet.
        return [image_of(path)] if is_ozi(path) else []
    return []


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


def _digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with path.open("rb") as file:
            for start in range(0, size, max(SAMPLE_BYTES, size // SAMPLES)):
                file.seek(start)
                digest.update(file.read(SAMPLE_BYTES))
    except OSError:  # Whatever reads it will say why it cannot.
        return None
    return digest.hexdigest()
