"""Assigning reads to haplotypes."""
