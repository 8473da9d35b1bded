"""From a skeleton to a graph, and from the graph to lines."""

from contourvec.skeleton.graph.multigraph import lines_of, skeleton_to_graph
from contourvec.skeleton.graph.pruning import prune, prune_lines
from contourvec.skeleton.graph.tracing import skeleton_paths

__all__ = ["lines_of", "prune", "prune_lines", "skeleton_paths", "skeleton_to_graph"]
