"""What is joined: sheets that have just been vectorized, and files of finished layers."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import fiona
import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import elevation_field, texts_in
from contourvec.elevation.editing.sheets import JOINED_BY
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import WGS84, is_on_earth, metres_in, reproject, unit_ratio
from contourvec.io.vector import geopackage, siblings
from contourvec.io.vector.features import moved
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import crs_of, read_batches, read_vectors
from contourvec.io.vector.record import Run
from contourvec.io.vector.review_points import length_unit
from contourvec.io.vector.water_layers import copy_users_water
from contourvec.io.vector.writing import read_runs
from contourvec.options import WATER_LAYERS

log = logging.getLogger(__name__)

MAIN_LAYERS = ("contours", "lines")


@dataclass(frozen=True)
class Source:
    name: str
    """For messages."""
    main: str
    """The name of its layer of lines."""
    crs: CRS | None
    bounds: Sequence[float] | None
    """None if it is empty."""
    runs: list[Run]
    read: Callable[[], Iterable[Layer]]
    """Its layers, any `neatline` first. A large one may come in several batches."""
    interval: float | None = None
    """If it is known beyond doubt."""

    @classmethod
    def of_sheet(
        cls,
        layers: Callable[[], Iterable[Layer]],
        crs: CRS | None,
        bounds: Sequence[float] | None,
        run: Run,
        summary: Run,
    ) -> Self:
        # An interval that a few labels gave is for the neighbours to confirm.
        interval = summary["interval"] if summary.get("interval_from") in ("option", "margin") else None
        main = next(iter(summary["layers"]))
        return cls(run["source"], main, crs, bounds, [run], lambda: sorted(layers(), key=_after_neatline), interval)

    @classmethod
    def of_file(cls, path: str) -> Self:
        tables = tables_of(path)
        main, (file, table) = next(iter(tables.items()))
        with fiona.open(file.absolute(), layer=table) as lines:
            crs, bounds = crs_of(lines), lines.bounds if len(lines) else None

        def read() -> Iterator[Layer]:
            for name in sorted(tables, key=lambda name: name != "neatline"):
                for batch, own in read_batches(*tables[name], geometry_type="LineString" if name == main else None):
                    yield replace(in_crs(batch, own or crs, crs or own, path), name=name)
            if main == "contours":
                yield from copy_users_water(path, crs, tables).values()

        return cls(path, main, crs, bounds, read_runs(path), read)

    def points_in(self, crs: CRS | None) -> Array:
        """(n, 2) points all over its bounds."""
        if self.bounds is None:
            return np.empty((0, 2))
        left, bottom, right, top = self.bounds
        xy = np.stack(np.meshgrid(np.linspace(left, right, 5), np.linspace(bottom, top, 5)), axis=-1).reshape(-1, 2)
        return xy if crs is None or self.crs is None else reproject(xy, self.crs, crs)

    @property
    def degrees(self) -> Array:
        return self.points_in(CRS.from_string(WGS84))


def pixel_size(runs: list[Run], crs: CRS | None) -> float | None:
    """The usual side of these scans' pixels, in the units of `crs`. Earlier releases did not record it."""
    sizes = [size for run in runs if isinstance(size := run.get("pixel_size"), float) and size > 0]
    return float(np.median(sizes)) / metres_in(crs) if sizes else None


def tables_of(path: str) -> dict[str, tuple[Path, str | None]]:
    """The file and the table of each of our layers, the main one first. Of another program's file, just its lines."""
    file = Path(path)
    if not file.is_file():
        raise ContourvecError(f"{path}: {'it is a folder; name the files in it' if file.is_dir() else 'no such file'}")
    if file.suffix.lower() == ".dxf":
        raise ContourvecError(f"{path}: a DXF has lost its fields; join the layers that it was exported from")
    tables: dict[str, tuple[Path, str | None]]
    if file.suffix.lower() == ".gpkg":
        tables = {name: (file, name) for name in geopackage.inventory(file.absolute(), path)[0]}
    else:
        main, *lesser = siblings.inventory(file)["layers"] or [""]
        tables = {main: (file, None)} | {name: (siblings.sibling(file, name), None) for name in lesser}
        tables = {name: table for name, table in tables.items() if name and table[0].exists()}
    if main := next((name for name in MAIN_LAYERS if name in tables), ""):
        return {main: tables[main]} | tables
    lines = read_vectors(path, geometry_type="LineString")[0]
    main = "contours" if elevation_field(lines, path) or shapely.has_z(lines.geometries).any() else "lines"
    return {main: (file, lines.name if file.suffix.lower() not in siblings.DRIVERS else None)} | tables


def warn_of_other_layers(path: str) -> None:
    if Path(path).suffix.lower() == ".gpkg":
        tables = tables_of(path)
        read = {table for _, table in tables.values()} | {
            "layer_styles",
            *(WATER_LAYERS if "contours" in tables else ()),
        }
        if theirs := [
            name for name in fiona.listlayers(Path(path).absolute()) if read.isdisjoint({name, name.lower()})
        ]:
            log.warning("%s: layers of your own stay there, and are not joined: %s", path, ", ".join(theirs))


def in_crs(layer: Layer, own: CRS | None, crs: CRS | None, label: object) -> Layer:
    length = layer.fields.get("length") if layer.name == "review" else None
    if length is not None and length.dtype != object and is_on_earth(own) and is_on_earth(crs):
        ratio = unit_ratio(own, crs) * length_unit(crs) / length_unit(own)
        layer = replace(layer, fields=layer.fields | {"length": length * ratio})
    return moved(layer, own, crs, label)


def sheets_at(points: Array, names: Array, neatlines: Layer | None) -> Array:
    """A key for the sheet that each point is on.

    A feature's name may not tell that: a joined line has several, a drawn one has none, and two scans may share one.
    """
    keys = np.array([name or "" for name in names], object)
    faces = texts_in(neatlines, "sheet") if neatlines else np.empty(0, object)
    for name in set(keys):
        named = {name, *str(name).split(JOINED_BY)}
        choices = np.flatnonzero([face in named or not name for face in faces])
        if neatlines and len(choices):
            nearest = choices[shapely.STRtree(neatlines.geometries[choices]).nearest(points[keys == name])]
            keys[keys == name] = [f"{face}/" for face in nearest]
    return keys


def _after_neatline(layer: Layer) -> bool:
    return layer.name != "neatline"
