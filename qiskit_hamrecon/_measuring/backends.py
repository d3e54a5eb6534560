"""Tell the kinds of backend and primitive apart, and supply the defaults."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, StatevectorEstimator, StatevectorSampler

from .._checks import brief, comes_from, optional_module

_STATEVECTOR_QUBITS = 22
_DENSITY_MATRIX_QUBITS = 12
_SIMULATING: tuple[str, ...] = (
    "qiskit_aer.",
    "qiskit.providers.",
    "qiskit_ibm_runtime.fake_provider.",
)
_SIMULATING += ("qiskit_hamrecon.",)
_STABILIZER = {"h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "id", "cx", "cy", "cz", "ecr", "swap"}
_STABILIZER |= {"barrier", "delay", "measure", "reset"}


def is_ibm_device(backend: Any) -> bool:
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def is_real(backend: Any) -> bool:
    """Tell whether `backend.run` is none of Qiskit's own simulations, such as a fake device's."""
    return backend is not None and (
        is_ibm_device(backend)
        or not str(getattr(backend.run, "__module__", "")).startswith(_SIMULATING)
    )


def is_foreign(backend: Any) -> bool:
    """Tell whether Runtime's primitives would simulate `backend` in place of running it."""
    return is_real(backend) and not is_ibm_device(backend)


def is_unconstrained_aer(backend: Any) -> bool:
    """Tell whether `backend` is an Aer simulator that does not imitate a device's layout."""
    return comes_from(backend, "qiskit_aer") and backend.configuration().coupling_map is None


def is_noiseless(backend: Any) -> bool:
    if not comes_from(backend, "qiskit_aer"):
        return False
    noise = backend.options.noise_model
    return noise is None or noise.is_ideal()


def gate_names(backend: Any) -> set[str]:
    """Return the operations that `backend` runs without translating them."""
    aer = is_unconstrained_aer(backend)
    return set(backend.configuration().basis_gates if aer else backend.operation_names)


def takes_no_shots(primitive: Any) -> bool:
    """Tell whether `primitive` computes expectation values from the simulated state."""
    if isinstance(primitive, BaseSamplerV2):
        return False
    return isinstance(primitive, StatevectorEstimator) or comes_from(primitive, "qiskit_aer")


def option(primitive: Any, path: str) -> Any:
    """Return an option such as "execution.rep_delay", or None if `primitive` has no such one."""
    value = primitive
    for name in ("options", *path.split(".")):
        value = getattr(value, name, None)
    return value


def backend_of(primitive: Any) -> Any:
    """Return the backend on which `primitive` runs, or None.

    A simulator comes with the noise and the method that the primitive's run options give it.
    """
    # Aer's primitives have no public way to their simulator; Runtime's `backend` is a method.
    backend: Any = getattr(primitive, "backend", None) or getattr(primitive, "_backend", None)
    backend = backend() if callable(backend) else backend
    options = _run_options(primitive)
    changes = {key: options[key] for key in ("noise_model", "method") if options.get(key)}
    if changes and comes_from(backend, "qiskit_aer"):
        backend = copy.deepcopy(backend)
        backend.set_options(**changes)
    return backend


def runtime_sampler(backend: Any) -> Any:
    """Return Runtime's Sampler for a real IBM device, which has no other way in; else None."""
    if not is_ibm_device(backend):
        return None
    return optional_module("qiskit_ibm_runtime", "runtime").SamplerV2(mode=backend)


def with_own_options(primitive: Any) -> Any:
    """Return a copy whose options can be changed without changing the user's."""
    other = copy.copy(primitive)
    # Runtime's older primitives have no way to set all their options at once.
    holder = "options" if "options" in vars(primitive) else "_options"
    setattr(other, holder, copy.deepcopy(primitive.options))
    return other


def check_runs_for_real(primitive: Any) -> None:
    if comes_from(primitive, "qiskit_ibm_runtime") and is_foreign(backend := backend_of(primitive)):
        raise ValueError(
            f"Runtime's primitives run only IBM's devices, and would simulate "
            f"{brief(backend.name)} on Aer. Pass it as `backend=` alone, or use its provider's "
            "own primitive."
        )


