"""From a circuit to `Measurements`. Nothing here knows about the solvers."""
