"""BAM, CRAM, SAM and FASTQ."""