def check_has_qubits(backend: Any, qubits: Sequence[int], argument: str) -> None:
    if (size := getattr(backend, "num_qubits", None)) and max(qubits) >= size:
        raise ValueError(
            f"`{argument}` has qubit {max(qubits)}, but the backend's qubits are 0 to {size - 1}. "
            "Choose among those."
        )


def _simulation_method(num_qubits: int) -> str:
    """Choose Aer's method. Its own choice runs out of memory on wide circuits."""
    return "statevector" if num_qubits <= _STATEVECTOR_QUBITS else "matrix_product_state"


def exact_simulator(num_qubits: int, mixed: bool = False) -> Any:
    """Return Aer, with the simulation method that suits the circuit."""
    from qiskit_aer import AerSimulator

    dense = mixed and num_qubits <= _DENSITY_MATRIX_QUBITS
    return AerSimulator(method="density_matrix" if dense else _simulation_method(num_qubits))


def is_stock_exact_estimator(estimator: Any) -> bool:
    """Tell whether it is Qiskit's or Aer's own, whose `precision` only adds Gaussian noise."""
    from qiskit_aer.primitives import EstimatorV2

    return type(estimator) in (StatevectorEstimator, EstimatorV2)


def added_noise(estimator: Any) -> tuple[float, Any]:
    """Return the default precision of such an Estimator, and the seed of its noise."""
    if isinstance(estimator, StatevectorEstimator):
        return estimator.default_precision, estimator.seed
    return estimator.options.default_precision, _run_options(estimator).get("seed_simulator")


def wide_enough(backend: Any, circuit: QuantumCircuit) -> Any:
    """Return `backend`, or a copy of an Aer simulator that can hold `circuit`."""
    if not is_unconstrained_aer(backend) or circuit.num_qubits <= backend.configuration().n_qubits:
        return backend
    backend = copy.deepcopy(backend)
    if backend.options.method == "automatic" and not set(circuit.count_ops()) <= _STABILIZER:
        backend.set_options(method=_simulation_method(circuit.num_qubits))
    backend.set_max_qubits(circuit.num_qubits)
    return backend


def ready_for(primitive: Any, circuit: QuantumCircuit) -> Any:
    """Return `primitive`, or a copy that can hold `circuit` and samples each setting afresh."""
    if type(primitive) is StatevectorSampler and isinstance(primitive.seed, int | np.integer):
        rng = np.random.default_rng(primitive.seed)
        return StatevectorSampler(default_shots=primitive.default_shots, seed=rng)
    device = getattr(primitive, "_backend", None)
    if (wide := wide_enough(device, circuit)) is not device:
        primitive = copy.copy(primitive)
        primitive._backend = wide
    return primitive


def reseeded(primitive: Any) -> Iterator[Any] | None:
    """Return copies with seeds of their own, if it would give all its circuits the same noise.

    Runtime's primitives do so in local mode.
    """
    seed = option(primitive, "simulator.seed_simulator")
    if not isinstance(seed, int) or is_ibm_device(backend_of(primitive)):
        return None

    def copies(rng: np.random.Generator) -> Iterator[Any]:
        while True:
            other = with_own_options(primitive)
            other.options.simulator.seed_simulator = int(rng.integers(1, 2**31 - 1))
            yield other

    return copies(np.random.default_rng(seed))


def sampled_trajectories(estimator: Any, num_qubits: int) -> int | None:
    """Return how many noise trajectories Aer's Estimator averages, if it does.

    It reports such an average with an error of zero.
    """
    if not comes_from(estimator, "qiskit_aer"):
        return None
    backend = backend_of(estimator)
    shots = _run_options(estimator).get("shots", backend.options.shots)
    if is_noiseless(backend) or backend.options.method == "density_matrix":
        return None
    return None if backend.options.method == "automatic" and 2**num_qubits < shots else shots


def _run_options(primitive: Any) -> Mapping[str, Any]:
    options = option(primitive, "run_options")
    return options if isinstance(options, Mapping) else {}
