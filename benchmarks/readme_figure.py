"""Draw the README's picture: a mixed-field Ising chain, from shots."""

from qiskit_aer import AerSimulator

from qiskit_hamrecon import learn_hamiltonian, models

from .instances import Planted

if __name__ == "__main__":
    coefficients = [1.0, 0.8, 1.2, 0.7, -0.5, 0.9, 0.6, 0.4, 0.5, -0.3, 0.1]
    truth = Planted(models.ising(4, field="XZ"), coefficients, level=3)
    options = {"backend": AerSimulator(), "known": {"Z0 Z1": 1.0}, "seed": 0}
    result = learn_hamiltonian(truth.circuit(), truth.operators, **options)
    result.plot(reference=truth.hamiltonian).savefig("docs/figures/result.png", dpi=100)
