"""How margins word the contour interval and the unit, and what a row of text says of them."""

import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from functools import cache
from typing import Literal, NamedTuple

from contourvec.ocr.words import folded

# Each of these is followed by a number and a unit.
INTERVAL = (
    "contour interval",
    "contour intervals",
    "contour interval is",
    "contour interval of",
    "contours at",
    "contours are at",
    "contours at intervals of",
    "contours are shown at",
    "contours every",
    "interval between contours is",
    "vertical interval",
    "vertical interval is",
    "vertical interval of",
    "équidistance",
    "équidistance des courbes",
    "équidistance des courbes de niveau",
    "l'équidistance des courbes est de",
    "Äquidistanz",
    "Äquidistanz der Höhenlinien",
    "Höhenlinienabstand",
    "Abstand der Höhenlinien",
    "Schichtenhöhe",
    "equidistancia",
    "equidistancia de las curvas",
    "equidistancia de las curvas de nivel",
    "equidistancia entre curvas de nivel",
    "intervalo de curvas",
    "curvas de nivel cada",
    "curvas de nivel con intervalos de",
    "equidistância das curvas de nível",
    "equidistanza",
    "l'equidistanza fra le curve di livello è di",
    "ekvidistanse",
    "ekvidistans",
    "interval kontur",
    "hoogtelijnen met",
    "hoogtelijnen om de",
    "cięcie warstwicowe",
    "základní interval vrstevnic",
    "горизонтали проведены через",
    "хоризонтали през",
    "высота сечения",
    "высота сечения рельефа",
    "сечение рельефа через",
    "сечение рельефа",
)
SUPPLEMENTARY = ("dotted lines represent", "dashed lines represent", "curvas suplementarias a")
# One of these, shortly before, makes it the interval of the supplementary contours, or of lines that we do not want.
HALF = ("supplementary", "supplemental", "auxiliary", "intercalaires", "дополнительные")
FOREIGN = ("bathymetric", "depth", "index", "submarine", "underwater", "structure", "glacier", "inset", "maîtresses")
# Each of these is followed by the elevation at which the interval changes.
BELOW = ("below", "under", "up to", "to", "sous", "jusqu'à", "unter", "bis", "hasta", "до", "ниже")
ABOVE = ("above", "over", "from", "au-dessus de", "über", "ab", "sobre", "выше")
# Each of these is followed by a unit.
UNIT = (
    "heights in",
    "heights are in",
    "heights are given in",
    "elevations in",
    "elevations are in",
    "elevations shown in",
    "elevations are shown in",
    "heights are shown in",
    "altitudes in",
    "altitudes en",
    "élévations en",
    "elevaciones en",
    "alturas en",
    "altitudes em",
    "Höhen in",
    "Höhenangaben in",
    "hoogte in",
    "hoogten in",
    "quote in",
    "altimetria espressa in",
    "высоты в",
)
UNITS = {
    "ft": ("feet", "foot", "ft", "pieds", "pies", "Fuss", "футов", "футах"),
    "m": ("meters", "metres", "meter", "metre", "Metern", "metros", "metri", "метров", "метра", "метрах", "m", "м"),
}
# Any other number is likelier misread than printed.
USUAL_INTERVALS = (0.25, 0.5, 1, 1.25, 2, 2.5, 3, 4, 5, 8, 10, 20, 25, 30, 40, 50, 60, 80, 100, 200, 250, 500, 1000)
ALIKE = 0.84  # one letter in seven may be misread
QUALIFIER_REACH, SLACK, RUN = 24, 2, 5  # letters

_FEET = "FEET|F[EOC][EOC]T|FE.T|.EET|FEE[^B]|FT|PIEDS|PIES|FUSS|ФYT"
_METRES = "M.T[ER]|MET|.ET[ERP][ER]|M(?![IM])"
_UNIT = re.compile(f"(?P<ft>{_FEET})|(?P<m>{_METRES})")
_MEASURE = re.compile(rf"(?P<number>[\d?]+(\.[\d?]+)?)\.?(?:{_UNIT.pattern})")
_TWO_NUMBERS = re.compile(r"(\d+(?:\.\d+)?)(?:AND|ET|UND|Y|И)[\d.]+$")
_USUAL = {f"{interval:g}": float(interval) for interval in USUAL_INTERVALS}
_UNIT_IN_FULL = re.compile("(?P<ft>FEET|PIEDS|PIES|FUSS|ФYT)|(?P<m>MET[ERP])")


