"""A drawing for CAD. DXF has no fields and no CRS, so the elevation is Z, and the rest is in the drawing layer."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import ezdxf
import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.filemanagement import new, readfile
from ezdxf.lldxf import const
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError
from contourvec.io.staging import Stage
from contourvec.io.vector.dxf_codes import Z_UNIT
from contourvec.io.vector.features import moved, with_z
from contourvec.io.vector.label_placement import place_labels, text_height
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.units import METRES, factors, units_beside, units_of, usual_unit, with_z_scaled

log = logging.getLogger(__name__)


class _Pen(NamedTuple):
    colour: int
    """AutoCAD's colour index. 7 is black on paper and white on a dark screen."""
    weight: int = 18
    """In hundredths of a millimetre."""
    is_dashed: bool = False


_PENS = {
    "contours": _Pen(32),
    "contours_index": _Pen(24, 50),
    "contours_intermediate": _Pen(32),
    "contours_supplementary": _Pen(43, 13, is_dashed=True),
    "contours_no_height": _Pen(6),
    "contours_labels": _Pen(24),
    "spots_unused": _Pen(8),
    "streams": _Pen(150, 25),
    "water": _Pen(5, 35),
    "review": _Pen(1),
    "dangles": _Pen(1),
}
_PLAIN = _Pen(7, 25)
_UNITS = {  # By their size in metres: a name, and the code for $INSUNITS.
    1.0: ("m", 6),
    0.3048: ("ft", 2),
    1200 / 3937: ("ft", 21),
    0.9144: ("yd", 10),
    1000.0: ("km", 7),
    0.01: ("cm", 5),
    0.001: ("mm", 4),
}
_METRIC = (4, 5, 6, 7)
_VERSION = "R2010"
_DASHED, _STYLE = "CONTOURVEC_DASHED", "CONTOURVEC"
_CROSS = 3  # $PDMODE


