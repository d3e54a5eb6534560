"""Simulate time evolution with its derivatives: by state vectors, or by Pauli equations."""
