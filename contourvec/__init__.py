"""Turn scanned, georeferenced map sheets into vector layers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from contourvec.errors import ContourvecError
from contourvec.version import __version__

if TYPE_CHECKING:
    from contourvec.figures import trace_outlines, trace_strokes
    from contourvec.graph import prune, skeleton_to_graph
    from contourvec.heights import assign_heights
    from contourvec.ink.boundaries import clean_boundaries, trace_boundaries
    from contourvec.ink.morphology import denoise
    from contourvec.pipeline import extract_lines, vectorize
    from contourvec.plans import find_strokes
    from contourvec.polylines import graph_to_lines
    from contourvec.result import Result
    from contourvec.scoring import is_perfectly_8_connected, similarity
    from contourvec.terrain.model import terrain_model
    from contourvec.thinning import connection_values, thin

__all__ = [
    "ContourvecError",
    "Result",
    "__version__",
    "assign_heights",
    "clean_boundaries",
    "connection_values",
    "denoise",
    "extract_lines",
    "find_strokes",
    "graph_to_lines",
    "is_perfectly_8_connected",
    "prune",
    "similarity",
    "skeleton_to_graph",
    "terrain_model",
    "thin",
    "trace_boundaries",
    "trace_outlines",
    "trace_strokes",
    "vectorize",
]

# Names load on first use, so that `contourvec --help` imports nothing heavy.
_HOMES = {
    "Result": "result",
    "assign_heights": "heights",
    "clean_boundaries": "ink.boundaries",
    "connection_values": "thinning",
    "denoise": "ink.morphology",
    "extract_lines": "pipeline",
    "find_strokes": "plans",
    "graph_to_lines": "polylines",
    "is_perfectly_8_connected": "scoring",
    "prune": "graph",
    "similarity": "scoring",
    "skeleton_to_graph": "graph",
    "terrain_model": "terrain.model",
    "thin": "thinning",
    "trace_boundaries": "ink.boundaries",
    "trace_outlines": "figures",
    "trace_strokes": "figures",
    "vectorize": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'contourvec' has no attribute {name!r}")
    return getattr(import_module(f"contourvec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
