"""scikit-image with skan, as a careful user would script them: MASK OUTPUT SPUR_PX TOLERANCE_PX."""

import sys

import fiona
import numpy as np
import rasterio
import shapely
import skan
from skimage.morphology import skeletonize

JUNCTION_TO_JUNCTION = 2  # skan's code; the codes below it are of branches with a free end


def main(mask: str, output: str, spur_px: str, tolerance_px: str) -> None:
    with rasterio.open(mask) as source:
        ink, transform, crs = source.read(1) > 0, source.transform, source.crs
    skeleton = skan.Skeleton(skeletonize(ink))
    branches = skan.summarize(skeleton, separator="_")
    is_spur = (branches.branch_type < JUNCTION_TO_JUNCTION) & (branches.branch_distance < float(spur_px))
    # Merging what is left does the work of skan's own prune_paths, which takes longer.
    paths = [skeleton.path_coordinates(index)[:, ::-1] + 0.5 for index in np.flatnonzero(~is_spur)]
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings([shapely.linestrings(p) for p in paths])))
    lines = shapely.simplify(lines, float(tolerance_px))
    placed = shapely.transform(lines, lambda xy: np.column_stack(transform @ xy.T))
    schema = {"geometry": "LineString", "properties": {}}
    with fiona.open(output, "w", driver="GPKG", layer="contours", schema=schema, crs_wkt=crs.to_wkt()) as target:
        target.writerecords({"geometry": shapely.geometry.mapping(line), "properties": {}} for line in placed)


if __name__ == "__main__":
    main(*sys.argv[1:])
