"""Solve the linear equations K x = 0 that every stationary state obeys."""
