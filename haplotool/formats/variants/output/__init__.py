"""Editing the calls of a VCF, and writing it."""
