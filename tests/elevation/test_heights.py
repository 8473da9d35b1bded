"""Heights read off generated sheets, and carried to the other contours."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from affine import Affine
from PIL import Image, ImageChops, ImageDraw, ImageFont

import contourvec
from contourvec.elevation.evidence.given_points import read_given_points
from contourvec.errors import ContourvecError
from contourvec.ocr.digits import ALPHABET, readings
from tests.generated import agreement, hills, on_the_map, printed, reasons, sheet, vectorized
from training.generator import CRS, TRANSFORM
from training.generator.lettering import Hand, letter
from training.generator.plate import Plate, box

SADDLE = hills((140, 220, 75, 270), (350, 270, 70, 230))
CRATER = hills((240, 240, 130, 330), (240, 240, 42, -130))


def assert_right(result, truth, least=0.9):
    found = agreement(result, truth)
    assert found.elev_right > least
    assert found.elev_wrong < 0.01


def test_labels_give_the_interval_and_every_height():
    truth = sheet()
    result = vectorized(truth.rgb, unit="ft")
    assert result.summary["interval"] == 20
    assert_right(result, truth)
    fields = result.layers["contours"].fields
    assert set(fields["elev_from"]) - {None} == {"read", "inferred"}
    assert set(fields["unit"]) == {"ft"}
    labels = result.pixel_layers["labels"]
    places = shapely.points([label.centre for label in truth.labels])
    true, ours = shapely.STRtree(labels.geometries).query(places, predicate="dwithin", distance=6)
    assert sum(
        truth.labels[one].text == labels.fields["text"][other] for one, other in zip(true, ours, strict=True)
    ) > 0.8 * len(places)


@pytest.mark.parametrize(
    ("terrain", "changes"),
    [
        (SADDLE, {}),
        (CRATER, {}),
        (SADDLE - 720, {}),
        ((SADDLE - 400) / 8, {"interval": 2.5}),
        (hills((200, 240, 120, 210)), {"supplementary": True, "spacing": 22}),
    ],
    ids=["saddle", "depression", "negative", "decimal", "half interval"],
)
def test_kinds_of_ground(terrain, changes):
    truth = printed(terrain, **changes)
    result = vectorized(truth.rgb)
    assert result.summary["interval"] == changes.get("interval", 20)
    assert_right(result, truth, 0.93)


def test_high_ground_is_on_the_left():
    rings = [line for line in vectorized(printed(hills((240, 240, 110, 250))).rgb).lines if line.is_closed]
    assert len(rings) > 5
    assert shapely.is_ccw(rings).all()


def test_no_labels_no_heights_and_the_reason(caplog):
    result = vectorized(sheet(label_every=0).rgb)
    assert len(result.lines) > 15
    assert np.isnan(result.layers["contours"].fields["elev"]).all()
    assert "no contour label was found" in caplog.text
    assert "no height on any contour" in reasons(result)


def test_a_wrong_label_is_outvoted_and_flagged():
    truth = printed(SADDLE)
    label = next(label for label in truth.labels if label.text == "500")
    wipe, digits = Plate(len(truth.rgb)), Plate(len(truth.rgb))
    wipe.fill(box(label.centre, label.length + 2, label.height + 3, label.angle))
    digits.stamp(letter("800", Hand(slant=0.15), label.height), label.centre, label.angle)
    rgb = truth.rgb + wipe.coverage()[..., None] * (np.median(truth.rgb, axis=(0, 1)) - truth.rgb)
    rgb *= 1 - digits.coverage()[..., None] * (0.34, 0.62, 0.8)
    result = vectorized(rgb.astype(np.uint8))
    assert_right(result, truth)
    flagged = reasons(result).index("label 800 disagrees with its contour, 500")
    assert result.pixel_layers["review"].geometries[flagged].distance(shapely.Point(label.centre)) < 6


def test_interval_overrides_the_labels():
    assert vectorized(printed(SADDLE).rgb, interval=25).summary["interval"] == 25


def test_depths_are_written_as_negative():
    truth = printed(SADDLE)
    sunk = replace(truth, contours=[replace(contour, elev=-contour.elev) for contour in truth.contours])
    assert_right(vectorized(truth.rgb, depths=True), sunk)


def test_a_mirrored_sheet_has_its_elevations_and_the_high_ground_on_the_left():
    truth = printed(hills((240, 240, 110, 250)))
    south_up = TRANSFORM @ Affine(1, 0, 0, 0, -1, len(truth.rgb))
    result = contourvec.vectorize(truth.rgb[::-1], transform=south_up, crs=CRS)
    assert set(result.layers["contours"].fields["elev"]) == {contour.elev for contour in truth.contours}
    assert shapely.is_ccw([line for line in result.lines if line.is_closed]).all()


def save_heights(path, contours, rise=0):
    rows = [(*on_the_map(contour.path[len(contour.path) // 3]), contour.elev + rise) for contour in contours]
    path.write_text("x;y;elev\n" + "".join(f"{x:.2f};{y:.2f};{z}\n".replace(".", ",") for x, y, z in rows))
    return path


def test_two_given_heights_settle_a_sheet_with_no_labels(tmp_path):
    truth = printed(SADDLE, label_every=0)
    longest = {contour.elev: contour for contour in sorted(truth.contours, key=lambda contour: len(contour.path))}
    result = vectorized(truth.rgb, heights=save_heights(tmp_path / "known.csv", [longest[460], longest[540]]))
    assert_right(result, truth)
    assert list(result.layers["contours"].fields["elev_from"]).count("given") == 2


def test_given_heights_win_over_labels(tmp_path):
    truth = printed(SADDLE)
    index = [contour for contour in truth.contours if contour.type == "index"]
    result = vectorized(truth.rgb, heights=save_heights(tmp_path / "known.csv", index, rise=1000), interval=20)
    assert_right(result, replace(truth, contours=[replace(c, elev=c.elev + 1000) for c in truth.contours]), 0.8)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y,elev\n500100.5,5199000,1240\n", "utf-8"),
        ("Höhen\r\n\r\nName;Easting;Northing;Height (m)\r\nBühl;500100,5;5199000;1240\r\n", "cp1252"),
        ("Z\tY\tX\n1240\t5199000\t500100.5\n", "utf-16"),
        ('x,y,elev\n"500,100.5","5,199,000","1,240"\n', "utf-8-sig"),
        ("500100.5 5199000  1240\n", "ascii"),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "known.csv").write_bytes(text.encode(encoding))
    assert read_given_points(str(tmp_path / "known.csv"), None).tolist() == [[500100.5, 5199000, 1240]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x;y;elev\n1;2;1.240\n", "line 2: '1.240' could be a decimal or a thousand"),
        ("x,y,elev\n1,2,high\n", "line 2"),
        ("x,y,elev\n1,5,2,5,40\n", "more cells than the header"),
        ("a,b\n1,2\n", "expected columns named x, y and elev"),
        ("x,y,elev\n", "no point with a height"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    (tmp_path / "known.csv").write_text(text)
    with pytest.raises(ContourvecError, match=f"known.csv: .*{cause}"):
        read_given_points(str(tmp_path / "known.csv"), None)


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1e6, 1e6, (rng.integers(1, 9), 3)).round(2)
    separator, mark = [(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (" ", ".")][seed % 6]
    rows = [["x", "y", "z"], *([f"{value:.2f}".replace(".", mark) for value in point] for point in points)]
    (tmp_path / "known.csv").write_text("\r\n".join(map(separator.join, rows)), rng.choice(["utf-8-sig", "utf-16"]))
    assert np.array_equal(read_given_points(str(tmp_path / "known.csv"), None), points)


def test_repeats_in_a_reading_collapse_unless_parted():
    columns = np.eye(len(ALPHABET))[[ALPHABET.index(char) for char in "_--1_00_0_"]]
    assert readings(columns) == {"-100": 1.0}


def test_printed_spot_heights_make_a_layer_and_settle_a_sheet_with_no_labels():
    ground = hills((150, 160, 80, 230), (340, 330, 80, 150))
    truth = printed(ground, label_every=0)
    plate = Image.new("RGB", (1440, 1440), "white")
    draw, places = ImageDraw.Draw(plate), [(150, 160), (340, 330), (60, 400), (380, 70)]
    for x, y in places:
        draw.circle((3 * x, 3 * y), 7, "black")
        draw.text((3 * x + 26, 3 * y), f"{ground[y, x]:.0f}", "black", ImageFont.load_default(54), "lm")
    result = vectorized(np.array(ImageChops.multiply(Image.fromarray(truth.rgb), plate.reduce(3))), interval=20)
    spots = result.layers["spots"].fields
    assert sorted(spots["elev"][spots["used"] == 1]) == sorted(round(ground[y, x]) for x, y in places)
    assert agreement(result, truth).elev_right > 0.9
