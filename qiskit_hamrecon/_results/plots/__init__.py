"""The figures that `qiskit_hamrecon.plots` offers."""
