"""contourvec's Processing tools and its review panel. This runs in QGIS's own Python, and never imports contourvec."""

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt

from .provider import Provider

MENU = "contourvec"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface, self.provider, self.action, self.panel = iface, None, None, None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        try:
            from qgis.PyQt.QtGui import QAction
        except ImportError:  # Qt 5
            from qgis.PyQt.QtWidgets import QAction

        self.initProcessing()
        icon = QgsApplication.getThemeIcon("/algorithms/mAlgorithmCheckGeometry.svg")
        self.action = QAction(icon, "Review contours", self.iface.mainWindow())
        self.action.triggered.connect(self.review)
        self.iface.addPluginToVectorMenu(MENU, self.action)
        self.iface.addVectorToolBarIcon(self.action)

    def review(self) -> None:
        from .panel import Panel  # Only now, since qgis_process has no widgets.

        if self.panel is None:
            self.panel = Panel(self.iface)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.start()

    def unload(self) -> None:
        if self.panel is not None:
            self.panel.remove()
        if self.action is not None:
            self.iface.removePluginVectorMenu(MENU, self.action)
            self.iface.removeVectorToolBarIcon(self.action)
        QgsApplication.processingRegistry().removeProvider(self.provider)


def classFactory(iface: Any) -> Plugin:
    return Plugin(iface)
