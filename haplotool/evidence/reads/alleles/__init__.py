"""From a read's bases to its score at a site."""
