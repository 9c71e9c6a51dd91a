"""From evidence to phase and its confidence: arrays in, arrays out."""
