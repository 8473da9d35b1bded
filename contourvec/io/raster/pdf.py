"""The first page of a PDF, on the pixels of the scan that it holds.

PDFium draws the page, since a scan may be cut into tiles, or into layers and masks. It has no way to read the page's
georeferencing, so pypdf does that.
"""

import io
import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pypdf
import pypdfium2 as pdfium
import shapely
from affine import Affine
from pypdfium2 import raw

from contourvec._core.arrays import Array
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError
from contourvec.io.georef import geopdf
from contourvec.io.georef.georeference import apply
from contourvec.io.raster.bands import Bands
from contourvec.io.raster.pdf_images import check_whole, entries_of, image_entries
from contourvec.io.raster.picture import Picture, Window, check_unpacked_size
from contourvec.io.raster.rasters import bands_of_array

log = logging.getLogger(__name__)
logging.getLogger("pypdf").addHandler(logging.NullHandler())  # Or Python prints each flaw that it gets round.

DRAWING_DPI = 300
POINTS_PER_INCH = 72
MOST_SEGMENTS = 2000  # A frame or a stamp over a scan has fewer. A map that is drawn in vectors has far more.
FRAME_SEGMENTS = 5
LEAST_SCAN_SHARE = 0.5  # Images that cover less than this of what is drawn in vectors only illustrate it.
MIN_LAYER_SHARE = 0.1  # A sharper image that covers less of the scan than this is a logo.
INSET_PX = 0.2  # PDFium rounds an image's edges outwards, and would resample one that rounding left a hair too large.
_UNIT_SQUARE = np.array([(0.0, 0), (1, 0), (0, 1), (1, 1)])
_one_at_a_time = threading.Lock()  # PDFium is not safe in threads, and a Dask worker has several.


@dataclass(frozen=True)
class _Tile:
    image: Any
    size: Array
    """Its width and height in pixels."""
    to_view: Affine
    """From its unit square to the page as it is shown, in points from the top left."""

    @property
    def corners(self) -> Array:
        return apply(self.to_view, _UNIT_SQUARE)

    @property
    def area(self) -> float:
        return float(abs(self.to_view.determinant))

    @property
    def density(self) -> Array:
        """Its pixels to a point, across and down the page."""
        t = self.to_view
        along_its_own = self.size / np.hypot([t.a, t.b], [t.d, t.e])
        return np.asarray(along_its_own if abs(t.a) >= abs(t.d) else along_its_own[::-1])


@contextmanager
def open_pdf(name: str) -> Iterator[Picture]:
    try:
        with _one_at_a_time, closing(pdfium.PdfDocument(Path(name))) as document, _entries(document, name) as entries:
            if len(document) > 1:
                log.warning("%s: it has %d pages, and only the first is read", name, len(document))
            page = document[0]
            to_view = _to_view(page)
            tiles = _tiles(page, to_view, name)
            to_pixels, shape = _grid(page, tiles, name)
            images = list(image_entries(entries))
            measured = [each for each in images if "/Measure" in each]
            on_images = [(entries_of(tile.image, measured), to_pixels @ tile.to_view) for tile in tiles if measured]
            yield Picture(
                shape,
                lambda window: _drawn(page, tiles, images, to_pixels, window, name),
                lambda fit: geopdf.locate(entries, to_pixels @ to_view, on_images, name, fit),
            )
    except pypdf.errors.LimitReachedError as error:
        raise ContourvecError(f"{name}: it is too large: its page unpacks past the limit") from error
    except (pdfium.PdfiumError, pypdf.errors.PyPdfError) as error:
        cause = "it needs a password" if "password" in str(error).lower() else "the PDF is damaged or cut short"
        raise ContourvecError(f"{name}: {cause} ({cause_of(error)})") from error


def is_geopdf(path: Path) -> bool:
    with (
        suppress(pdfium.PdfiumError, pypdf.errors.PyPdfError),
        _one_at_a_time,
        closing(pdfium.PdfDocument(path)) as document,
        _entries(document, str(path)) as page,
    ):
        return "/VP" in page or "/LGIDict" in page or any("/Measure" in each for each in image_entries(page))
    return False


@contextmanager
def _entries(document: Any, name: str) -> Iterator[Any]:
    """The first page's dictionary."""
    is_locked = raw.FPDF_GetSecurityHandlerRevision(document) >= 0  # Against editing, as libraries' PDFs often are.
    with io.BytesIO() if is_locked else Path(name).open("rb") as file:
        if is_locked:
            document.save(file, flags=raw.FPDF_REMOVE_SECURITY)
        try:
            page = pypdf.PdfReader(file).pages[0]
            page.get_contents()  # pypdf stops unpacking these at a limit, which PDFium would not.
        except (LookupError, ValueError, TypeError, AttributeError, AssertionError, NotImplementedError) as error:
            raise pypdf.errors.PdfReadError(cause_of(error)) from error
        yield page


