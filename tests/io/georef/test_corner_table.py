"""A table of corners, as people and spreadsheets write it."""

import pytest

from contourvec.errors import ContourvecError
from contourvec.io.georef.corner_table import corners_of, read_corner_table

BOUNDS = (-121.625, 47.875, -121.5, 48)
HEADER = "sheet,west,south,east,north\n"


def table(folder, text, encoding="utf-8"):
    (folder / "corners.csv").write_text(text, encoding)
    return read_corner_table(str(folder / "corners.csv"))


@pytest.mark.parametrize(
    ("text", "encoding", "crs"),
    [
        (HEADER + "Höhe.JPG,-121.625,47.875,-121.5,48\nother,,,,\n", "utf-8-sig", None),
        ("sep=;\r\nFile;CRS;N;S;E;W\r\nscans\\höhe;EPSG:4267;48;47,875;-121,5;-121,625\r\n", "cp1252", "EPSG:4267"),
        (HEADER + 'höhe,"121°37\'30""W",47 52 30 N,121°30\'W,48N\n', "utf-16", None),
    ],
)
def test_a_row_is_found_by_the_sheets_name(tmp_path, text, encoding, crs):
    rows = table(tmp_path, text, encoding)
    assert corners_of("scans/höhe.jpg", rows) == (BOUNDS, crs) and corners_of("scans/other.jpg", rows) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1,2,3,4\n", "needs a header"),
        (HEADER + "a,10,5,47,11,48\n", "line 2: it has more cells"),
        (HEADER + "a,10,47,11\n", "line 2: '' is not an angle"),
        (HEADER + "a,10,47,11,48\nA,11,47,12,48\n", "line 3: A has other corners"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, cause):
    with pytest.raises(ContourvecError, match=cause):
        table(tmp_path, text)
