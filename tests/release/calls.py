"""List the values that calls accept and the types that they return, one fact a line.

Run this at a release to record it in `samples/`. It uses public names alone, so that it runs on
every release; a call that fails there gives no fact.
"""

import inspect
import warnings
from contextlib import suppress

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_hamrecon as hr
from qiskit_hamrecon import experiment, models

PLAIN = (type(None), bool, int, float, str, list, tuple, dict, np.ndarray)
KINDS = (*PLAIN, SparsePauliOp, Statevector, QuantumCircuit)
XZ, TILT = ["X", "Z"], [0.6, 0.8]
COUNTS = {"X": {"0": 800, "1": 200}, "Z": {"0": 900, "1": 100}}


def types_of(name, value, depth=2):
    """Name each type that a program could rely on, for the value and for what it holds."""
    own = type(value).__module__.startswith("qiskit_hamrecon")
    yield from (f"{name} is {kind.__name__}" for kind in KINDS if isinstance(value, kind))
    if isinstance(value, np.ndarray):
        yield f"{name} has {value.ndim} axes of kind {value.dtype.kind}"
    if not depth:
        return
    if isinstance(value, list | tuple | dict) and value:
        yield from types_of(f"{name}, first", next(iter(value)), depth - 1)
    if isinstance(value, dict) and value:
        yield from types_of(f"{name}, first value", next(iter(value.values())), depth - 1)
    if own and not isinstance(value, KINDS):
        yield f"{name} is {type(value).__name__}"
        for member in (member for member in dir(value) if not member.startswith("_")):
            # Where there was nothing, a later release may have something to give.
            if (held := getattr(value, member)) is not None and not inspect.isroutine(held):
                yield from types_of(f"{name}.{member}", held, depth - 1)


def tilted(width=1):
    circuit = QuantumCircuit(width)
    circuit.ry(1, range(width))
    return circuit


def turning(time):
    circuit = QuantumCircuit(1)
    circuit.rz(time, 0)
    return circuit


def runs():
    return [
        {t: hr.Measurements(["X", "Y"], [np.cos(t), np.sin(t)], 0.01) for t in np.arange(6) / 4}
    ]


def tabled(width):
    field = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(width)], width)
    made = experiment.HamiltonianReconstruction(QuantumCircuit(width), {"field": field})
    made.analysis.set_options(plot=False)
    data = made.run(AerSimulator(), shots=100, seed_simulator=0).block_for_results()
    return data.analysis_results("hamiltonian", dataframe=True).iloc[0].value


def fit(operators=XZ, data=TILT, **options):
    return hr.reconstruct(operators, data, **{"seed": 0} | options)


def counted():
    return hr.Measurements.from_counts(COUNTS)


RETURNS = {
    "reconstruct": fit,
    "reconstruct from counts": lambda: fit(data=counted()),
    "reconstruct_many": lambda: hr.reconstruct_many(XZ, [TILT, TILT], n_jobs=1),
    "select_terms": lambda: hr.select_terms(["X", "Y", "Z"], hr.measure(tilted(), ["X", "Y", "Z"])),
    "learn_hamiltonian": lambda: hr.learn_hamiltonian(tilted(), XZ),
    "reconstruct_dynamics": lambda: hr.reconstruct_dynamics(["Z"], runs()),
    "learn_dynamics": lambda: hr.learn_dynamics(turning, ["Z"], [0.2, 0.4], seed=0),
    "predict": lambda: hr.reconstruct_dynamics(["Z"], runs()).predict("+", [1], ["X"]),
    "learn_idle": lambda: hr.learn_idle(FakeManilaV2(), [0, 1], [1e-6, 1e-5, 1e-4], seed=0),
    "IdlePlan": lambda: hr.IdlePlan(FakeManilaV2()),
    "measure": lambda: hr.measure(tilted(), XZ),
    "measure on a backend": lambda: hr.measure(tilted(), XZ, backend=AerSimulator(), seed=0),
    "from_counts": counted,
    "expectation_values": lambda: counted().expectation_values(XZ),
    "build_pubs": lambda: hr.build_pubs(tilted(), XZ),
    "build_circuits": lambda: hr.build_circuits(tilted(), XZ),
    "MeasurementPlan": lambda: hr.MeasurementPlan(XZ),
    "total_shots": lambda: hr.MeasurementPlan(XZ).total_shots(),
    "DynamicsPlan": lambda: hr.DynamicsPlan(["Z"], range(3)),
    "compare": lambda: fit().compare(TILT),
    "solutions": lambda: fit().solutions(),
    "eigenstate": lambda: fit().eigenstate(),
    "shots_for": lambda: fit(data=counted()).shots_for(0.01),
    "summary": lambda: fit().summary(),
    "a coefficient": lambda: fit()[0],
    "fidelity": lambda: hr.fidelity(SparsePauliOp("X"), SparsePauliOp(XZ)),
    "eigenstate_circuit": lambda: hr.eigenstate_circuit(SparsePauliOp(XZ)),
    "models.ising": lambda: models.ising(2),
    "the experiment's hamiltonian": lambda: tabled(2),
    "the experiment's hamiltonian on 13 qubits": lambda: tabled(13),
}

