"""The two networks that see every pixel of a sheet, run by Winograd's convolution a few rows at a time.

It takes a quarter of the multiplications that onnxruntime makes, and holds no whole plane in memory.
"""

from contourvec.convolution.layers import layers_of, release_layers
from contourvec.convolution.streaming import CELL_PX, stream

__all__ = ["CELL_PX", "layers_of", "release_layers", "stream"]
