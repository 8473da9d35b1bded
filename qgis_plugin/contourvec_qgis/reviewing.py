"""Working through a sheet's places: where the user is, and what each command does. It has no widgets."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager
from typing import Any

from qgis.core import QgsApplication, QgsFeature, QgsGeometry, QgsPointXY, QgsProcessingException, QgsProject
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from . import edits
from .edits import End
from .history import History
from .pointer import Pointer
from .sheet import Place, Refusal, Sheet, value_of
from .solving import Solving

# In the sheet's grains, each of about 5 px of a scan whose contours are 2 px wide.
VIEW, JOIN_REACH, ON_LINE, GAP = 65, 15, 2, 0.3
ABOUT_ELEVATION = re.compile("height|^label|^perhaps not a contour")
ELEVATION = re.compile(r"-?\d+([.,]\d{1,2})?")  # 1,240 could be either a thousand or a decimal


class Reviewing(QObject):
    changed = pyqtSignal()
    moved = pyqtSignal()
    """To another line, so that a half-typed elevation no longer applies."""
    said = pyqtSignal(str, bool)
    """A message, and whether it is a complaint."""

    def __init__(self, sheet: Sheet, pointer: Pointer, parent: QObject) -> None:
        super().__init__(parent)
        self.sheet, self._pointer, self._contours = sheet, pointer, sheet.contours
        self.history = History(sheet, self)
        self.places = sheet.places()
        self.place: Place | None = None
        self.line: QgsFeature | None = None
        self.is_busy_here = False
        """The user has moved or typed since asking for a solution, and should not be taken elsewhere by it."""
        self._point: QgsPointXY | None = None
        self._ends: tuple[End, End] | None = None
        self._steps: dict[int, tuple[Place | None, QgsPointXY | None]] = {}  # where each edit was made
        self._task: Solving | None = None
        self._seen = self._solved = self.history.revision
        self._later = QTimer(self, singleShot=True, timeout=self._catch_up)
        self.history.changed.connect(self._later.start)
        self.history.failed.connect(lambda why: self.said.emit(why, True))

    def close(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            task.cancel()
        self._later.stop()
        self.history.close()
        self._pointer.clear()

    @property
    def is_solving(self) -> bool:
        return self._task is not None

    @property
    def partner(self) -> QgsFeature | None:
        return self._ends and self._ends[1].line

    def go_to(self, place: Place) -> None:
        self.place = place
        if not self.sheet.show_scan(place):
            self.said.emit("The scan was not found. Add it to the project, under the contours.", True)
        self._pointer.zoom_to(self._contours, place.point, VIEW * self.sheet.grain)
        self._choose(place.point, ON_LINE * self.sheet.grain)

    def skip(self) -> None:
        """To the next place that is not done."""
        start = self.places.index(self.place) + 1 if self.place in self.places else 0
        following = next((each for each in self.places[start:] + self.places[:start] if not each.is_done), None)
        if following is None:
            self.said.emit("No place is left. Solve again, and save.", False)
        else:
            self.go_to(following)

    def back(self) -> None:
        if self.place in self.places[1:]:
            self.go_to(self.places[self.places.index(self.place) - 1])

    def next_dangle(self) -> None:
        """Outwards from the place, among those in view."""
        dangles = self.sheet.companions.get("dangles")
        found = dangles.getFeatures(self._pointer.view(dangles)) if dangles is not None else ()
        points = [QgsPointXY(each.geometry().vertexAt(0)) for each in found]
        if not points:
            raise Refusal("No dangle is in view.")
        points.sort(key=(self.place.point if self.place else self._pointer.view(dangles).center()).distance)
        here = [self._point is not None and each.distance(self._point) < GAP * self.sheet.grain for each in points]
        self._choose(points[(here.index(True) + 1) % len(points) if any(here) else 0], ON_LINE * self.sheet.grain)

    def click(self, on_map: QgsPointXY, is_for_partner: bool) -> None:
        point, reach = self._pointer.toLayerCoordinates(self._contours, on_map), self._pointer.reach(self._contours)
        if not is_for_partner:
            self._choose(point, reach)
            return
        own = edits.ends_near([self._chosen()], self._point, JOIN_REACH * self.sheet.grain)
        others = edits.ends_near(edits.features_near(self._contours, point, 2 * reach), point, 2 * reach)
        if not (own and others):
            raise Refusal("Click near the end of a line, and then right-click the end to join it to.")
        self._ends = own[0], others[0]
        self._show()

    def set_elevation(self, text: str) -> None:
        if not ELEVATION.fullmatch(text):
            raise Refusal("Type an elevation such as 1240 or 12.5, with no mark for thousands.")
        line, is_answer = self._chosen(), self._is_asked_of_line()
        with self._step("Set elevation", "review"):
            edits.set_elevation(self._contours, line, float(text.replace(",", ".")))
            if is_answer:
                edits.set_fields(self.sheet.review, self.place.id, {"done": 1})
        self._after(f"Set to {text}.", go_on=is_answer)

    def refuse(self) -> None:
        line, is_answer = self._chosen(), self._is_asked_of_line()
        with self._step("Not a contour", "review"):
            edits.refuse(self._contours, line)
            if is_answer:
                edits.set_fields(self.sheet.review, self.place.id, {"done": 1})
        self._after("Not a contour. Solve again to set aside the lines that look like it.", go_on=is_answer)

    def mark_done(self) -> None:
        """Or as open again."""
        self._catch_up()
        if self.place not in self.places:
            raise Refusal("Choose a place first.")
        was_done = self.place.is_done
        with self._step("Mark place", "review"):
            edits.set_fields(self.sheet.review, self.place.id, {"done": int(not was_done)})
        self._after("Open again." if was_done else "Marked as done.", go_on=not was_done)

    def join(self) -> None:
        self._chosen()
        if (ends := self._ends) is None:
            raise Refusal("No end near here suits this line. Right-click the end to join it to.")
        with self._step("Join contours", "dangles"):
            edits.join(self._contours, *ends)
            self._drop_dangles([end.point for end in ends])
        self._after("Joined.")

    def split(self) -> None:
        line = self._chosen()
        with self._step("Split contour"):
            edits.split(self._contours, line, self._point, GAP * self.sheet.grain)
        self._after("Split. Both parts keep the elevation until you solve again.")

    def delete(self) -> None:
        line, is_answer = self._chosen(), self._is_asked_of_line()
        with self._step("Delete contour", "review", "dangles"):
            self._contours.deleteFeature(line.id())
            self._drop_dangles([end.point for end in edits.ends_near([line], self._point, float("inf"))])
            if is_answer:  # Were it kept as done, it would pass for an answer about the line beside it.
                self.sheet.review.deleteFeature(self.place.id)
        if is_answer:  # so that the next is the one after it
            self.place = [None, *self.places][self.places.index(self.place)]
        self._after("Deleted.", go_on=is_answer)

    def undo(self) -> None:
        stack = self.history.stack
        if not stack.canUndo():
            raise Refusal("There is nothing to undo since the last save.")
        title, (place, point) = stack.undoText(), self._steps.get(stack.index() - 1, (None, None))
        stack.undo()
        self._after(f"Undone: {title}.")
        if place in self.places:
            self.go_to(self.places[self.places.index(place)])
        if point is not None:
            self._choose(point, GAP * self.sheet.grain)

    def redo(self) -> None:
        if not self.history.stack.canRedo():
            raise Refusal("There is nothing to redo.")
        title = self.history.stack.redoText()
        self.history.stack.redo()
        self._after(f"Redone: {title}.")

    def save(self) -> None:
        self.said.emit("", False)
        self.history.save()
        if not any(layer.isModified() for layer in self.sheet.layers.values()):
            self._after("Saved.")

    def toggle_lines(self) -> None:
        if (node := QgsProject.instance().layerTreeRoot().findLayer(self._contours)) is not None:
            node.setItemVisibilityChecked(not node.itemVisibilityChecked())

    def solve(self) -> None:
        if not self.is_solving:
            self._start_solving("Solving…")
            self.is_busy_here = False

    def _start_solving(self, message: str) -> None:
        try:
            self._task, self._solved = Solving(self.sheet, self._take_solution), self.history.revision
        except QgsProcessingException as error:
            raise Refusal(str(error)) from None
        QgsApplication.taskManager().addTask(self._task)
        self.said.emit(message, False)
        self.changed.emit()

    def _take_solution(self, task: Solving) -> None:
        if task is not self._task:
            return
        self._task = None
        try:
            if not task.summary:
                raise Refusal(task.error)
            if self.history.revision != self._solved:  # It may rest on an answer that has been taken back.
                self._start_solving("There are newer edits. Solving again…")
                return
            self._steps.pop(self.history.stack.index(), None)
            count = task.apply(self.history)
        except Refusal as refusal:
            self.said.emit(str(refusal), True)
            self.changed.emit()
            return
        self._catch_up()
        if not self.is_busy_here:
            self.place = None
            self.skip()
        self.said.emit(_verdict(count, task.summary), bool(task.summary["warnings"]))
        self.changed.emit()

    def _step(self, title: str, *companions: str) -> AbstractContextManager[None]:
        self._steps[self.history.stack.index()] = self.place, self._point
        return self.history.step(
            title, *(self.sheet.companions[name] for name in companions if name in self.sheet.tags)
        )

    def _after(self, message: str, *, go_on: bool = False) -> None:
        self._contours.triggerRepaint()
        self._catch_up()
        self.moved.emit()
        self.said.emit(message, False)
        if go_on:
            self.skip()

    def _catch_up(self) -> None:
        """With the layers, which QGIS's own tools may have changed too."""
        if self._seen == self.history.revision:
            return
        self._seen, self.places = self.history.revision, self.sheet.places()
        if self.place in self.places:
            self.place = self.places[self.places.index(self.place)]
        if self._point is not None:
            self._find_line(self._point, GAP * self.sheet.grain)
        self._show()

    def _chosen(self) -> QgsFeature:
        self._catch_up()
        if self.line is None:
            raise Refusal("Click a contour first.")
        return self.line

    def _is_asked_of_line(self) -> bool:
        if self.place not in self.places or not ABOUT_ELEVATION.search(self.place.reason):
            return False
        asked = edits.features_near(self._contours, self.place.point, ON_LINE * self.sheet.grain)
        return bool(asked) and asked[0].id() == self.line.id()

    def _choose(self, point: QgsPointXY, reach: float) -> None:
        self._find_line(point, reach)
        self.is_busy_here = True
        self.moved.emit()
        self._show()

    def _find_line(self, point: QgsPointXY, reach: float) -> None:
        self._point, self._ends = point, None
        self.line = next(iter(edits.features_near(self._contours, point, reach)), None)
        if self.line is not None:
            self._point = self.line.geometry().nearestPoint(QgsGeometry.fromPointXY(point)).asPoint()
            own = edits.ends_near([self.line], self._point, ON_LINE * self.sheet.grain)
            if own and (partner := edits.likeliest_partner(self._contours, own[0], JOIN_REACH * self.sheet.grain)):
                self._ends = own[0], partner

    def _show(self) -> None:
        if self._point is not None:
            link = self._ends and edits.link_between(*self._ends)
            self._pointer.highlight(self._contours, self._point, self.line, self.partner, link)
        self.changed.emit()

    def _drop_dangles(self, points: list[QgsPointXY]) -> None:
        if (dangles := self.sheet.companions.get("dangles")) is not None:
            for point in points:
                for dangle in edits.features_near(dangles, point, GAP * self.sheet.grain)[:1]:
                    dangles.deleteFeature(dangle.id())


def described(line: QgsFeature) -> str:
    elev, guess, confidence = (value_of(line, name) for name in ("elev", "elev_guess", "confidence"))
    kind, unit = value_of(line, "type") or "contour", value_of(line, "unit") or ""
    if kind == edits.NOT_A_CONTOUR:
        return kind
    if elev is None and value_of(line, "elev_from") == "set aside":
        return "set aside, as it looks like a line that is not a contour"
    if elev is None:
        return f"{kind}, no elevation" + ("" if guess is None else f", perhaps {guess:g} {unit}".rstrip())
    is_typed = elev != value_of(line, "elev_auto")
    trust = ", typed" if is_typed else "" if confidence is None else f", confidence {confidence:.2f}"
    return f"{kind}, {elev:g} {unit}".rstrip() + trust


def _verdict(count: int, summary: dict[str, Any]) -> str:
    shares = ", ".join(f"{share:.1%} {name}" for name, share in summary["shares"].items())
    warnings = "".join(f" Warning: {warning}." for warning in summary["warnings"])
    return f"Solved: {count:,} {'line' if count == 1 else 'lines'} changed. Now {shares}.{warnings}"
