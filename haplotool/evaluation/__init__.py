"""Describing, comparing and explaining phased calls."""
