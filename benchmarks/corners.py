"""Bare scans placed by `--corners auto`, without tracing them: the table "Bare scans" of docs/benchmarks.md.

TABLE is a CSV of the true corners, as `--corners` takes it. Each scan in the FOLDERs that has a row there is placed as
it is, and again turned by 91.5 degrees, shrunk to three quarters and saved as a poor JPEG.
"""

import argparse
import io
import logging
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.tables import print_hardware, print_table
from contourvec.errors import ContourvecError
from contourvec.io.georef.bounds import Bounds
from contourvec.io.georef.corner_table import corners_of, read_corner_table
from contourvec.io.raster import Sheet, open_sheet
from contourvec.ocr.placing import place_by_reading
from contourvec.series.members import find_sheets

HEADINGS = ("Sheet", "Placed", "Datum", "Bent, px", "CPU, s", "Scanned worse")


def worsened(sheet: Sheet) -> Sheet:
    image, file = Image.fromarray(sheet.read(0, 0, *sheet.shape)), io.BytesIO()
    image = image.resize([3 * side // 4 for side in image.size])
    image.rotate(91.5, Image.Resampling.BILINEAR, expand=True, fillcolor="white").save(file, "JPEG", quality=50)
    return open_sheet(np.asarray(Image.open(file)))


def placed(sheet: Sheet, truth: Bounds) -> list[str]:
    start = time.process_time()
    try:
        found = place_by_reading(sheet, None, "auto")
    except ContourvecError:
        return ["no", "", "", f"{time.process_time() - start:.1f}"]
    verdict = "right" if np.allclose(found.read["bounds"], truth, rtol=0, atol=1e-6) else "WRONG"
    datum, bent = found.read.get("datum", {}).get("is", ""), found.control.get("bent_px", 0)
    return [verdict, datum, f"{bent:.1f}", f"{time.process_time() - start:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", metavar="TABLE")
    parser.add_argument("folders", metavar="FOLDER", nargs="+")
    arguments = parser.parse_args()
    logging.getLogger("contourvec").setLevel(logging.ERROR)
    table = read_corner_table(arguments.table)

    def row(path: str) -> list[str]:
        truth = corners_of(path, table).bounds
        with open_sheet(path) as sheet, worsened(sheet) as worse:
            return [Path(path).stem, *placed(sheet, truth), placed(worse, truth)[0]]

    print_hardware()
    print_table(
        "Bare scans", HEADINGS, (row(path) for path in find_sheets(arguments.folders) if corners_of(path, table))
    )


if __name__ == "__main__":
    main()
