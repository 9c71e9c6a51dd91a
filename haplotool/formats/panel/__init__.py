"""Reference panels: thousands of phased samples, read as a bit for each haplotype."""
