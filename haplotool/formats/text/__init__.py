"""Decoding and scanning text, whatever it holds."""
