"""From evidence to a first phase: parts, the fragments selected, and the papers' solvers."""
