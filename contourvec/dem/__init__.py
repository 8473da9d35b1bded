"""A DEM and its hillshade, from contours."""