SUMS = [SparsePauliOp("X"), SparsePauliOp("Z")]
ACCEPTS = {
    "reconstruct: operators": (
        lambda own: fit(own),
        {
            "indexed labels": ["X0", "Z0"],
            "a tuple": tuple(SUMS),
            "a dict": dict(zip("ab", SUMS, strict=True)),
            "one sum": SparsePauliOp(XZ),
            "Paulis": list(map(Pauli, XZ)),
            "a PauliList": PauliList(XZ),
            "SparseObservables": list(map(SparseObservable, XZ)),
            "matrices": [own.to_matrix() for own in SUMS],
        },
    ),
    "reconstruct: data": (
        lambda own: fit(data=own),
        {
            "a tuple": tuple(TILT),
            "an array": np.array(TILT),
            "complex": np.array(TILT, complex),
            "integers": [0, 1],
            "a dict": {"X0": 0.6, "Z0": 0.8},
            "rows": [TILT, [-0.6, -0.8]],
        },
    ),
    "reconstruct: options": (
        lambda own: fit(**own),
        {
            "one std": {"stds": 0.01},
            "stds": {"stds": [0.01, 0.02]},
            "known by index": {"known": {0: 1}},
            "known by name": {"known": {"X0": 1.0}},
            "one sign": {"signs": 1},
            "signs": {"signs": [1, 0]},
            "a negative level": {"level": -1},
            "a NumPy level": {"level": np.int64(0)},
            "an energy": {"energy": -2},
            "a Generator": {"seed": np.random.default_rng(0)},
            "no time": {"max_time": 0},
            "an infidelity": {"stds": 0.01, "state_error": 0.01},
            "a perfect state": {"stds": 0.01, "state_error": 0},
        },
    ),
    "measure": (
        lambda own: hr.measure(own.get("state", tilted()), XZ, **own.get("options", {})),
        {
            "a Statevector": {"state": Statevector(tilted())},
            "amplitudes": {"state": np.array(TILT)},
            "an Estimator": {"options": {"estimator": StatevectorEstimator()}},
            "a Sampler": {"options": {"estimator": StatevectorSampler()}},
            "precision 0": {"options": {"precision": 0}},
            "a plan": {"options": {"plan": hr.MeasurementPlan(XZ)}},
            "parameters": {"state": turning(Parameter("a")), "options": {"parameter_values": [1]}},
        },
    ),
    "from_counts": (
        lambda own: hr.Measurements.from_counts(own.pop("counts", COUNTS), **own),
        {
            "pairs": {"counts": list(COUNTS.items())},
            "integer outcomes": {"counts": {"Z": {0: 3, 1: 1}}},
            "hexadecimal outcomes": {"counts": {"Z": {"0x0": 3, "0x1": 1}}},
            "shots": {"counts": {"Z": [[0], [1]]}},
            "chosen bits": {"counts": {"XZ": {"01": 3}}, "qubits": np.array([1])},
            "flips": {"readout": [(0.1, 0.2)]},
            "matrices": {"readout": np.array([[[0.9, 0.2], [0.1, 0.8]]])},
            "calibration counts": {"readout": {"0": {"0": 9, "1": 1}, "1": {"1": 9}}},
            "flips of more bits": {
                "counts": {"XZ": {"01": 3}},
                "qubits": [1],
                "readout": [(0, 0.1)] * 2,
            },
        },
    ),
    "learn_dynamics": (
        lambda own: hr.learn_dynamics(
            own.pop("evolution", turning), ["Z"], own.pop("times", [0.2, 0.4]), seed=0, **own
        ),
        {
            "a Parameter": {"evolution": turning(Parameter("t"))},
            "a range of times": {"times": range(3)},
            "one time": {"times": 0.3},
            "negative times": {"times": np.array([-0.2, 0.2])},
            "a number of states": {"initial_states": 2},
            "labels": {"initial_states": ["+", "r"]},
            "circuits": {"initial_states": [tilted(), QuantumCircuit(1)]},
        },
    ),
}


def calls():
    facts = set()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, call in RETURNS.items():
            with suppress(Exception):
                facts.update(types_of(name, call()))
        for name, (call, values) in ACCEPTS.items():
            for kind, value in values.items():
                with suppress(Exception):
                    call(dict(value) if isinstance(value, dict) else value)
                    facts.add(f"{name} accepts {kind}")
    return facts


if __name__ == "__main__":
    print(*sorted(calls()), sep="\n")
