"""The QGIS desktop with the plugin, worked by keys and clicks. It runs in QGIS's own Python."""

import json
import os
import sys
import traceback
from pathlib import Path

from qgis import core, utils
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication

FOLDER = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"])


class Desktop:
    def __init__(self):
        self.window, self.canvas = utils.iface.mainWindow(), utils.iface.mapCanvas()
        self.window.setGeometry(0, 0, 1280, 860)
        self.plugin = utils.plugins["contourvec_qgis"]

    @property
    def panel(self):
        return self.plugin.panel

    def open(self, path):
        layer = core.QgsVectorLayer(f"{path}|layername=contours", "contours")
        core.QgsProject.instance().addMapLayer(layer)
        self.settle()
        return layer

    def review(self):
        self.plugin.action.trigger()
        self.settle()

    def press(self, keys):
        """Through the window, so that QGIS's own shortcuts have their chance."""
        for key in keys:
            QTest.keyClick(self.window.windowHandle(), Qt.Key.Key_Return if key == "\n" else key)
        self.settle()

    def click(self, point, button=Qt.MouseButton.LeftButton):
        self.canvas.setCenter(point)
        self.canvas.refresh()
        self.settle()
        at = self.canvas.getCoordinateTransform().transform(point)
        QTest.mouseClick(self.canvas.viewport(), button, pos=QPoint(round(at.x()), round(at.y())))
        self.settle()

    def settle(self):
        QTest.qWait(20)
        self.canvas.waitWhileRendering()

    def wait_for_solution(self):
        while self.panel.reviewing.is_solving:
            QTest.qWait(50)
        self.settle()

    def screenshot(self, name):
        QTest.qWait(300)
        self.settle()
        QApplication.primaryScreen().grabWindow(self.window.winId()).save(str(FOLDER / f"{name}.png"))


def play(scenes):
    """Once QGIS is up, write what `scenes` yields to seen.json, with any error that QGIS would show, and quit."""
    seen = {"errors": []}

    def run():
        sys.excepthook = lambda *error: seen["errors"].append("".join(traceback.format_exception(*error)))
        try:
            for name, value in scenes(Desktop()):
                seen[name] = value
        except Exception:
            seen["errors"].append(traceback.format_exc())
        (FOLDER / "seen.json").write_text(json.dumps(seen))
        os._exit(0)

    QTimer.singleShot(0, run)
