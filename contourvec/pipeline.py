"""The stages, in order.

The stages of one kind of drawing are imported where they are called: loading them takes longer than a small sheet does.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from affine import Affine

from contourvec.errors import ContourvecError
from contourvec.georef.crs import is_on_earth, parse_crs, parse_target_crs
from contourvec.graph import Lines, skeleton_paths
from contourvec.ink.boundaries import clean_boundaries
from contourvec.ink.colour import line_layer_by_colour
from contourvec.ink.layer import LineLayer
from contourvec.ink.morphology import denoise
from contourvec.layers import Layer
from contourvec.options import Options
from contourvec.progress import Progress, silent
from contourvec.result import Result, on_the_map
from contourvec.sheet import Sheet, Source, open_sheet
from contourvec.sheet.clip import clip_layer
from contourvec.thinning import thin

log = logging.getLogger(__name__)

BYTES_PER_PIXEL = 11  # The peak on a large sheet that is dense with contours.


def vectorize(
    source: Source, *, transform: Affine | None = None, progress: Progress = silent, **settings: Any
) -> Result:
    """Turn a sheet into vector layers.

    `source` is a path, an open rasterio dataset, or an array with its `transform`.
    The `settings` are the fields of `Options`, such as `kind="lines"`, `interval=20` or `crs="EPSG:32633"`.
    """
    options, stage = Options.of(settings), _Stages(progress)
    with stage("reading"):
        sheet = _open(source, transform, options, progress)
    with stage("finding lines"):
        ink = _clean(_find_lines(sheet, options, progress), options)
    with stage("thinning"):
        skeleton = thin(ink.mask, method=options.method)
    with stage("building the graph"):
        paths, skeleton_bits = skeleton_paths(skeleton), np.packbits(skeleton, axis=1)
        del skeleton  # Tracing needs its memory.
    with stage("tracing"):
        traced, findings = _trace(sheet, ink, paths, options, progress)
    with stage("placing"):
        in_pixels = {layer.name: layer if sheet.face is None else clip_layer(layer, sheet.face) for layer in traced}
        layers = {name: on_the_map(layer, sheet, options) for name, layer in in_pixels.items()}
    if not len(layers[traced[0].name]):
        log.warning("%s: no lines were found, so the layer %s is empty", sheet.name, traced[0].name)
    crs = parse_crs(options.to_crs) or sheet.crs
    return Result(layers, crs, options, in_pixels, stage.seconds, findings, sheet, ink, skeleton_bits)


def _open(source: Source, transform: Affine | None, options: Options, progress: Progress) -> Sheet:
    target = parse_target_crs(options.to_crs)
    where = {name: getattr(options, name) for name in ("corners", "crs", "fit", "window", "clip")}
    sheet = open_sheet(source, transform=transform, progress=progress, **where)
    if target is not None and not is_on_earth(sheet.crs):
        raise ContourvecError(f"{sheet.name}: it has no CRS to reproject from; name one with --crs")
    if sheet.placement.source == "none":
        log.warning("%s: it has no georeferencing, so x is the column and y is minus the row", sheet.name)
    elif sheet.crs is None:
        log.warning("%s: it has no CRS, and so the output has none; name one with --crs", sheet.name)
    if options.fit != "auto" and not sheet.placement.control:
        log.warning("%s: it is not placed by control points, so --fit does nothing", sheet.name)
    _warn_if_memory_is_short(sheet)
    return sheet


def _warn_if_memory_is_short(sheet: Sheet) -> None:
    """The system ends a process that outgrows it, and says nothing."""
    needed = BYTES_PER_PIXEL * sheet.shape[0] * sheet.shape[1]
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        log.warning("%s: it may need %.0f GB of memory, more than there is; try --window", sheet.name, needed / 1e9)


def _find_lines(sheet: Sheet, options: Options, progress: Progress) -> LineLayer:
    if options.kind == "contour" and options.ink == "auto":
        from contourvec.ink.ridges import line_layer_by_network

        return line_layer_by_network(sheet, options, progress)
    return line_layer_by_colour(sheet, replace(options, ink="auto") if options.ink == "colour" else options, progress)


def _clean(ink: LineLayer, options: Options) -> LineLayer:
    mask = ink.mask
    if options.denoise is not None:
        element = np.array(options.element, bool) if isinstance(options.element, tuple) else options.element
        mask = denoise(mask, order=options.denoise, element=element)
    if options.max_branch_px is not None:
        mask = clean_boundaries(mask, max_branch=max(1, round(options.max_branch_px * ink.scale)))
    return replace(ink, mask=mask)


def _trace(
    sheet: Sheet, ink: LineLayer, paths: Lines, options: Options, progress: Progress
) -> tuple[list[Layer], dict[str, Any]]:
    if options.kind == "contour":
        from contourvec.topography import trace_contours

        return trace_contours(sheet, ink, paths, options, progress)
    from contourvec.plans import trace_lines, trace_parcels, trace_pipes

    trace = {"lines": trace_lines, "cadastral": trace_parcels, "utility": trace_pipes}[options.kind]
    return trace(sheet, ink, paths, options), {}


class _Stages:
    """Announces each stage and times it."""

    def __init__(self, progress: Progress) -> None:
        self.seconds: dict[str, float] = {}
        self._progress = progress

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        self._progress(name, 0.0)
        start = time.perf_counter()
        yield
        self.seconds[name] = time.perf_counter() - start
        log.info("%s took %.2f s", name, self.seconds[name])
        self._progress(name, 1.0)
