"""Sheets in a zip or a PDF, JPEGs with quirks, and files that point at a server."""

import http.server
import io
import shutil
import subprocess
import threading
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pypdf
import pytest
import shapely
from hypothesis import given
from PIL import Image
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet, picture
from tests.drawings import (
    COLS,
    MASK,
    PLACE,
    RGB,
    ROWS,
    UTM,
    assert_is_the_drawing,
    assert_refused,
    read,
    run_lines,
    save,
)
from tests.placing import assert_lies_at, assert_read_or_refused, moved, mutations, png_in, seeded, turned_at

WORLD_FILE = b"2\n0\n0\n-2\n500001\n4099999\n"
PRJ = CRS.from_string(UTM).to_wkt().encode()
POINTS_A_PIXEL = 72 / 300
MARGIN = (31.7, 52.3)


def encoded(kind, pixels=RGB, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()


def pixels_of(source, **options):
    with open_sheet(source, **options) as sheet:
        return sheet.read(0, 0, *sheet.shape)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return path


DOWNLOAD = {"maps/лист.png": encoded("PNG"), "maps/лист.pgw": WORLD_FILE, "maps/лист.prj": PRJ, "readme.txt": b"Hello"}


def test_a_zip_is_read_as_if_unpacked(tmp_path):
    extras = {"__MACOSX/maps/._лист.png": b"\0", "legend.jpg": encoded("JPEG"), "../../out.txt": b"", "about.pdf": b""}
    result = run_lines(zipped(tmp_path / "a.zip", DOWNLOAD | extras), "-o", tmp_path / "a.gpkg")
    lines, rows = read(tmp_path / "a.gpkg")
    assert_is_the_drawing(lines)
    assert rows[0]["sheet"] == "a" and "only лист.png is placed" in result.stderr


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.png": encoded("PNG"), "b.png": encoded("PNG")}, "2 sheets (a.png, b.png)"),
        ({"readme.txt": b"Hello"}, "no image"),
        ({"a.png": encoded("PNG"), "a.pgw": b"1 2 3"}, "a.pgw: a world file has 6"),
    ],
)
def test_a_zip_that_is_not_one_sheet_is_refused(tmp_path, members, cause):
    assert_refused(run_lines(zipped(tmp_path / "a.zip", members), "-o", tmp_path / "a.gpkg"), tmp_path / "a.zip", cause)


def test_a_zip_is_refused_by_its_declared_size_and_held_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "MAX_UNPACKED_BYTES", 1_000_000)
    file = zipped(tmp_path / "a.zip", {"a.tif": bytes(2_000_000)})
    with pytest.raises(ContourvecError, match="too large"):
        open_sheet(file)
    file.write_bytes(file.read_bytes().replace((2_000_000).to_bytes(4, "little"), (1000).to_bytes(4, "little")))
    with pytest.raises(ContourvecError, match="cannot be unpacked"):
        open_sheet(file)


@seeded
@given(mutations(zipped(io.BytesIO(), {"a.png": encoded("PNG", RGB[:9, :9]), "a.pgw": WORLD_FILE}).getvalue()))
def test_a_damaged_zip_is_read_or_refused(tmp_path_factory, data):
    (file := tmp_path_factory.mktemp("zip") / "a.zip").write_bytes(data)
    assert_read_or_refused(file)


def stream(entries, data):
    return f"<< {entries} /Length {len(data)} >>\nstream\n".encode() + data + b"\nendstream"


def image_object(pixels, data=None, coding="FlateDecode"):
    entries = f"/Subtype /Image /Width {pixels.shape[1]} /Height {pixels.shape[0]} /Filter /{coding}"
    return stream(f"{entries} /ColorSpace /DeviceRGB /BitsPerComponent 8", data or zlib.compress(pixels.tobytes()))


def on_page(pixels):
    return np.array(MARGIN) + (pixels * (1, -1) + (0, ROWS)) * POINTS_A_PIXEL


