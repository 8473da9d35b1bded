"""What `vectorize` returns."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import shapely
from PIL import Image
from rasterio.crs import CRS

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.errors import ContourvecError
from contourvec.extract.line_layer import LineLayer
from contourvec.io.digests import content_of
from contourvec.io.georef.crs import crs_name, metres_in, near_meridian, parse_crs, reproject, unit_ratio
from contourvec.io.raster import Sheet
from contourvec.io.raster.clip import STEP_PX
from contourvec.io.vector import record
from contourvec.io.vector.destination import Destination
from contourvec.io.vector.features import with_z
from contourvec.io.vector.layer_set import feature_collection
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import length_unit
from contourvec.options import Options
from contourvec.review.pictures import Pictures, render
from contourvec.skeleton.graph import skeleton_to_graph

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The layers of one sheet, and the stages that led to them."""

    layers: dict[str, Layer]
    """By name, in map coordinates. The main layer is the first."""
    crs: CRS | None
    options: Options
    pixel_layers: dict[str, Layer]
    """The same features in the sheet's pixels."""
    timings: dict[str, float]
    """Seconds, by stage."""
    findings: dict[str, Any]
    sheet: Sheet
    ink: LineLayer
    skeleton_bits: Bytes
    """The skeleton's rows, eight pixels to a byte."""

    @property
    def skeleton(self) -> Mask:
        return np.unpackbits(self.skeleton_bits, axis=1, count=self.ink.mask.shape[1]).view(bool)

    @property
    def lines(self) -> list[shapely.Geometry]:
        """The main layer's geometries."""
        return list(self._main.geometries)

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """The skeleton's graph, before pruning."""
        return skeleton_to_graph(self.skeleton)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        georeference = self.sheet.georeference
        summary = {
            "source": self.sheet.name,
            "size_px": list(self.sheet.shape[::-1]),
            "kind": self.options.kind,
            "crs": crs_name(self.crs),
            "georeferencing": georeference.source,
            **({"control_points": georeference.control} if georeference.control else {}),
            **({"corners": georeference.read} if georeference.read else {}),
            "line_width_px": round(float(self.ink.line_width_px / self.ink.scale), 2),
            "layers": {name: len(layer) for name, layer in self.layers.items()},
        }
        if "elev" in self._main.fields:
            summary["with_height"] = int(np.isfinite(self._main.fields["elev"]).sum())
        return summary | self.findings | {"seconds": {stage: round(s, 2) for stage, s in self.timings.items()}}

    @property
    def record(self) -> record.Run:
        """What an output stores of this run."""
        run = {
            "source": self.sheet.name,
            "content": content_of(Path(self.sheet.name)),
            "settings": asdict(self.options),
            "pixel_size": _pixel_size(self.sheet),
        }
        control = self.sheet.georeference.control
        return record.stamped(run | ({"control_points": control} if control else {}))

    def write(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, append: bool = False, table: str | None = None
    ) -> None:
        """Write every layer to a file, by its extension, or to `table` at a postgresql:// URL. All or nothing."""
        Destination(path, table, overwrite, append).write(list(self.layers.values()), self.crs, self.record)

    def write_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the page of `--report`, an .html file."""
        self._write_picture("report", Path(path), overwrite)

    def write_preview(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the picture of `--preview`, a .png file."""
        self._write_picture("preview", Path(path), overwrite)

    def close(self) -> None:
        """Free the scan's pixels and their temporary file. The layers stay, but no picture can be drawn any more."""
        self.sheet.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _write_picture(self, kind: str, path: Path, overwrite: bool) -> None:
        if self.sheet.store.is_closed:
            raise ContourvecError(f"{self.sheet.name}: the result is closed, so its {kind} cannot be drawn")
        pictures = Pictures({kind: path}, overwrite)
        pictures.check()
        pictures.write({kind: render(self, kind)})

    def stage_images(self, max_side: int) -> Iterator[tuple[str, Bytes]]:
        """The scan in RGB, then each stage in grey as dark lines on white, all of one size."""
        scan, _ = self.sheet.overview(max_side)
        yield "scan", scan
        for name, grid in (("ink", self.ink.strength), ("line layer", self.ink.mask), ("skeleton", self.skeleton)):
            image = Image.fromarray(grid if grid.dtype == np.uint8 else grid.view(np.uint8) * np.uint8(255))
            yield name, 255 - np.asarray(image.resize(scan.shape[1::-1], Image.Resampling.BOX))

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The main layer as a GeoJSON feature collection, in `crs`."""
        return feature_collection(self._main)

    def _repr_png_(self) -> bytes | None:
        return None if self.sheet.store.is_closed else render(self, "preview")

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(layer)} {name}" for name, layer in self.layers.items())
        return f"<Result of {self.sheet.name}: {counts}>"

    @property
    def _main(self) -> Layer:
        return next(iter(self.layers.values()))


def _pixel_size(sheet: Sheet) -> float:
    """The longer side of a pixel in metres, or with no CRS in the sheet's own units."""
    t = sheet.georeference.transform
    return float(max(np.hypot(t.a, t.d), np.hypot(t.b, t.e)) * metres_in(sheet.crs))


def on_the_map(layer: Layer, sheet: Sheet, options: Options) -> Layer:
    """A layer of pixels in the output's coordinates, with the name of its sheet on each feature."""
    target = parse_crs(options.to_crs)
    meridian = _meridian_across_180(sheet, target)

    def place(pixels: Array) -> Array:
        xy = sheet.to_map(pixels)
        if target is None:
            return xy
        xy = reproject(xy, sheet.crs, target)
        return xy if meridian is None else near_meridian(xy, meridian)

    geometries = layer.geometries
    # Polygons are left as they are, so that neighbours go on sharing their vertices exactly.
    if sheet.georeference.warp is not None and layer.geometry_type == "LineString":
        geometries = shapely.segmentize(geometries, STEP_PX)
    fields = layer.fields | {"sheet": np.full(len(layer), Path(sheet.name).stem, object)}
    if layer.name == "review" and "length" in fields:
        fields["length"] = fields["length"] * _pixel_length(sheet, target)
    if "vertices" in fields:
        fields["vertices"] = shapely.get_num_coordinates(geometries).astype(np.int64)
    placed = replace(layer, geometries=shapely.transform(geometries, place), fields=fields)
    return with_z(placed) if options.z else placed


def _pixel_length(sheet: Sheet, target: CRS | None) -> float:
    """A pixel's side in the output's units, or in metres where those are degrees."""
    area = abs(sheet.georeference.transform.determinant)
    if sheet.crs and sheet.crs.is_geographic:
        area *= abs(np.cos(np.radians(sheet.to_map(np.array([sheet.shape[::-1]]) / 2)[0, 1])))
    return float(np.sqrt(area) * unit_ratio(sheet.crs, target) * length_unit(target or sheet.crs))


def _meridian_across_180(sheet: Sheet, target: CRS | None) -> float | None:
    """Where longitudes must run on past 180 degrees, or each line that crosses it would go round the earth."""
    if target is None or not target.is_geographic:
        return None
    rows, cols = sheet.shape
    across = np.linspace((0, 0), (cols, rows), 3), np.linspace((0, rows), (cols, 0), 3)
    with suppress(ContourvecError):  # The corners of a world map are not on the earth.
        degrees = reproject(sheet.to_map(np.concatenate(across)), sheet.crs, target)
        if np.ptp(degrees[:, 0]) > 180 > np.ptp(near_meridian(degrees, 180)[:, 0]):
            return 180
    return None
