"""Fit simulated values to whatever was measured. Start at `route.py`."""
