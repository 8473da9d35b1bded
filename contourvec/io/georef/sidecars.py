"""The files beside an image, and the image beside a file that names it."""

import os
import re
from pathlib import Path, PureWindowsPath

from contourvec.errors import ContourvecError

IMAGE_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".jp2", ".j2k", ".webp", ".img", ".kap")
MAX_TEXT_BYTES = 1 << 20  # A calibration is far smaller. Other programs' .map files may be gigabytes.
# Central European, Cyrillic, Greek, Turkish, Baltic, Japanese, Chinese, Korean.
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949")
_SERVER = re.compile(r"://|^//|/vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs)", re.IGNORECASE)


def beside(image: Path, *names: str) -> Path | None:
    """The first of these files in the image's folder, under any letter case."""
    try:
        present = {name.lower(): name for name in sorted(os.listdir(image.parent))}  # noqa: PTH208 - far faster
    except OSError:
        present = {}
    for name in names:
        for path in (image.parent / name, image.parent / present.get(name.lower(), name)):
            if os.path.isfile(path):  # noqa: PTH113 - a name that is too long is just not there
                return path
    return None


def sidecar_names(image: Path) -> list[str]:
    """Every file beside the image that may say where it lies."""
    endings = ("points", "prj", "map", "aux.xml")
    names = [f"{base}.{ending}" for base in (image.name, image.stem) for ending in endings]
    return [*world_file_names(image), *names, f"{image.name}.tab", f"{image.stem}.tab", *csv_names(image)]


def world_file_names(image: Path) -> list[str]:
    extension = image.suffix[1:]
    endings = (f"{extension[:1]}{extension[-1:]}w", f"{extension}w", "wld")
    return [*(f"{image.stem}.{ending}" for ending in endings), f"{image.name}.wld"]


def csv_names(image: Path) -> list[str]:
    return [f"{image.name}.csv", *(f"{image.stem}{ending}.csv" for ending in ("", ".gcps", "_gcps", "-gcps"))]


def named_image(calibration: Path, text: str) -> Path:
    """The name is often a path on another computer, in its code page. Then the image is looked for beside the file."""
    named = PureWindowsPath(text)
    as_written = [] if is_on_a_server(text) else [named.as_posix()]
    by_stem = [calibration.stem + ending for ending in (named.suffix, *IMAGE_SUFFIXES, "")]
    image = beside(calibration, *filter(None, [*as_written, named.name, *_respelt(calibration.parent, text), *by_stem]))
    if image is None or image.suffix.lower() == calibration.suffix.lower():
        raise ContourvecError(f"{calibration}: its image, {named.name or 'which it does not name'}, is not beside it")
    return image


def _respelt(folder: Path, text: str) -> list[str]:
    """The images in the folder whose names, saved in some code page and read as Windows-1252, end this text."""
    if text.isascii():
        return []
    names = [file.name for file in sorted(folder.glob("*")) if file.suffix.lower() in IMAGE_SUFFIXES]
    return [
        name
        for name in names
        for page in _CODE_PAGES
        if f"\\{text}".endswith("\\" + name.encode(page, "replace").decode("cp1252", "replace"))
    ]


def is_on_a_server(name: str) -> bool:
    """Whether it is a URL or a Windows share. Even to look for such a file would reach the network."""
    return bool(_SERVER.search(name.replace("\\", "/")))
