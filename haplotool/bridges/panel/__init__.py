"""Joining blocks by copying from the haplotypes of a reference panel."""
