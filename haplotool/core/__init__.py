"""The data that every stage shares, errors, and numba settings."""
