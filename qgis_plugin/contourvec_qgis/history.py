"""One history for a sheet's layers: undoing, saving or discarding the contours' edits does the same to the others'."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

try:
    from qgis.PyQt.QtGui import QUndoCommand
except ImportError:  # Qt 5
    from qgis.PyQt.QtWidgets import QUndoCommand

from .sheet import Refusal, Sheet


class History(QObject):
    changed = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, sheet: Sheet, parent: QObject) -> None:
        super().__init__(parent)
        self._contours, self._companions = sheet.contours, list(sheet.companions.values())
        self.stack = sheet.contours.undoStack()
        self.revision = 0
        """Rises with every edit, undo and save."""
        self._connections = [(layer.undoStack().indexChanged, self._count) for layer in sheet.layers.values()]
        self._connections += [
            (sheet.contours.afterCommitChanges, self._save_companions),
            (sheet.contours.editingStopped, self._stop_companions),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def close(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)

    @contextmanager
    def step(self, title: str, *companions: QgsVectorLayer) -> Iterator[None]:
        """What is done within this, to the contours and to these layers, is undone at one stroke."""
        layers = [*companions, self._contours]
        for layer in layers:
            if not (layer.isEditable() or layer.startEditing()):
                raise Refusal(f"The layer {layer.name()} cannot be edited.")
        earlier = [layer.undoStack().index() for layer in companions]
        for layer in layers:
            layer.beginEditCommand(title)
        try:
            yield
        except Exception:
            for layer in layers:
                layer.destroyEditCommand()
            raise
        for layer, index in zip(companions, earlier):  # noqa: B905 (QGIS 3.22 may have Python 3.9)
            layer.endEditCommand()
            self.stack.push(_Follower(layer.id(), index, layer.undoStack().index()))
        self._contours.endEditCommand()
        for layer in layers:
            layer.triggerRepaint()

    def save(self) -> None:
        if self._contours.isEditable() and not self._contours.commitChanges(stopEditing=False):
            raise Refusal(_why_unsaved(self._contours))

    def _count(self) -> None:
        self.revision += 1
        self.changed.emit()

    def _save_companions(self) -> None:
        for layer in self._companions:
            if layer.isModified() and not layer.commitChanges(stopEditing=False):
                self.failed.emit(_why_unsaved(layer))
        self._count()

    def _stop_companions(self) -> None:
        for layer in self._companions:
            if layer.isEditable() and not layer.isModified():
                layer.rollBack()


class _Follower(QUndoCommand):
    """Stands in the contours' history for a step in another layer's."""

    def __init__(self, layer_id: str, before: int, after: int) -> None:
        super().__init__()
        self._layer_id, self._before, self._after = layer_id, before, after

    def undo(self) -> None:
        self._go_to(self._before)

    def redo(self) -> None:
        self._go_to(self._after)

    def _go_to(self, index: int) -> None:
        if (layer := QgsProject.instance().mapLayer(self._layer_id)) is not None:
            layer.undoStack().setIndex(index)
            layer.triggerRepaint()


def _why_unsaved(layer: QgsVectorLayer) -> str:
    return f"The layer {layer.name()} was not saved. {' '.join(map(str.strip, layer.commitErrors()))}"
