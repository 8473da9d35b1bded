"""The stages, in order.

The stages of one kind of drawing are imported where they are called: loading them takes longer than a small sheet does.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.features import geometry_mask

from contourvec._core.arrays import Array, Mask
from contourvec._core.memory import Memory, memory_limit
from contourvec._core.progress import Progress, silent
from contourvec.errors import ContourvecError
from contourvec.extract.boundaries import clean_boundaries
from contourvec.extract.colour import line_layer_by_colour
from contourvec.extract.line_layer import LineLayer
from contourvec.extract.morphology import denoise
from contourvec.geometry.polylines import Lines
from contourvec.io.georef.corner_table import corners_of, read_corner_table
from contourvec.io.georef.crs import is_on_earth, parse_crs, parse_target_crs
from contourvec.io.raster import Sheet, Source, open_sheet
from contourvec.io.raster.clip import clip_layer
from contourvec.io.raster.opening import name_of, warn_if_unplaced
from contourvec.io.vector.layers import Layer
from contourvec.options import Options
from contourvec.result import Result, on_the_map
from contourvec.skeleton.graph import lines_of, prune, skeleton_to_graph
from contourvec.skeleton.thinning import thin

log = logging.getLogger(__name__)

LATER_SETTINGS = (
    "method",
    "tolerance_px",
    "max_gap_px",
    "interval",
    "heights",
    "guide",
    "unit",
    "depths",
    "water",
    "z",
    "to_crs",
)
BYTES_AT_LEAST, BYTES_PER_PIXEL = 400e6, 8  # of the working grid; the peak on a sheet that is dense with contours


def vectorize(
    source: Source, *, transform: Affine | None = None, progress: Progress = silent, **settings: Any
) -> Result:
    """Turn a sheet into vector layers, as `contourvec vectorize` does.

    Parameters
    ----------
    source : path, rasterio dataset or array
        The scan. An array has its bands first or last.
    transform : Affine, optional
        From (column, row) to map coordinates, in place of the source's own.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done. It may raise to cancel.
    **settings
        Those of the command, such as `kind="lines"`, `interval=20`, `guide="srtm.tif"` or `crs="EPSG:32633"`.
        `heights` and `clip` also take shapely geometries, and anything with `__geo_interface__`.

    Returns
    -------
    result : Result
        It has `layers`, `lines`, `crs`, `summary`, `write(path)` and `write_report(path)`. Close it, or use it in
        `with`, to free the scan's pixels at once.

    Raises
    ------
    ContourvecError
        If the sheet cannot be read, or a setting is wrong.

    Examples
    --------
    >>> import contourvec
    >>> result = contourvec.vectorize("sample_maps/hills.tif")
    >>> result.summary["interval"]
    20.0
    >>> result.write("hills.gpkg")
    """
    options, stage = Options.of(settings), _Stages(progress)
    with stage("reading"):
        sheet = _open(source, transform, options, progress)
    with stage("finding lines"):
        ink = _set_aside(_clean(_find_lines(sheet, options, progress), options), stage.memory)
    with stage("thinning"):
        skeleton = thin(ink.mask, method=options.method)
    with stage("building the graph"):
        graph = prune(skeleton_to_graph(skeleton), **_pruning_limits(ink, options))
        paths, skeleton_bits = lines_of(graph), np.packbits(skeleton, axis=1)
        del skeleton, graph  # Tracing needs their memory.
        paths = replace(paths, points=stage.memory.set_aside(paths.points))
    with stage("tracing"):
        traced, findings = _trace(sheet, ink, paths, options, stage.step)
    with stage("placing"):
        in_pixels = {layer.name: layer if sheet.face is None else clip_layer(layer, sheet.face) for layer in traced}
        layers = {name: on_the_map(layer, sheet, options) for name, layer in in_pixels.items()}
    if not len(layers[traced[0].name]):
        log.warning("%s: no lines were found, so the layer %s is empty", sheet.name, traced[0].name)
    crs = parse_crs(options.to_crs) or sheet.crs
    return Result(layers, crs, options, in_pixels, stage.seconds, findings, sheet, ink, skeleton_bits)


@dataclass(frozen=True, eq=False)
class Ink:
    """The line layer of a sheet, on a grid that may be finer or coarser than the sheet's."""

    mask: Mask
    transform: Affine | Callable[[Array], Array]
    """From (column, row) of the mask to the map. It is a function where control points bend the sheet."""
    crs: CRS | None


def extract_lines(
    source: Source, *, transform: Affine | None = None, progress: Progress = silent, **settings: Any
) -> Ink:
    """Find the lines of a sheet, as a mask: the first stage of `vectorize`.

    Parameters
    ----------
    source : path, rasterio dataset or array
        The scan. An array has its bands first or last.
    transform : Affine, optional
        From (column, row) to map coordinates, in place of the source's own.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done.
    **settings
        Those of `vectorize` that say where the sheet lies and which ink is wanted, such as `kind`, `ink`, `denoise`,
        `clip`, `window` and `crs`.

    Returns
    -------
    ink : Ink
        Its `mask` is true on the lines. That is resampled so that they are about 2 px wide, so use its own
        `transform` and `crs`, not the sheet's.

    Examples
    --------
    >>> import contourvec
    >>> ink = contourvec.extract_lines("sample_maps/hills.tif")
    >>> graph = contourvec.prune(contourvec.skeleton_to_graph(contourvec.thin(ink.mask)), max_spur_px=8)
    >>> contourvec.graph_to_lines(graph, transform=ink.transform, crs=ink.crs).write("lines.gpkg")
    """
    options = Options.of(settings)
    if idle := [name for name in LATER_SETTINGS if getattr(options, name) != getattr(Options, name)]:
        log.warning("extract_lines does nothing with %s, which later stages use", ", ".join(idle))
    with _open(source, transform, options, progress) as sheet:
        ink = _clean(_find_lines(sheet, options, progress), options)
    georeference, to_sheet, mask = sheet.georeference, Affine.scale(1 / ink.scale), ink.mask
    if sheet.face is not None:
        mask = mask & geometry_mask([sheet.face], mask.shape, to_sheet, invert=True)
    if georeference.warp is not None:
        return Ink(mask, lambda xy: georeference.to_map(xy / ink.scale), sheet.crs)
    return Ink(mask, georeference.transform @ Affine.translation(*georeference.origin) @ to_sheet, sheet.crs)


