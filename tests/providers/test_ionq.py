"""IonQ's own backend and serialiser. Aer stands in for the service."""

import logging

import pytest
from cases import THREE_QUBITS as TRUTH
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import qiskit_hamrecon as hr

ionq = pytest.importorskip("qiskit_ionq")


def as_matrices(circuit):
    plain = circuit.copy_empty_like()
    for item in circuit.data:
        is_gate = isinstance(item.operation, Gate)
        plain.append(
            Operator(item.operation) if is_gate else item.operation, item.qubits, item.clbits
        )
    return plain


@pytest.fixture
def ion_trap(monkeypatch):
    from qiskit_ionq import helpers, ionq_backend

    monkeypatch.setattr(ionq_backend, "get_n_qubits", lambda name: 4)  # It would ask the service.

    class IonTrap(ionq_backend.IonQQPUBackend):
        def run(self, circuits, shots):
            assert shots <= 10_000
            for circuit in circuits:
                helpers.qiskit_circ_to_ionq_circ(circuit, self.gateset())
            return AerSimulator().run(list(map(as_matrices, circuits)), shots=shots)

    return lambda name, gateset: IonTrap(ionq.IonQProvider("no token"), name, gateset)


@pytest.mark.parametrize("twirls", [0, 2])
@pytest.mark.parametrize(
    ("name", "gateset"),
    [("ionq_qpu.aria-1", "qis"), ("ionq_qpu.aria-1", "native"), ("ionq_qpu.forte-1", "native")],
)
def test_every_gate_set_gets_valid_circuits(ion_trap, name, gateset, twirls):
    device = ion_trap(name, gateset)
    data = hr.measure(TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms", twirls=twirls)
    assert (abs(data.values - TRUTH.means(data.observables)) < 5 * data.stds).all()


def test_many_shots_are_split_and_announced_without_a_time(ion_trap, caplog):
    device = ion_trap("ionq_qpu.aria-1", "qis")
    with caplog.at_level(logging.WARNING):
        data = hr.measure(
            TRUTH.circuit(), TRUTH.operators, backend=device, plan="terms", precision=0.005
        )
    assert data.shots == 40_000
    assert "This takes 440,000 shots on ionq_qpu.aria-1." in caplog.text
