"""Turn scanned, georeferenced map sheets into vector layers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from contourvec._core.version import __version__
from contourvec.errors import ContourvecError

if TYPE_CHECKING:
    from contourvec.dem.model import terrain_model
    from contourvec.elevation.editing.heights import assign_heights
    from contourvec.extract.boundaries import clean_boundaries, trace_boundaries
    from contourvec.extract.morphology import denoise
    from contourvec.extract.outlines import trace_outlines
    from contourvec.pipeline import extract_lines, vectorize
    from contourvec.plans import find_strokes
    from contourvec.plans.strokes.tracing import trace_strokes
    from contourvec.result import Result
    from contourvec.scoring import is_perfectly_8_connected, similarity
    from contourvec.skeleton.graph import prune, skeleton_to_graph
    from contourvec.skeleton.graph.vectorizing import graph_to_lines
    from contourvec.skeleton.thinning import connection_values, thin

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
    "assign_heights": "elevation.editing.heights",
    "clean_boundaries": "extract.boundaries",
    "connection_values": "skeleton.thinning",
    "denoise": "extract.morphology",
    "extract_lines": "pipeline",
    "find_strokes": "plans",
    "graph_to_lines": "skeleton.graph.vectorizing",
    "is_perfectly_8_connected": "scoring",
    "prune": "skeleton.graph",
    "similarity": "scoring",
    "skeleton_to_graph": "skeleton.graph",
    "terrain_model": "dem.model",
    "thin": "skeleton.thinning",
    "trace_boundaries": "extract.boundaries",
    "trace_outlines": "extract.outlines",
    "trace_strokes": "plans.strokes.tracing",
    "vectorize": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'contourvec' has no attribute {name!r}")
    return getattr(import_module(f"contourvec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
