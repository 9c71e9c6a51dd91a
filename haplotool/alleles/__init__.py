"""From reads to weighted alleles."""
