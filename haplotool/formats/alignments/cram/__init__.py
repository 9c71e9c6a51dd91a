"""CRAM. htslib decodes and encodes it, in loops that kernels run."""
