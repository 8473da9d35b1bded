"""What every stage runs on: compiled kernels, threads, progress and the networks' runtime."""
