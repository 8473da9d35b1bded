"""Score an output against what is known of its scan. All distances are in the scan's pixels.

These files may lie beside a scan `NAME.*`:

- `NAME.truth.gpkg`: the true lines with their `elev`, or the true parcels;
- `NAME.ground.tif`: a rough DEM whose coordinates are the scan's pixels, with the contour `interval` as a tag;
- `NAME.marks.tsv`: checks at single points; see `marks.py`.
"""

from pathlib import Path

import fiona

from benchmarks.scorer.ground import against_ground, streams_downhill
from benchmarks.scorer.lines import Figures, read_features, tidiness
from benchmarks.scorer.marks import against_marks
from benchmarks.scorer.truth import against_true_lines, against_true_parcels


def score(output: Path, scan: Path) -> Figures:
    truth, ground, marks = (scan.with_suffix(end) for end in (".truth.gpkg", ".ground.tif", ".marks.tsv"))
    found = read_features(output, scan)
    if truth.exists() and "parcels" in fiona.listlayers(truth):
        return against_true_parcels(found.shapes, read_features(truth, scan).shapes)
    figures = tidiness(found)
    if truth.exists():
        figures |= against_true_lines(found, read_features(truth, scan))
    spots, streams, water = (read_features(output, scan, layer) for layer in ("spots", "streams", "water"))
    if ground.exists():
        figures |= against_ground(found, ground) | streams_downhill(streams.shapes, ground)
    if marks.exists():
        figures |= against_marks(marks, found, spots, streams.shapes, water.shapes)
    return figures
