"""Aligned reads as evidence: which count, whose they are, and which are one molecule."""
