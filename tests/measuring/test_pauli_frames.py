"""Twirled circuits prepare the same state in the same layers, and average coherent errors away."""

import numpy as np
import pytest
from cases import VendorDevice
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

import qiskit_hamrecon as hr
from benchmarks.gate_device import Faults, GateDevice

LINE = hr.models.chain(4)
ONLY_IDLING = Faults(gate=(0, 0), idle=0.03, pulse=0, decay=0, readout=0)
DEVICES = {
    "cx": FakeManilaV2,
    "ecr": FakeSherbrooke,
    "r and cz": VendorDevice,
    "no device": lambda: None,
}


def chances(circuit):
    """Return the exact distribution of a circuit's outcomes, from the qubits that it uses."""
    used = list({q: None for item in circuit.data if item.name != "barrier" for q in item.qubits})
    small, read = QuantumCircuit(used), []
    for item in circuit.data:
        if item.name == "measure":
            read.append(used.index(item.qubits[0]))
        elif item.name != "barrier":
            small.append(item)
    return Statevector(small).probabilities(read)


def depth_in(circuit, names):
    return circuit.depth(lambda item: item.name in names)


@pytest.mark.filterwarnings("ignore:`circuit` has operations that cannot be twirled")
@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.parametrize("seed", range(3))
def test_every_twirl_has_the_outcomes_and_the_layers_of_the_plain_circuit(name, seed):
    device, circuit = DEVICES[name](), random_circuit(4, 4, max_operands=2, seed=seed)
    options = {"backend": device, "plan": "terms", "seed": seed}
    plain = hr.build_circuits(circuit, ["XYZX", "YZXY", "ZXYZ"], **options)
    twirled = hr.build_circuits(circuit, ["XYZX", "YZXY", "ZXYZ"], twirls=4, **options)
    for one, other in zip(4 * plain, twirled, strict=True):
        assert chances(other) == pytest.approx(chances(one), abs=1e-9)
        assert depth_in(other, ("cx", "cz", "ecr")) == depth_in(one, ("cx", "cz", "ecr"))
        for item in other.data if device else ():
            qubits = tuple(other.find_bit(qubit).index for qubit in item.qubits)
            assert item.name == "barrier" or device.target.instruction_supported(item.name, qubits)
    assert twirled[0] != twirled[len(plain)]
    assert twirled == hr.build_circuits(circuit, ["XYZX", "YZXY", "ZXYZ"], twirls=4, **options)


def test_frames_take_no_further_time():
    """Two pulses make any one-qubit gate. A gap between two layers that had none stays empty."""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(4)
    for _ in range(3):
        for qubit in range(4):
            circuit.u(*rng.uniform(0, 6, 3), qubit)
        circuit.cz([0, 2, 1], [1, 3, 2])
    circuit.ry(1, range(4))
    options = {"backend": GateDevice(LINE, 0), "plan": "terms", "calibrate": False, "seed": 0}
    for twirled in hr.build_circuits(circuit, ["XXXX"], twirls=8, **options):
        assert depth_in(twirled, ("sx", "x", "cz")) == 4 * 2 + 3 * 2


def test_an_idle_qubit_is_twirled_too():
    """Qubits 0 and 1 wait in a Bell pair, and their detunings turn ⟨XX⟩ into ⟨XY⟩."""
    circuit = QuantumCircuit(4)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.barrier()
    for _ in range(8):
        circuit.ry(1, [2, 3])
        circuit.cz(2, 3)
    options = {"backend": GateDevice(LINE, 3, ONLY_IDLING), "plan": "terms", "seed": 0}
    plain, twirled = (hr.measure(circuit, ["X0 Y1", "Z3"], twirls=n, **options) for n in (0, 64))
    assert abs(plain.expectation_values(["X0 Y1"])) > 0.5
    error = twirled.expectation_stds(["X0 Y1"])
    assert abs(twirled.expectation_values(["X0 Y1"])) < 3 * error < 0.2


def test_a_gate_that_cannot_be_twirled_is_named_and_left_right():
    circuit = QuantumCircuit(3)
    circuit.h([0, 1, 2])
    circuit.cz(1, 2)
    circuit.rzz(0.8, 0, 1)
    circuit.cz(1, 2)
    with pytest.warns(UserWarning, match=r"cannot be twirled: rzz\..*use_fractional_gates=False"):
        data = hr.measure(circuit, ["IZY", "XII"], backend=AerSimulator(), twirls=16, seed=0)
    assert data.expectation_values(["IZY", "XII"]) == pytest.approx([np.sin(0.8), 1], abs=0.04)


def test_feedback_runs_outside_the_frames():
    """Teleport ry(1)|0⟩ from qubit 0 to qubit 2."""
    circuit = QuantumCircuit(3, 2)
    circuit.ry(1, 0)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.z(2)
    with pytest.warns(UserWarning, match="cannot be twirled: if_else"):
        data = hr.measure(circuit, ["XII", "ZII"], backend=AerSimulator(), twirls=8, seed=0)
    assert data.expectation_values(["XII", "ZII"]) == pytest.approx(
        [np.sin(1), np.cos(1)], abs=0.04
    )
