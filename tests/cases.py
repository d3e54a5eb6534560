"""Cases with published or closed-form answers."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from benchmarks.instances import Planted
from qiskit_hamrecon import Measurements, ReconstructionWarning, models, reconstruct

SAMPLES = Path(__file__).parent / "samples"
HOPPING = SparsePauliOp(["XX", "YY"])

# Dumitrescu et al., Phys. Rev. Lett. 120, 210501 (2018).
DEUTERON_OPERATORS = {"1": "II", "hop": HOPPING, "Z0": "IZ", "Z1": "ZI"}
DEUTERON = {"1": 5.907, "hop": -2.1433, "Z0": 0.21829, "Z1": -6.125}


THREE_QUBITS = Planted(
    models.random_local(3, seed=0) | {"Z0": SparsePauliOp("IIZ")}, [1.0, 0.7, 0.5], level=2
)


class VendorDevice(BackendV2):
    """Another provider's device, with the gates r and cz, that enforces its limits."""

    def __init__(self, max_circuits=None, max_shots=100_000):
        super().__init__(name="vendor")
        self._target = GenericBackendV2(4, ["r", "cz"], noise_info=False, seed=0).target
        self._max_circuits, self.jobs = max_circuits, []
        self.options.set_validator("shots", (1, max_shots))

    target = property(lambda self: self._target)
    max_circuits = property(lambda self: self._max_circuits)

    @classmethod
    def _default_options(cls):
        return Options(shots=1)

    def run(self, circuits, shots=1, memory=False, **_):
        assert len(circuits) <= (self.max_circuits or np.inf)
        assert shots <= self.options.validator["shots"][1]
        assert all(set(c.count_ops()) <= {"r", "cz", "measure", "barrier"} for c in circuits)
        options = {"shots": shots, "memory": memory, "seed_simulator": 10_000 * len(self.jobs)}
        self.jobs.append(AerSimulator().run(circuits, **options))
        return self.jobs[-1]


def python(code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    ).stdout


def deuteron_circuit():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.ry(np.arctan2(2 * 2.1433, 0.21829 + 6.125), 1)
    circuit.cx(1, 0)
    return circuit


def torino():
    """H₂ on ibm_torino at 4096 shots a basis, from github.com/JDerekLomas/quantuminspire."""
    values = np.array([-0.9561, 0.9492, -0.2183, -0.2285, -0.9707])
    return Measurements(["IZ", "ZI", "XX", "YY", "ZZ"], values, np.sqrt((1 - values**2) / 4096))


def doubted(status, *args, run=reconstruct, **options):
    """Return a result that must have this status, and must have warned of it."""
    with pytest.warns(ReconstructionWarning, match=f"is {status}"):
        result = run(*args, **options)
    assert result.status == status
    return result


def mixture(truth, populations, labels):
    """Return the values of Pauli strings on a mixture of the levels of a planted H."""
    density = (truth.vectors * populations / np.sum(populations)) @ truth.vectors.conj().T
    return np.array([np.trace(SparsePauliOp(p).to_matrix() @ density).real for p in labels])


def ibm_device(fake):
    """Return Runtime's class for real devices, with a fake one's description and no account."""
    from qiskit_ibm_runtime import IBMBackend

    device = IBMBackend(fake.configuration(), service=None, api_client=None)
    device._properties, device._target = fake.properties(), fake.target
    return device


def served_locally(monkeypatch, simulator):
    """Let Runtime's Sampler send a real device's jobs to `simulator`. Return the jobs' records."""
    from qiskit_ibm_runtime import SamplerV2

    run, jobs = SamplerV2.run, []

    def served(sampler, circuits, shots):
        jobs.append(SimpleNamespace(options=sampler.options, circuits=circuits, shots=shots))
        return run(SamplerV2(simulator, options=sampler.options), circuits, shots=shots)

    monkeypatch.setattr(SamplerV2, "run", served)
    return jobs
