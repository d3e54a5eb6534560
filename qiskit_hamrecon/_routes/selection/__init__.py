"""Find which of a pool of operators H has."""
