"""Reading and writing: rasters, their georeferencing, and vector layers."""
