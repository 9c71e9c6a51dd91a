"""The pipeline of `phase`: options, scheduling, annotation, summary and warnings."""
