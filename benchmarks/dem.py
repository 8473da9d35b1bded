"""How near the DEM is to the true ground, beside a TIN and GRASS from the same contours: the table of docs/dem.md.

FOLDER holds DEMs. A square at the middle of each is contoured, with its cells split if they are coarse, so that about
as many cells lie between contours as on a scanned sheet.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import contourpy
import numpy as np
import rasterio
import shapely
from affine import Affine
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator

from benchmarks.tables import print_table
from contourvec import terrain_model
from contourvec._core.arrays import Array
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.writing import write_layers

CRS, CELL = "EPSG:32633", 10.0  # Each is put on the same grid. The methods do not depend on the slope's size.
COARSE_METRES, SPLIT = 5, 3
CELLS_BETWEEN_CONTOURS = 8
INTERVALS = np.outer(10.0 ** np.arange(-2, 3), [1, 2, 5]).ravel()
TOLERANCE_CELLS = 0.1
RST_TENSIONS = (20, 40, 80, 160)  # 40 is GRASS's default. The best for each terrain is taken.
IN_GRASS = """set -e
r.in.gdal input=truth.tif output=truth
g.region raster=truth
v.in.ogr input=contours.gpkg layer=contours output=contours
v.to.rast input=contours output=lines use=attr attribute_column=elev
r.surf.contour input=lines output=flooded
r.out.gdal -cf input=flooded output=flooded.tif type=Float32
for tension in "$@"; do
  v.surf.rst input=contours zcolumn=elev tension=$tension npmin=150 elevation=rst$tension
  r.out.gdal -cf input=rst$tension output=rst$tension.tif type=Float32
done
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--side", type=int, default=240, help="in cells")
    arguments = parser.parse_args()
    headings = ["Terrain", "Interval, m", "A TIN's RMSE, m", "`dem`", "`r.surf.contour`", "`v.surf.rst`", "Out of band"]
    rows = (_compare(path, arguments.side) for path in sorted(arguments.folder.glob("*.tif")))
    print_table("RMSE, as a share of a TIN's", headings, rows)


def _compare(path: Path, side: int) -> list[str]:
    truth = _middle_of(path, side)
    wanted = CELLS_BETWEEN_CONTOURS * np.hypot(*np.gradient(truth)).mean()
    interval = INTERVALS[np.abs(np.log(INTERVALS / wanted)).argmin()]
    transform = Affine(CELL, 0, 500_000, 0, -CELL, 4_000_000)
    x, y = transform @ tuple(np.mgrid[0.5:side, 0.5:side][::-1])
    tracer = contourpy.contour_generator(x, y, truth)
    levels = interval * np.arange(np.ceil(truth.min() / interval), truth.max() / interval)
    lines, elev = zip(*((shapely.LineString(xy), z) for z in levels for xy in tracer.lines(z)), strict=True)
    lines = shapely.simplify(lines, TOLERANCE_CELLS * CELL)
    vertices, line = shapely.get_coordinates(shapely.segmentize(lines, 2 * CELL), return_index=True)
    tin = LinearNDInterpolator(vertices - transform @ (0, 0), np.array(elev)[line])(x - transform.c, y - transform.f)

    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        neatline = shapely.box(*rasterio.transform.array_bounds(side, side, transform))
        layers = [
            Layer("contours", "LineString", lines, {"elev": np.array(elev)}),
            Layer("neatline", "Polygon", np.array([neatline])),
        ]
        write_layers(layers, CRS, work / "contours.gpkg")
        ours = terrain_model(work / "contours.gpkg", cell_size=CELL).heights
        with rasterio.open(work / "truth.tif", "w", "GTiff", side, side, 1, CRS, transform, "float32") as file:
            file.write(truth, 1)
        (work / "peers.sh").write_text(IN_GRASS)
        command = ["grass", "--tmp-location", "truth.tif", "--exec", "sh", "peers.sh", *map(str, RST_TENSIONS)]
        subprocess.run(command, cwd=work, check=True, capture_output=True)
        flooded, *splines = (_read(work / f"{each}.tif") for each in ("flooded", *(f"rst{t}" for t in RST_TENSIONS)))

    is_shared = np.isfinite([tin, ours, flooded, *splines]).all(axis=0)

    def rmse(ground: Array) -> float:
        return float(np.sqrt(np.mean((ground - truth)[is_shared] ** 2)))

    shares = np.array([rmse(ours), rmse(flooded), min(map(rmse, splines))]) / rmse(tin)
    out_of_band = np.mean(np.abs(ours / interval - truth // interval - 0.5)[is_shared] > 0.53)
    return [path.stem, f"{interval:g}", f"{rmse(tin):.2f}", *(f"{share:.2f}" for share in shares), f"{out_of_band:.2%}"]


def _middle_of(path: Path, side: int) -> Array:
    with rasterio.open(path) as file:
        split = SPLIT if file.crs.is_geographic or file.res[0] > COARSE_METRES else 1
        cells = -(-side // split)
        top, left = ((length - cells) // 2 for length in file.shape)
        ground = file.read(1, window=((top, top + cells), (left, left + cells))).astype(float)
    return np.asarray(ndimage.zoom(ground, split)[:side, :side] + 0.001)  # No level ground lies just on a contour.


def _read(path: Path) -> Array:
    with rasterio.open(path) as file:
        return np.asarray(file.read(1, masked=True).filled(np.nan))


if __name__ == "__main__":
    main()
