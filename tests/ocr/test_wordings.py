"""What rows of text say of the interval and the unit."""

import pytest

from contourvec.ocr.wordings import statements
from contourvec.ocr.words import folded


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("CONTOUR INTERVAL 40 FEET", [("interval", 40, "ft")]),
        ("Contour interval is 50 feet.", [("interval", 50, "ft")]),
        ("Contours at 100 metre interval", [("interval", 100, "m")]),
        ("Äquidistanz 20 m", [("interval", 20, "m")]),
        ("Équidistance des courbes : 2,5 mètres", [("interval", 2.5, "m")]),
        ("Сплошные горизонтали проведены через 10 метров", [("interval", 10, "m")]),
        ("SUPPLEMENTARY CONTOUR INTERVAL 5 FEET", [("supplementary", 5, "ft")]),
        ("DOTTED LINES REPRESENT 10-FOOT CONTOURS", [("supplementary", 10, "ft")]),
        (
            "Contour interval 20 meters with supplementary contours at 10 meter intervals",
            [("interval", 20, "m"), ("supplementary", 10, "m")],
        ),
        ("HEIGHTS IN METRES", [("unit", None, "m")]),
        ("CONTOUR INTEVAL 2OO FEFT", [("interval", 200, "ft")]),
    ],
)
def test_usual_wordings_are_understood(row, said):
    assert [one[:3] for one in statements(folded(row))] == said


@pytest.mark.parametrize(
    "row",
    [
        "BATHYMETRIC CONTOUR INTERVAL 2 METERS",
        "DEPTH CURVES AND SOUNDINGS IN FEET",
        "1000-meter Universal Transverse Mercator grid",
        "Grid lines at 5 mile intervals",
    ],
)
def test_other_measures_and_ambiguous_notes_say_nothing(row):
    assert not list(statements(folded(row)))


@pytest.mark.parametrize("row", ["CONTOURINTERVAL5?FEET", "CONTOURINTERVAL?50FEET", "CONTOURINTERVAL47FEET"])
def test_a_doubtful_or_unusual_number_leaves_only_the_unit(row):
    assert list(statements(row)) == [("interval", None, "ft", None)]


@pytest.mark.parametrize(
    ("row", "change"),
    [
        ("Contour interval 5 metres below 100 metres and 10 metres above", (5, 100, 10)),
        ("CONTOUR INTERVAL 5 METERS BELOW 100 METERS, 10 METERS ABOVE 100 METERS", (5, 100, 10)),
        ("Contours at 20 feet up to 1000 feet, thereafter at 40 feet", (20, 1000, 40)),
        ("Contour interval 5 m, and 10 m above 100 m", (5, 100, 10)),
        ("Contour interval 10 metres, 5 metres below 100 metres", (5, 100, 10)),
        ("Äquidistanz 10 m bis 500 m", (10, 500, None)),
        ("CONTOUR INTERVALS 20 AND 40 FEET", (20, None, 40)),
        ("Contour interval 20 meters with supplementary contours at 10 meters below 100 meters", None),
        ("Contour interval 40 feet (12 metres)", None),
    ],
)
def test_a_change_of_interval(row, change):
    assert [one.change for one in statements(folded(row)) if one.change] == [change] * bool(change)
