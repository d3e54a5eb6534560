"""Numerical kernels. They see arrays, and know nothing of Qiskit, files or verdicts.

Throughout, the operators are traceless with tr A² / d = 1, and x is a unit vector of their
coefficients.
"""
