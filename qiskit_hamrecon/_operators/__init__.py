"""Pauli algebra and matrices: what both the measuring and the fitting side build on."""
