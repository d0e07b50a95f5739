"""Finding seasons, and fitting their cycles."""
