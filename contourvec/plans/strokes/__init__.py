"""Straight strokes and their feature points, by the maximum block method."""
