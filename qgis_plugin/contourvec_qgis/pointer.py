"""The review panel's part of the map: what it highlights, and the clicks that choose a line."""

from __future__ import annotations

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

CLICK_PX = 8  # on the screen
FURTHEST_OUT = 3  # times the usual view; within this, the user's own zoom is kept
LINE, PARTNER, POINT = QColor(0, 255, 255, 120), QColor(255, 110, 0, 130), QColor(230, 0, 0)


class Pointer(QgsMapTool):
    """A drag pans, as with QGIS's usual tool."""

    clicked = pyqtSignal(QgsPointXY, bool)
    """Where on the map, and whether with the right button."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._pressed_at, self._is_panning = None, False
        self._line, self._partner = self._band(LINE, 11), self._band(PARTNER, 11)
        self._link, self._point = self._band(POINT, 2), self._band(POINT, 2)
        self._link.setLineStyle(Qt.PenStyle.DotLine)
        self._point.setIcon(QgsRubberBand.IconType.ICON_X)
        self._point.setIconSize(13)

    def zoom_to(self, layer: QgsVectorLayer, point: QgsPointXY, width: float) -> None:
        canvas = self.canvas()
        view = canvas.mapSettings().layerExtentToOutputExtent(
            layer, QgsRectangle.fromCenterAndSize(point, width, width)
        )
        if not 1 / FURTHEST_OUT < min(canvas.extent().width(), canvas.extent().height()) / view.width() < FURTHEST_OUT:
            canvas.setExtent(view)
        canvas.setCenter(self.toMapCoordinates(layer, point))
        canvas.refresh()

    def view(self, layer: QgsVectorLayer) -> QgsRectangle:
        return self.canvas().mapSettings().outputExtentToLayerExtent(layer, self.canvas().extent())

    def reach(self, layer: QgsVectorLayer) -> float:
        """Of a click, in the layer's units."""
        return CLICK_PX * self.view(layer).width() / self.canvas().width()

    def highlight(
        self,
        layer: QgsVectorLayer,
        point: QgsPointXY,
        line: QgsFeature | None,
        partner: QgsFeature | None = None,
        link: QgsGeometry | None = None,
    ) -> None:
        self.clear()
        shapes = [each and each.geometry() for each in (line, partner)] + [link, QgsGeometry.fromPointXY(point)]
        for band, shape in zip(self._bands, shapes):  # noqa: B905
            if shape is not None:
                band.setToGeometry(shape, layer)

    def set_shown(self, is_shown: bool) -> None:
        for band in self._bands:
            band.setOpacity(int(is_shown))  # since a band makes itself visible whenever it changes

    def clear(self) -> None:
        for band in self._bands:
            band.reset()

    def remove(self) -> None:
        self.canvas().unsetMapTool(self)
        for band in self._bands:
            self.canvas().scene().removeItem(band)

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        self._pressed_at = event.pos()

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._pressed_at is not None and event.buttons() & Qt.MouseButton.LeftButton:
            self._is_panning |= (event.pos() - self._pressed_at).manhattanLength() > CLICK_PX
            if self._is_panning:
                self.canvas().panAction(event)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if self._is_panning:
            self.canvas().panActionEnd(event.pos())
        else:
            self.clicked.emit(event.mapPoint(), event.button() == Qt.MouseButton.RightButton)
        self._pressed_at, self._is_panning = None, False

    @property
    def _bands(self) -> tuple[QgsRubberBand, ...]:
        return self._line, self._partner, self._link, self._point

    def _band(self, colour: QColor, width_px: int) -> QgsRubberBand:
        band = QgsRubberBand(self.canvas())
        band.setColor(colour)
        band.setWidth(width_px)
        return band