def pdf(entries="", parts=((0, 0, COLS, ROWS),), images=None, drawn=""):
    """A page with margins, on which each part of the drawing is an image of its own, at 300 dpi."""
    images = images or [image_object(RGB[top:bottom, left:right]) for left, top, right, bottom in parts]
    for number, part in enumerate(parts):
        (x, top), (right, y) = on_page(np.reshape(part, (2, 2)))
        drawn += f" q {right - x:.2f} 0 0 {top - y:.2f} {x:.2f} {y:.2f} cm /I{number} Do Q"
    names = " ".join(f"/I{number} {5 + number} 0 R" for number in range(len(parts)))
    page = f"/Parent 2 0 R /MediaBox [10 20 150 130] /Contents 4 0 R /Resources << /XObject << {names} >> >> {entries}"
    objects = [b"<< /Type /Catalog /Pages 2 0 R >>", b"<< /Type /Pages /Count 1 /Kids [3 0 R] >>"]
    objects += [f"<< /Type /Page {page} >>".encode(), stream("/Filter /FlateDecode", zlib.compress(drawn.encode()))]
    body, index = b"%PDF-1.7\n", "0000000000 65535 f \n"
    for number, each in enumerate([*objects, *images], 1):
        body, index = body + b"%d 0 obj\n%b\nendobj\n" % (number, each), index + f"{len(body):010} 00000 n \n"
    trailer = f"trailer\n<< /Root 1 0 R /Size {number + 1} >>\nstartxref\n{len(body)}\n%%EOF\n"
    return body + f"xref\n0 {number + 1}\n{index}{trailer}".encode()


def saved(folder, data, name="a.pdf"):
    (folder / name).write_bytes(data)
    return folder / name


def listed(numbers, form="{:.10f}"):
    return "[" + " ".join(map(form.format, np.ravel(numbers))) + "]"


def viewport(place, code, datum, part=(20, 170, 220, 10)):
    left, bottom, right, top = part
    degrees = moved(apply(place, np.array([(left, bottom), (left, top), (right, top), (right, bottom)])), code, datum)
    measure = f"/Subtype /GEO /GPTS {listed(degrees[:, ::-1])} /LPTS [0 0 0 1 1 1 1 0] /GCS << /EPSG {code} >>"
    return f"<< /BBox {listed(on_page(np.reshape(part, (2, 2))))} /Measure << {measure} >> >>"


