"""Does in headless QGIS what a user would, and prints what it saw as JSON: FOLDER, as test_qgis.py fills it.

It runs in QGIS's own Python.
"""

import json
import os
import shutil
import sys
from pathlib import Path

from qgis import core, utils
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtXml import QDomDocument

FOLDER = Path(sys.argv[1])


class Log(core.QgsProcessingFeedback):
    def __init__(self, cancel_on_progress=False):
        super().__init__()
        self.percents, self.warnings, self.errors, self.commands = [], [], [], []
        self.progressChanged.connect(self.percents.append, Qt.ConnectionType.DirectConnection)
        if cancel_on_progress:
            self.progressChanged.connect(lambda _: self.cancel(), Qt.ConnectionType.DirectConnection)

    def pushWarning(self, text):
        self.warnings.append(text)

    def pushCommandInfo(self, text):
        self.commands.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)


def render(layers, name):
    """Draw the layers into a picture, and return the labels placed on it."""
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[-1].crs())
    settings.setExtent(layers[-1].extent().buffered(20))
    settings.setOutputSize(QSize(800, 800))
    variables = core.QgsExpressionContext()
    variables.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(variables)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(FOLDER / f"{name}.png"))
    return sorted({label.labelText for label in job.takeLabelingResults().allLabels()})


def in_style_for_editing(layer):
    _, ids, names, *_ = layer.listStylesInDatabase()  # its own come first
    document = QDomDocument()
    document.setContent(layer.getStyleFromDatabase(ids[names.index("contourvec editing")])[0])
    layer.importNamedStyle(document)
    return layer


def rules_drawing(layer):
    """For each feature, the legend's entries that it falls under."""
    context, renderer = core.QgsRenderContext(), layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    keys = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        keys.append(sorted(renderer.legendKeysForFeature(feature, context) - {"rules"}))
    renderer.stopRender(context)
    return keys


def run(tool, log=None, *, load=False, **values):
    import processing

    log = log or Log()
    try:
        results = (processing.runAndLoadResults if load else processing.run)(f"contourvec:{tool}", values, feedback=log)
    except core.QgsProcessingException as error:
        results = {"error": " ".join([*log.errors, str(error)])}
    return results | {"percents": log.percents, "warnings": log.warnings, "commands": log.commands}


