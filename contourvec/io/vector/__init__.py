"""Read and write vector layers. Nothing is imported here, since `--help` reads `inline_features`."""
