"""Read-based variant phasing."""
