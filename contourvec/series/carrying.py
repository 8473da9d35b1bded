"""Carry elevations into a sheet. A neighbour's sure contour counts as a label on the line that it runs into."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import texts_in
from contourvec.elevation.editing.edits import is_ours
from contourvec.elevation.editing.reassigning import Drawing, reassign
from contourvec.elevation.solver.confidence import SURE
from contourvec.io.vector.features import with_z
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.units import METRES
from contourvec.options import Options
from contourvec.series.chains import OF_ELEVATION
from contourvec.series.ends import Ends
from contourvec.series.levels import Levels
from contourvec.series.spool import Sheet, concatenate

WORTH_SOLVING = 0.005  # of a sheet's length, in unsure lines that a neighbour speaks for; the join fills in fewer
DISPUTE_PX = 400  # within this of where two sheets mostly disagree, neither is believed
MOST_OVERTURNED = 0.1  # of the length gained; with more, the neighbour is at odds with the sheet itself


def is_offer(crossings: Array, ends: Ends, levels: Levels) -> Array:
    """Whether the first end of each pair lacks a sure elevation, and may take the second's."""
    if not len(crossings):
        return np.zeros(0, bool)
    lines = crossings.T // 2
    own, theirs = np.where(levels.confidence[lines] >= SURE, levels.elev[lines], np.nan)
    votes = np.where(np.isnan(own + theirs), 0, np.where(own == theirs, 1, -1))
    tips = ends.tips[crossings[:, 0]]
    near = KDTree(tips).query_ball_point(tips, DISPUTE_PX * ends.pixel[crossings[:, 0]])
    return np.asarray(np.isnan(own) & np.isfinite(theirs) & np.array([votes[each].sum() >= 0 for each in near]))


def carry_into(
    sheet: Sheet, label: str, offers: Array, ends: Ends, levels: Levels, options: Options
) -> tuple[Sheet, Layer] | None:
    """The sheet solved again, with the same rows, and its new review points. What it was sure of stays as it is."""
    contours, points, lenders = sheet["contours"], shapely.points(ends.inner[offers[:, 0]]), offers[:, 1] // 2
    if not is_ours(contours):
        return None
    units = [unit for unit, metres in METRES.items() if (levels.metres[lenders] == metres).all()]
    unit = next(filter(None, [*texts_in(contours, "unit"), *units]), None)
    lent = Layer("labels", "Point", points, {"value": levels.elev[lenders], "used": np.full(len(points), np.nan)})
    companions = {name: replace(sheet[name], origin=None) for name in sheet.keys() & {"spots"}}
    companions["labels"] = concatenate([sheet["labels"], lent]) if "labels" in sheet else lent
    companions["review"] = Layer("review", "Point", np.empty(0, object))
    drawing = Drawing(label, ends.crs, contours, companions)
    found = {layer.name: layer for layer in reassign(drawing, np.empty((0, 3)), replace(options, unit=unit))[0]}

    was, now, lengths = (
        Levels.of(contours, label),
        Levels.of(found["contours"], label),
        shapely.length(contours.geometries),
    )
    was_sure, has_elev = was.confidence >= SURE, np.isfinite(now.elev)
    if (
        lengths[was_sure & has_elev & (now.elev != was.elev)].sum()
        > MOST_OVERTURNED * lengths[~was_sure & has_elev].sum()
    ):
        return None
    new = dict(found["contours"].fields)
    inferred = np.where(has_elev, "inferred", np.array(None))
    new["elev_from"] = np.where(now.elev == was.elev, texts_in(contours, "elev_from"), inferred)
    # The neighbours' many lines may share one error, so nothing gets surer than they are.
    new["confidence"] = np.minimum(now.confidence, levels.confidence[lenders].mean().round(3))
    ours = {name: name for name in OF_ELEVATION if name in contours.fields}
    if "confidence_1" in ours:  # The other is the user's.
        ours["confidence_1"] = ours.pop("confidence", "confidence")
    stays = was_sure | (np.isfinite(was.elev) & ~has_elev)  # Emptied, it would take the neighbour's without a word.
    fields = {name: np.where(stays, contours.fields[name], new[source]) for name, source in ours.items()}
    fields["unit"] = np.where(
        texts_in(contours, "unit").astype(bool), texts_in(contours, "unit"), np.array(unit, object)
    )
    contours = replace(contours, fields=contours.fields | fields)
    if contours.is_3d or shapely.has_z(contours.geometries).any():
        contours = replace(contours, geometries=np.where(stays, contours.geometries, with_z(contours).geometries))
    solved = {"contours": contours}
    for name in ("labels", "spots"):
        if name in sheet and "used" in sheet[name].fields:
            used = found[name].fields["used"][: len(sheet[name])].astype(sheet[name].fields["used"].dtype)
            solved[name] = replace(sheet[name], fields=sheet[name].fields | {"used": used})

    review = found["review"]
    at_lent = shapely.STRtree(points).query(review.geometries, "dwithin", distance=ends.pixel[offers[0, 0]])[0]
    is_about_label = np.char.startswith(texts_in(review, "reason").astype(str), "label")
    return sheet | solved, review.select(~(np.isin(np.arange(len(review)), at_lent) & is_about_label))
