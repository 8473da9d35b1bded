"""How margins name the datum, the projection and the prime meridian. To teach it another, add a wording here."""

import re
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from functools import cache

from contourvec.ocr.words import folded

# By the EPSG code of the geographic CRS. Case, accents and spaces do not count.
DATUMS = {
    4267: ("1927 North American datum", "North American datum of 1927", "North American datum 1927", "NAD 1927"),
    4269: ("1983 North American datum", "North American datum of 1983", "North American datum 1983", "NAD 1983"),
    4326: ("World Geodetic System 1984", "World Geodetic System of 1984", "datum WGS 84"),
    4322: ("World Geodetic System 1972",),
    4135: ("Old Hawaiian datum",),
    4139: ("Puerto Rico datum", "Puerto Rican datum"),
    4284: ("система координат 1942", "координатна система 1942", "Koordinatensystem 1942", "układ współrzędnych 1942"),
    4200: ("система координат 1995",),
    4230: ("European datum", "Europäisches Datum", "datum europeo", "ED 1950"),
    4258: ("datum ETRS 89",),
    4314: ("Potsdam Datum", "Potsdamer Datum"),
    4277: ("Ordnance Survey of Great Britain 1936", "OSGB 1936"),
    4301: ("Tokyo datum",),
    4236: ("Hu-Tzu-Shan datum",),
    4253: ("Luzon datum",),
    4245: ("Kertau datum",),
    4211: ("Batavia datum", "Djakarta datum"),
    4131: ("Indian datum 1960", "Indian 1960 datum"),
    4240: ("Indian datum 1975", "Indian 1975 datum"),
    4202: ("Australian Geodetic Datum 1966",),
    4203: ("Australian Geodetic Datum 1984",),
    4283: ("Geocentric Datum of Australia",),
    4272: ("Geodetic Datum 1949",),
    4222: ("Cape datum",),
    4209: ("Arc 1950 datum", "1950 Arc datum"),
    4210: ("Arc 1960 datum", "1960 Arc datum"),
    4201: ("Adindan datum",),
    4248: ("Provisional South American datum", "La Canoa, Venezuela"),
    4618: ("South American datum 1969", "datum horizontal SAD 69"),
    4225: ("Córrego Alegre",),
    4146: ("Kalianpur 1975",),
}
# By PROJ's method. Of several, the first counts: the later ones are often those of a grid.
PROJECTIONS = {
    "poly": ("polyconic", "policónica", "поликоническая"),
    "lcc": ("Lambert conformal", "Lambert conical", "conique conforme"),
    "cass": ("Cassini projection", "projection Cassini", "Cassini-Soldner"),
    "tmerc": ("transverse", "transversa", "Gauss-Krüger", "проекция Гаусса", "Gauss conform"),
    "merc": ("Mercator projection", "projection Mercator"),
}
MERIDIANS = {
    "Ferro": ("von Ferro", "östl. v. Ferro", "od Ferro", "meridian of Ferro"),
    "Paris": ("méridien de Paris", "meridian of Paris", "Paris meridian", "von Paris", "от Парижа"),
    "Rome": ("Monte Mario", "Roma M. Mario", "meridiano di Roma", "meridian of Rome"),
    "Madrid": ("meridiano de Madrid", "meridian of Madrid"),
    "Lisbon": ("meridiano de Lisboa",),
    "Oslo": ("Oslo meridian", "Kristiania meridian", "meridian of Oslo"),
    "Athens": ("meridian of Athens",),
    "Pulkovo": ("от Пулкова", "east of Pulkovo", "west of Pulkovo"),
    "Jakarta": ("meridiaan van Batavia", "meridian of Batavia", "Batavia meridian", "meridian of Djakarta"),
    "Bogotá": ("meridiano de Bogotá",),
    "Washington": ("west from Washington", "east from Washington"),
}
# A row with one of these tells how to get onto another datum than the sheet's.
OTHER_DATUM = ("place on", "predicted", "dashed", "is shown by", "shift between", "difference", "to convert")
ALIKE, RUN = 0.86, 4


def named_in[T](readings: list[str], table: Mapping[T, Iterable[str]], fewest: int) -> list[T]:
    """What so many of the readings of one row, as folded text, name."""
    if table is DATUMS and any(_says(row, wording) for row in readings for wording in OTHER_DATUM):
        return []
    return [name for name in table if sum(any(_says(row, each) for each in table[name]) for row in readings) >= fewest]


def may_name_any(row: str) -> bool:
    """Whether it is worth a closer look."""
    return sum(row[at : at + RUN + 2] in _runs() for at in range(len(row))) >= 2


def _says(row: str, wording: str) -> bool:
    """A few letters may be misread, but no figure."""
    wanted = folded(wording)
    if not all(year in row for year in re.findall(r"\d+", wanted)):
        return False
    starts = {
        row.find(wanted[at : at + RUN]) - at for at in range(len(wanted) - RUN + 1) if wanted[at : at + RUN] in row
    }
    least = ALIKE if len(wanted) > 10 else 1
    return any(SequenceMatcher(None, row[max(at, 0) : at + len(wanted)], wanted).ratio() >= least for at in starts)


@cache
def _runs() -> frozenset[str]:
    wordings = [folded(each) for table in (DATUMS, PROJECTIONS, MERIDIANS) for many in table.values() for each in many]
    return frozenset(each[at : at + RUN + 2] for each in wordings for at in range(len(each) - RUN - 1))
