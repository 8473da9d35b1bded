"""Drawings other than contours: any linework, cadastral parcels and utility networks."""

from contourvec.plans.linework import trace_lines
from contourvec.plans.parcels.tracing import trace_parcels
from contourvec.plans.pipes import trace_pipes
from contourvec.plans.strokes.figure import find_strokes
from contourvec.plans.tidying import pruning_limits

__all__ = ["find_strokes", "pruning_limits", "trace_lines", "trace_parcels", "trace_pipes"]
