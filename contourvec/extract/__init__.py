"""The line layer: which pixels of a sheet are the lines that we want."""
