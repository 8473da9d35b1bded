"""The elevation of each contour, and how far it can be trusted."""
