"""Where a sheet lies: a reader for each format, and the fits."""
