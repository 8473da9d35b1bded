"""Assign elevations to a layer that a user has corrected or brought, sheet by sheet. All of the user's stays."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import field_named, levels_in_z, texts_in
from contourvec.elevation.editing.edits import Edits, edits_in, is_ours, vertex_counts
from contourvec.elevation.editing.figures import VALUE_FIELDS, Figures, with_use
from contourvec.elevation.editing.one_sheet import SheetLines, Solved
from contourvec.elevation.editing.reviewed import (
    NO_POINTS,
    is_out_of_date,
    revised_review,
    revision_of,
    still_dangle,
    without_rows,
)
from contourvec.elevation.editing.setting_aside import SET_ASIDE, is_refused, set_aside
from contourvec.elevation.editing.sheets import Sheets
from contourvec.elevation.evidence.guide import Guide, NotCoveredError
from contourvec.elevation.verdict import range_and_shares
from contourvec.io.vector.features import with_z
from contourvec.io.vector.layers import Layer
from contourvec.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Drawing:
    """What a user's file holds, in map coordinates."""

    path: str
    crs: CRS | None
    contours: Layer
    companions: dict[str, Layer]
    """The lesser layers that are there."""
    field: str | None = None


def reassign(drawing: Drawing, given: Array, options: Options) -> tuple[list[Layer], dict[str, Any]]:
    """The layers again, and what was found out. `given` is (n, 3): more known elevations, in map coordinates.

    Of several sheets, one that has no edit and that no option bears on is left as it is.
    """
    edits = edits_in(drawing.contours, drawing.path, drawing.field)
    sheets, aside = Sheets.of(drawing.contours, edits), set_aside(drawing.contours, edits)
    parts, review = _divide(drawing, edits, sheets, given, aside), drawing.companions.get("review", NO_POINTS)
    of_review, guides, solved = sheets.of_points(review), _guides(parts, options.guide), {}
    for number, (part, own) in enumerate(zip(parts, _own_options(parts, options, drawing.path), strict=True)):
        is_due = len(parts) == 1 or part.is_edited or guides[number] or own != Options() or review is NO_POINTS
        if is_due or is_out_of_date(review.select(of_review == number), part.shapes, part.frame):
            found = part.solve(own, guides[number])
            solved[number] = replace(found, fields=found.fields | {"unit": _units(part.edits, own, found)})

    fields = edits.stored_fields()
    for number, found in solved.items():
        for name, values in found.fields.items():
            fields[name][sheets.number == number] = values
    companions = _companions(drawing, sheets, parts, solved)
    counts = {"with_height": int(np.isfinite(fields["elev"]).sum()), "typed": int(edits.is_typed.sum())}
    findings = solved[0].findings if len(parts) == 1 else _of_all(sheets, parts, solved, companions.get("labels"))
    findings |= range_and_shares(
        shapely.length(sheets.lines)[~aside], fields["elev"][~aside], fields["confidence"][~aside]
    )
    counts["set_aside"] = int(aside.sum())
    findings["warnings"][:0] = _of_set_aside(aside, is_refused(drawing.contours), edits)
    return [_with_new_elevations(drawing.contours, fields, sheets), *companions.values()], counts | findings


def _of_set_aside(aside: Array, refused: Array, edits: Edits) -> Iterator[str]:
    if count := np.count_nonzero(aside & ~refused & (edits.elev_from != SET_ASIDE)):
        yield f"{count} more lines look like one that is not a contour, and are set aside; type an elevation to undo"
    if count := np.count_nonzero(refused & edits.is_typed):
        yield f"{count} lines are marked as not a contour, but keep their typed elevation; empty elev, or change type"


def _divide(drawing: Drawing, edits: Edits, sheets: Sheets, given: Array, aside: Array) -> list[SheetLines]:
    figures = {}
    for name in VALUE_FIELDS:
        layer = drawing.companions.get(name, NO_POINTS)
        found = Figures.of(layer, name, drawing.path, sheets.lines, edits.elev)
        figures[name] = found, sheets.of_points(layer)[found.rows]
    return [
        SheetLines(
            drawing.path,
            drawing.crs,
            sheets.lines[sheets.number == number],
            edits.select(sheets.number == number),
            {name: found.select(sheet == number) for name, (found, sheet) in figures.items()},
            given[is_covered],
            texts_in(drawing.contours, "ink")[sheets.number == number],
            aside[sheets.number == number],
        )
        for number, is_covered in enumerate(sheets.cover(given[:, :2]))
    ]


