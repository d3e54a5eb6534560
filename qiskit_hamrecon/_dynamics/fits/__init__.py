"""H from time evolution: Ehrenfest's equations, or the conservation of energy."""
