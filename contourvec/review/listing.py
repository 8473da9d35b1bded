"""The report's list of review points."""

import math
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec.io.vector.features import rows_of
from contourvec.review.vectorized import Vectorized

ON_LINE_PX = 10  # a label's middle may lie this far from its contour


def review_points_of(result: Vectorized) -> list[dict[str, Any]]:
    """By rank. `x` and `y` are in pixels, and `line` is the feature that lies there."""
    if not len(result.layers.get("review", ())):
        return []
    on_map, on_sheet = result.layers["review"], result.pixel_layers["review"]
    main = next(iter(result.pixel_layers.values()))
    nearest = shapely.STRtree(main.geometries).query_nearest(on_sheet.geometries, ON_LINE_PX, all_matches=False)
    lines = dict(nearest.T.tolist())
    decimals = _decimals(result)
    pixels, coordinates = (shapely.get_coordinates(layer.geometries) for layer in (on_sheet, on_map))
    points = [
        {
            "rank": row.get("rank", number + 1),
            "reason": row.get("reason") or "",
            "x": round(x, 1),
            "y": round(y, 1),
            "where": f"{east:.{decimals}f}, {north:.{decimals}f}",
            "length": _length(row["length"], in_px["length"], result.crs) if row.get("length") else None,
            "line": lines.get(number),
        }
        for number, (row, in_px, (x, y), (east, north)) in enumerate(
            zip(rows_of(on_map), rows_of(on_sheet), pixels.tolist(), coordinates.tolist(), strict=True)
        )
    ]
    return sorted(points, key=lambda point: point["rank"])


def _decimals(result: Vectorized) -> int:
    """Enough to tell neighbouring pixels apart."""
    on_map, on_sheet = (next(iter(layers.values())).geometries for layers in (result.layers, result.pixel_layers))
    size = shapely.length(on_map).sum() / shapely.length(on_sheet).sum() if len(on_map) else 1e-6
    return max(0, math.ceil(-np.log10(size) - 1e-6))


def _length(on_map: float, in_px: float, crs: CRS | None) -> str:
    if crs is None or not crs.is_projected:
        return f"{in_px:,.0f} px"
    metres = on_map * crs.linear_units_factor[1]
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"
