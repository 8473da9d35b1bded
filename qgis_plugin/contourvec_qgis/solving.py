"""Solve again: run `contourvec heights` on a copy of the layers, and bring back what it changed as one edit."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from osgeo import ogr
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QByteArray

from .command import run
from .edits import set_fields
from .history import History
from .layers import write_copy
from .sheet import TAG, Refusal, Sheet


class Row(NamedTuple):
    fields: dict[str, Any]
    wkb: bytes | None


Table = dict[int, Row]


class Solving(QgsTask):
    """Calls `when_done` with itself on the main thread. It then has a `summary` or an `error`."""

    def __init__(self, sheet: Sheet, when_done: Callable[[Solving], None]) -> None:
        super().__init__("contourvec: solving elevations")
        for layer in sheet.layers.values():
            if layer.subsetString():
                raise Refusal(f"The layer {layer.name()} is filtered. Clear its filter first.")
        self._sheet, self._when_done, self._feedback = sheet, when_done, QgsProcessingFeedback(False)
        self._folder = TemporaryDirectory(prefix="contourvec-")
        self._path = str(Path(self._folder.name, "sheet.gpkg"))
        context = QgsProject.instance().transformContext()
        for name, layer in sheet.layers.items():
            write_copy(layer, self._path, name, context, with_keys=False)
        # The copy numbers its features from 1, in this order.
        self._ids = {name: [each.id() for each in layer.getFeatures()] for name, layer in sheet.layers.items()}
        self._tags = {name: sheet.tags[name] for name in sheet.companions}
        self._depths = any(run.get("settings", {}).get("depths") for run in sheet.runs)
        self.summary: dict[str, Any] = {}
        self.error = "Cancelled."

    def run(self) -> bool:
        try:
            self._mark_as_ours()
            self._before = self._tables()
            options = {"output": self._path, "overwrite": True, "depths": self._depths or None}
            summary = run("heights", [self._path], options, self._feedback)
            self._after, self.summary = self._tables(), summary
        except (QgsProcessingException, RuntimeError) as error:
            self.error = str(error).replace(f"{self._path}: ", "")
        return bool(self.summary)

    def cancel(self) -> None:
        self._feedback.cancel()
        super().cancel()

    def finished(self, succeeded: bool) -> None:
        self._folder.cleanup()
        self._when_done(self)

    def apply(self, history: History) -> int:
        """Returns how many lines have another elevation now. The layers must be as they were when they were copied."""
        changed = {name: layer for name, layer in self._sheet.layers.items() if self._before[name] != self._after[name]}
        if changed:
            with history.step("Solve again", *(layer for name, layer in changed.items() if name != "contours")):
                for name, layer in changed.items():
                    _bring_back(layer, self._ids[name], self._before[name], self._after[name])
        before, after = self._before["contours"], self._after["contours"]
        return sum(row.fields["elev"] != after[number].fields["elev"] for number, row in before.items())

    def _mark_as_ours(self) -> None:
        package = ogr.Open(self._path, update=True)
        for name, tag in self._tags.items():
            package.GetLayerByName(name).SetMetadataItem(TAG, tag)

    def _tables(self) -> dict[str, Table]:
        package = ogr.Open(self._path)
        return {name: {each.GetFID(): _row(each) for each in package.GetLayerByName(name)} for name in self._ids}


def _row(feature: ogr.Feature) -> Row:
    shape = feature.GetGeometryRef()
    return Row(feature.items(), None if shape is None else bytes(shape.ExportToIsoWkb()))


def _bring_back(layer: QgsVectorLayer, ids: list[int], before: Table, after: Table) -> None:
    """Fields that the user has deleted stay so."""
    names = set(layer.fields().names())
    for number in before.keys() - after.keys():
        layer.deleteFeature(ids[number - 1])
    for number, row in after.items():
        fields = {name: value for name, value in row.fields.items() if name in names}
        if (was := before.get(number)) is None:
            feature = QgsFeature(layer.fields())
            for name, value in fields.items():
                feature[name] = value
            feature.setGeometry(_geometry(row.wkb))
            layer.addFeature(feature)
            continue
        set_fields(layer, ids[number - 1], {name: new for name, new in fields.items() if new != was.fields.get(name)})
        if row.wkb != was.wkb:
            layer.changeGeometry(ids[number - 1], _geometry(row.wkb))


def _geometry(wkb: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(QByteArray(wkb))
    return geometry
