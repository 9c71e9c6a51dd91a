"""Relatives' genotypes as evidence."""
