"""Measure an eigenstate with an Estimator, keep the data, and reconstruct its Hamiltonian.

To adapt it, replace the circuit, the operators and the Estimator.
"""

from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_hamrecon import MeasurementPlan, measure, reconstruct

# The deuteron's ground state (Dumitrescu et al., 2018).
circuit = QuantumCircuit(2)
circuit.x(0)
circuit.ry(0.5943, 1)
circuit.cx(1, 0)

operators = {
    "hopping": SparsePauliOp(["XX", "YY"]),
    "field": SparsePauliOp(["IZ", "ZI"], [1, -1]),
}

# On a device: qiskit_ibm_runtime.EstimatorV2(mode=backend).
estimator = BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 1})

plan = MeasurementPlan(operators)
print(f"{plan}: {plan.total_shots(10_000)} shots")
data = measure(circuit, operators, estimator, precision=0.01, plan=plan)
data.save("measurements.json")

result = reconstruct(operators, data, known={"hopping": -2.1433})
result.save("hamiltonian.json")
print(result.summary())