QUARTERS = [(0, 0, 127, 91), (127, 0, COLS, 91), (0, 91, 127, ROWS), (127, 91, COLS, ROWS)]


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
@pytest.mark.parametrize("parts", [[(0, 0, COLS, ROWS)], QUARTERS])
def test_a_pdf_gives_the_scans_own_pixels_as_the_page_shows_them(tmp_path, turn, parts):
    file, shown = saved(tmp_path, pdf(f"/Rotate {turn}", parts)), np.rot90(RGB, -turn // 90)
    assert np.array_equal(pixels_of(file), shown)
    assert np.array_equal(pixels_of(file, window=(70, 60, 90, 50)), shown[60:110, 70:160])


@pytest.mark.parametrize("pixels", [RGB, RGB[..., 1], ~MASK])
def test_a_pdf_as_pillow_writes_it(tmp_path, pixels):
    Image.fromarray(pixels).save(
        tmp_path / "a.pdf", dpi=(204, 196), **({} if pixels.dtype == bool else {"quality": 98})
    )
    assert np.abs(pixels_of(tmp_path / "a.pdf").astype(int) - pixels_of(pixels)).mean() < 1


def test_a_page_of_vectors_is_drawn_and_the_user_is_told(tmp_path, caplog):
    dark = pixels_of(saved(tmp_path, pdf(parts=(), drawn="10 106 m 150 106 l S"))).min(axis=2) < 128
    assert np.flatnonzero(dark.all(axis=1)).tolist() == [98, 99, 100, 101] and "300 dpi" in caplog.text


@pytest.mark.parametrize(("turn", "crop"), [(0, ""), (90, ""), (270, "/CropBox [20 30 140 120]")])
def test_the_largest_viewport_places_and_clips_the_sheet(tmp_path, turn, crop):
    place, inset = turned_at(600_000, 5_300_000), viewport(PLACE, 32633, 4326, (0, 30, 30, 0))
    file = saved(tmp_path, pdf(f"/Rotate {turn} {crop} /VP [{inset} {viewport(place, 26710, 4267)}]"))
    stored = {0: lambda x, y: (x, y), 90: lambda x, y: (y, ROWS - x), 270: lambda x, y: (COLS - y, x)}[turn]
    sheet = assert_lies_at(file, lambda xy: apply(place, np.column_stack(stored(*xy.T))), 26710)
    assert sheet.face.area == pytest.approx(200 * 160, rel=1e-3)


@pytest.mark.parametrize("parts", [[(0, 0, COLS, ROWS)], QUARTERS])
def test_an_image_may_hold_the_georeferencing(tmp_path, parts):
    def measured(left, top, right, bottom):
        measure = viewport(place, 26710, 4267, (left, bottom, right, top)).partition("/Measure")[2][:-2]
        return image_object(RGB[top:bottom, left:right]).replace(b"<<", f"<< /Measure {measure}".encode(), 1)

    place = turned_at(600_000, 5_300_000)
    sheet = assert_lies_at(saved(tmp_path, pdf(parts=parts, images=[measured(*part) for part in parts])), place, 26710)
    assert sheet.face is None or sheet.face.area == pytest.approx(ROWS * COLS, rel=1e-3)


def unfinished(data):
    packer = zlib.compressobj()
    return packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)


@pytest.mark.parametrize("packed", [unfinished(RGB.tobytes()), zlib.compress(RGB.tobytes())[:-4]], ids=["block", "sum"])
def test_an_image_with_every_pixel_needs_no_last_block_or_checksum(tmp_path, packed):
    assert np.array_equal(pixels_of(saved(tmp_path, pdf(images=[image_object(RGB, packed)]))), RGB)


def test_a_few_vectors_beside_a_logo_are_the_map_but_a_frame_is_not(tmp_path, caplog):
    logo = {"parts": [(0, 0, 60, 40)]}
    assert pixels_of(saved(tmp_path, pdf(drawn="12 22 136 106 re S", **logo))).shape[:2] == (40, 60) and not caplog.text
    assert pixels_of(saved(tmp_path, pdf(drawn="15 25 m 18 27 l S", **logo))).shape[:2] == (40, 60)
    assert "drawn beside" in caplog.text
    drawing = pixels_of(saved(tmp_path, pdf(drawn="60 30 m 140 40 l S 60 110 m 140 120 l S", **logo)))
    assert (drawing[:, 400] < 128).any() and "300 dpi" in caplog.text


def test_a_zip_of_a_geopdf_and_its_preview_is_the_geopdf(tmp_path):
    members = {"a.pdf": pdf(f"/VP [{viewport(PLACE, 32633, 4326)}]"), "a.jpg": encoded("JPEG"), "key.pdf": pdf()}
    assert_lies_at(zipped(tmp_path / "a.zip", members), PLACE, UTM)


def registration(place, projection, *, by_links=False):
    pixels = np.array([(20.0, 10), (220, 10), (220, 170), (20, 170)])
    page, ground = on_page(pixels), apply(place, pixels)
    matrix = np.linalg.lstsq(np.column_stack([page, np.ones(4)]), ground)[0]
    links = "".join(listed(link, "({:.6f})") for link in np.column_stack([page, ground]))
    how = f"/Registration [{links}]" if by_links else f"/CTM {listed(matrix, '({:.10f})')}"
    return f"/LGIDict [<< {how} /Neatline {listed(page)} /Projection << {projection} >> >>]"


POLYCONIC = "/ProjectionType (PH) /Datum (NAS-C) /CentralMeridian (-121.5) /OriginLatitude (0)"


