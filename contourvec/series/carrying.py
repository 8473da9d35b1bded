"""Carry elevations from sheet to sheet. A neighbour's sure contour counts as a label on the line that it runs into."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.editing.reassigning import Drawing, reassign
from contourvec.elevation.solver.confidence import SURE
from contourvec.io.vector.layers import Layer
from contourvec.options import Options
from contourvec.series.ends import Ends, in_one_unit

WORTH_SOLVING = 0.005  # of a sheet's length, in unsure lines that a neighbour speaks for; the join fills in fewer
DISPUTE_PX = 400  # within this of where two sheets mostly disagree, neither is believed
MOST_OVERTURNED = 0.1  # of the length gained; with more, the neighbour is at odds with the sheet itself
SOLVED_FIELDS = ("elev", "elev_from", "elev_auto", "elev_guess", "confidence")

Sheet = dict[str, Layer]


def carry_elevations(sheets: Sequence[Sheet], ends: Ends, settings: Sequence[Options]) -> list[Sheet]:
    """The sheets, solved again with their neighbours' help. What a sheet was sure of by itself stays as it is."""
    sheets, crossings = list(sheets), ends.crossings()
    crossings = crossings[in_one_unit(_column(sheets, "unit"), crossings)]
    crossings = np.concatenate([crossings, crossings[:, ::-1]])  # to, from
    first_line = np.cumsum([0] + [len(sheet["contours"]) for sheet in sheets])
    elev, confidence, units = (_column(sheets, name) for name in ("elev", "confidence", "unit"))
    is_spent, waiting = np.zeros(len(crossings), bool), list(range(len(sheets)))
    while waiting:
        number = waiting.pop(0)
        own, contours = np.flatnonzero(ends.sheet[crossings[:, 0]] == number), sheets[number]["contours"]
        offers = own[_is_offer(crossings[own], ends, np.where(confidence >= SURE, elev, np.nan))]
        lengths = shapely.length(contours.geometries)
        helped = np.unique(crossings[offers[~is_spent[offers]], 0] // 2) - first_line[number]
        if lengths[helped].sum() <= WORTH_SOLVING * lengths.sum():
            continue
        is_spent[offers] = True
        to, source = crossings[offers, 0], crossings[offers, 1] // 2
        unit = units[first_line[number]] or (units[source[0]] if len(set(units[source])) == 1 else None)
        options = replace(settings[number], unit=unit)
        sheets[number] = _solved(sheets[number], ends, to, elev[source], confidence[source].mean(), options)
        for values, name in ((elev, "elev"), (confidence, "confidence"), (units, "unit")):
            values[first_line[number] : first_line[number + 1]] = sheets[number]["contours"].fields[name]
        waiting += sorted(set(ends.sheet[crossings[own, 1]].tolist()) - set(waiting))
    return sheets


def _column(sheets: Sequence[Sheet], name: str) -> Array:
    return np.concatenate([sheet["contours"].fields[name] for sheet in sheets])


def _is_offer(crossings: Array, ends: Ends, sure_elev: Array) -> Array:
    """Whether the first end of each lacks a sure elevation, and may take the second's."""
    own, theirs = sure_elev[crossings.T // 2]
    if not len(crossings):
        return np.zeros(0, bool)
    votes = np.where(np.isnan(own + theirs), 0, np.where(own == theirs, 1, -1))
    tips = ends.tips[crossings[:, 0]]
    near = KDTree(tips).query_ball_point(tips, DISPUTE_PX * ends.pixel[crossings[:, 0]])
    return np.asarray(np.isnan(own) & np.isfinite(theirs) & np.array([votes[each].sum() >= 0 for each in near]))


def _solved(sheet: Sheet, ends: Ends, at: Array, values: Array, trust: float, options: Options) -> Sheet:
    """`trust` is the neighbours' confidence. Their many lines may share one error, so nothing gets surer than that."""
    contours, labels, points = sheet["contours"], sheet["labels"], shapely.points(ends.inner[at])
    fields = {"value": np.r_[labels.fields["value"], values], "used": np.r_[labels.fields["used"], values * np.nan]}
    lent = Layer("labels", "Point", np.concatenate([labels.geometries, points]), fields)
    companions = {"labels": lent, "review": sheet["review"], "spots": sheet["spots"]}
    name = contours.fields["sheet"][0]
    found = {
        layer.name: layer
        for layer in reassign(Drawing(name, ends.crs, contours, companions), np.empty((0, 3)), options)[0]
    }

    was, new, lengths = contours.fields, dict(found["contours"].fields), shapely.length(contours.geometries)
    was_sure, has_elev = was["confidence"] >= SURE, np.isfinite(new["elev"])
    overturned = lengths[was_sure & has_elev & (new["elev"] != was["elev"])].sum()
    if overturned > MOST_OVERTURNED * lengths[~was_sure & has_elev].sum():
        return sheet
    is_same = new["elev"] == was["elev"]
    new["elev_from"] = np.where(is_same, was["elev_from"], np.where(has_elev, "inferred", np.array(None)))
    new["confidence"] = np.minimum(new["confidence"], round(trust, 3))
    fields = {each: np.where(was_sure, was[each], new[each]) for each in SOLVED_FIELDS}
    fields["unit"] = np.full(len(contours), options.unit, object)

    review = found["review"]
    review.fields["sheet"][:] = name
    at_lent = shapely.STRtree(points).query(review.geometries, "dwithin", distance=ends.pixel[at[0]])[0]
    is_about_lent = np.isin(np.arange(len(review)), at_lent) & np.char.startswith(
        review.fields["reason"].astype(str), "label"
    )
    return sheet | {
        "contours": replace(contours, fields=was | fields),
        "labels": replace(labels, fields=labels.fields | {"used": found["labels"].fields["used"][: len(labels)]}),
        "spots": found["spots"],
        "review": review.select(~is_about_lent),
    }