def scenes():
    from processing.core.Processing import Processing
    from processing.core.ProcessingConfig import ProcessingConfig

    def path(name):
        return str(FOLDER / name)

    typed = [core.QgsVectorLayer(path(f"typed.gpkg|layername={name}"), name) for name in ("review", "contours")]
    yield "labels", render(typed, "typed")
    yield "crs", typed[1].crs().authid()
    names = ("contours", "review", "spots", "dangles", "neatline")
    contours, review, *others = (core.QgsVectorLayer(path(f"editing.gpkg|layername={name}"), name) for name in names)
    render([in_style_for_editing(contours)], "editing")
    yield "symbols", rules_drawing(in_style_for_editing(review))
    yield "labels of the others", render(others, "others")
    yield "labels of water", render([core.QgsVectorLayer(path("editing.gpkg|layername=water"), "water")], "water")

    Processing.initialize()
    utils.plugin_paths = [path("profiles/default/python/plugins")]
    sys.path += utils.plugin_paths
    utils.updateAvailablePlugins()
    assert utils.loadPlugin("contourvec_qgis") and utils.startProcessingPlugin("contourvec_qgis")
    registry = core.QgsApplication.processingRegistry()
    tool = registry.algorithmById("contourvec:vectorize")
    yield "choices", {name: tool.parameterDefinition(name).options() for name in ("KIND", "METHOD", "UNIT")}

    sheet = path("sheet 'one'; é.tif")
    ProcessingConfig.setSettingValue("CONTOURVEC_COMMAND", os.environ["CONTOURVEC_COMMAND"])
    os.environ["CONTOURVEC_COMMAND"] = path("gone")
    yield "no command", run("vectorize", INPUT=sheet, OUTPUT=path("never.gpkg"))
    del os.environ["CONTOURVEC_COMMAND"]
    yield "corners", run("vectorize", INPUT=sheet, CORNERS="-1,50,0,51", OUTPUT=path("never.gpkg"))
    yield "bad window", run("vectorize", INPUT=sheet, WINDOW="9000,0,10,10", OUTPUT=path("never.gpkg"))
    yield (
        "guided",
        run(
            "vectorize",
            INPUT=sheet,
            GUIDE=sheet,
            DEPTHS=True,
            NO_WATER=True,
            WINDOW="9000,0,1,1",
            OUTPUT=path("never.gpkg"),
        ),
    )
    yield "cancelled", run("vectorize", Log(cancel_on_progress=True), INPUT=sheet, OUTPUT=path("never.gpkg"))

    yield "vectorize", run("vectorize", load=True, INPUT=sheet, UNIT="ft", OUTPUT=path("o.gpkg"), REPORT=path("o.html"))
    opened = {layer.name(): layer for layer in core.QgsProject.instance().mapLayers().values()}
    yield "opened", {name: layer.renderer().type() for name, layer in opened.items()}
    yield "labels of the sheet", render([opened[name] for name in sorted(opened, reverse=True)], "vectorized")

    shutil.copy(path("o.gpkg"), path("saved.gpkg"))
    contours = opened["contours"]
    contours.startEditing()
    for feature in contours.getFeatures():
        if feature["elev_from"] == "inferred":
            contours.changeAttributeValue(feature.id(), contours.fields().indexOf("elev"), None)
    yield "heights", run("heights", INPUT=contours, INTERVAL=20, OUTPUT=path("heights.gpkg"))
    drawn = core.QgsFeature(contours.fields())
    drawn.setGeometry(next(contours.getFeatures()).geometry().offsetCurve(9, 8, core.Qgis.JoinStyle.Round, 2))
    contours.addFeature(drawn)
    yield "drawn", run("heights", INPUT=contours, OUTPUT=path("drawn.gpkg"))
    contours.undoStack().undo()
    contours.deleteFeature(max(contours.getFeatures(), key=lambda feature: feature.geometry().length()).id())
    yield "score", run("score", INPUT=contours, REFERENCE=path("saved.gpkg"), TOLERANCE=1)
    yield "score with no sheet", run("score", INPUT=typed[1], REFERENCE=typed[1])
    yield "in place, unsaved", run("heights", INPUT=contours, OUTPUT=path("o.gpkg"))
    contours.rollBack()
    contours.setSubsetString("fid < 3")
    yield "in place, filtered", run("heights", INPUT=contours, OUTPUT=path("o.gpkg"))
    yield "in place", run("heights", INPUT=path("own.geojson"), OUTPUT=path("own.geojson"))
    yield "in place, renamed", run("heights", INPUT=path("own.gpkg|layername=mine"), OUTPUT=path("own.gpkg"))
    given = {name.upper(): path(f"survey.gpkg|layername={name}") for name in ("spots", "water")}
    rasters = {"OUTPUT": path("dem.tif"), "HILLSHADE": path("shade.tif")}
    yield "dem", run("dem", INPUT=path("typed.gpkg|layername=contours"), CELL_SIZE=10, DRAIN=True, **given, **rasters)
    yield "series", run("series", INPUT=path("halves"), OUTPUT=path("series.gpkg"))
    yield "join, filtered", run("join", INPUT=[contours], OUTPUT=path("never.gpkg"))
    yield "join", run("join", INPUT=[path("series.gpkg|layername=contours")], OUTPUT=path("joined.gpkg"))
    assert utils.unloadPlugin("contourvec_qgis")
    yield "unloaded", registry.providerById("contourvec") is None


application = core.QgsApplication([], False)
application.initQgis()
sys.path.append(str(Path(application.pkgDataPath(), "python", "plugins")))
print(json.dumps(dict(scenes())), flush=True)
os._exit(0)  # QGIS is apt to crash as Python frees its objects
