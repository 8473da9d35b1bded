"""The network that finds streams and open water."""
