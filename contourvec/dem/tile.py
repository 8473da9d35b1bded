"""One part of the DEM, from all that lies on it."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from rasterio.features import rasterize
from scipy import ndimage

from contourvec._core.arrays import Array, Mask
from contourvec.dem.distances import cells_of
from contourvec.dem.drainage import drain, drawn_hollows
from contourvec.dem.grid import Grid
from contourvec.dem.reading import TerrainInput
from contourvec.dem.samples import Samples
from contourvec.dem.spots import suit_contours
from contourvec.dem.streams import courses, valley_floors
from contourvec.dem.surface import Control, Surface, fit_surface
from contourvec.elevation.editing.contour_layer import contour_step

log = logging.getLogger(__name__)

# How far from a contour the ground is known, where no other brackets it: these shares of a sheet's side, or two bands.
REACH, REACH_ON_SLOPES = 0.1, 0.025
OUTLET_QUANTILE = 0.25  # of the ground along its shore: a lake's level, if nothing else gives it
WRONG_LEVEL_INTERVALS = 2
ROUND_LAKE_CELLS = 48


@dataclass
class Verdicts:
    """The first tile that meets a lake or a spot height judges it, so that the others agree."""

    water_levels: Array
    is_water_judged: Array
    spot_suits: Array
    """1 or 0, and NaN until it is judged."""

    @classmethod
    def open(cls, terrain: TerrainInput) -> Verdicts:
        return cls(terrain.water_levels.copy(), terrain.is_sea.copy(), np.full(len(terrain.spots), np.nan))


class Tile:
    """An overview is far coarser than the contours. It takes no streams, and gives no warnings."""

    def __init__(
        self, terrain: TerrainInput, footprint: shapely.Geometry, grid: Grid, *, is_overview: bool = False
    ) -> None:
        self._terrain, self._grid, self._is_overview = terrain, grid, is_overview
        self._side = np.sqrt(footprint.area / terrain.sheets) / grid.transform.a
        on_map = grid.cut(np.array([footprint]), 2)[0]
        self.on_map, self._edge = grid.mask(on_map), shapely.multipolygons(on_map).boundary if len(on_map) else None
        self._contours, self._elev, self._streams = np.empty(0, object), np.empty(0), np.empty(0, object)
        self._interval, self._unlevelled = terrain.interval, np.empty((0, 3))
        self._water_level, self._is_sea = np.full(grid.shape, np.nan, np.float32), np.zeros(grid.shape, bool)

    def fit(self, verdicts: Verdicts, context: Array) -> Surface | None:
        """None if nothing lies on it. `context` is (n, 3) points on the map, far from any line."""
        if not self.on_map.any():
            return None
        context = self._grid.to_cells(context)
        control = Control(self._read_contours(), self._interval, context=context[self._grid.holds(context)])
        control = self._with_water(self._with_spots(control, verdicts), verdicts)
        if not len(control.lines.points) + len(control.context):
            return None
        if not self._is_overview:
            self._streams = self._grid.cut(self._terrain.streams, 1)[0]
            control = replace(
                control, streams=valley_floors(self._streams, self._contours, self._elev, self._water_level)
            )
        surface = fit_surface(control, self.on_map)
        np.copyto(surface.ground, self._water_level, where=np.isfinite(self._water_level))
        return surface

    def known(self, surface: Surface) -> Mask:
        """Where the sheet says enough. Far from its contours may be sea, or land that was not surveyed."""
        within_bands = surface.distance[::4, ::4][surface.is_bracketed[::4, ::4]]
        wide_band = 2 * np.quantile(within_bands, 0.9) if len(within_bands) else 0
        near, far = (max(share * self._side, 2 * wide_band) for share in (REACH_ON_SLOPES, REACH))
        is_blank = self.on_map & (surface.distance > near) & ~surface.is_bracketed & np.isnan(self._water_level)
        blank, count = ndimage.label(is_blank)
        # If the ground round a blank spans several intervals, there are contours in it that the layer lacks.
        is_border = is_blank & (surface.distance < near + 2)
        number, ground = blank[is_border], surface.ground[is_border].astype(float)
        cells = np.bincount(number, minlength=count + 1).clip(min=1)
        mean, square = (np.bincount(number, each, count + 1) / cells for each in (ground, ground**2))
        is_level = square - mean**2 < self._interval**2
        return np.asarray(~is_blank | (is_level[blank] & (surface.distance <= far)))

    def drain(self, ground: Array, surface: Surface) -> None:
        outlets = self._is_sea | drawn_hollows(self._contours, self._elev, ground)
        following = courses(self._streams, ground, self._interval)
        drain(
            ground, surface.floor, surface.ceiling, self._interval, outlets, np.isfinite(self._water_level), following
        )

    def _read_contours(self) -> Samples:
        terrain, grid, parts = self._terrain, self._grid, []
        for rows, lines in terrain.lines.batches(terrain.lines.meeting(*grid.bounds)):
            lines, owner = grid.cut(lines, 1)
            elev = terrain.elev[rows[owner]]
            has_elev = np.isfinite(elev)
            if self._is_overview:
                parts.append(Samples.of(lines[has_elev], elev[has_elev], self._edge).thinned(grid.shape))
            else:
                self._contours, self._elev = np.r_[self._contours, lines[has_elev]], np.r_[self._elev, elev[has_elev]]
                xy, line = shapely.get_coordinates(shapely.segmentize(lines[~has_elev], 2.0), return_index=True)
                self._unlevelled = np.r_[self._unlevelled, np.column_stack([xy, rows[owner][~has_elev][line]])]
        if terrain.sheets > 1:  # Each may have its own.
            self._interval = contour_step(self._elev) or terrain.interval
        return Samples.joined(parts) if self._is_overview else Samples.of(self._contours, self._elev, self._edge)

    def _with_spots(self, control: Control, verdicts: Verdicts) -> Control:
        spots = self._grid.to_cells(self._terrain.spots)
        is_here = self._grid.holds(spots) & self.on_map[cells_of(spots.clip(-1, 1e9), self._grid.shape)]
        # The contours round one at the edge of a tile may be beyond it, so a later tile may still accept it.
        is_open = is_here & (verdicts.spot_suits != 1)
        verdicts.spot_suits[is_open] = suit_contours(
            spots[is_open], control.lines.points, self._unlevelled, self._interval
        )
        spots = spots[is_here & (verdicts.spot_suits == 1)]
        return replace(control, spots=spots[:, :3], summits=spots[spots[:, 3] == 1, :3])

    def _with_water(self, control: Control, verdicts: Verdicts) -> Control:
        """Shores are contours at the water's level, and nothing under water counts."""
        waters, number = self._grid.cut(self._terrain.waters, 2)
        if not len(waters):
            return control
        if not verdicts.is_water_judged[number].all() and len(control.lines.points) + len(control.context):
            self._judge_levels(waters, number, control, verdicts)
        has_level = np.isfinite(verdicts.water_levels[number])
        waters, number = waters[has_level], number[has_level]
        if not len(waters):
            return control
        levels = verdicts.water_levels[number]
        rasterize(zip(waters, levels, strict=True), out=self._water_level)
        self._is_sea = self._grid.mask(waters[self._terrain.is_sea[number]])
        rings, water = shapely.get_rings(waters, return_index=True)
        shores = Samples.of(rings, levels[water], self._edge)

        def is_dry(points: Array) -> Array:
            return np.asarray(np.isnan(self._water_level[cells_of(points, self._grid.shape)]))

        lines, on_land = control.lines, is_dry(control.lines.points)
        lines = Samples(
            lines.points[on_land], lines.normals[on_land], lines.dangles[is_dry(lines.dangles)], lines.run_outs
        )
        dry = {
            name: points[is_dry(points)]
            for name in ("spots", "summits", "context")
            for points in [getattr(control, name)]
        }
        return replace(control, lines=Samples.joined([lines, shores]), shores=shores.points, **dry)

    def _ground_round(self, lakes: Array, control: Control) -> Array:
        """Roughly, and at least along their shores. A few lakes among many contours need only their surroundings."""
        size = self.on_map.shape[::-1]
        corners = shapely.bounds(lakes).reshape(-1, 2, 2) + [[-ROUND_LAKE_CELLS], [ROUND_LAKE_CELLS]]
        corners = corners.astype(int).clip(0, size)
        if np.diff(corners, axis=1).prod(axis=2).sum() < self.on_map.size / 4:
            ground = np.zeros(self.on_map.shape, np.float32)
            for lake, (low, high) in zip(lakes, corners, strict=True):
                lines, line = shapely.get_parts(shapely.clip_by_rect(self._contours, *low, *high), return_index=True)
                if len(np.unique(self._elev[line])) < 2:
                    break
                lines = shapely.transform(lines, partial(np.add, -low))
                near = Samples.of(lines, self._elev[line], shapely.box(0, 0, *high - low).boundary)
                window = np.ones((high - low)[::-1], bool)
                rows, cols = cells_of(shapely.get_coordinates(lake.exterior.segmentize(1.0)), ground.shape)
                fitted = fit_surface(Control(near, self._interval), window, roughly=True).ground
                ground[rows, cols] = fitted[rows - low[1], cols - low[0]]
            else:
                return ground
        return fit_surface(control, self.on_map, roughly=True).ground

    def _judge_levels(self, waters: Array, number: Array, control: Control, verdicts: Verdicts) -> None:
        """A lake with no level takes that of a spot height on it, or else one from the ground without it."""
        ground = self._ground_round(waters[~verdicts.is_water_judged[number]], control)
        for water, each in zip(waters, number, strict=True):
            if verdicts.is_water_judged[each]:
                continue
            shore = ground[cells_of(shapely.get_coordinates(water.exterior.segmentize(1.0)), ground.shape)]
            given = verdicts.water_levels[each]
            is_wrong = max(shore.min() - given, given - shore.max()) > WRONG_LEVEL_INTERVALS * self._interval
            if is_wrong and not self._is_overview:
                x, y = self._grid.transform @ water.representative_point().coords[0]
                log.warning(
                    "%s: the lake at %.8g, %.8g is far from its contours at %g, and takes its level from them",
                    self._terrain.name,
                    x,
                    y,
                    given,
                )
            if is_wrong or np.isnan(given):
                on_it = control.summits[shapely.contains_xy(water, control.summits[:, :2]), 2]
                verdicts.water_levels[each] = on_it.max() if len(on_it) else np.quantile(shore, OUTLET_QUANTILE)
            verdicts.is_water_judged[each] = True
