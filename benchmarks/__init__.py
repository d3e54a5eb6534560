"""Planted data and the cases that fit them. `python -m benchmarks` reruns the manual's figures."""
