"""What differs in the oldest Runtime that we allow. These hold in the newest too."""

import numpy as np
import pytest
from cases import ibm_device
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2

import qiskit_hamrecon as hr
from qiskit_hamrecon._measuring.twirling import with_twirls


def test_a_folded_angle_leaves_only_the_devices_instructions():
    device, circuit = FakeFractionalBackend(), QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.rzz(-2.0, 0, 1)
    (built,) = hr.build_circuits(circuit, ["YZ"], backend=device, plan="terms", calibrate=False)
    assert set(built.count_ops()) <= {*device.operation_names, "barrier"}
    assert all(0 <= item.params[0] <= np.pi / 2 for item in built.data if item.name == "rzz")
    read = [built.find_bit(item.qubits[0]).index for item in built.get_instructions("measure")]
    chances = Statevector(built.remove_final_measurements(inplace=False)).probabilities(read)
    assert chances @ [1, -1, -1, 1] == pytest.approx(np.sin(-2.0))


def test_a_local_sampler_twirls_as_often_as_asked():
    """Older releases ignore the twirling options in local mode, so we twirl in their place."""
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    data = hr.measure(circuit, ["ZZ"], SamplerV2(FakeManilaV2()), plan="terms", twirls=4)
    assert (data.shots, data._to_dict()["twirls"]) == (4096, [4])


def test_the_options_for_a_real_device():
    sampler = SamplerV2(ibm_device(FakeManilaV2()))
    options = with_twirls(sampler, 25).options.twirling
    assert (options.enable_gates, options.enable_measure) == (True, True)
    assert (options.num_randomizations, options.shots_per_randomization) == (25, "auto")
    assert sampler.options.twirling.enable_gates is not True
