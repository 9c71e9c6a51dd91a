"""The sources of the rows of the fragment matrix. `source.py` has their interface."""
