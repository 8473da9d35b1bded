"""The review panel: its widgets and its keys."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt import QtWidgets as widgets
from qgis.PyQt.QtCore import QEvent, QObject, QRegularExpression, Qt
from qgis.PyQt.QtGui import QCloseEvent, QKeyEvent, QKeySequence, QRegularExpressionValidator

from .pointer import Pointer
from .reviewing import Reviewing, described
from .sheet import Refusal, Sheet

Key = Qt.Key
COMMANDS = (
    # The button, what it calls, and its keys. The box for the elevation takes no letters, so they are free.
    ("Back (P)", Reviewing.back, Key.Key_P, Key.Key_Up),
    ("Skip (N)", Reviewing.skip, Key.Key_N, Key.Key_Down),
    ("Done (D)", Reviewing.mark_done, Key.Key_D),
    ("Join (J)", Reviewing.join, Key.Key_J),
    ("Split (S)", Reviewing.split, Key.Key_S),
    ("Delete (X)", Reviewing.delete, Key.Key_X),
    ("Not a contour (O)", Reviewing.refuse, Key.Key_O),
    ("Dangle (E)", Reviewing.next_dangle, Key.Key_E),
    ("Undo (U)", Reviewing.undo, Key.Key_U),
    ("Redo (Y)", Reviewing.redo, Key.Key_Y),
    ("Lines (L)", Reviewing.toggle_lines, Key.Key_L),
    ("Solve again (R)", Reviewing.solve, Key.Key_R),
    ("Save (W)", Reviewing.save, Key.Key_W),
)
BUTTONS_IN_A_ROW = 3
HINT = "Click the map to choose another line, and right-click to choose the end that it joins."


class Panel(QgsDockWidget):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__("Review contours", iface.mainWindow())
        self.setObjectName("contourvec_review")
        self._iface, self._pointer = iface, Pointer(iface.mapCanvas())
        self.reviewing: Reviewing | None = None
        self.heading, self.question, self.status = (_label() for _ in range(3))
        self.list, self.entry = widgets.QListWidget(), widgets.QLineEdit()
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.entry.setPlaceholderText("Elevation, then Enter")
        self.entry.setValidator(QRegularExpressionValidator(QRegularExpression(r"[-\d.,]*"), self))
        self.entry.installEventFilter(self)
        self.question.setStyleSheet("font-weight: bold")
        self.status.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        self.setWidget(self._body())

        self.list.itemClicked.connect(lambda item: self._do(lambda work: work.go_to(work.places[self.list.row(item)])))
        self.entry.returnPressed.connect(lambda: self._do(Reviewing.set_elevation, self.entry.text()))
        self.entry.textEdited.connect(self._note_typing)
        self._pointer.clicked.connect(lambda *click: self._do(Reviewing.click, *click))
        QgsProject.instance().layersWillBeRemoved.connect(self._stop_if_ours)

    def start(self) -> None:
        """With the active layer if it has contours of ours, or else with the first that has."""
        self.setUserVisible(True)
        layers = [self._iface.activeLayer(), *QgsProject.instance().layerTreeRoot().layerOrder()]
        contours = next(filter(_is_ours, layers), None)
        if self.reviewing is None or self.reviewing.sheet.contours is not contours:
            self.stop()
            try:
                if contours is None:
                    raise Refusal("Open the layer contours of a GeoPackage from contourvec, and choose Review again.")
                self.reviewing = Reviewing(Sheet(contours), self._pointer, self)
            except Refusal as refusal:
                self._say(str(refusal), True)
                return
            self.reviewing.changed.connect(self._refresh)
            self.reviewing.moved.connect(self.entry.clear)
            self.reviewing.said.connect(self._say)
            self._say(HINT)
            self._iface.setActiveLayer(contours)  # so that QGIS's own Undo and Save act on it
            self.reviewing.skip()
            self._refresh()
        self._take_keys_and_clicks()

    def stop(self) -> None:
        """Unsaved edits stay in the layers."""
        if self.reviewing is not None:
            self.reviewing.close()
            self.reviewing.deleteLater()
        self.reviewing = None
        self._iface.mapCanvas().unsetMapTool(self._pointer)
        for widget in (self.heading, self.list, self.question, self.entry, self.status):
            widget.clear()

    def remove(self) -> None:
        self.stop()
        self._pointer.remove()
        QgsProject.instance().layersWillBeRemoved.disconnect(self._stop_if_ours)
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def closeEvent(self, event: QCloseEvent) -> None:
        # While there are unsaved edits, saving the contours must go on saving the other layers too.
        if self.reviewing is None or not self.reviewing.sheet.contours.isModified():
            self.stop()
        self._pointer.set_shown(False)
        self._iface.mapCanvas().unsetMapTool(self._pointer)
        super().closeEvent(event)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) and (command := _command_of(event)):
            event.accept()  # or QGIS takes S for its snapping
            if event.type() == QEvent.Type.KeyPress:
                self._do(command)
            return True
        return False

    def _body(self) -> widgets.QWidget:
        buttons, body = widgets.QGridLayout(), widgets.QWidget()
        for number, (title, command, *_) in enumerate(COMMANDS):
            button = widgets.QPushButton(title)
            button.clicked.connect(lambda _, command=command: self._do(command))
            buttons.addWidget(button, *divmod(number, BUTTONS_IN_A_ROW))
        column = widgets.QVBoxLayout(body)
        for widget in (self.heading, self.list, self.question, self.entry):
            column.addWidget(widget)
        column.addLayout(buttons)
        column.addWidget(self.status)
        return body

    def _do(self, command: Callable[..., None], *arguments: Any) -> None:
        if self.reviewing is None:
            self.start()
            return
        self._say("Solving…" if self.reviewing.is_solving else "")
        try:
            command(self.reviewing, *arguments)
        except Refusal as refusal:
            self._say(str(refusal), True)
        self._take_keys_and_clicks()

    def _take_keys_and_clicks(self) -> None:
        self._pointer.set_shown(True)
        self._iface.mapCanvas().setMapTool(self._pointer)
        self.entry.activateWindow()
        self.entry.setFocus()

    def _note_typing(self) -> None:
        if self.reviewing is not None:
            self.reviewing.is_busy_here = True

    def _say(self, message: str, is_complaint: bool = False) -> None:
        self.status.setText(message)
        self.status.setStyleSheet("color: #d02020" if is_complaint else "")

    def _refresh(self) -> None:
        work = self.reviewing
        done = sum(place.is_done for place in work.places)
        self.heading.setText(f"{work.sheet.contours.name()}: {len(work.places) - done} places open, {done} done")
        rows = [
            f"{'✓' if each.is_done else f'{each.rank}.' if each.rank else '•'} {each.reason}" for each in work.places
        ]
        if rows != [self.list.item(row).text() for row in range(self.list.count())]:
            self.list.clear()
            self.list.addItems(rows)
        self.list.setCurrentRow(work.places.index(work.place) if work.place in work.places else -1)
        self.list.scrollToItem(self.list.currentItem(), widgets.QAbstractItemView.ScrollHint.PositionAtCenter)
        lines = [work.place.reason] if work.place in work.places else []
        lines += [f"Line: {described(work.line)}" if work.line is not None else "No line is here."]
        lines += [f"Joins: {described(work.partner)}"] if work.partner is not None else []
        self.question.setText("\n".join(lines))

    def _stop_if_ours(self, ids: list[str]) -> None:
        if self.reviewing is not None and any(layer.id() in ids for layer in self.reviewing.sheet.layers.values()):
            self.stop()


def _label() -> widgets.QLabel:
    label = widgets.QLabel(wordWrap=True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label


def _is_ours(layer: QgsMapLayer | None) -> bool:
    return isinstance(layer, QgsVectorLayer) and "elev_auto" in layer.fields().names()


def _command_of(event: QKeyEvent) -> Callable[..., None] | None:
    if event.matches(QKeySequence.StandardKey.Undo):
        return Reviewing.undo
    if event.matches(QKeySequence.StandardKey.Redo):
        return Reviewing.redo
    held = Qt.KeyboardModifier
    if event.modifiers() & (held.ControlModifier | held.AltModifier | held.MetaModifier):
        return None
    return next((command for _, command, *keys in COMMANDS if event.key() in keys), None)
