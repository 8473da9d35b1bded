"""One self-contained page on which to check a result. report.html and report.js are its fixed parts."""

import base64
import hashlib
import html
import io
import json
import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from PIL import Image

from contourvec._core.arrays import Bytes
from contourvec._core.version import __version__
from contourvec.io.staging import write_whole
from contourvec.io.vector.features import rows_of
from contourvec.io.vector.layers import Layer
from contourvec.review.hillshade import hillshade_of
from contourvec.review.listing import review_points_of
from contourvec.review.preview import NO_ELEVATION, RAMP, colours_of, css, elevation_range, paths_of
from contourvec.review.vectorized import Vectorized
from contourvec.review.verdict import FINDINGS, GRADES, grades_of, verdict_html

MAX_SIDE_PX = 6400  # a usual sheet keeps every pixel, and a browser holds one such image in 160 MB
STEPS_PER_PX = 10  # vertices are stored as whole steps from the vertex before
JPEG_QUALITY = 75


def write_report(result: Vectorized, path: str | os.PathLike[str], warnings: Sequence[str] = ()) -> None:
    """Write the page. Text from the user reaches it only escaped, and the page may load nothing from outside."""
    summary = {name: value for name, value in result.summary.items() if name not in FINDINGS}
    counts, seconds = summary.pop("layers"), summary.pop("seconds")
    settings = {name: value for name, value in asdict(result.options).items() if value is not None}
    main = next(iter(result.pixel_layers.values()))
    data = {
        "size": result.sheet.shape[::-1],
        "stages": _stages(result) + _hillshade(result),
        "stepsPerPixel": STEPS_PER_PX,
        "lines": _lines(main),
        "features": list(rows_of(main)),
        "elevations": elevation_range(main),
        "ramp": [css(colour) for colour in RAMP],
        "noElevation": css(NO_ELEVATION) if "elev" in main.fields else None,
        "grades": grades_of(main).tolist() if "confidence" in main.fields else None,
        "gradeColours": [(name, css(colour)) for name, colour in GRADES.items()],
        "review": review_points_of(result),
    }
    script = files(__package__).joinpath("report.js").read_text("utf-8")
    page = Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
        title=html.escape(Path(result.sheet.name).name),
        version=__version__,
        verdict=verdict_html(result.summary, warnings),
        found=_table(counts | summary),
        settings=_table(settings),
        seconds=_table(seconds),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_whole(path, page.encode(errors="replace"))


def _stages(result: Vectorized) -> list[dict[str, Any]]:
    """Each image with the size in sheet pixels that it covers. A reduced scan may reach a little past the edge."""
    rows, columns = result.sheet.shape
    step = math.ceil(max(rows, columns) / MAX_SIDE_PX)
    return [
        {
            "name": name,
            "url": _data_url(pixels, lossless=name not in ("scan", "ink") or result.sheet.two_valued),
            "covers": [pixels.shape[1] * step, pixels.shape[0] * step] if name == "scan" else [columns, rows],
        }
        for name, pixels in result.stage_images(MAX_SIDE_PX)
    ]


def _hillshade(result: Vectorized) -> list[dict[str, Any]]:
    if (found := hillshade_of(result.pixel_layers, result.sheet.shape)) is None:
        return []
    shade, step = found
    covers = [side * step for side in shade.shape[::-1]]
    return [{"name": "hillshade", "url": _data_url(shade, lossless=False), "covers": covers, "isBare": True}]


def _data_url(pixels: Bytes, *, lossless: bool) -> str:
    image, encoded = Image.fromarray(pixels), io.BytesIO()
    if lossless:  # four greys show a reduced line well enough, in a quarter of the bytes
        greys = image.convert("L").point(lambda level: (level + 20) // 85)
        greys.putpalette(bytes(level for level in (0, 85, 170, 255) for _ in range(3)))
        greys.save(encoded, "PNG", bits=2, compress_level=4)
    else:
        image.save(encoded, "JPEG", quality=JPEG_QUALITY)
    return f"data:image/{'png' if lossless else 'jpeg'};base64,{base64.b64encode(encoded.getvalue()).decode()}"


def _lines(layer: Layer) -> list[tuple[int, str, list[int]]]:
    paths, owners = paths_of(layer)
    colours = colours_of(layer)
    return [
        (
            owner,
            css(colours[owner]),
            np.diff(np.rint(path * STEPS_PER_PX).astype(int), axis=0, prepend=0).ravel().tolist(),
        )
        for path, owner in zip(paths, owners.tolist(), strict=True)
    ]


def _table(values: dict[str, Any]) -> str:
    rows = (f"<tr><th>{html.escape(str(name))}</th><td>{_cell(value)}</td></tr>" for name, value in values.items())
    return f"<table>{''.join(rows)}</table>"


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        return _table(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    return html.escape("none" if value is None else str(value))
