"""An idle chip: fit each qubit's relaxation and fringes in closed form, and join the results."""
