"""What the reader of a georeferencing format is told."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.sidecars import beside


@dataclass(frozen=True)
class Image:
    name: str
    path: Path | None
    """The file whose sidecars count, if there is one."""
    dataset: Any
    own: Georeference
    """By its transform or world file."""
    fit: str

    @property
    def shape(self) -> tuple[int, int]:
        return self.dataset.height, self.dataset.width

    def sidecar(self, *endings: str) -> Path | None:
        """The first file beside it that has its name, with or without the extension, and one of these endings."""
        path = self.path
        return path and beside(path, *(f"{base}.{ending}" for ending in endings for base in (path.name, path.stem)))
