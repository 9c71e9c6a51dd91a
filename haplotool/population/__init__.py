"""Haplotype inference from a cohort's genotypes."""