def _to_view(page: Any) -> Affine:
    left, bottom, right, top = page.get_bbox()
    turned = Affine.rotation(page.get_rotation()) @ Affine.scale(1, -1)
    return Affine.translation(*-apply(turned, np.array([(left, bottom), (right, top)])).min(axis=0)) @ turned


def _matrix(part: Any) -> Affine:
    a, d, b, e, c, f = part.get_matrix().get()
    return Affine(a, b, c, d, e, f)


def _tiles(page: Any, to_view: Affine, name: str) -> list[_Tile]:
    """The page's images, or none if it is a drawing."""
    tiles, boxes, segments = [], [], 0
    for part in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE, raw.FPDF_PAGEOBJ_PATH]):
        in_forms, form = Affine.identity(), part.container
        while form is not None:
            in_forms, form = _matrix(form) * in_forms, form.container
        if part.type == raw.FPDF_PAGEOBJ_IMAGE:
            tiles.append(_Tile(part, np.array(part.get_px_size(), float), to_view @ in_forms @ _matrix(part)))
        elif (segments := segments + (count := raw.FPDFPath_CountSegments(part))) <= MOST_SEGMENTS:
            boxes.append((count, _box(apply(to_view @ in_forms, np.reshape(part.get_bounds(), (2, 2))))))
    check_unpacked_size(name, 3 * sum(tile.size.prod() for tile in tiles))
    tiles = [tile for tile in tiles if tile.area > 0 and tile.size.all()]
    if not tiles or segments > MOST_SEGMENTS:
        return []
    scan = _box(np.concatenate([tile.corners for tile in tiles]))
    drawn = [box for count, box in boxes if count > FRAME_SEGMENTS or not box.buffer(1).contains(scan)]
    if drawn and sum(tile.area for tile in tiles) < LEAST_SCAN_SHARE * shapely.box(*shapely.total_bounds(drawn)).area:
        return []
    if shapely.disjoint(scan, drawn).any():
        log.warning("%s: only its image is read, and not the lines that are drawn beside that", name)
    return tiles


def _box(points: Array) -> shapely.Polygon:
    return shapely.box(*points.min(axis=0), *points.max(axis=0))


def _grid(page: Any, tiles: list[_Tile], name: str) -> tuple[Affine, tuple[int, int]]:
    """From the page as it is shown to the scan's own pixels, and how many rows and columns of them it shows."""
    low, high = np.zeros(2), np.array(page.get_size())
    if tiles:
        sharpest_first = sorted(tiles, key=lambda tile: -tile.density.prod())
        covered = np.cumsum([tile.area for tile in sharpest_first])
        least = sharpest_first[np.searchsorted(covered, MIN_LAYER_SHARE * covered[-1])].density.prod()
        scan = max((tile for tile in tiles if tile.density.prod() > 0.99 * least), key=lambda tile: tile.area)
        to_pixels = Affine.scale(*scan.density) @ Affine.translation(*-scan.corners.min(axis=0))
        corners = np.concatenate([tile.corners for tile in tiles])
        low, high = np.maximum(low, corners.min(axis=0)), np.minimum(high, corners.max(axis=0))
    else:
        log.warning("%s: it is a drawing, not a scan, so it is traced at %d dpi", name, DRAWING_DPI)
        to_pixels = Affine.scale(DRAWING_DPI / POINTS_PER_INCH)
    first, last = np.round(apply(to_pixels, np.array([low, high])))
    if not (last > first).all():
        raise ContourvecError(f"{name}: its first page shows no image")
    width, height = map(int, last - first)
    return Affine.translation(*-first) @ to_pixels, (height, width)


def _drawn(page: Any, tiles: list[_Tile], images: list[Any], to_pixels: Affine, window: Window, name: str) -> Bands:
    left, top, width, height = window
    check_unpacked_size(name, 3 * width * height)
    for tile in tiles:
        check_whole(tile.image, images, name)
        inset = INSET_PX / np.maximum(tile.size, 1)
        m = _matrix(tile.image) @ Affine.translation(*inset) @ Affine.scale(*(1 - 2 * inset))
        tile.image.set_matrix(pdfium.PdfMatrix(m.a, m.d, m.b, m.e, m.c, m.f))
    bitmap = pdfium.PdfBitmap.new_native(width, height, raw.FPDFBitmap_BGR, rev_byteorder=True)
    bitmap.fill_rect((255, 255, 255, 255), 0, 0, width, height)
    m = Affine.translation(-left, -top) @ to_pixels
    matrix, clip = raw.FS_MATRIX(m.a, m.d, m.b, m.e, m.c, m.f), raw.FS_RECTF(0, 0, width, height)
    flags = raw.FPDF_REVERSE_BYTE_ORDER | raw.FPDF_RENDER_LIMITEDIMAGECACHE
    raw.FPDF_RenderPageBitmapWithMatrix(bitmap, page, matrix, clip, flags)
    return bands_of_array(bitmap.to_numpy().transpose(2, 0, 1), (0, 0, width, height))
