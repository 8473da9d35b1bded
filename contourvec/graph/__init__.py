"""From a skeleton to a graph, and from the graph to lines on the centre of the ink."""

from contourvec.graph.centring import centre
from contourvec.graph.lines import Lines
from contourvec.graph.multigraph import lines_of, skeleton_to_graph
from contourvec.graph.pruning import prune, prune_lines
from contourvec.graph.reduction import feature_points
from contourvec.graph.tracing import skeleton_paths

__all__ = [
    "Lines",
    "centre",
    "feature_points",
    "lines_of",
    "prune",
    "prune_lines",
    "skeleton_paths",
    "skeleton_to_graph",
]
