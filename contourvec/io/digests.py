"""Know a sheet again by its content, whatever it is called."""

import hashlib
import json
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from contourvec._core.text import read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.ozi import image_of, is_ozi
from contourvec.io.georef.sidecars import sidecar_names

# A large file is known by samples, so that resuming does not read a whole archive.
SAMPLES, SAMPLE_BYTES = 16, 1 << 16
_GEOREFERENCE = re.compile(r"<(GeoTransform|GCPList|GeodataXform)\b(.*?)</\1>", re.DOTALL)


def content_of(path: Path, neighbours: dict[str, list[Path]] | None = None) -> str | None:
    """It changes with the sheet's file and with those beside it that place it. None if there is no such file.

    A .prj does not count, since a Shapefile of the same name brings one. Nor do the statistics in an .aux.xml.
    """
    facts: list[object] = []
    for file in files_of(path, neighbours or files_in(path.parent)):
        if file.name.lower().endswith(".aux.xml"):
            with suppress(ContourvecError):
                facts += _GEOREFERENCE.findall(read_text(file))
        elif file.suffix.lower() != ".prj":
            facts.append(digest_of(file))
    return hashed(facts) if facts and facts[0] else None


def files_in(folder: Path) -> dict[str, list[Path]]:
    files = defaultdict(list)
    with suppress(OSError):
        for file in sorted(folder.iterdir()):
            files[file.name.lower()].append(file)
    return files


def files_of(path: Path, neighbours: dict[str, list[Path]]) -> list[Path]:
    """The sheet, its sidecars among the `neighbours` that `files_in` gives, and any image that it stands for."""
    beside = [file for side in sidecar_names(path) for file in neighbours.get(side.lower(), [])]
    return [path, *beside, *calibrated_by(path)]


def hashed(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]


def calibrated_by(path: Path) -> list[Path]:
    with suppress(ContourvecError):  # If the image is missing, that is reported as a bad sheet.
        return [image_of(path)] if is_ozi(path) else []
    return []


def digest_of(path: Path) -> str | None:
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
