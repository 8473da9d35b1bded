"""`--join`: the steps that make one set of layers from neighbouring sheets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rasterio.crs import CRS

from contourvec.io.vector.layers import Layer
from contourvec.options import Options
from contourvec.series.carrying import carry_elevations
from contourvec.series.disputes import count_disputes
from contourvec.series.edges import join_across_edges
from contourvec.series.ends import Ends


def join_sheets(
    sheets: Sequence[Sequence[Layer]],
    pixel_sizes: Sequence[float],
    crs: CRS | None,
    summaries: Sequence[dict[str, Any]],
    options: Options,
) -> tuple[list[Layer], dict[str, int]]:
    """The layers, and what `--json` says of the joining."""
    if options.kind != "contour":
        layers, joins = join_across_edges(sheets, pixel_sizes, crs)
        return layers, {"joins": joins}
    alone = [{layer.name: layer for layer in layers} for layers in sheets]
    ends = Ends.of([sheet["contours"] for sheet in alone], pixel_sizes, crs)
    # An interval that a few labels gave is for the neighbours to confirm.
    intervals = [each["interval"] if each["interval_from"] in ("option", "margin") else None for each in summaries]
    helped = carry_elevations(alone, ends, [Options(interval=each, depths=options.depths) for each in intervals])
    before, after = (np.concatenate([sheet["contours"].fields["elev"] for sheet in each]) for each in (alone, helped))
    layers, joins = join_across_edges([list(sheet.values()) for sheet in helped], pixel_sizes, crs)
    review = next(layer for layer in layers if layer.name == "review")
    carried = int((np.isfinite(after) & (after != before)).sum())
    return layers, {"joins": joins, "carried": carried, "disagreements": count_disputes(review)}
