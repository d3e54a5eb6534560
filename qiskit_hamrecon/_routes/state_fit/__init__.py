"""Fit the state itself to whatever was measured. Start at `route.py`."""
