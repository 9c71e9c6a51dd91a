"""numba's machinery: how kernels are declared, and kept on disk."""
