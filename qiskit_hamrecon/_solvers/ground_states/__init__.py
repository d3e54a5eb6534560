"""Ground states, whose energy is concave in H, so that they need no search."""
