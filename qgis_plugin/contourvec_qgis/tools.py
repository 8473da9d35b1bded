"""The tools for one sheet. Each states its parameters, and turns them into the arguments of one subcommand."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import QgsProcessingContext as Context
from qgis.core import QgsProcessingFeedback as Feedback

from .command import run
from .layers import file_of, file_of_contours, is_stored_in, load_when_done, name_to_edit

CORNERS_LABEL = "Corners of a bare scan: auto, west,south,east,north, or a CSV file"
KINDS = ["contour", "lines", "cadastral", "utility"]
UNITS = ["m", "ft"]
METHODS = "wpta4 weighted zhang-suen lu-wang guo-hall-a1 guo-hall-a2 holt chin hilditch naccache-shinghal jang-chin"

Values = dict[str, Any]
Holding = core.QgsProcessing.SourceType


class Tool(core.QgsProcessingAlgorithm):
    subcommand = title = about = ""

    def name(self) -> str:
        return self.subcommand

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.about

    def createInstance(self) -> Tool:
        return type(self)()

    def prepareAlgorithm(self, values: Values, context: Context, feedback: Feedback) -> bool:
        """Layers are read here, since only this step runs on the thread that owns them."""
        self.files, self.options = self.arguments(values, context)
        return True

    def processAlgorithm(self, values: Values, context: Context, feedback: Feedback) -> Values:
        return self.results(run(self.subcommand, self.files, self.options, feedback), context, feedback)

    def add(self, *parameters: core.QgsProcessingParameterDefinition, advanced: bool = False) -> None:
        for parameter in parameters:
            if advanced:
                parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
            self.addParameter(parameter)

    def file(self, values: Values, name: str, context: Context) -> str | None:
        return file_of(self.parameterAsLayer(values, name, context), context, name.lower())

    def text(self, values: Values, name: str, context: Context) -> str | None:
        """None where the user left it empty, so that the sheet or the saved settings decide."""
        return self.parameterAsString(values, name, context) or None


class _LayerTool(Tool):
    """A tool that writes contours."""

    def add_height_parameters(self) -> None:
        self.add(
            number("INTERVAL", "Contour interval (read off the sheet if not set)"),
            _choice("UNIT", "Unit of the heights", UNITS),
            vector("HEIGHTS", "Points with known heights", Holding.TypeVectorPoint, optional=True),
            core.QgsProcessingParameterRasterLayer("GUIDE", "A rough DEM of the area", optional=True),
            core.QgsProcessingParameterBoolean("DEPTHS", "The labels are depths", False),
        )

    def common_options(self, values: Values, context: Context) -> Values:
        output = self.parameterAsOutputLayer(values, "OUTPUT", context)
        for name in ("HEIGHTS", "CLIP") if not output.lower().endswith(".gpkg") else ():  # which keeps other layers
            if self.parameterDefinition(name) and is_stored_in(self.parameterAsLayer(values, name, context), output):
                raise core.QgsProcessingException(f"{output}: this run also reads it; choose another name")
        return {
            "interval": self.text(values, "INTERVAL", context),
            "unit": self.text(values, "UNIT", context),
            "heights": self.file(values, "HEIGHTS", context),
            "guide": self.file(values, "GUIDE", context),
            "depths": self.parameterAsBoolean(values, "DEPTHS", context) or None,
            "output": output,
            "overwrite": True,  # as every Processing tool does; its file dialog has asked
        }

    def results(self, summary: Values, context: Context, feedback: Feedback) -> Values:
        counts = summary["layers"]
        feedback.pushInfo(", ".join(f"{name}: {count:,}" for name, count in counts.items()))
        return {"OUTPUT": load_when_done(self.options["output"], counts, context, self.options.get("layer"))}


class Vectorize(_LayerTool):
    subcommand, title = "vectorize", "Vectorize a sheet"
    about = (
        "Turns a scanned map sheet into contours with their heights, or into lines, parcels or pipes. "
        "Only the sheet is needed. The layer <i>review</i> marks the places that are left for you to check."
    )

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add(
            core.QgsProcessingParameterRasterLayer("INPUT", "Scanned sheet"),
            _choice("KIND", "What is drawn (contour if not set)", KINDS),
            core.QgsProcessingParameterString("CORNERS", CORNERS_LABEL, optional=True),
        )
        self.add_height_parameters()
        self.add(vector("CLIP", "Keep only what is inside", Holding.TypeVectorPolygon, optional=True))
        self.add(
            core.QgsProcessingParameterColor("INK", "Find the lines by this colour", None, False, optional=True),
            core.QgsProcessingParameterBoolean("NO_WATER", "Leave out streams and water", False),
            _choice("METHOD", "Thinning method", METHODS.split()),
            core.QgsProcessingParameterCrs("CRS", "The sheet's CRS, if its file has none", optional=True),
            core.QgsProcessingParameterString("WINDOW", "Only this part: left,top,width,height in px", optional=True),
            core.QgsProcessingParameterFile("SETTINGS", "Saved settings", extension="json", optional=True),
            advanced=True,
        )
        self.add(
            core.QgsProcessingParameterVectorDestination("OUTPUT", "Vectorized"),
            core.QgsProcessingParameterFileDestination("REPORT", "Report", "HTML files (*.html)", None, True, False),
        )

    def arguments(self, values: Values, context: Context) -> tuple[list[Any], Values]:
        ink, crs = self.parameterAsColor(values, "INK", context), self.parameterAsCrs(values, "CRS", context)
        texts = "KIND", "CORNERS", "METHOD", "WINDOW", "SETTINGS"
        options = {name.lower(): self.text(values, name, context) for name in texts}
        options |= {
            "clip": self.file(values, "CLIP", context),
            "ink": ink.name() if ink.isValid() else None,
            "crs": crs.toWkt() if crs.isValid() else None,
            "report": self.parameterAsFileOutput(values, "REPORT", context) or None,
            "no-water": self.parameterAsBoolean(values, "NO_WATER", context) or None,
            "progress": True,
        }
        return [self.file(values, "INPUT", context)], options | self.common_options(values, context)

    def results(self, summary: Values, context: Context, feedback: Feedback) -> Values:
        report = {"REPORT": self.options["report"]} if self.options["report"] else {}
        return super().results(summary, context, feedback) | report


class AssignHeights(_LayerTool):
    subcommand, title = "heights", "Assign heights"
    about = "Works out the heights of contours again, after you have mended lines or typed in a few heights."

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add(
            vector("INPUT", "Contours", Holding.TypeVectorLine),
            core.QgsProcessingParameterRasterLayer("SHEET", "Scanned sheet, to read its labels", optional=True),
        )
        self.add_height_parameters()
        self.add(core.QgsProcessingParameterVectorDestination("OUTPUT", "With heights", Holding.TypeVectorLine))

    def arguments(self, values: Values, context: Context) -> tuple[list[Any], Values]:
        contours = self.parameterAsVectorLayer(values, "INPUT", context)
        options = {"sheet": self.file(values, "SHEET", context)} | self.common_options(values, context)
        if is_stored_in(contours, options["output"]):  # A copy would lack whatever QGIS does not show of it.
            return [options["output"]], options | {"layer": name_to_edit(contours)}
        return [file_of_contours(contours, context)], options


class Score(Tool):
    subcommand, title = "score", "Score against a reference"
    about = "The similarity of a result to a reference, in percent. Each is a skeleton raster or a layer of lines."
    figures = ("similarity", "completeness", "correctness")

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add(
            core.QgsProcessingParameterMapLayer("INPUT", "Result"),
            core.QgsProcessingParameterMapLayer("REFERENCE", "Reference"),
            number("TOLERANCE", "Tolerance in pixels (exact if not set)"),
            core.QgsProcessingParameterRasterLayer("SHEET", "Scanned sheet, for the size of a pixel", optional=True),
        )
        for figure in self.figures:
            self.addOutput(core.QgsProcessingOutputNumber(figure.upper(), f"{figure.capitalize()}, %"))

    def arguments(self, values: Values, context: Context) -> tuple[list[Any], Values]:
        options = {"tolerance": self.text(values, "TOLERANCE", context), "sheet": self.file(values, "SHEET", context)}
        return [self.file(values, name, context) for name in ("INPUT", "REFERENCE")], options

    def results(self, summary: Values, context: Context, feedback: Feedback) -> Values:
        feedback.pushInfo(", ".join(f"{figure} {summary[figure]:.1f}%" for figure in self.figures))
        return {figure.upper(): summary[figure] for figure in self.figures}


def number(name: str, title: str) -> core.QgsProcessingParameterNumber:
    double = core.QgsProcessingParameterNumber.Type.Double
    return core.QgsProcessingParameterNumber(name, title, double, optional=True, minValue=0)


def _choice(name: str, title: str, choices: list[str]) -> core.QgsProcessingParameterEnum:
    return core.QgsProcessingParameterEnum(name, title, choices, optional=True, usesStaticStrings=True)


def vector(name: str, title: str, holding: Holding, optional: bool = False) -> core.QgsProcessingParameterVectorLayer:
    return core.QgsProcessingParameterVectorLayer(name, title, [holding], optional=optional)
