"""The numba kernels. They take only arrays, and work on a block of posterior draws at once."""
