"""BGZF, and the indexes that point into it."""
