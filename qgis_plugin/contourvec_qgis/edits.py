"""Finding, joining and splitting contours. Points are in the layer's CRS, and changes go to its edit buffer."""

from __future__ import annotations

from typing import Any, NamedTuple

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsRectangle, QgsVectorLayer, QgsWkbTypes

from .sheet import Refusal, value_of

NOT_A_CONTOUR = "not a contour"
UNCONFIRMED = 2.0  # an end counts as this much further off if no two elevations vouch for it


class End(NamedTuple):
    line: QgsFeature
    is_start: bool
    point: QgsPointXY


def features_near(layer: QgsVectorLayer, point: QgsPointXY, reach: float) -> list[QgsFeature]:
    """The nearest first."""
    here = QgsGeometry.fromPointXY(point)
    box = QgsRectangle.fromCenterAndSize(point, 2 * reach, 2 * reach)
    found = [(each.geometry().distance(here), each) for each in layer.getFeatures(box)]
    return [each for away, each in sorted(found, key=lambda pair: pair[0]) if 0 <= away <= reach]


def ends_near(lines: list[QgsFeature], point: QgsPointXY, reach: float) -> list[End]:
    """The nearest first. A ring has none."""
    ends = []
    for line in lines:
        shape = line.geometry()
        first, last = (QgsPointXY(shape.vertexAt(at)) for at in (0, shape.constGet().nCoordinates() - 1))
        ends += [End(line, True, first), End(line, False, last)] if first.distance(last) else []
    return sorted((end for end in ends if end.point.distance(point) <= reach), key=lambda e: e.point.distance(point))


def likeliest_partner(layer: QgsVectorLayer, end: End, reach: float) -> End | None:
    elev = value_of(end.line, "elev")

    def cost(other: End) -> float:
        is_confirmed = elev is not None and elev == value_of(other.line, "elev")
        return other.point.distance(end.point) * (1 if is_confirmed else UNCONFIRMED)

    others = sorted(ends_near(features_near(layer, end.point, reach), end.point, reach), key=cost)
    return next((other for other in others if not _why_not_joined(layer, end, other)), None)


def link_between(one: End, other: End) -> QgsGeometry:
    return QgsGeometry.fromPolylineXY([one.point, other.point])


def set_fields(layer: QgsVectorLayer, feature_id: int, values: dict[str, Any]) -> None:
    for name, value in values.items():
        if not layer.changeAttributeValue(feature_id, layer.fields().lookupField(name), value):
            raise Refusal(f"The field {name} of {layer.name()} cannot be changed.")


def set_elevation(layer: QgsVectorLayer, line: QgsFeature, elev: float) -> None:
    # With `elev_auto` empty it counts as typed, even if it only confirms what was there.
    set_fields(layer, line.id(), {"elev": elev, "elev_auto": None})
    if value_of(line, "type") == NOT_A_CONTOUR:
        set_fields(layer, line.id(), {"type": None})
    if QgsWkbTypes.hasZ(layer.wkbType()):
        layer.changeGeometry(line.id(), _shape(layer, _vertices(line), elev))


def refuse(layer: QgsVectorLayer, line: QgsFeature) -> None:
    set_fields(layer, line.id(), {"type": NOT_A_CONTOUR, "elev": None, "elev_auto": None})


def join(layer: QgsVectorLayer, one: End, other: End) -> int:
    """Returns the id of the joined line. It has the fields and the direction of the part with the surer elevation."""
    if why := _why_not_joined(layer, one, other):
        raise Refusal(why)
    kept, added = sorted((one, other), key=lambda end: _standing(end.line), reverse=True)
    points, more = _vertices(kept.line), _vertices(added.line)
    if kept.line.id() == added.line.id():
        points.append(points[0])
    else:
        more = more[::-1] if kept.is_start == added.is_start else more
        points = more + points if kept.is_start else points + more
        layer.deleteFeature(added.line.id())
    layer.changeGeometry(kept.line.id(), _shape(layer, points, value_of(kept.line, "elev")))
    return kept.line.id()


def split(layer: QgsVectorLayer, line: QgsFeature, point: QgsPointXY, gap: float) -> None:
    """Leaves a small gap, since contours do not touch. A ring is opened."""
    points, elev = _vertices(line), value_of(line, "elev")
    curve = QgsGeometry.fromPolylineXY(points)
    at, length = curve.lineLocatePoint(QgsGeometry.fromPointXY(point)), curve.length()
    before, after = (
        [QgsPointXY(vertex) for vertex in curve.constGet().curveSubstring(*span).points()] if span[0] < span[1] else []
        for span in ((0, at - gap / 2), (at + gap / 2, length))
    )
    if not points[0].distance(points[-1]):
        layer.changeGeometry(line.id(), _shape(layer, after + before[1 if after else 0 :], elev))
        return
    if not (before and after):
        raise Refusal("The line ends here. Click where it should be split.")
    part = QgsFeature(line)
    part.setGeometry(_shape(layer, after, elev))
    for key in layer.primaryKeyAttributes():
        part.setAttribute(key, None)
    layer.changeGeometry(line.id(), _shape(layer, before, elev))
    layer.addFeature(part)


def _why_not_joined(layer: QgsVectorLayer, one: End, other: End) -> str | None:
    if (one.line.id(), one.is_start) == (other.line.id(), other.is_start):
        return "An end cannot be joined to itself."
    elevations = {value_of(end.line, "elev") for end in (one, other)} - {None}
    if len(elevations) > 1:
        return "These are at {:g} and {:g}. Type the right elevation first.".format(*sorted(elevations))
    link = link_between(one, other)
    if any(link.crosses(line.geometry()) for line in layer.getFeatures(link.boundingBox())):
        return "The join would cross a contour."
    if one.line.id() == other.line.id() and 2 * link.length() > one.line.geometry().length():
        return "These are the ends of one line, which is no ring."
    return None


def _standing(line: QgsFeature) -> tuple[bool, bool, float]:
    has_elev = value_of(line, "elev") is not None
    return has_elev and value_of(line, "elev") != value_of(line, "elev_auto"), has_elev, line.geometry().length()


def _vertices(line: QgsFeature) -> list[QgsPointXY]:
    if line.geometry().constGet().partCount() > 1:
        raise Refusal("This feature has several parts. Use QGIS's own tools on it.")
    return [QgsPointXY(vertex) for vertex in line.geometry().vertices()]


def _shape(layer: QgsVectorLayer, points: list[QgsPointXY], elev: float | None) -> QgsGeometry:
    shape = QgsGeometry.fromPolylineXY(points)
    if elev is not None and QgsWkbTypes.hasZ(layer.wkbType()):
        shape.get().addZValue(elev)
    return shape