class Change(NamedTuple):
    """Of the interval, at some elevation. A note may leave out any of the three."""

    lower: float | None
    at: float | None
    upper: float | None


class Statement(NamedTuple):
    about: Literal["interval", "supplementary", "unit", "change"]
    value: float | None
    """None if there is no number, or it is not plain."""
    unit: str
    change: Change | None = None


def may_be_a_note(row: str) -> bool:
    """Whether a row of folded text is worth a closer look: it has a run of letters from one of the wordings."""
    return not _runs().isdisjoint(row[at : at + RUN] for at in range(len(row)))


@cache
def _runs() -> frozenset[str]:
    wordings = map(folded, INTERVAL + SUPPLEMENTARY + UNIT)
    return frozenset(wording[at : at + RUN] for wording in wordings for at in range(len(wording) - RUN + 1))


def statements(row: str) -> Iterator[Statement]:
    """What a row of folded text says."""
    row = re.sub(r"(?<=\d)O+", lambda noughts: "0" * len(noughts[0]), re.sub(r"I(?=0[^.])", "1", row))
    for measure in _MEASURE.finditer(row):
        before, value, unit = row[: measure.start()], _USUAL.get(measure["number"]), "ft" if measure["ft"] else "m"
        if before.endswith(".") and value in (5, 25):  # .5, maybe
            value = None
        before = before.rstrip(".")
        if _ending(before, SUPPLEMENTARY):
            yield Statement("supplementary", value, unit)
        elif wording := _ending(before, INTERVAL):
            # The qualifier of an earlier measure is not this one's.
            near = re.split(r"\d", before)[-1][-len(wording) - QUALIFIER_REACH : SLACK - len(wording)]
            if not _mentions(near, FOREIGN):
                yield Statement("supplementary" if _mentions(near, HALF) else "interval", value, unit)
                if value and not _mentions(near, HALF) and (change := _change(value, row[measure.end() :])):
                    yield Statement("change", None, unit, change)
        elif (two := _TWO_NUMBERS.search(row[: measure.end("number")])) and _ending(row[: two.start()], INTERVAL):
            steps = sorted({step for step in (value, _USUAL.get(two[1])) if step})
            if len(steps) == 2 and not _mentions(row, HALF + FOREIGN):
                yield Statement("change", None, unit, Change(steps[0], None, steps[1]))
    for name in _UNIT_IN_FULL.finditer(row):
        if _ending(row[: name.start()], UNIT):
            yield Statement("unit", None, "ft" if name["ft"] else "m")


def _change(step: float, rest: str) -> Change | None:
    """From what follows an interval, as in "5 m below 100 m, and 10 m above" or "5 m, and 10 m above 100 m"."""
    numbers, steps, level = list(re.finditer(r"\d+(\.\d+)?", rest))[:3], [step], None
    for number in numbers:
        before, value = rest[: number.start()].rstrip("."), float(number[0])
        words = re.split(r"\d", before)[-1]
        sides = [side for side, said in enumerate((BELOW, ABOVE)) if words.endswith(tuple(map(_folded, said)))]
        if _mentions(words, HALF + FOREIGN) or len(words) > QUALIFIER_REACH or "?" in before:
            break
        if sides and value > 2 * max(steps) and level is None:
            level, is_above, of_step = value, sides[0], steps[-1]
        elif number[0] in _USUAL and value != level and len(steps) == 1 and value != step:
            steps.append(value)
    if level is None:
        return None
    other = next((each for each in steps if each != of_step), None)
    return Change(other, level, of_step) if is_above else Change(of_step, level, other)


def _ending(text: str, wordings: Iterable[str]) -> str | None:
    """The wording that the text ends with, a few misread letters aside."""
    if re.search(r"[\d?].{0,3}$", text):  # the second of two numbers, as in "20 and 40 feet"
        return None
    return next((word for word in map(_folded, wordings) if _is_alike(text[-len(word) :], word)), None)


def _mentions(text: str, words: Iterable[str]) -> bool:
    """Leniently: to miss a qualifier is to give a wrong interval."""
    return any(
        _is_alike(text[at : at + len(word)], word, 0.75) for word in map(_folded, words) for at in range(len(text))
    )


def _is_alike(text: str, wording: str, least: float = ALIKE) -> bool:
    matcher = SequenceMatcher(None, text, wording)
    return matcher.quick_ratio() >= least and matcher.ratio() >= least


_folded = cache(folded)
