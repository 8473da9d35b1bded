"""Reviews a sheet in the QGIS desktop, in the folder that test_panel.py fills."""

import os
import sys

sys.path.insert(0, os.environ["CONTOURVEC_TESTS"])

from desktop import FOLDER, play
from qgis import core, utils
from qgis.PyQt.QtCore import Qt


def cell(value):
    return value if isinstance(value, (int, float, str)) else None


def state(layer, *names):
    return sorted(
        ([each.geometry().asWkt(2), *(cell(each[name]) for name in names)] for each in layer.getFeatures()), key=str
    )


def scenes(qgis):
    truth = core.QgsVectorLayer(str(FOLDER / "truth.gpkg"), "truth")

    def true_elevation(point):
        here = core.QgsGeometry.fromPointXY(point)
        return min(truth.getFeatures(), key=lambda line: line.geometry().distance(here))["elev"]

    def middle(line):
        return line.geometry().interpolate(line.geometry().length() / 2).asPoint()

    def snapshot():
        return {"contours": state(contours, "elev"), "review": state(review, "reason", "done")}

    def status():
        return qgis.panel.status.text()

    qgis.review()
    yield "no layer", status()
    contours = qgis.open(FOLDER / "sheet.gpkg")
    qgis.review()
    work = qgis.panel.reviewing
    review = work.sheet.review
    yield "layers", [layer.name() for layer in core.QgsProject.instance().layerTreeRoot().layerOrder()]
    yield "styles", [layer.styleManager().currentStyle() for layer in (contours, review)]
    ranks = []
    for keys in ("", "n", "p"):
        qgis.press(keys)
        ranks.append([work.place.rank, qgis.canvas.center().distance(work.place.point)])
    yield "steps", ranks
    yield "at first", snapshot()

    qgis.press("1,240\n")
    yield "ambiguous", [status(), contours.isModified()]
    qgis.panel.entry.clear()
    first = true_elevation(work.place.point)
    qgis.press(f"{first:g}\n")
    yield "answered", snapshot() | {"rank": work.place.rank, "elev": first}
    by_length = sorted(contours.getFeatures(), key=lambda line: -line.geometry().length())
    other = next(line for line in by_length if abs(true_elevation(middle(line)) - first) == 20)
    qgis.click(middle(other))
    qgis.press("r990\n")  # while it is being solved
    qgis.press("u")
    qgis.click(middle(other))
    qgis.press(f"{true_elevation(middle(other)):g}\n")
    yield "typed", snapshot() | {"is solving": work.is_solving}
    qgis.wait_for_solution()
    right = [line["elev"] == true_elevation(middle(line)) for line in contours.getFeatures() if cell(line["elev"])]
    yield "solved", snapshot() | {"status": status(), "right": right}
    qgis.screenshot("solved")
    qgis.press("u")
    yield "solution undone", snapshot()
    utils.iface.mainWindow().findChild(type(qgis.plugin.action), "mActionRedo").trigger()
    yield "solution redone", snapshot()

    ring = next(line for line in by_length if line.geometry().constGet().isClosed())
    for keys in "sj":
        qgis.click(middle(ring))
        qgis.press(keys)
        yield f"ring after {keys}", work.line.geometry().constGet().isClosed()

    longest = next(line for line in by_length if not line.geometry().constGet().isClosed())
    qgis.click(middle(longest))
    qgis.press("s")
    yield "split", snapshot() | {"snapping": core.QgsProject.instance().snappingConfig().enabled()}
    beside = [longest.geometry().length() / 2 + side * work.sheet.grain for side in (-0.5, 0.5)]
    before, after = (longest.geometry().interpolate(along).asPoint() for along in beside)
    qgis.click(after)
    qgis.press("7\n")
    qgis.click(before, Qt.MouseButton.RightButton)
    qgis.press("j")
    yield "bad join", status()
    qgis.press("u")
    qgis.click(middle(longest))
    qgis.press("j")
    yield "joined", snapshot() | {"off": work.line.geometry().hausdorffDistance(longest.geometry())}
    qgis.press("x")
    yield "deleted", snapshot()
    qgis.press("uu")
    qgis.press("r")
    qgis.wait_for_solution()
    yield "split and solved", snapshot() | {"status": status()}

    qgis.click(middle(ring))
    qgis.press("or")
    qgis.wait_for_solution()
    qgis.click(middle(ring))
    yield "refused", [cell(work.line[name]) for name in ("type", "elev", "elev_from")]
    qgis.press(f"{true_elevation(middle(ring)):g}\n")
    yield "taken back", [cell(work.line["type"]), cell(work.line["elev"]) == true_elevation(middle(ring))]
    qgis.press("uuu")

    os.environ["CONTOURVEC_COMMAND"] = str(FOLDER / "gone")
    qgis.press("r")
    qgis.wait_for_solution()
    yield "no command", status()

    qgis.press("w")
    yield "saved", snapshot() | {"status": status()}
    qgis.press("nd")
    yield "marked", snapshot()
    contours.rollBack()
    yield "discarded", snapshot() | {"editing": review.isEditable()}

    core.QgsProject.instance().clear()
    qgis.settle()
    yield "closed", qgis.panel.reviewing is None
    contours = qgis.open(FOLDER / "sheet.gpkg")
    qgis.review()
    review = qgis.panel.reviewing.sheet.review
    yield "opened again", snapshot()
    yield "unloaded", utils.unloadPlugin("contourvec_qgis")
    qgis.settle()


play(scenes)
