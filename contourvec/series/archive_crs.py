"""A CRS in metres that suits all the sheets of an archive."""

from collections.abc import Sequence

import numpy as np
from rasterio.crs import CRS

from contourvec.io.georef.crs import WGS84, is_on_earth, near_meridian, parse_crs
from contourvec.io.georef.datums import datum_of, middle_of, prime_meridian, projected
from contourvec.options import Options
from contourvec.series.sources import Source

UTM_LATITUDES = (-80, 84)
TRANSVERSE_DEGREES = 5  # from the central meridian, at the equator; lengths are then under 0.4% out


def crs_of_series(sources: Sequence[Source], options: Options) -> CRS | None:
    """That of the first sheet, unless they were placed by their corners and no projected CRS was named."""
    named = parse_crs(options.crs)
    is_free = options.corners and not options.to_crs and not (named and named.is_projected)
    return crs_in_metres(sources) if is_free else sources[0].crs


def crs_in_metres(sources: Sequence[Source]) -> CRS | None:
    """A UTM zone if one will do, on the sheets' own datum if they share one. Sheets with no CRS keep that."""
    placed = [source for source in sources if is_on_earth(source.crs) and source.bounds is not None]
    if not placed:
        return sources[0].crs
    datums = [datum_of(crs) for crs in {source.crs.to_wkt(): source.crs for source in placed if source.crs}.values()]
    is_shared = all(datum == datums[0] for datum in datums) and not prime_meridian(datums[0])[1]
    datum = datums[0] if is_shared else CRS.from_string(WGS84)

    degrees = np.concatenate([source.degrees for source in placed])
    degrees = near_meridian(degrees, middle_of(degrees)[0])
    east, north = near_meridian((degrees.min(axis=0) + degrees.max(axis=0)) / 2, 0).round(2)

    def reach(meridian: float) -> float:
        return float(
            np.abs((near_meridian(degrees, meridian)[:, 0] - meridian) * np.cos(np.radians(degrees[:, 1]))).max()
        )

    zone = int((east + 180) // 6) % 60 + 1
    if not UTM_LATITUDES[0] <= north <= UTM_LATITUDES[1] or reach(east) > TRANSVERSE_DEGREES:
        return projected(datum, f"+proj=laea +lon_0={east:.0f} +lat_0={north:.0f}")
    if reach(6 * zone - 183) <= TRANSVERSE_DEGREES:
        return projected(datum, f"+proj=utm +zone={zone}" + " +south" * bool(north < 0))
    return projected(datum, f"+proj=tmerc +lon_0={east} +x_0=500000")