class DxfFile:
    """`add` layers to it, and `finish`. All that an earlier drawing holds stays in it.

    A lesser layer takes its unit and the size of its text from the contours that were last added to `main`.
    """

    def __init__(self, stage: Stage, place: Path, crs: CRS | None, append: bool, main: DxfFile | None) -> None:
        self.place = place
        self._main = main or self
        self._contours: Layer | None = None
        self._new, self._crs = stage.new / place.name, crs
        self._metres = crs.units_factor[1] if crs is not None and not crs.is_geographic else math.nan
        self._unit, code = next((unit for size, unit in _UNITS.items() if math.isclose(size, self._metres)), ("", 0))
        self._warnings: set[str] = set()
        self._drawing = open_to_add(place) if append and place.exists() else _blank(code)

    def add(self, layer: Layer, crs: CRS | None, label: object) -> None:
        layer = with_z(moved(layer, crs, self._crs, label))
        if not len(layer):
            return
        if self._main is self and self._crs is not None and self._crs.is_geographic:
            self._warn(f"{label}: it is in degrees, which CAD takes for lengths; choose a projected CRS with --to-crs")
        if layer.name == "contours":
            self._contours = layer
        contours = self._main._contours or layer
        height = text_height(contours.geometries)
        units = units_beside(layer, contours, units_of(contours))
        printed = _elevations(layer)
        factor = self._main._z_factors(units, np.isfinite(printed), label if contours is layer else None)
        layer = with_z_scaled(layer, factor)
        names = _drawing_layers(layer, printed)
        # Text stays as the sheet has it, so it names its unit where that is not the drawing's.
        is_converted = ~np.isclose(factor, 1, rtol=1e-4)
        texts = [
            f"{z:g} {unit}" if say else f"{z:g}" for z, unit, say in zip(printed, units, is_converted, strict=True)
        ]
        if layer.geometry_type == "Point":
            self._draw_points(layer, names, texts if layer.name == "spots" else None, height)
            return
        for shape, name in zip(layer.geometries, names, strict=True):
            for line in shapely.get_rings(shape) if layer.geometry_type == "Polygon" else [shape]:
                self._draw_line(line, self._on(name, height))
        if layer.name == "contours":
            is_index = names == "contours_index"
            rows = np.flatnonzero(is_index if is_index.any() else np.isfinite(printed))
            for line, x, y, angle in place_labels(layer.geometries[rows], height):
                row = rows[line]
                self._draw_label(texts[row], (x, y, printed[row] * factor[row]), angle, height, "contours_labels")

    def finish(self) -> None:
        drawing = self._drawing
        low, high = drawing.header["$EXTMIN"], drawing.header["$EXTMAX"]
        if low[0] <= high[0]:  # Otherwise it would open on an empty screen, at 0, 0.
            drawing.modelspace().reset_extents(low, high)
            centre = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
            drawing.set_modelspace_vport(1.05 * max(high[0] - low[0], high[1] - low[1]) or 1, centre)
        for kind in sorted(drawing.entitydb.dxf_types_in_use()):  # ezdxf would list them in any order.
            drawing.classes.add_class(kind)
        with _undated():
            drawing.saveas(self._new)

    def _z_factors(self, units: Array, has_elev: Array, label: object) -> Array:
        """To the unit of x and y or, if they have none, to that of the first elevations."""
        properties = self._drawing.header.custom_vars
        if not has_elev.any() or not properties.has_tag(Z_UNIT):  # An earlier version kept the sheet's own unit.
            return np.ones(len(units))
        usual = usual_unit(units[has_elev])
        if math.isnan(self._metres):
            properties.replace(Z_UNIT, properties.get(Z_UNIT) or usual)
            return factors(units, METRES[properties.get(Z_UNIT)]) if usual else np.ones(len(units))
        factor, ours = factors(units, self._metres), self._unit or "the unit of the CRS"
        if usual:
            properties.replace(Z_UNIT, self._unit)
        if label and not np.allclose(factor[has_elev], 1, rtol=1e-4):
            self._warn(
                f"{label}: Z is converted from {usual} to {ours}, like x and y; "
                f"for a drawing all in {usual}, use contourvec export --unit {usual}"
            )
        if label and (units[has_elev] == "").any():
            self._warn(f"{label}: its elevations have no unit, so Z is taken to be in {ours}, like x and y")
        return factor

    def _warn(self, message: str) -> None:
        """Once for a whole series."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s", message)

    def _on(self, name: str, height: float) -> dict[str, object]:
        """The attributes of an entity on this drawing layer, which is made if need be."""
        drawing = self._drawing
        if name not in drawing.layers:
            pen = _PENS.get(name) or _PENS.get(name.partition("_")[0], _PLAIN)
            if pen.is_dashed and _DASHED not in drawing.linetypes:
                drawing.linetypes.add(_DASHED, [1.5 * height, height, -0.5 * height], description="__ __ __")
            linetype = _DASHED if pen.is_dashed else "Continuous"
            drawing.layers.add(name, color=pen.colour, lineweight=pen.weight, linetype=linetype)
        return {"layer": name}

    def _draw_line(self, line: shapely.Geometry, attributes: dict[str, object]) -> None:
        xyz = np.nan_to_num(shapely.get_coordinates(line, include_z=True))
        self._extend(xyz)
        is_closed = bool(line.is_closed) and len(xyz) > 3
        xyz = xyz[:-1] if is_closed else xyz
        if np.ptp(xyz[:, 2]):
            self._drawing.modelspace().add_polyline3d(xyz.tolist(), close=is_closed, dxfattribs=attributes)
            return
        # Dashes run on through the vertices.
        attributes |= {"elevation": xyz[0, 2], "flags": const.LWPOLYLINE_PLINEGEN}
        polyline = self._drawing.modelspace().add_lwpolyline([], close=is_closed, dxfattribs=attributes)
        polyline.lwpoints.values = np.pad(xyz[:, :2], ((0, 0), (0, 3)))  # Adding them would copy all for each vertex.

    def _draw_points(self, layer: Layer, names: Array, texts: list[str] | None, height: float) -> None:
        places = np.nan_to_num(shapely.get_coordinates(layer.geometries, include_z=True))
        self._extend(places)
        self._drawing.header["$PDSIZE"] = height / 2
        for row, (x, y, z) in enumerate(places.tolist()):
            if layer.name == "labels" and {"text", "angle"} <= layer.fields.keys():
                angle = float(np.nan_to_num(layer.fields["angle"][row]))
                self._draw_label(str(layer.fields["text"][row] or ""), (x, y, z), angle, height, names[row])
                continue
            self._drawing.modelspace().add_point((x, y, z), dxfattribs=self._on(names[row], height))
            if texts and layer.geometries[row].has_z:
                attributes = self._on(names[row], height) | {"style": self._style(), "insert": (x + height / 2, y, z)}
                self._drawing.modelspace().add_text(texts[row], height=height, dxfattribs=attributes)

    def _draw_label(self, text: str, place: tuple[float, float, float], angle: float, height: float, name: str) -> None:
        """It hides the line beneath it, which stays whole."""
        attributes = self._on(name, height) | {"style": self._style(), "char_height": height}
        label = self._drawing.modelspace().add_mtext(text.translate(_AS_PLAIN_TEXT), dxfattribs=attributes)
        label.set_location(place, angle, const.MTEXT_MIDDLE_CENTER).set_bg_color("canvas", scale=1.2)

    def _style(self) -> str:
        if _STYLE not in self._drawing.styles:
            self._drawing.styles.add(_STYLE, font="arial.ttf")
        return _STYLE

    def _extend(self, xyz: Array) -> None:
        header = self._drawing.header
        header["$EXTMIN"] = tuple(np.minimum(tuple(header["$EXTMIN"]), xyz.min(axis=0)).tolist())
        header["$EXTMAX"] = tuple(np.maximum(tuple(header["$EXTMAX"]), xyz.max(axis=0)).tolist())


_AS_PLAIN_TEXT = str.maketrans({"\\": "\\\\", "{": "\\{", "}": "\\}"})


def open_to_add(path: Path) -> Drawing:
    try:
        drawing = readfile(path)
    except (const.DXFError, OSError, ValueError, StopIteration) as error:
        raise ContourvecError(f"{path}: cannot add to it: {cause_of(error)}") from error
    if drawing.dxfversion < const.DXF2000:
        raise ContourvecError(f"{path}: cannot add to it, since it was saved as DXF R12; write to another file")
    return drawing


def _blank(unit_code: int) -> Drawing:
    with _undated():
        drawing = new(_VERSION, units=unit_code)
    for name, value in {"$MEASUREMENT": int(unit_code in _METRIC), "$LWDISPLAY": 1, "$PDMODE": _CROSS}.items():
        drawing.header[name] = value
    drawing.header.custom_vars.append(Z_UNIT, "")
    return drawing


@contextmanager
def _undated() -> Iterator[None]:
    """So that the same input gives the same bytes."""
    options = vars(ezdxf)["options"]
    before, options.write_fixed_meta_data_for_testing = options.write_fixed_meta_data_for_testing, True
    try:
        yield
    finally:
        options.write_fixed_meta_data_for_testing = before


def _elevations(layer: Layer) -> Array:
    elev = layer.fields.get("elev")
    return np.full(len(layer), np.nan) if elev is None or elev.dtype == object else elev.astype(float)


def _drawing_layers(layer: Layer, elev: Array) -> Array:
    kinds = layer.fields.get("kind" if layer.name == "water" else "type", [None] * len(layer))
    names = np.array(
        [f"{layer.name}_{kind}" if isinstance(kind, str) and kind else layer.name for kind in kinds], object
    )
    if layer.name == "spots" and "used" in layer.fields:
        names[layer.fields["used"] == 0] = "spots_unused"
    if "elev" in layer.fields and layer.name not in ("streams", "water"):
        names[np.isnan(elev) & ~shapely.has_z(layer.geometries)] = f"{layer.name}_no_height"
    return np.array([name.translate(_AS_A_NAME)[:255] for name in names], object)


_AS_A_NAME = str.maketrans(dict.fromkeys([*const.INVALID_LAYER_NAME_CHARACTERS, *"\r\n"], "_"))
