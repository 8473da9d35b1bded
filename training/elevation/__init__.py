"""The two small networks of the elevation solver, and the sheets that they learn from."""
