"""A vectorized sheet in the project: its layers, its scan and its places to review."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsMapLayer,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from .layers import is_stored_in, source_of

TAG, EDITING_STYLE = "CONTOURVEC", "contourvec editing"
COMPANIONS = ("review", "dangles", "spots", "labels")  # from the top of the legend
SCAN_OPACITY = 0.7  # so that its own lines do not pass for ours


class Refusal(Exception):
    """Why something was not done, in a sentence for the user."""


@dataclass(frozen=True)
class Place:
    """Two are equal if they ask the same in the same spot, since solving again renumbers them."""

    xy: tuple[float, float]
    reason: str
    id: int = field(compare=False)
    rank: int | None = field(compare=False)
    is_done: bool = field(compare=False)
    sheet: str | None = field(compare=False)

    @property
    def point(self) -> QgsPointXY:
        return QgsPointXY(*self.xy)


class Sheet:
    """Adds to the project those of the GeoPackage's layers that it lacks, in the style for editing."""

    def __init__(self, contours: QgsVectorLayer) -> None:
        self.contours, self.path = contours, source_of(contours).get("path") or ""
        package = ogr.Open(self.path) if self.path.lower().endswith(".gpkg") and Path(self.path).is_file() else None
        if package is None or "elev_auto" not in contours.fields().names():
            raise Refusal(f"{contours.name()} is not the contour layer of a GeoPackage from contourvec.")
        self.tags = {table.GetName(): tag for table in package if (tag := table.GetMetadataItem(TAG))}
        review = package.GetLayerByName("review") if "review" in self.tags else None
        if review is None or min(review.FindFieldIndex(name, True) for name in ("reason", "rank", "done")) < 0:
            raise Refusal(f"{Path(self.path).name} has no ranked layer review. Run Assign heights on it first.")
        self.runs = [run for tag in self.tags.values() for run in json.loads(tag).get("runs", [])]
        styles = _editing_styles(package)
        del review, package
        self.companions = {name: self._companion(name) for name in COMPANIONS if name in self.tags}
        self.review = self.companions["review"]
        for name, layer in (("contours", contours), ("review", self.review)):
            if name in styles:
                _switch_style(layer, styles[name])
        self.grain = _mean_segment(contours)
        """A length that suits the scan's resolution and the layer's units, whatever they are."""
        self._scans_tried: set[str] = set()

    @property
    def layers(self) -> dict[str, QgsVectorLayer]:
        return {"contours": self.contours} | self.companions

    def places(self) -> list[Place]:
        """By rank, and then the user's own."""
        places = [
            Place(
                (each.geometry().vertexAt(0).x(), each.geometry().vertexAt(0).y()),
                value_of(each, "reason") or "",
                each.id(),
                value_of(each, "rank"),
                bool(value_of(each, "done")),
                value_of(each, "sheet"),
            )
            for each in self.review.getFeatures()
            if not each.geometry().isEmpty()
        ]
        return sorted(places, key=lambda place: (place.rank is None, place.rank))

    def show_scan(self, place: Place) -> bool:
        """Put the place's scan under the contours, if it can be found. Returns whether any raster lies there."""
        rasters = [
            layer
            for layer in QgsProject.instance().mapLayers().values()
            if layer.providerType() == "gdal" and self._covers(layer, place)
        ]
        sources = {run["source"] for run in self.runs if "method" in run.get("settings", {})}  # those of `vectorize`
        for source in sorted(sources - self._scans_tried):
            if len(sources) > 1 and place.sheet and Path(source).stem not in place.sheet:
                continue
            folder = Path(self.path).parent
            path = next((str(file) for file in (folder / source, folder / Path(source).name) if file.is_file()), None)
            if path and not any(is_stored_in(raster, path) for raster in rasters):
                # QGIS does not read every sidecar that contourvec does, and then the scan lies elsewhere.
                scan = QgsRasterLayer(path, Path(path).stem)
                if not self._covers(scan, place):
                    continue
                scan.renderer().setOpacity(SCAN_OPACITY)
                scan.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())
                rasters.append(self._add(scan, below=True))
            self._scans_tried.add(source)
        return bool(rasters)

    def _covers(self, raster: QgsRasterLayer, place: Place) -> bool:
        with suppress(QgsCsException):
            onto = QgsCoordinateTransform(self.contours.crs(), raster.crs(), QgsProject.instance())
            return raster.isValid() and raster.extent().contains(onto.transform(place.point))
        return False

    def _companion(self, name: str) -> QgsVectorLayer:
        for layer in QgsProject.instance().mapLayers().values():
            if is_stored_in(layer, self.path) and source_of(layer).get("layerName") == name:
                return layer
        layer = QgsVectorLayer(f"{self.path}|layername={name}", name)
        if not layer.isValid():
            raise Refusal(f"QGIS cannot open the layer {name} now. Save your edits, turn editing off and try again.")
        return self._add(layer, below=False)

    def _add(self, layer: QgsMapLayer, *, below: bool) -> QgsMapLayer:
        project = QgsProject.instance()
        node = project.layerTreeRoot().findLayer(self.contours)
        project.addMapLayer(layer, addToLegend=node is None)
        if node is not None:
            node.parent().insertLayer(node.parent().children().index(node) + below, layer).setExpanded(False)
        return layer


def value_of(feature: QgsFeature, name: str) -> Any:
    """None if the cell is empty or there is no such field."""
    value = feature[name] if feature.fields().indexOf(name) >= 0 else None
    return value if isinstance(value, (str, int, float)) else None


def _editing_styles(package: ogr.DataSource) -> dict[str, str]:
    rows = package.GetLayerByName("layer_styles") or ()
    return {row["f_table_name"]: row["styleQML"] for row in rows if row["styleName"] == EDITING_STYLE}


def _switch_style(layer: QgsVectorLayer, qml: str) -> None:
    """The style that it had stays in the layer's menu Styles."""
    is_new = layer.styleManager().addStyleFromLayer(EDITING_STYLE)
    layer.styleManager().setCurrentStyle(EDITING_STYLE)
    if is_new:
        document = QDomDocument()
        document.setContent(qml)
        layer.importNamedStyle(document)
        layer.emitStyleChanged()
        layer.triggerRepaint()


def _mean_segment(contours: QgsVectorLayer) -> float:
    shapes = [feature.geometry() for feature in contours.getFeatures() if feature.hasGeometry()]
    return (
        sum(shape.length() for shape in shapes) / (sum(shape.constGet().nCoordinates() for shape in shapes) or 1) or 1
    )
