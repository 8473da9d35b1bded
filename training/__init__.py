"""Generated sheets, and the training of the networks on them."""
