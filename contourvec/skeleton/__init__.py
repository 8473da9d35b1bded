"""From a mask to its skeleton, and from that to a graph."""
