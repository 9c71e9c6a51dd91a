"""numba's machinery: how kernels are declared, compiled, kept on disk, and run from there without numba."""
