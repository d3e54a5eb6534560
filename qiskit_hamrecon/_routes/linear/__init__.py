"""The routes that solve linear equations K x = 0 for the coefficients. Start at `route`."""