@pytest.mark.parametrize(
    ("projection", "crs", "by_links"),
    [
        (POLYCONIC, "+proj=poly +lon_0=-121.5 +datum=NAD27", False),
        ("/ProjectionType (UT) /Datum (WE) /Zone 33 /Hemisphere (S)", 32733, True),
        ("/ProjectionType (ut) /Datum (we) /Zone 33 /Hemisphere (s)", 32733, False),
        ("/ProjectionType (UT) /Datum (HEN) /Zone 41", "+proj=utm +zone=41 +ellps=intl +towgs84=-333,-222,114", False),
    ],
)
def test_the_older_geopdf(tmp_path, projection, crs, by_links):
    place = turned_at(400_000, 4_000_000)
    sheet = assert_lies_at(saved(tmp_path, pdf(registration(place, projection, by_links=by_links))), place, crs)
    assert sheet.face.hausdorff_distance(shapely.box(20, 10, 220, 170)) < 0.1


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL's programs")
@pytest.mark.parametrize(
    "options", ["COMPRESS=JPEG MARGIN=20 DPI=150", "TILED=YES BLOCKXSIZE=64 BLOCKYSIZE=64 DPI=300"]
)
def test_a_geopdf_as_gdal_writes_it(tmp_path, options):
    source = save(tmp_path / "a.tif", crs="EPSG:28407", transform=(place := turned_at(7_411_000, 6_143_000)))
    flags = [word for option in options.split() for word in ("-co", option)]
    subprocess.run(["gdal_translate", "-q", "-of", "PDF", *flags, source, tmp_path / "a.pdf"], check=True)
    assert assert_lies_at(tmp_path / "a.pdf", place, 28407).shape == (ROWS, COLS)


