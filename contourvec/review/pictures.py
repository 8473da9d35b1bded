"""The files of `--report` and `--preview`."""

import io
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.staging import check_writable, write_whole
from contourvec.review.preview import draw_preview
from contourvec.review.vectorized import Vectorized

EXTENSIONS = {"report": (".html", ".htm"), "preview": (".png",)}


def render(result: Vectorized, kind: str, warnings: Sequence[str] = ()) -> bytes:
    """`warnings` are those that were logged while the result was made."""
    if kind == "preview":
        picture = io.BytesIO()
        draw_preview(result).save(picture, "PNG", compress_level=3)
        return picture.getvalue()
    from contourvec.review.report import write_report  # Only now, since its hillshade is slow to load.

    with tempfile.TemporaryDirectory(prefix="contourvec-") as folder:
        write_report(result, page := Path(folder, "report.html"), warnings)
        return page.read_bytes()


@dataclass(frozen=True)
class Pictures:
    paths: dict[str, Path]
    """By kind, for those that are wanted."""
    may_exist: bool

    def __post_init__(self) -> None:
        for kind, path in self.paths.items():
            if path.suffix.lower() not in EXTENSIONS[kind]:
                raise OptionError(f"{path}: the file of --{kind} must end in {EXTENSIONS[kind][0]}")

    def of_sheet(self, name: str) -> Self:
        """In a series, check.html becomes check_NAME.html."""
        return replace(self, paths={kind: path.with_stem(f"{path.stem}_{name}") for kind, path in self.paths.items()})

    def check(self) -> None:
        for kind, path in self.paths.items():
            check_writable(path)
            if path.exists() and not self.may_exist:
                raise ContourvecError(f"{path}: it exists already; pass --overwrite, or give --{kind} another name")

    def write(self, rendered: dict[str, bytes]) -> None:
        for kind, data in rendered.items():
            write_whole(self.paths[kind], data)
