"""From a fragment matrix to phased calls, and the pipeline around that."""
