"""The manifest of real scans, and the backdrops that are cut from them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click
import cv2
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array, Bytes
from contourvec._core.text import read_text
from contourvec.io.raster import open_sheet
from training.generator.plate import rotation
from training.generator.style import between, chance, hue

Box = Sequence[int]
BOX_KINDS = ("bare", "towns")
BLACK_PLATE = (50, 212)  # in the red band: black ink is darker than the one, and brown ink paler than the other


@dataclass(frozen=True)
class Scan:
    file: Path
    survey: str
    is_held_out: bool
    scale: float = 1
    """What makes its lines about 2 px wide."""
    bare: Sequence[Box] = ()
    """Land with no contours."""
    towns: Sequence[Box] = ()
    """Streets among brown contours. Only their black ink is used."""
    teaches_itself: bool = False
    """The contours of it that contourvec is sure of are taken as true."""
    layer: Path | None = None
    """Its contours, as a user has corrected them."""

    @cached_property
    def rgb(self) -> Bytes:
        with open_sheet(self.file) as sheet:
            return sheet.read(0, 0, *sheet.shape)


def read_manifest(manifest: Path, folder: Path) -> list[Scan]:
    """The scans and layers are in `folder`."""
    try:
        listed = tomllib.loads(read_text(manifest))
        scans = [
            Scan(
                **entry | {key: folder / entry[key] for key in ("file", "layer") if key in entry},
                is_held_out=entry["survey"] in listed.get("validation", ()),
            )
            for entry in listed["scan"]
        ]
    except KeyError as error:
        raise click.ClickException(f"{manifest}: {error} is missing") from error
    except (tomllib.TOMLDecodeError, TypeError) as error:
        raise click.ClickException(f"{manifest}: {error}") from error
    if unknown := set(listed.get("validation", ())) - {scan.survey for scan in scans}:
        raise click.ClickException(f"{manifest}: no scan is of the survey {unknown.pop()!r}, which `validation` names")
    for scan in scans:
        if missing := [file for file in (scan.file, scan.layer) if file and not file.is_file()]:
            raise click.ClickException(f"{manifest}: there is no file {missing[0]}")
        for box in (box for kind in BOX_KINDS for box in getattr(scan, kind)):
            if len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]:
                raise click.ClickException(f"{manifest}: {box} is not a box's left, top, right and bottom")
    return scans


def has_backdrops(scans: Sequence[Scan]) -> bool:
    return any(scan.bare or scan.towns for scan in scans)


def cut_backdrop(rng: Generator, scans: Sequence[Scan], size: int, *, upright: bool = False) -> tuple[Bytes, str]:
    """A square without contours, and which of BOX_KINDS it is. Each survey counts alike."""
    boxes = [(scan, kind, box) for scan in scans for kind in BOX_KINDS for box in getattr(scan, kind)]
    survey = rng.choice(sorted({scan.survey for scan, _, _ in boxes}))
    boxes = [each for each in boxes if each[0].survey == survey]
    scan, kind, (left, top, right, bottom) = boxes[rng.integers(len(boxes))]
    part = scan.rgb[top:bottom, left:right]
    middle, angle = rng.uniform(0.1, 0.9, 2) * part.shape[1::-1], 0 if upright else rng.uniform(0, 2 * np.pi)
    rgb = warp(part, view_of(middle, scan.scale * between(rng, 0.7, 1.4), angle, size), size).astype(np.float32)
    if kind == "towns":
        paper = hue(rng, (28, 65), (0, 0.2), (0.85, 1)) if chance(rng, 0.6) else hue(rng, (0, 20), (0.1, 0.3), (0.9, 1))
        rgb = np.interp(rgb[..., :1], BLACK_PLATE, (rng.uniform(25, 90), 255)) * paper
    elif chance(rng, 0.4):  # as on white paper
        rgb *= 250 / np.percentile(scan.rgb[::50, ::50], 85, axis=(0, 1))
    rgb = 255 * (rgb / 255) ** rng.uniform(0.75, 1.2) * rng.uniform(0.94, 1.06, 3)
    return rgb.clip(0, 255).astype(np.uint8), kind


def view_of(middle: Array, zoom: float, angle: float, size: int) -> Array:
    """(2, 3): from a picture's coordinates to those of a square that shows the ground about `middle`."""
    turn = zoom * rotation(angle)
    return np.column_stack([turn, size / 2 - turn @ middle])


def warp(picture: Array, view: Array, size: int, border: int = cv2.BORDER_REFLECT) -> Array:
    of_indices = view + np.column_stack([np.zeros((2, 2)), view[:, :2].sum(axis=1) / 2 - 0.5])  # OpenCV counts cells
    return cv2.warpAffine(picture, of_indices, (size, size), flags=cv2.INTER_CUBIC, borderMode=border)
