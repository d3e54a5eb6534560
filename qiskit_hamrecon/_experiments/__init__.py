"""The classes for qiskit-experiments. Import them through `experiment`."""
