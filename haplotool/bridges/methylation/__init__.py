"""Joining blocks by methylation that differs between the two haplotypes."""
