"""The tools for many sheets."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import QgsProcessingContext as Context
from qgis.core import QgsProcessingFeedback as Feedback

from .layers import layers_in, load_when_done, source_of
from .tools import Holding, Tool, Values


class _SeriesTool(Tool):
    def add_output(self) -> None:
        self.add(
            core.QgsProcessingParameterBoolean("APPEND", "Add to the output, and keep what it holds", False),
            core.QgsProcessingParameterVectorDestination("OUTPUT", "Archive", Holding.TypeVectorLine),
        )

    def output_options(self, values: Values, context: Context) -> Values:
        how = "append" if self.parameterAsBoolean(values, "APPEND", context) else "overwrite"
        return {"output": self.parameterAsOutputLayer(values, "OUTPUT", context), how: True}

    def results(self, summary: Values, context: Context, feedback: Feedback) -> Values:
        for sheet in summary.get("sheets", ()):
            if sheet["status"] == "failed":
                feedback.pushWarning(sheet["error"])
        counts = {name.upper(): summary.get(name, 0) for name in ("joins", "disagreements")}
        feedback.pushInfo(", ".join(f"{name.lower()}: {count:,}" for name, count in counts.items()))
        layers = dict.fromkeys(layers_in(self.options["output"]), 1)
        return {"OUTPUT": load_when_done(self.options["output"], layers, context, None)} | counts


class VectorizeFolder(_SeriesTool):
    subcommand, title = "vectorize", "Vectorize a folder of sheets"
    about = "Turns a folder of scans into one layer of contours. A sheet that fails is named, and stops no other."

    def name(self) -> str:
        return "series"

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        folder = core.QgsProcessingParameterFile.Behavior.Folder
        self.add(
            core.QgsProcessingParameterFile("INPUT", "Folder of scans", folder),
            core.QgsProcessingParameterString("CORNERS", "For bare scans: auto, or a CSV of corners", optional=True),
            core.QgsProcessingParameterCrs("CRS", "The sheets' CRS, if they do not say", optional=True),
            core.QgsProcessingParameterBoolean("JOIN", "Join the contours across the edges of sheets", True),
        )
        self.add_output()

    def arguments(self, values: Values, context: Context) -> tuple[list[Any], Values]:
        crs = self.parameterAsCrs(values, "CRS", context)
        options = {
            "corners": self.text(values, "CORNERS", context),
            "crs": crs.toWkt() if crs.isValid() else None,
            "join": self.parameterAsBoolean(values, "JOIN", context) or None,
            "progress": True,
        }
        return [self.parameterAsFile(values, "INPUT", context)], options | self.output_options(values, context)


class Join(_SeriesTool):
    subcommand, title = "join", "Join sheets"
    about = "Joins the finished contours of neighbouring sheets, with your edits. Disagreements head <i>review</i>."

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add(core.QgsProcessingParameterMultipleLayers("INPUT", "Contours of each sheet", Holding.TypeVectorLine))
        self.add_output()

    def arguments(self, values: Values, context: Context) -> tuple[list[Any], Values]:
        layers = self.parameterAsLayerList(values, "INPUT", context)
        for layer in layers:  # The command reads its whole file, with the labels and review points.
            if layer.isModified() or layer.subsetString() or not Path(source_of(layer).get("path") or "").is_file():
                raise core.QgsProcessingException(f"{layer.name()}: it must be saved in a file, and have no filter")
        return [source_of(layer)["path"] for layer in layers], self.output_options(values, context)
