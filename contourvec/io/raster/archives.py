"""A zip or KMZ that holds one sheet. It is unpacked, so that its sidecars count as they do in a folder."""

import logging
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError
from contourvec.io.georef.locating import image_of, is_calibration
from contourvec.io.georef.sidecars import IMAGE_SUFFIXES, beside, sidecar_names
from contourvec.io.raster.picture import check_unpacked_size
from contourvec.io.raster.rasters import offline, open_raster

log = logging.getLogger(__name__)

MAX_FILES = 20_000  # A KMZ's pyramid of small tiles has thousands.
MAX_SIDECAR_BYTES = 16 << 20
_DOCUMENTS = (".kmz", ".pdf")
_CALIBRATIONS = (".kml", ".map", ".tab")
_PIXELS = (*IMAGE_SUFFIXES, *_DOCUMENTS, ".ozf2", ".ozfx3")
_UNREADABLE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_ENCRYPTED = 0x1


@contextmanager
def unpacked_sheet(name: str) -> Iterator[Path]:
    """The sheet's file in a temporary folder. An error about it names the archive in that folder's place."""
    with tempfile.TemporaryDirectory(prefix="contourvec-") as scratch:
        folder = Path(scratch, Path(name).name)
        try:
            yield _sheet_among(_unpack(name, folder), name)
        except ContourvecError as error:
            raise type(error)(str(error).replace(str(folder), name)) from error


def _unpack(name: str, folder: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(name) as archive:
            if len(archive.infolist()) > MAX_FILES:
                raise ContourvecError(f"{name}: it is too large: it holds more than {MAX_FILES:,} files")
            check_unpacked_size(name, sum(member.file_size for member in archive.infolist()))
            wanted = {folder / inner: member for member in archive.infolist() if (inner := _path_of(member))}
            if any(member.flag_bits & _ENCRYPTED for member in wanted.values()):
                raise ContourvecError(f"{name}: it needs a password; unpack it first")
            for path, member in wanted.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as packed, path.open("wb") as file:  # This stops at the declared size.
                    shutil.copyfileobj(packed, file)
    except _UNREADABLE as error:
        raise ContourvecError(f"{name}: it cannot be unpacked, and may be cut short ({cause_of(error)})") from error
    return sorted(wanted)


def _path_of(member: zipfile.ZipInfo) -> PurePosixPath | None:
    """Its place within the folder. None for what no sheet needs, such as the hidden files that macOS adds."""
    name = member.filename.replace("\\", "/")
    with suppress(UnicodeError):  # Many programs write UTF-8 and do not say so.
        name = name.encode("cp437").decode("utf-8")
    path = PurePosixPath(*(part.replace(":", "_") for part in name.split("/") if part.strip(". ")))
    is_hidden = path.name.startswith(".") or "__MACOSX" in path.parts
    is_needed = path.suffix.lower() in _PIXELS or member.file_size <= MAX_SIDECAR_BYTES
    return path if path.name and is_needed and not (is_hidden or name.endswith("/")) else None


def _sheet_among(files: list[Path], name: str) -> Path:
    def with_suffix(*suffixes: str) -> list[Path]:
        return [file for file in files if file.suffix.lower() in suffixes]

    kmls = sorted(with_suffix(".kml"), key=lambda file: (len(file.parts), file.name.lower() != "doc.kml"))
    if name.lower().endswith(".kmz"):
        if not kmls:
            raise ContourvecError(f"{name}: it holds no KML file")
        return kmls[0]
    images = with_suffix(*IMAGE_SUFFIXES)
    calibrations = [file for file in with_suffix(*_CALIBRATIONS) if _names_another_image(file)]
    placed = [*calibrations, *filter(_says_where_it_lies, images)]
    overlays = [file for file in kmls[:1] if b"GroundOverlay" in file.read_bytes()]
    sheets = placed or overlays or with_suffix(".kmz") or _geopdfs(with_suffix(".pdf")) or images + with_suffix(".pdf")
    if not sheets:
        raise ContourvecError(f"{name}: it holds no image")
    if len(sheets) > 1:
        names = ", ".join(file.name for file in sheets[:5]) + ", ..." * (len(sheets) > 5)
        raise ContourvecError(f"{name}: it holds {len(sheets)} sheets ({names}); unpack it, and name one or the folder")
    if placed and len(images) > 1:
        log.warning("%s: of its %d images, only %s is placed, and only that is read", name, len(images), sheets[0].name)
    return sheets[0]


def _geopdfs(files: list[Path]) -> list[Path]:
    if not files:
        return []
    from contourvec.io.raster.pdf import is_geopdf

    return list(filter(is_geopdf, files))


def _names_another_image(file: Path) -> bool:
    """Whether it is a calibration that would not be found from its image."""
    if not is_calibration(file):
        return False
    image = image_of(file)
    is_its_sidecar = file.stem.lower() in (image.stem.lower(), image.name.lower())
    return not (is_its_sidecar and image.suffix.lower() in IMAGE_SUFFIXES)


def _says_where_it_lies(image: Path) -> bool:
    if beside(image, *sidecar_names(image)):
        return True
    with suppress(ContourvecError), offline(str(image)), open_raster(str(image)) as dataset:
        return bool(dataset.gcps[0]) or not dataset.transform.is_identity
    return False
