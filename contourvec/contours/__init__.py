"""Pieces of line, joined into whole contours."""