def _guides(parts: list[SheetLines], path: str | None) -> list[Guide | None]:
    """It need not cover every sheet."""
    guides: list[Guide | None] = [None] * len(parts)
    for number, part in enumerate(parts if path else ()):
        try:
            guides[number] = part.guide_under(str(path))
        except NotCoveredError:
            if number == len(parts) - 1 and not any(guides):
                raise
    return guides


def _own_options(parts: list[SheetLines], options: Options, path: str) -> list[Options]:
    """Where the sheets differ in a setting, the option is only for those that have none of their own."""
    stored: dict[str, list[Any]] = {
        "interval": [part.edits.step() for part in parts],
        "unit": [part.edits.unit() for part in parts],
        "depths": [part.edits.are_depths() for part in parts],
    }
    own: list[dict[str, Any]] = [{} for _ in parts]
    for name, values in stored.items():
        if wanted := getattr(options, name):
            takers = [at for at, value in enumerate(values) if value is None or len(set(values)) == 1]
            for at in takers:
                own[at][name] = wanted
            if any(value != wanted and at not in takers for at, value in enumerate(values)):
                log.warning("%s: its sheets differ in --%s, so those that have their own keep it", path, name)
    return [Options(**each) for each in own]


def _units(edits: Edits, options: Options, solved: Solved) -> Array:
    is_kept = edits.units.astype(bool) & (options.unit in (None, edits.unit()))
    return np.where(is_kept, edits.units, solved.findings["unit"])


def _with_new_elevations(contours: Layer, fresh: dict[str, Array], sheets: Sheets) -> Layer:
    if field_named(contours, "unit") and (fresh["unit"] == texts_in(contours, "unit")).all():
        fresh = {name: values for name, values in fresh.items() if name != "unit"}
    if not field_named(contours, "vertices") or is_ours(contours):
        fresh = fresh | {"vertices": vertex_counts(contours)}
    names = {name: name if name in contours.fields else field_named(contours, name) or name for name in fresh}
    if (has_z := shapely.has_z(contours.geometries)).any():
        # A line that rises or falls has a Z of the user's.
        is_raised = np.isin(sheets.number, sheets.number[has_z]) & levels_in_z(contours)[1]
        raised = with_z(replace(contours, fields={"elev": fresh["elev"]}))
        geometries = np.where(is_raised, raised.geometries, contours.geometries)
        contours = replace(raised, geometries=geometries, fields=contours.fields)
    return replace(contours, name="contours", fields=contours.fields | {names[name]: fresh[name] for name in fresh})


def _companions(
    drawing: Drawing, sheets: Sheets, parts: list[SheetLines], solved: dict[int, Solved]
) -> dict[str, Layer]:
    layers = {name: replace(layer, name=name) for name, layer in drawing.companions.items()}
    for name in VALUE_FIELDS.keys() & layers.keys():
        for number, found in solved.items():
            layers[name] = with_use(layers[name], drawing.path, parts[number].figures[name].rows, found.used[name])
    review, revisions = layers.get("review", NO_POINTS), []
    of_review = sheets.of_points(review)
    for number, found in solved.items():
        rows, part = of_review == number, parts[number]
        revision = revision_of(review.select(rows), found.points, part.shapes, part.frame)
        revisions.append((rows, revision, drawing.contours.select(sheets.number == number)))
    layers["review"] = revised_review(review, revisions)
    if dangles := layers.get("dangles"):
        keep, sheet = np.ones(len(dangles), bool), sheets.of_points(dangles)
        for number in solved:
            rows, part = sheet == number, parts[number]
            keep[rows] = still_dangle(dangles.select(rows), part.shapes, part.frame)
        layers["dangles"] = without_rows(dangles, keep)
    return layers


def _of_all(sheets: Sheets, parts: list[SheetLines], solved: dict[int, Solved], labels: Layer | None) -> dict[str, Any]:
    """What the sheets have in common, and the warnings of each."""
    each = [
        solved[number].findings
        if number in solved
        else {"interval": part.edits.step(), "interval_from": "layer", "unit": part.edits.unit(), "warnings": []}
        for number, part in enumerate(parts)
    ]
    findings = {
        key: each[0][key] if len({found[key] for found in each}) == 1 else None
        for key in ("interval", "interval_from", "unit")
    }
    used = labels.fields.get("used", np.zeros(0)) if labels else np.zeros(0)
    warnings = [f"sheet {sheets.name_of(at)}: {text}" for at, found in enumerate(each) for text in found["warnings"]]
    findings["unlisted_doubt"] = max(found.get("unlisted_doubt", 0.0) for found in each)
    return findings | {"warnings": warnings, "labels_read": len(used), "labels_used": int(np.sum(used == 1))}
