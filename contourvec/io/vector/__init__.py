"""Write layers to files, all or nothing."""

from contourvec.io.vector.writing import check_output, write_layers

__all__ = ["check_output", "write_layers"]
