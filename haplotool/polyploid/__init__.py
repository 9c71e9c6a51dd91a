"""Phasing calls of ploidy 3 to 8."""
