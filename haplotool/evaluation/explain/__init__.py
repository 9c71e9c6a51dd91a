"""`explain`: what the reads say about one site, or about two."""
