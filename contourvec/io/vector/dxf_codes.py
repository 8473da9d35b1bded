"""What GDAL does not tell of a DXF drawing, read from its group codes."""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from contourvec._core.text import cause_of

Z_UNIT = "contourvec_z_unit"
"""The custom property of a drawing that marks it as ours, and gives the unit of Z."""

Entity = list[tuple[int, bytes]]
"""Group codes and their values, from a group 0 up to the next. Sections and table entries have the same form."""

_KIND, _LAYER, _Z, _END_Z, _ELEVATION = 0, 8, 30, 31, 38
_CONTROL_X, _FIT_X, _KNOT, _WEIGHT, _FLAGS, _DEGREE = 10, 11, 40, 41, 70, 71
_COMMON = (5, 6, _LAYER, 62, 67)  # The handle, line type, layer, colour and space.
_PER_SPAN = 8  # vertices
_BESIDE_CONTOURS = re.compile(rb"(contours_labels|spots|streams|water)(_.*)?")
_Z_CODES = {b"LINE": (_Z, _END_Z), **dict.fromkeys((b"ARC", b"CIRCLE", b"POINT", b"TEXT", b"INSERT"), (_Z,))}


def for_gdal(drawing: bytes) -> bytes:
    """The drawing with each elevation where GDAL looks for it, and without all else that we draw among contours.

    A flat entity may give its elevation only once: as group 38 or, for a POLYLINE, as its own Z. GDAL reads neither,
    drops the Z of a SPLINE, and skips one that has only fit points.
    """
    written, polyline_z, is_ours, is_left_out = [], 0.0, z_unit(drawing) is not None, False
    is_our_map = is_ours and re.search(rb"\n *8\r?\ncontours", drawing) is not None
    for entity in _entities(drawing):
        kind = entity[0][1]
        if kind not in (b"VERTEX", b"SEQEND"):
            is_left_out = is_our_map and bool(_BESIDE_CONTOURS.fullmatch(dict(entity).get(_LAYER, b"")))
        if kind == b"POLYLINE":
            polyline_z = _number(entity, _Z) or _number(entity, _ELEVATION)
        elif kind == b"VERTEX":
            _fill(entity, (_Z,), _number(entity, _ELEVATION) or polyline_z)
        elif kind in _Z_CODES:
            _fill(entity, _Z_CODES[kind], _number(entity, _ELEVATION))
        elif kind == b"LWPOLYLINE" and is_ours and _has_elevation_of_zero(dict(entity)):
            entity.append((_ELEVATION, b"0"))
        elif kind == b"SPLINE":
            entity = _flattened(entity)
        if not is_left_out:
            written.append(b"".join(b"%d\n%s\n" % group for group in entity))
    return b"".join(written)


def z_unit(drawing: bytes) -> str | None:
    """As we recorded it, which may be empty. None for any other drawing, whose $INSUNITS may not hold for Z."""
    found = re.search(Z_UNIT.encode() + rb"\s+9\s+\$CUSTOMPROPERTY\s+1 *\r?\n(\w*)", drawing)
    return found[1].decode() if found else None


def _has_elevation_of_zero(groups: dict[int, bytes]) -> bool:
    """A 0 is left out of the file, and GDAL then gives no Z."""
    layer = groups.get(_LAYER, b"")
    return _ELEVATION not in groups and layer.startswith(b"contours") and not layer.endswith(b"_no_height")


def _flattened(spline: Entity) -> Entity:
    """As the groups of a 3D POLYLINE and its vertices."""
    from ezdxf.math import BSpline, fit_points_to_cad_cv

    def values(code: int) -> list[float]:
        return [_number([group], code) for group in spline if group[0] == code]

    def points(x: int) -> list[tuple[float, ...]]:
        xs, ys, zs = values(x), values(x + 10), values(x + 20)
        return list(zip(xs, ys, zs or [_number(spline, _ELEVATION)] * len(xs), strict=True))

    try:
        if control := points(_CONTROL_X):
            order = int(_number(spline, _DEGREE)) + 1
            curve = BSpline(control, order, values(_KNOT) or None, values(_WEIGHT) or None)
        else:
            fit = [point for point, _ in groupby(points(_FIT_X))]
            is_open_ring = int(_number(spline, _FLAGS)) & 1 and fit[0] != fit[-1]
            curve = fit_points_to_cad_cv(fit + fit[:1] if is_open_ring else fit)
        span = np.linspace(curve.knots()[curve.degree], curve.knots()[curve.count], _PER_SPAN * curve.count)
        vertices = [(x, y, round(z, 6)) for x, y, z in curve.points(span)]
    except Exception as error:  # ezdxf's mathematics has no one class for these.
        raise ValueError(f"one of its splines is damaged: {cause_of(error)}") from error
    kept = [group for group in spline if group[0] in _COMMON]
    polyline = [(_KIND, b"POLYLINE"), *kept, (66, b"1"), (_FLAGS, b"8")]
    for vertex in vertices:
        polyline += [(_KIND, b"VERTEX"), *zip((10, 20, _Z), (b"%r" % float(each) for each in vertex), strict=True)]
    return [*polyline, (_KIND, b"SEQEND")]


def _entities(drawing: bytes) -> Iterator[Entity]:
    lines = drawing.removeprefix(b"\xef\xbb\xbf").splitlines()
    entity: Entity = []
    for number, (code, value) in enumerate(zip(lines[::2], lines[1::2], strict=False)):
        if not code.strip().lstrip(b"-").isdigit():
            raise ValueError(f"not an ASCII DXF: line {2 * number + 1} is no group code")
        if int(code) == _KIND and entity:
            yield entity
            entity = []
        entity.append((int(code), value.strip()))
        if entity[0] == (_KIND, b"EOF"):
            break
    if entity:
        yield entity


def _number(entity: Entity, code: int) -> float:
    return float(dict(entity).get(code, b"0").replace(b",", b".").decode(errors="replace"))


def _fill(entity: Entity, codes: tuple[int, ...], z: float) -> None:
    """Give the entity this Z, unless it has one of its own."""
    if z and not any(_number(entity, code) for code in codes):
        entity[:] = [group for group in entity if group[0] not in codes] + [(code, b"%r" % z) for code in codes]
