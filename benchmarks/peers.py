"""The commands by which GRASS, and scikit-image with skan, go from a ready mask to lines in a GeoPackage."""

import sys
from pathlib import Path

import rasterio

SPUR_PX = 8
TOLERANCE_PX = 0.5
HERE = Path(__file__).parent


def by_grass(mask: Path, output: Path, *, tables: bool = False) -> list[object]:
    with rasterio.open(mask) as source:
        pixel = source.res[0]
    steps = ["sh", HERE / "peer_grass.sh", mask.absolute(), output.absolute(), SPUR_PX * pixel, TOLERANCE_PX * pixel]
    return ["grass", "--tmp-location", mask.absolute(), "--exec", *steps, *([] if tables else ["-t"])]


def by_skan(mask: Path, output: Path) -> list[object]:
    return [sys.executable, HERE / "peer_skan.py", mask, output, SPUR_PX, TOLERANCE_PX]


PEERS = {"GRASS": by_grass, "scikit-image + skan": by_skan}
