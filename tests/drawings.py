"""A small drawing whose lines are known exactly, the files to hold it, and the command run in this process."""

import warnings
from pathlib import Path

import fiona
import numpy as np
import rasterio
import shapely
from affine import Affine
from click.testing import CliRunner, Result

from contourvec.cli import main

ROWS, COLS = 180, 240
UTM = "EPSG:32633"
PLACE = Affine(2, 0, 500_000, 0, -2, 4_100_000)
PAPER, INK = np.array([246, 240, 225]), np.array([130, 70, 35])

_along = np.linspace(0, COLS, 121)
LINES = [
    *(shapely.Point(120.3, 75.6).buffer(radius, quad_segs=24).exterior for radius in (22, 42)),
    shapely.LineString(np.column_stack([_along, 142 + 6 * np.sin(_along / 23)])),
]
_centres = shapely.points(*np.meshgrid(np.arange(COLS) + 0.5, np.arange(ROWS) + 0.5))
COVER = (2 - shapely.distance(_centres, shapely.MultiLineString(LINES))).clip(0, 1)
"""How much of each pixel the lines ink. They are 3 px wide."""
MASK = COVER > 0.5
RGB = np.rint(PAPER + COVER[..., None] * (INK - PAPER)).astype(np.uint8)
GREY = RGB[..., 1]


def save(path, pixels=RGB, *, driver="GTiff", colormap=None, roles=None, tags=None, **profile) -> Path:
    """`pixels` are (rows, cols) or (rows, cols, bands). They lie at `PLACE` in `UTM`, unless `profile` differs."""
    bands = np.atleast_3d(pixels).transpose(2, 0, 1)
    profile = {"crs": UTM, "transform": PLACE} | profile
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, "w", driver, *bands.shape[::-1], dtype=bands.dtype, **profile) as file:
            if roles:
                file.colorinterp = [rasterio.enums.ColorInterp[role] for role in roles]
            if colormap:
                file.write_colormap(1, colormap)
            file.write(bands)
            file.update_tags(**(tags or {}))
    return Path(path)


def save_vectors(path, shapes, crs=UTM, *, layer=None, fields=None, rows=None, geometry=None) -> Path:
    schema = {"geometry": geometry or shapes[0].geom_type, "properties": fields or {}}
    with fiona.open(path, "w", schema=schema, crs=crs, layer=layer) as file:
        for shape, row in zip(shapes, rows or [{}] * len(shapes), strict=True):
            file.write({"geometry": shape and shapely.geometry.mapping(shape), "properties": row})
    return Path(path)


def read(path, layer=None) -> tuple[list, list[dict]]:
    """A layer's geometries and its rows."""
    with fiona.open(path, layer=layer) as file:
        features = list(file)
    shapes = [feature.geometry and shapely.geometry.shape(feature.geometry) for feature in features]
    return shapes, [dict(feature.properties) for feature in features]


def placed(shapes, transform=PLACE):
    """Shapes in pixels, moved by an Affine or by a function of (n, 2) points."""
    move = (
        transform
        if callable(transform)
        else lambda xy: xy @ np.reshape(transform[:6], (2, 3))[:, :2].T + (transform.c, transform.f)
    )
    return shapely.transform(shapes, move)


def assert_is_the_drawing(found, transform=PLACE, *, truth=LINES, pixel=2.0):
    """The right number of lines, a mean offset under 0.25 px, and the length within 2%."""
    wanted = placed(truth, transform)
    assert len(found) == len(wanted)
    points = shapely.points(shapely.get_coordinates(shapely.segmentize(found, pixel)))
    assert shapely.distance(points, shapely.MultiLineString(list(wanted))).mean() < 0.25 * pixel
    assert abs(shapely.length(found).sum() / shapely.length(wanted).sum() - 1) < 0.02


def run(*arguments) -> Result:
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run_lines(*arguments) -> Result:
    """`vectorize --kind lines`, which needs no network."""
    return run("vectorize", "--kind", "lines", *arguments)


def assert_refused(result: Result, *words, status=1):
    """One line on standard error with these words in it, and nothing else."""
    assert (result.exit_code, result.stdout) == (status, "")
    (line,) = result.stderr.splitlines()
    for word in words:
        assert str(word) in line


def contents(folder: Path) -> dict[str, bytes | None]:
    """Everything in a folder, hidden or not."""
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}
