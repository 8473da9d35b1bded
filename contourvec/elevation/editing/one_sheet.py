"""Assign elevations to the contours of one sheet, as a user has corrected or brought them."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.assigning import conclude
from contourvec.elevation.editing.contour_layer import Frame
from contourvec.elevation.editing.edits import Edits
from contourvec.elevation.editing.figures import Figures
from contourvec.elevation.editing.setting_aside import SET_ASIDE, lines_beside
from contourvec.elevation.editing.strays import find_strays
from contourvec.elevation.editing.updating import Update, solve_afresh, update_solution
from contourvec.elevation.evidence.control import Control, as_depths
from contourvec.elevation.evidence.guide import Guide, read_guide
from contourvec.elevation.evidence.unary import labelled_vertices
from contourvec.elevation.fields import elevation_fields
from contourvec.elevation.questions import with_other_inks
from contourvec.geometry.paths import densify, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.vector.review_points import ReviewPoint
from contourvec.options import Options

log = logging.getLogger(__name__)

SPACING_PX = 14.0
FURTHEST_GIVEN_PX = 400.0


@dataclass(frozen=True)
class Solved:
    fields: dict[str, Array]
    """For each line."""
    used: dict[str, Array]
    """For each of the labels, and of the spot heights."""
    points: list[list[ReviewPoint]]
    """The questions, and the conflicts."""
    findings: dict[str, Any]


@dataclass(frozen=True)
class SheetLines:
    path: str
    crs: CRS | None
    geometries: Array
    edits: Edits
    figures: dict[str, Figures]
    """The labels and the spot heights."""
    given: Array
    """(n, 3): more known elevations, in map coordinates."""
    inks: Array
    is_set_aside: Array

    @cached_property
    def frame(self) -> Frame:
        return Frame.around(self.geometries, self.crs, SPACING_PX)

    @cached_property
    def shapes(self) -> Array:
        """In the frame's pixels."""
        return np.asarray(shapely.transform(self.geometries, self.frame.to_pixels))

    @property
    def is_edited(self) -> bool:
        edits, has_new_figures = self.edits, any(each.is_new.any() for each in self.figures.values())
        is_changed = edits.is_mended | edits.is_newly_typed | np.isnan(edits.confidence)
        is_changed = np.where(self.is_set_aside, edits.elev_from != SET_ASIDE, is_changed)
        return bool(is_changed.any() or has_new_figures or len(self.given))

    def guide_under(self, path: str) -> Guide:
        return read_guide(path, shapely.total_bounds(self.shapes)[2:], self.frame.to_map, self.crs, self.path)

    def solve(self, options: Options, guide: Guide | None) -> Solved:
        shapes, edits = self.shapes, self.edits
        nodes = 2 * np.arange(len(shapes))[:, None] + np.outer(~shapely.is_closed(shapes), (0, 1))
        every = densify([shapely.get_coordinates(shape) for shape in shapes], nodes)
        middles = every.points[(every.offsets[:-1] + every.offsets[1:]) // 2]
        crossed, is_in = np.zeros(len(every), int), ~self.is_set_aside
        crossed[is_in] = find_strays(every.select(is_in), shapes[is_in], (~edits.was_sure | edits.is_mended)[is_in])
        is_contour, gone = is_in & (crossed == 0), every.select(self.is_set_aside & (edits.elev_from != SET_ASIDE))
        lines, edits = (every, edits) if is_contour.all() else (every.select(is_contour), edits.select(is_contour))
        edits = replace(edits, is_emptied=edits.is_emptied | lines_beside(lines, gone) & ~edits.is_typed)

        before, control = self._controls(lines, edits, middles[is_contour], options, guide)
        update = _solve(lines, edits, before, control)
        found = conclude(update.contours, update.solution, update.sure, control, is_open=update.is_changed)
        fields = self._fields(elevation_fields(found.contours, None), is_contour)
        strays = [
            ReviewPoint(middles[line], f"line crosses {crossed[line]} contours", every.lengths[line])
            for line in np.flatnonzero(crossed)
        ]
        if strays:
            found.findings["warnings"].insert(
                0, f"{len(strays)} of its lines cross the contours, and are set aside; see them in the layer review"
            )
        used = {"labels": np.isfinite(found.labels_used), "spots": np.isfinite(found.spots_used)}
        asked = with_other_inks(found.questions, found.contours, self.inks[is_contour])
        return Solved(fields, used, [asked, found.conflicts + strays], found.findings)

    def _controls(
        self, lines: Lines, edits: Edits, middles: Array, options: Options, guide: Guide | None
    ) -> tuple[Control, Control]:
        """What the earlier run had to go by, and what there is now."""
        typed, unit, frame = np.column_stack([middles, edits.elev]), options.unit or edits.unit(), self.frame
        given = np.column_stack([frame.to_pixels(self.given[:, :2]), self.given[:, 2]])
        is_near = nearest_vertices(lines, given[:, :2])[0] < FURTHEST_GIVEN_PX
        if far := np.count_nonzero(~is_near):
            log.warning("%s: %d of the known heights lie far from its lines, and are left out", self.path, far)
        labels, spots = self.figures["labels"], self.figures["spots"]
        before = Control(
            labels=labels.select(~labels.is_new).as_read(frame),
            spots=spots.select(~spots.is_new).as_read(frame),
            given=typed[edits.is_typed & ~edits.is_newly_typed],
            unit=unit,
        )
        control = Control(
            labels=labels.as_read(frame),
            spots=spots.as_read(frame),
            given=np.vstack([typed[edits.is_typed], given[is_near]]),
            interval=options.interval,
            unit=unit,
            guide=guide,
        )
        return (as_depths(before), as_depths(control)) if options.depths else (before, control)

    def _fields(self, of_contours: dict[str, Array], is_contour: Array) -> dict[str, Array]:
        """A stray has no elevation. A typed one stays, also on a stray, or where it is on no level."""
        fields, is_typed = {}, self.edits.is_typed
        for name, empty, typed in (
            ("elev", np.nan, self.edits.elev),
            ("elev_from", None, "given"),
            ("elev_auto", np.nan, np.nan),
            ("confidence", 0.0, 1.0),
            ("elev_guess", np.nan, self.edits.elev),
        ):
            values = np.full(len(is_contour), empty)
            values[is_contour] = of_contours[name]
            fields[name] = np.where(is_typed, typed, values)
        fields["elev_from"][self.is_set_aside] = SET_ASIDE
        return fields


def _solve(lines: Lines, edits: Edits, before: Control, control: Control) -> Update:
    interval = edits.interval()
    is_turned_over = control.depths and (edits.guess[~edits.is_typed] > 0).any()
    if interval is not None and control.interval in (None, interval.step) and not is_turned_over:
        labelled = labelled_vertices(lines, before.labels)
        lost_label = (edits.elev_from == "read") & ~np.isin(
            np.arange(len(lines)), owners_at(lines, labelled[labelled >= 0])
        )
        is_retyped = (edits.elev_from == "given") & (edits.is_newly_typed | edits.is_mended)
        return update_solution(
            lines, edits, interval, before, control, is_withdrawn=bool((lost_label | is_retyped).any())
        )
    update = solve_afresh(lines, edits, control)
    counts = [len(each.labels) + len(each.spots) + len(each.given) for each in (before, control)]
    if edits.is_mended.any() or counts[0] != counts[1] or control.interval or control.guide or is_turned_over:
        return update
    confidence = np.where(np.isfinite(edits.confidence), edits.confidence, update.contours.confidence)
    has_elev = np.isfinite(edits.elev)
    elev_from = np.array([None, "inferred"], object)[has_elev.astype(int)]
    stored = replace(
        update.contours, guess=edits.guess.copy(), elev=edits.elev.copy(), elev_from=elev_from, confidence=confidence
    )
    return replace(update, contours=stored, is_changed=np.zeros(len(lines), bool))