def test_a_pdf_that_is_locked_against_editing_opens_and_one_with_a_password_does_not(tmp_path):
    for password in ("", "secret"):
        writer = pypdf.PdfWriter(io.BytesIO(pdf(f"/VP [{viewport(PLACE, 32633, 4326)}]")))
        writer.encrypt(password, "owner")
        writer.write(tmp_path / f"a{password}.pdf")
    assert_lies_at(tmp_path / "a.pdf", PLACE, UTM, within_px=0.3)  # PDFium unlocks it in single precision.
    with pytest.raises(ContourvecError, match="needs a password"):
        open_sheet(tmp_path / "asecret.pdf")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pdf(images=[image_object(np.broadcast_to(0, (70_000, 70_000)), b"0")]), "too large"),
        (lambda: pdf(images=[image_object(RGB, zlib.compress(bytes(5_000_000)))]), "too large"),
        (lambda: pdf(drawn=" " * 80_000_000), "too large"),
        (lambda: pdf(images=[image_object(RGB, zlib.compress(RGB.tobytes())[:2000])]), "cut short"),
        (lambda: pdf(images=[image_object(RGB, encoded("JPEG")[:2000], "DCTDecode")]), "cut short"),
        (lambda: pdf(images=[image_object(RGB, unfinished(RGB[: ROWS // 3].tobytes()))]), "cut short"),
        (lambda: pdf()[:2000], "cut short"),
        (lambda: pdf(registration(PLACE, POLYCONIC.replace("NAS-C", "MARS"))), "'MARS', is unknown"),
    ],
)
def test_a_pdf_that_is_too_large_or_damaged_is_refused(tmp_path, capfd, make, cause):
    assert_refused(run_lines(saved(tmp_path, make()), "-o", tmp_path / "a.gpkg"), "a.pdf", cause)
    assert capfd.readouterr().err == ""


@seeded
@given(mutations(f"/VP [{viewport(PLACE, 32633, 4326)}]") | mutations(registration(PLACE, POLYCONIC)))
def test_a_damaged_geopdf_is_read_or_refused(tmp_path_factory, entries):
    assert_read_or_refused(saved(tmp_path_factory.mktemp("pdf"), pdf(entries)))


def padded(marker, padding=bytes(23)):
    return lambda data: data[: data.rindex(marker)] + padding + data[data.rindex(marker) :]


def with_zero_scan_parameters(data):
    end = data.index(b"\xff\xda") + 14
    return data[: end - 3] + bytes(3) + data[end:]


@pytest.mark.parametrize(
    ("progressive", "quirk"),
    [
        (False, padded(b"\xff\xdb", b"junk")),
        (False, padded(b"\xff\xda")),
        (False, with_zero_scan_parameters),
        (True, padded(b"\xff\xda")),
        (True, padded(b"\xff\xc4")),
        (True, padded(b"\xff\xd9")),
    ],
)
def test_a_jpeg_with_a_quirk_is_read_unless_it_is_damaged_too(tmp_path, caplog, progressive, quirk):
    sound = encoded("JPEG", progressive=progressive)
    assert np.array_equal(pixels_of(saved(tmp_path, quirk(sound), "a.jpg")), pixels_of(saved(tmp_path, sound, "b.jpg")))
    assert [record.args for record in caplog.records] == [(str(tmp_path / "a.jpg"),)]
    for damaged in (quirk(sound)[:-400], quirk(sound[:-300] + sound[-100:])):
        with pytest.raises(ContourvecError, match="damaged or cut short"):
            open_sheet(saved(tmp_path, damaged, "a.jpg"))


@seeded
@given(mutations(encoded("JPEG", RGB[40:56, 90:106], progressive=True)))
def test_a_damaged_jpeg_is_read_or_refused(tmp_path_factory, data):
    assert_read_or_refused(saved(tmp_path_factory.mktemp("jpeg"), data, "a.jpg"))


@pytest.fixture
def server():
    """The address of a server on this machine, and the requests that it has had."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *words):
            requests.append(words)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{listening.server_port}/x.png", requests
        listening.shutdown()


def vrt(source):
    source = f"<SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand dataType="Byte">{source}</VRTRasterBand>'
    flags = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    return f'<VRTDataset rasterXSize="{COLS}" rasterYSize="{ROWS}">{flags}{band}</VRTDataset>'


BOX = "<LatLonBox><north>1</north><south>0</south><east>1</east><west>0</west></LatLonBox>"
WMTS = "<GDAL_WMTS><GetCapabilitiesUrl>URL</GetCapabilitiesUrl></GDAL_WMTS>"


@pytest.mark.parametrize(
    "files",
    [
        {"a.kml": f"<kml><GroundOverlay><Icon><href>URL</href></Icon>{BOX}</GroundOverlay></kml>"},
        {"a.kml": "<kml><NetworkLink><Link><href>URL</href></Link></NetworkLink></kml>"},
        {"a.kml": '<!DOCTYPE kml [<!ENTITY x SYSTEM "URL">]><kml>&x;</kml>'},
        {"a.vrt": vrt("URL")},
        {"a.vrt": vrt("FOLDER/b.png"), "b.png": vrt("/vsicurl/URL")},
        {"a.tif": WMTS},
        {"a.map": "OziExplorer Map Data File Version 2.2\nSheet\n/vsicurl/URL"},
        *({"a.png": None, "a.png.msk": text} for text in (WMTS, vrt("URL"), vrt("/vsicurl_streaming/URL"))),
        {"a.png": None, "a.pgw": WORLD_FILE.decode(), "a.prj": "ESRI::/vsicurl/URL"},
    ],
)
def test_no_file_makes_us_reach_a_server(tmp_path, server, files):
    url, requests = server
    for name, text in files.items():
        if text is None:
            png_in(tmp_path, name)
        else:
            (tmp_path / name).write_text(text.replace("URL", url).replace("FOLDER", str(tmp_path)))
    with suppress(ContourvecError):
        open_sheet(tmp_path / next(iter(files)))
    assert requests == []


def test_a_url_that_the_user_names_is_fetched(server):
    url, requests = server
    with pytest.raises(ContourvecError):
        open_sheet(f"/vsicurl/{url}")
    assert requests
