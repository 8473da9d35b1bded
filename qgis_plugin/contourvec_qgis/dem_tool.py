"""The tool that makes a DEM."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import QgsProcessingContext as Context
from qgis.core import QgsProcessingFeedback as Feedback

from .layers import file_of_contours, write_copy
from .tools import Holding, Tool, Values, number, vector


class MakeDem(Tool):
    subcommand, title = "dem", "Make a DEM"
    about = (
        "Makes a DEM from the contours that have an elevation, as you see them: filter, unsaved edits and all. "
        "It also takes the spot heights, neatline, streams and water that are saved in their GeoPackage."
    )

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add(
            vector("INPUT", "Contours", Holding.TypeVectorLine),
            core.QgsProcessingParameterField("FIELD", "Field of the elevations", None, "INPUT", optional=True),
            number("CELL_SIZE", "Cell size in map units (by the contours' spacing if not set)"),
            number("MIN_CONFIDENCE", "Leave out contours below this confidence, from 0 to 1"),
            vector("SPOTS", "Your own points with elevations", Holding.TypeVectorPoint, optional=True),
            vector("STREAMS", "Streams, in place of the sheet's", Holding.TypeVectorLine, optional=True),
            vector("WATER", "Lakes and the sea, in place of the sheet's", Holding.TypeVectorPolygon, optional=True),
            core.QgsProcessingParameterBoolean("NO_WATER", "Ignore streams and water", False),
            core.QgsProcessingParameterBoolean("DRAIN", "Make streams descend, and remove pits", False),
            core.QgsProcessingParameterRasterDestination("OUTPUT", "DEM"),
            core.QgsProcessingParameterRasterDestination("HILLSHADE", "Hillshade", None, True, False),
        )

    def arguments(self, values: Values, context: Context) -> tuple[list[Any], Values]:
        contours = file_of_contours(self.parameterAsVectorLayer(values, "INPUT", context), context)
        for name in ("STREAMS", "WATER"):
            if (layer := self.parameterAsVectorLayer(values, name, context)) is not None:
                write_copy(layer, contours, name.lower(), context.transformContext(), with_keys=False)
        options: Values = {name: self.text(values, name, context) for name in ("FIELD", "CELL_SIZE", "MIN_CONFIDENCE")}
        options |= {name: self.parameterAsBoolean(values, name, context) or None for name in ("NO_WATER", "DRAIN")}
        options |= {
            name: self.parameterAsOutputLayer(values, name, context) or None for name in ("OUTPUT", "HILLSHADE")
        }
        options |= {"SPOTS": self.file(values, "SPOTS", context), "OVERWRITE": True}
        return [contours], {name.lower().replace("_", "-"): value for name, value in options.items()}

    def results(self, summary: Values, context: Context, feedback: Feedback) -> Values:
        feedback.pushInfo("{:,} x {:,} cells of {:g}".format(*summary["size_px"], summary["cell_size"]))
        return {name.upper(): self.options[name] for name in ("output", "hillshade") if self.options[name]}
