"""From QGIS's layers to the files that the command reads, and from its output back to layers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)


def file_of(layer: QgsMapLayer | None, context: QgsProcessingContext, name: str = "lines") -> str | None:
    """A raster's own file, or a copy of a vector layer as the user sees it: unsaved edits, filter and all."""
    if layer is None:
        return None
    if isinstance(layer, QgsVectorLayer):
        return _copy(layer, name, context)
    if layer.providerType() != "gdal":
        raise QgsProcessingException(f"{layer.name()}: it is not a file; export it as a GeoTIFF first")
    return layer.source()


def file_of_contours(layer: QgsVectorLayer, context: QgsProcessingContext) -> str:
    """With the other layers of the sheet, such as its labels and review points, if they are in the same GeoPackage."""
    path, source = _copy(layer, "contours", context), layer.source().partition("|")[0]
    # QGIS 3.22 cannot open another layer of a GeoPackage that is being edited, but GDAL can.
    package = ogr.Open(source) if source.lower().endswith(".gpkg") else None
    copy = ogr.Open(path, update=True)
    for name in ("labels", "review", "spots", "dangles", "neatline", "streams", "water") if package is not None else ():
        if (points := package.GetLayerByName(name)) is not None:
            copy.CopyLayer(points, name).SetMetadata(points.GetMetadata())  # which marks the layer as ours
    return path


def is_stored_in(layer: QgsMapLayer | None, path: str) -> bool:
    source = layer is not None and source_of(layer).get("path")
    return bool(source) and Path(source).is_file() and Path(path).is_file() and Path(source).samefile(path)


def name_to_edit(layer: QgsVectorLayer) -> str | None:
    """The layer's name in its file, which is to be changed in place. What the user sees must be what is in there."""
    if layer.subsetString():
        raise QgsProcessingException(f"{layer.name()}: it is filtered; clear the filter, or write to another file")
    if layer.isModified():
        raise QgsProcessingException(f"{layer.name()}: it has unsaved edits; save them, or write to another file")
    source = source_of(layer)
    if not source["path"].lower().endswith(".gpkg"):
        return None
    package = ogr.Open(source["path"])
    return source.get("layerName") or package.GetLayer(source.get("layerId") or 0).GetName()


def load_when_done(path: str, counts: dict[str, int], context: QgsProcessingContext, main: str | None) -> str:
    """If the output is to be opened, open its main layer and review points in their styles. Returns the former."""
    if not path.lower().endswith(".gpkg"):
        return path
    main = main or next(iter(counts))
    wanted = context.layersToLoadOnCompletion()
    if (details := wanted.pop(path, None)) is not None:
        for name in (main, "review") if counts.get("review") else (main,):
            each = QgsProcessingContext.LayerDetails(name, details.project, details.outputName)
            each.forceName = True
            each.setPostProcessor(_DefaultStyle.new())
            wanted[f"{path}|layername={name}"] = each
        context.setLayersToLoadOnCompletion(wanted)
    return f"{path}|layername={main}"


def layers_in(path: str) -> list[str]:
    """Which of the main layer and the review points an output has."""
    file = ogr.Open(path)
    return [
        name for name in ("contours", "lines", "review") if file is not None and file.GetLayerByName(name) is not None
    ]


def source_of(layer: QgsMapLayer) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def write_copy(
    layer: QgsVectorLayer, path: str, name: str, context: QgsCoordinateTransformContext, *, with_keys: bool
) -> None:
    """Add the layer to a GeoPackage, with its unsaved edits."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", name
    if not with_keys:
        options.attributes = [at for at in layer.attributeList() if layer.fields().at(at).name().lower() != "fid"]
        options.skipAttributeCreation = not options.attributes
    if Path(path).exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    failed, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, path, context, options)
    if failed != QgsVectorFileWriter.WriterError.NoError:
        raise QgsProcessingException(f"{layer.name()}: it cannot be copied for contourvec: {message}")


def _copy(layer: QgsVectorLayer, name: str, context: QgsProcessingContext) -> str:
    path = QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
    # A feature that is not yet saved has no key, and would take that of another.
    has_new = layer.isEditable() and bool(layer.editBuffer().addedFeatures())
    write_copy(layer, path, name, context.transformContext(), with_keys=not has_new)
    return path


class _DefaultStyle(QgsProcessingLayerPostProcessorInterface):
    """Processing opens a result without the style that is stored in its file."""

    _kept: list[_DefaultStyle] = []  # or Python frees them before QGIS calls them

    @classmethod
    def new(cls) -> _DefaultStyle:
        cls._kept.append(cls())
        return cls._kept[-1]

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, _: QgsProcessingFeedback) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()