def _open(source: Source, transform: Affine | None, options: Options, progress: Progress) -> Sheet:
    target = parse_target_crs(options.to_crs)
    where = {name: getattr(options, name) for name in ("corners", "crs", "fit", "window", "clip")}
    if isinstance(options.corners, str):
        from contourvec.ocr.placing import place_by_reading

        given = corners_of(name_of(source), read_corner_table(options.corner_table)) if options.corner_table else None
        bounds, crs = given or (None, None)
        where |= {"corners": bounds, "crs": crs or options.crs, "place_bare": place_by_reading}
    sheet = open_sheet(source, transform=transform, progress=progress, **where)
    if target is not None and not is_on_earth(sheet.crs):
        raise ContourvecError(f"{sheet.name}: it has no CRS to reproject from; name one with --crs")
    warn_if_unplaced(sheet.name, sheet.georeference)
    if options.fit != "auto" and not sheet.georeference.control:
        log.warning("%s: it is not placed by control points, so --fit does nothing", sheet.name)
    return sheet


def _find_lines(sheet: Sheet, options: Options, progress: Progress) -> LineLayer:
    if options.kind == "contour" and options.ink == "auto":
        from contourvec.extract.calibration import calibrate
        from contourvec.extract.ridges import line_layer_by_network

        progress("finding lines", 0)
        calibration = calibrate(sheet)
        _warn_if_memory_is_short(sheet, float(calibration.scale))
        return line_layer_by_network(sheet, progress, calibration)
    _warn_if_memory_is_short(sheet, 1)
    return line_layer_by_colour(sheet, replace(options, ink="auto") if options.ink == "colour" else options, progress)


def _warn_if_memory_is_short(sheet: Sheet, scale: float) -> None:
    """The system ends a process that outgrows it, and says nothing."""
    needed = BYTES_AT_LEAST + BYTES_PER_PIXEL * sheet.shape[0] * sheet.shape[1] * scale**2
    if needed > (limit := memory_limit()):
        log.warning(
            "%s: it may need %.1f GB of memory, and there are %.1f; try --window", sheet.name, needed / 1e9, limit / 1e9
        )


def _clean(ink: LineLayer, options: Options) -> LineLayer:
    mask = ink.mask
    if options.denoise is not None:
        element = np.array(options.element, bool) if isinstance(options.element, tuple) else options.element
        mask = denoise(mask, order=options.denoise, element=element)
    if options.max_branch_px is not None:
        mask = clean_boundaries(mask, max_branch=max(1, round(options.max_branch_px * ink.scale)))
    return replace(ink, mask=mask)


def _set_aside(ink: LineLayer, memory: Memory) -> LineLayer:
    planes = ink.auxiliary.planes if ink.auxiliary else {}
    for name in planes:
        planes[name] = memory.set_aside(planes[name])
    return replace(ink, mask=memory.set_aside(ink.mask), strength=memory.set_aside(ink.strength))


def _pruning_limits(ink: LineLayer, options: Options) -> dict[str, float]:
    if options.kind == "contour":
        from contourvec.contours.pieces import pruning_limits

        return pruning_limits(ink)
    from contourvec import plans

    return plans.pruning_limits(options.kind, ink)


def _trace(
    sheet: Sheet, ink: LineLayer, paths: Lines, options: Options, progress: Progress
) -> tuple[list[Layer], dict[str, Any]]:
    if options.kind == "contour":
        from contourvec.elevation.topography import trace_contours

        return trace_contours(sheet, ink, paths, options, progress)
    from contourvec.plans import trace_lines, trace_parcels, trace_pipes

    trace = {"lines": trace_lines, "cadastral": trace_parcels, "utility": trace_pipes}[options.kind]
    return trace(sheet, ink, paths, options), {}


class _Stages:
    """Announces each stage and times it, and hands memory back between them."""

    def __init__(self, progress: Progress) -> None:
        self.seconds: dict[str, float] = {}
        self.memory = Memory()
        self._progress = progress

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        self._progress(name, 0.0)
        start = time.perf_counter()
        yield
        self.seconds[name] = time.perf_counter() - start
        log.info("%s took %.2f s", name, self.seconds[name])
        self.step(name, 1.0)

    def step(self, name: str, done: float) -> None:
        """The progress callback of a stage with a few long steps."""
        if networks := sys.modules.get("contourvec._core.networks"):  # a plan's run never loads onnxruntime
            networks.release_networks()
        self.memory.release()
        self._progress(name, done)
