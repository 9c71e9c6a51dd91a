"""The assembly algorithms of the papers: arrays in, arrays out, no I/O."""
